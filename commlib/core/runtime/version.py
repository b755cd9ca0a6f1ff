"""The release, which every stored summary names."""

VERSION = "0.1.0"

"""Declares and checks options, from Python, flags or a job file. Imports `core.runtime`, and `io` late."""

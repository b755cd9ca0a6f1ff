"""Declares and checks options, from Python, flags or a job file. May import only `core.runtime`."""

"""Reads edges and labels as DataFrames, by the same rules as `commlib.io`.

Checks are lazy: a bad row fails the job that reads it, with an error that `core.errors.unmarked` finds.
"""

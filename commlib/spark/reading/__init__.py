"""Reads edges and labels as DataFrames, by the rules of `commlib.io`. May import `graph` and below.

Checks are lazy: a bad row fails the job that reads it, with an error that `errors.unmarked` finds.
"""

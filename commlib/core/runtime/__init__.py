"""Compiling, threads, hashing, errors and progress. Imports nothing else of ours."""

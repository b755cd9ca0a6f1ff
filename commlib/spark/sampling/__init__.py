"""Metropolis sampling on the blocks. May import `graph` and what is below it."""

"""Finds the encoding, dialect and header of delimited text, and parses it. May import `rules`."""

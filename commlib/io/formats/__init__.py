"""Tells a file's format, and reads tables. May import `graph_formats` and what is below it."""

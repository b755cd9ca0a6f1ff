"""Arrow columns as ids and numbers, and back. Imports nothing else of `io`."""

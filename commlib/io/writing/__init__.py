"""The stored formats, written whole or not at all. May import `values`."""

"""A source's checked edges or labels, as the local engine takes them. May import all of `io`."""

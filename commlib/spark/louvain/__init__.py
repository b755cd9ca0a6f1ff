"""Distributed Louvain and Leiden. May import `graph` and what is below it."""

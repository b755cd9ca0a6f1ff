"""Metropolis sampling of a subgraph. May import `graph` and `runtime`."""

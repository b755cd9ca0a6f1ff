"""Metropolis subgraph sampling of a graph in blocks."""

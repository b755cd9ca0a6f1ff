"""Metropolis subgraph sampling (Hübler et al. 2008)."""

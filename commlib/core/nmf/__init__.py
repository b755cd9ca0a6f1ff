"""Symmetric NMF, with known labels or without. May import `componentwise`, `louvain` and below."""

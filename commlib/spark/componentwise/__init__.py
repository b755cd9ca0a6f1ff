"""Packs whole components into tasks for a method. May import `louvain` and what is below it."""

"""Louvain and Leiden, and the policy that both engines follow. May import `graph` and `runtime`."""

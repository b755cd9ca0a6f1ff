"""How long a graph's description is, given a grouping of its nodes. It imports `graph` and `runtime`."""

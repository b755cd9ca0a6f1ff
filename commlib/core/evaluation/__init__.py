"""Scores of a labelling, on its graph and against another. May import `graph` and `runtime`."""

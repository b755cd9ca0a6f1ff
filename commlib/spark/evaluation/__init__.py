"""Scores of a labelling that stays on the cluster. May import `graph` and what is below it."""

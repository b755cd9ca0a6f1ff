"""Other tools, each as a user would script it: `python -m tests.benchmarks.peers.<tool> METHOD GRAPH OUT`.

Each writes `id` and `community` to OUT as Parquet, and prints a JSON object with `search_seconds`.
"""

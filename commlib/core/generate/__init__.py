"""Benchmark graphs with planted communities. May import `graph` and `runtime`."""

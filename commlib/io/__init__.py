"""Readers and writers. Private. May import `core`, and never pyspark.

Layers: reading → formats → graph_formats → text → rules → writing → values.
"""

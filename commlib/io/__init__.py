"""Private: readers, writers and the graph folder. Never imports pyspark."""

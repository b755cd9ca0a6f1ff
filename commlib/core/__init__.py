"""Private: the methods on an in-memory graph. Never imports pyspark."""

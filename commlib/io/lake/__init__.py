"""Reads S3, Delta and Iceberg with no JVM, where the libraries for them are installed."""

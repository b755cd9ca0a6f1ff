"""Optional packages, which only Spark Connect or GraphFrames need."""

from commlib.core.runtime.importing import on_first_use

__getattr__ = on_first_use("graphframes", "grpc", "pyspark.sql.connect.session")

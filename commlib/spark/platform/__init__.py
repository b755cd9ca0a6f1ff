"""Sessions, files, catalogs and scratch space, on any Spark. Imports nothing else of `spark`."""

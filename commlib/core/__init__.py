"""Every formula and kernel, on arrays in memory. Private. Imports no other package of ours, nor pyspark.

Layers: the methods → componentwise, louvain → graph → runtime. A folder of `spark` with the same name has
the same job.
"""

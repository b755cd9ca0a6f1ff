"""SciPy takes as long to import as a small graph takes to solve, and Louvain does not need it."""

from commlib.core.runtime.importing import on_first_use

__getattr__ = on_first_use("scipy.sparse", "scipy.sparse.csgraph", "scipy.sparse.linalg", "threadpoolctl")

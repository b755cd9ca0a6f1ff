"""The spectral methods and NMF, whose kernels Louvain can do without."""

from typing import TYPE_CHECKING

from commlib.core.runtime.importing import on_first_use

if TYPE_CHECKING:
    from commlib.api.detection import component_methods  # noqa: F401
else:
    __getattr__ = on_first_use("commlib.api.detection.component_methods")

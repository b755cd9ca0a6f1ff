"""The page needs matplotlib, which takes longer to import than a small graph takes to solve."""

from commlib.core.runtime.importing import on_first_use

__getattr__ = on_first_use("commlib.report.page", "commlib.report.pictures")

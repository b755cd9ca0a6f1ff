"""The page needs matplotlib, which takes longer to import than a small graph takes to solve."""

from typing import TYPE_CHECKING

from commlib.core.runtime.importing import on_first_use

if TYPE_CHECKING:
    from commlib.api.commands import report  # noqa: F401
    from commlib.report import (
        page,  # noqa: F401
        pictures,  # noqa: F401
    )
else:
    __getattr__ = on_first_use(
        "commlib.api.commands.report", "commlib.report.page", "commlib.report.pictures"
    )

"""What would import pyspark, which a local run never pays for, or kernels that only one command needs."""

from typing import TYPE_CHECKING

from commlib.core.runtime.importing import on_first_use

if TYPE_CHECKING:
    from commlib.api.engines import (
        local_scoring,  # noqa: F401
        spark,  # noqa: F401
        spark_outputs,  # noqa: F401
    )
    from commlib.core.generate import whole  # noqa: F401
    from commlib.core.sampling import search  # noqa: F401
    from commlib.report import survey  # noqa: F401
    from commlib.spark.platform import (
        frames,  # noqa: F401
        graphframes,  # noqa: F401
        scratch,  # noqa: F401
        session,  # noqa: F401
        workdir,  # noqa: F401
    )
else:
    __getattr__ = on_first_use(
        "commlib.api.engines.local_scoring",
        "commlib.api.engines.spark",
        "commlib.api.engines.spark_outputs",
        "commlib.core.generate.whole",
        "commlib.core.sampling.search",
        "commlib.report.survey",
        "commlib.spark.platform.frames",
        "commlib.spark.platform.graphframes",
        "commlib.spark.platform.scratch",
        "commlib.spark.platform.session",
        "commlib.spark.platform.workdir",
    )

"""What would import pyspark, which a local run never pays for."""

from typing import TYPE_CHECKING

from commlib.core.runtime.importing import on_first_use

if TYPE_CHECKING:
    from commlib.api.engines import spark, spark_outputs  # noqa: F401
    from commlib.spark.platform import frames, graphframes, scratch, session, workdir  # noqa: F401
else:
    __getattr__ = on_first_use(
        *(f"commlib.api.engines.{name}" for name in ("spark", "spark_outputs")),
        *(
            f"commlib.spark.platform.{name}"
            for name in ("frames", "graphframes", "scratch", "session", "workdir")
        ),
    )

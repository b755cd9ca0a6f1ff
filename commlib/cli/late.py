"""What `--help` and a quiet local run can do without."""

from commlib.core.runtime.importing import on_first_use

__getattr__ = on_first_use("commlib.spark.platform.session", "rich.console", "rich.progress")

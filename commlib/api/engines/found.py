"""What a method hands to `detect`, which then names the communities, scores them and writes."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

if TYPE_CHECKING:
    from commlib.spark.exchange.cluster import Mail


@dataclass(frozen=True)
class Found:
    labels: np.ndarray  # a small non-negative integer for each node
    names: pa.Array | None = None  # the user's name for each label, in place of numbers by size
    fiedler: np.ndarray | None = None
    summary: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class SparkFound:
    labelling: "Mail"  # held, from `spark.labels.emit`; any int64 labels, or places in `names`
    names: pa.Array | None = None
    fiedler: "Mail | None" = None  # held; each block's own nodes' entries
    summary: dict[str, Any] = field(default_factory=dict)

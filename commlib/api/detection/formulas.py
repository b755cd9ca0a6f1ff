"""Formulas that several uses of a sheet share."""

from operator import itemgetter

import numpy as np

from commlib.api.engines.interface import Sheet
from commlib.core.louvain.partition import Labels
from commlib.core.runtime.hashing import mix
from commlib.io.values.cells import Cells, Formula

column = itemgetter


def alone(cells: Cells) -> np.ndarray:
    """A group for each node, unlike any label."""
    return mix(cells["key"], -1)


def paired(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Nodes share a group where they share both."""
    return mix(first, -2) + mix(second, -3)


def counted(sheet: Sheet[Labels], by: Formula) -> Labels:
    """The size of each node's group."""
    return sheet.reduced(by, lambda cells: np.ones(len(cells["key"]), np.int64), "sum")


def total(sheet: Sheet, formula: Formula) -> int:
    return sum(sheet.survey(lambda cells: int(formula(cells).sum())))


def greatest(sheet: Sheet, formula: Formula) -> int:
    """At least -1."""
    return max(sheet.survey(lambda cells: int(formula(cells).max(initial=-1))))

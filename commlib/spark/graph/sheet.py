"""The columns of the nodes of a graph in blocks. A column is mail with each block's own `labels`."""

import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from commlib.core.graph.membership import membership
from commlib.core.runtime.hashing import factorize
from commlib.io.values.arrays import TEXT, whole
from commlib.io.values.cells import Cells, Formula, Given, How, by_code, questions, taken
from commlib.spark.exchange.cluster import Mail, Rows
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.parcels import Parcel, joined, picked, pickled
from commlib.spark.graph import owners
from commlib.spark.graph.assemble import digest
from commlib.spark.graph.blocks import ARCS, IDS, Block, BlockGraph, Layout
from commlib.spark.graph.labels import delivered, emitted, own_labels, view
from commlib.spark.graph.matching import is_numbered, keys_in

_SQL = {"int64": "long", "int32": "int", "bool": "boolean", "double": "double", "string": "string"}


def _sql(kind: pa.DataType) -> str:
    return f"array<{_sql(kind.value_type)}>" if pa.types.is_list(kind) else _SQL[str(kind)]


def _with_cells(
    work: Callable[[Task, Cells], Any], names: list[str], named: bool, task: Task, block: Block
) -> Any:
    nodes = {"key": block.keys, "id": block.ids, **({"name": block.names} if named else {})}
    return work(task, nodes | {name: own_labels(task, f"{name} ") for name in names})


def _keep(task: Task, column: Any) -> None:
    task.keep("labels", {"labels": column})


def _send_values(layout: Layout, kind: pa.DataType, task: Task, rows: pa.Table) -> None:
    given = {"keys": keys_in(layout, rows["id"]), "values": whole(rows["community"].cast(kind))}
    layout.send(task, "given", given, given["keys"])


def _match_values(kind: pa.DataType, task: Task, block: Block) -> None:
    given, rows = task.inbox("given"), np.full(len(block.keys), -1)
    found, places = block.places(joined(given, "keys"))
    rows[places] = np.flatnonzero(found)
    values = taken(joined(given, "values") if given else pa.nulls(0, kind), rows)
    _keep(task, values)
    task.report(nodes=len(places), strays=np.count_nonzero(~found), digest=digest(task))


def _ask(blocks: int, formulas: tuple, how: How, task: Task, cells: Cells) -> None:
    groups, values = questions(cells, *formulas)
    grouped = owners.grouped(groups, blocks)
    shares = by_code(grouped.codes, len(grouped.labels), values, how)
    owners.ask(task, grouped, values=shares)
    task.keep("wanted", {"nodes": len(cells["key"]), "none": shares[:0]})


def _answer(how: How, task: Task) -> None:
    def answers(rows: Parcel) -> Parcel:
        codes, distinct = factorize(rows["labels"])
        return picked({"values": by_code(codes, len(distinct), rows["values"], how)}, codes)

    task.forward("wanted")
    owners.answer(task, answers)


def _keep_answers(task: Task) -> None:
    wanted = task.one("wanted")
    _keep(task, owners.answers(task, "values")[-wanted["nodes"] :] if wanted["nodes"] else wanted["none"])


@dataclass(frozen=True)
class BlockSheet:
    graph: BlockGraph
    restored: Callable[..., Rows]  # gives the named columns of canonical ids as they came in
    columns: dict[str, Mail] = field(default_factory=dict)

    def _on_cells(self, work: Callable[[Task, Cells], Any]) -> tuple[Callable, list[Mail]]:
        mail = [column.only("labels").prefixed(f"{name} ") for name, column in self.columns.items()]
        return partial(_with_cells, work, list(self.columns), self.graph.named), mail

    def _step(self, work: Callable[[Task, Cells], None]) -> Mail:
        on_block, mail = self._on_cells(work)
        return self.graph.step(on_block, *mail, topics=IDS)

    def read(self, name: str, rows: Rows) -> Given:
        cluster, kind = self.graph.cluster, pa.int64() if is_numbered(rows) else TEXT
        send = partial(_send_values, self.graph.layout, kind)
        sent = cluster.scatter(rows.select(["id", "community"]), send)
        held = cluster.hold(self.graph.step(partial(_match_values, kind), sent, topics=IDS))
        self.put(name, held)
        content = "".join(report["digest"] for report in held.reports)
        return Given(held.total("nodes"), held.total("strays"), kind == TEXT, content)

    def put(self, name: str, column: Mail) -> None:
        self.drop(name)
        self.columns[name] = column

    def computed(self, formula: Formula) -> Mail:
        return self.graph.cluster.hold(self._step(lambda task, cells: _keep(task, formula(cells))))

    def reduced(self, by: Formula, values: Formula, how: How, at: Formula | None = None) -> Mail:
        cluster, asked = (
            self.graph.cluster,
            self._step(partial(_ask, self.graph.blocks, (by, values, at), how)),
        )
        return cluster.hold(cluster.step(_keep_answers, cluster.step(partial(_answer, how), asked)))

    def membership(self, numbers: Mail) -> Mail:
        def weigh(task: Task, block: Block) -> None:
            seen = view(task, block)
            _keep(task, membership(block.graph, seen.codes, seen.labels))

        mail = delivered(self.graph, emitted(self.graph, numbers), tallies=False)
        return self.graph.cluster.hold(self.graph.step(weigh, mail, topics=ARCS))

    def survey(self, formula: Formula) -> list:
        step = self._step(lambda task, cells: task.report(outcome=pickled(formula(cells))))
        return [pickle.loads(report["outcome"]) for report in self.graph.cluster.reports(step)]

    def pop(self, name: str) -> Mail:
        return self.columns.pop(name)

    def drop(self, *names: str) -> None:
        self.graph.cluster.free(*(self.columns.pop(name, None) for name in names or list(self.columns)))

    def rows(
        self, make: Callable[[Cells], pa.Table], types: dict[str, pa.DataType], of_ids: Sequence[str] = ()
    ) -> Rows:
        ids, named = pa.string() if self.graph.layout.text else pa.int64(), self.graph.named
        schema = pa.schema({"id": ids, **types, **({"name": pa.string()} if named else {})})
        on_block, mail = self._on_cells(lambda task, cells: make(cells).cast(schema))
        sql = ", ".join(f"{column.name} {_sql(column.type)}" for column in schema)
        return self.restored(self.graph.rows(on_block, sql, *mail, topics=IDS), "id", *of_ids)

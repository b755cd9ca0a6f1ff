"""The readable summary that a command ends with."""

from collections.abc import Mapping, Sequence
from typing import Any

from commlib.api.options.declaration import Command
from commlib.core.runtime.secrets import hidden

_UNSHOWN = ("command", "format_version", "commlib_version", "dry_run")
MOST_ROWS = 12


def describe(command: Command, summary: dict[str, Any], output: str | None) -> str:
    if summary.get("dry_run"):
        return f"{_figures(summary)}\n\nThis was a dry run: nothing was written."
    text = command.describe(summary).rstrip("\n") if command.describe else _figures(summary)
    return f"{text}\n\nWrote {hidden(str(output))}" if output else text


def _figures(summary: Mapping[str, Any]) -> str:
    shown = {name: value for name, value in summary.items() if name not in _UNSHOWN and value is not None}
    tables = {name: rows for name, rows in shown.items() if _is_table(rows)}
    pairs = dict(_flat({name: value for name, value in shown.items() if name not in tables}))
    width = max(map(len, pairs), default=0)
    lines = "\n".join(f"{name:<{width}}  {value}" for name, value in pairs.items())
    return "\n\n".join([lines, *(f"{_title(name)}\n{_table(rows)}" for name, rows in tables.items())])


def _flat(figures: Mapping[str, Any], prefix: str = "") -> list[tuple[str, str]]:
    pairs = []
    for name, value in figures.items():
        if isinstance(value, Mapping):
            pairs += _flat(value, f"{prefix}{_title(name)}: ")
        elif value != []:
            pairs.append((prefix + _title(name), _cell(name, value)))
    return pairs


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(row, dict) for row in value)


def _table(rows: Sequence[Mapping[str, Any]]) -> str:
    names = list(dict.fromkeys(name for row in rows for name in row))
    cells = [list(map(_title, names))]
    cells += [[_cell(name, row.get(name)) for name in names] for row in rows[:MOST_ROWS]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  " + "  ".join(map(str.rjust, row, widths)) for row in cells]
    if len(rows) > MOST_ROWS:
        lines.append(f"  and {len(rows) - MOST_ROWS:,} more: see --json")
    return "\n".join(lines)


def _title(name: str) -> str:
    return name.removesuffix("_bytes").replace("_", " ")


def _cell(name: str, value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(_cell(name, item) for item in value[:6]) + (", ..." if len(value) > 6 else "")
    if isinstance(value, int | float) and name.endswith("_bytes"):
        return f"{value / 2**30:,.1f} GiB" if value >= 2**30 else f"{value / 2**20:,.0f} MiB"
    if isinstance(value, float):
        return f"{value:,.1f}" if name.endswith("seconds") else f"{value:.6g}"
    return f"{value:,}" if isinstance(value, int) and name != "seed" else str(value)

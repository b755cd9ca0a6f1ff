"""What `commlib compare` prints."""

from typing import Any

_COLUMNS = {
    "communities": ("communities", "{:,}"),
    "modularity": ("modularity", "{:.4f}"),
    "standard_modularity": ("at resolution 1", "{:.4f}"),
    "objective": ("objective", "{}"),
    "resolution": ("resolution", "{:.3g}"),
    "quality": ("quality", "{:.4f}"),
    "nmi": ("NMI", "{:.3f}"),
    "ami": ("AMI", "{:.3f}"),
    "ari": ("ARI", "{:.3f}"),
    "seconds": ("seconds", "{:,.2f}"),
}


def describe(summary: dict[str, Any]) -> str:
    runs, between = summary["runs"], summary["agreement"]
    columns = {name: shown for name, shown in _COLUMNS.items() if name in runs[0]}
    if "objective" not in columns:  # the run's name has it
        del columns["resolution"]
    table = [["run", *(heading for heading, _ in columns.values())]]
    for run in runs:
        done = columns if run["seconds"] is not None else {}
        figures = [form.format(run[name]) for name, (_, form) in done.items()]
        table.append([run["name"], *figures])
    notes = ["", *(run["note"] or "" for run in runs)]
    parts = [
        f"{summary['nodes']:,} nodes, {summary['edges']:,} edges",
        "\n".join(f"{line}  {note}".rstrip() for line, note in zip(_aligned(table), notes, strict=True)),
    ]
    if len(between) > 1:
        grid = [[name, *(f"{nmi:.3f}" for nmi in row.values())] for name, row in between.items()]
        parts.append("\n".join(_aligned([["agreement (NMI)", *between], *grid])))
    return "\n\n".join(parts)


def _aligned(table: list[list[str]]) -> list[str]:
    """Names to the left and figures to the right. A row may end early."""
    widths = [max(len(row[column]) for row in table if column < len(row)) for column in range(len(table[0]))]
    return ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in table]

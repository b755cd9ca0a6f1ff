"""Declares an option once, as a dataclass field, for the functions, the flags and job files."""

from dataclasses import field
from typing import Any


def option(
    default: Any,
    help: str,
    *,
    choices: tuple[str, ...] | None = None,
    minimum: float | None = None,
    metavar: str | None = None,
) -> Any:
    """A field of a frozen options dataclass. Its annotation gives the type that is parsed and checked."""
    return field(
        default=default, metadata={"help": help, "choices": choices, "minimum": minimum, "metavar": metavar}
    )

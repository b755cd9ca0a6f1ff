"""The options of every command, and how a user's values become checked dataclass fields."""

import difflib
import math
import numbers
import os
import sys
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, Field, dataclass, fields
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from commlib.core.runtime.errors import InputError
from commlib.core.runtime.options import option


@dataclass(frozen=True)
class RunOptions:
    """Where a command runs and where it writes."""

    output: str | None = option(None, "where to write the result", metavar="OUT")
    overwrite: bool = option(False, "replace an existing output, once the new one is whole")
    raw_csv: bool = option(False, "write CSV text as it is, even where a spreadsheet would see a formula")
    engine: str = option(
        "auto",
        "local starts no JVM; auto picks it for local files that fit, and Spark for the rest",
        choices=("auto", "local", "spark"),
    )
    local_edges: int = option(
        10_000_000, "the most edges that one process takes whole", minimum=1, metavar="N"
    )
    blocks: int | None = option(
        None, "how many blocks the graph is cut into (default: by its size)", minimum=1, metavar="N"
    )
    master: str | None = option(None, "Spark master (default: local mode on loopback)", metavar="URL")
    remote: str | None = option(None, "Spark Connect server, such as sc://host:15002", metavar="URL")
    conf: tuple[str, ...] = option((), "a Spark setting; repeat it for more", metavar="K=V")
    work_dir: str | None = option(
        None, "where checkpoints go; a rerun resumes from them (default: beside the output)", metavar="URI"
    )
    scratch: str = option(
        "auto",
        "where Spark keeps intermediate tables; files makes no cache or checkpoint call",
        choices=("auto", "executors", "files"),
    )
    seed: int = option(0, "the same seed gives the same result", metavar="N")
    config: str | None = option(None, "a job file of options; those given here win", metavar="FILE.toml")
    dry_run: bool = option(False, "show the size, engine, blocks and memory, and stop")

    def __post_init__(self) -> None:
        if self.master and self.remote:
            raise InputError("--master and --remote both name a cluster: give one of them")
        if self.engine == "local" and (self.master or self.remote):
            raise InputError("--engine local starts no Spark: drop it, or drop --master and --remote")
        if not -(2**63) <= self.seed < 2**63:
            raise InputError(f"--seed must fit in 64 bits, and {self.seed} does not")
        for name in ("output", "work_dir", "master", "remote"):
            if getattr(self, name) == "":
                raise InputError(f"{flag(name)} is empty: give it a value or leave it out")
        for setting in self.conf:
            if "=" not in setting[1:]:
                raise InputError(f"--conf takes KEY=VALUE, such as spark.driver.memory=8g, not {setting!r}")

    @property
    def spark_settings(self) -> dict[str, str]:
        return {key.strip(): value for key, _, value in (setting.partition("=") for setting in self.conf)}


def flag(name: str) -> str:
    """How the command line spells an option."""
    return "--" + name.replace("_", "-")


def suggestion(word: str, known: Iterable[str]) -> str:
    """A question that offers the known word nearest to a misspelt one, or nothing."""
    nearest = difflib.get_close_matches(word.lower(), sorted(known), n=1)
    return f" Did you mean {nearest[0]}?" if nearest else ""


@dataclass(frozen=True)
class Option:
    """One field of an options dataclass, as the functions, the flags and job files see it."""

    name: str
    types: tuple[Any, ...]
    default: Any
    help: str
    choices: tuple[str, ...] | None
    minimum: float | None
    metavar: str | None

    @property
    def required(self) -> bool:
        return self.default is MISSING

    @property
    def is_switch(self) -> bool:
        return self.types == (bool,)

    @property
    def is_list(self) -> bool:
        return get_origin(self.types[0]) is tuple

    def checked(self, value: Any) -> Any:
        """`value` as the field's type. Text is parsed, since the command line has nothing else."""
        if self.is_list:
            return tuple(self._one(item, _members(get_args(self.types[0])[0])) for item in self._items(value))
        return self._one(value, self.types)

    def _items(self, value: Any) -> Iterable[Any]:
        if isinstance(value, Mapping):
            return settings_in(value)
        if isinstance(value, str):  # free text may hold commas of its own
            is_free = not self.choices and get_args(self.types[0])[0] is str
            return [value] if is_free else [word.strip() for word in value.split(",")]
        if isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) == 1:
            return [item for part in value for item in self._items(part)]
        return [value]

    def _one(self, value: Any, types: tuple[Any, ...]) -> Any:
        value = os.fspath(value) if isinstance(value, os.PathLike) else value
        words = [word for kind in types if get_origin(kind) is Literal for word in get_args(kind)]
        if isinstance(value, str) and value in words:
            return value
        types = tuple(kind for kind in types if get_origin(kind) is not Literal)
        if any(kind not in _WANTED for kind in types):  # a table or a path: the readers judge it
            return value
        converted = _converted(value, types)
        if converted is None:
            wanted = " or ".join([*(_WANTED[kind] for kind in types), *words])
            raise InputError(f"{flag(self.name)} takes {wanted}, not {value!r:.80}")
        if self.choices and converted not in self.choices:
            hint = suggestion(str(converted), self.choices)
            raise InputError(f"{flag(self.name)} takes {', '.join(self.choices)}, not {value!r}.{hint}")
        if self.minimum is not None and not isinstance(converted, str) and converted < self.minimum:
            raise InputError(f"{flag(self.name)} must be at least {self.minimum}, not {value}")
        return converted


_WANTED = {bool: "true or false", int: "a whole number", float: "a finite number", str: "text"}


def _converted(value: Any, types: tuple[Any, ...]) -> Any:
    if isinstance(value, bool) or type(value).__name__ in ("bool", "bool_"):  # NumPy's too
        return bool(value) if bool in types else None
    if isinstance(value, str):
        return value if str in types else _converted(_number(value), types)
    if not isinstance(value, numbers.Real) or not (isinstance(value, int) or math.isfinite(value)):
        return None
    whole = math.floor(value) if isinstance(value, float) else int(value)  # type: ignore[call-overload]
    if int in types and whole == value:
        return whole
    if float in types:
        return float(value) if abs(whole) <= sys.float_info.max else None
    return str(value) if str in types and isinstance(value, numbers.Integral) else None


def _number(text: str) -> float | None:
    for parse in (int, float):
        try:
            return parse(text)
        except ValueError:
            continue
    return None


def settings_in(table: Mapping[str, Any], prefix: str = "") -> list[str]:
    """KEY=VALUE for each entry. TOML reads an unquoted `spark.driver.memory` as nested tables."""
    settings = []
    for key, value in table.items():
        if isinstance(value, Mapping):
            settings += settings_in(value, f"{prefix}{key}.")
        else:
            settings.append(f"{prefix}{key}={str(value).lower() if isinstance(value, bool) else value}")
    return settings


def options_of(group: type) -> list[Option]:
    """The fields of a dataclass that were declared with `option`."""
    return [
        Option(field.name, _types(group, field), field.default, **field.metadata)
        for field in fields(group)
        if "help" in field.metadata
    ]


def _types(group: type, field: Field[Any]) -> tuple[Any, ...]:
    annotation: Any = field.type
    if isinstance(annotation, str):
        try:
            annotation = eval(annotation, vars(sys.modules[group.__module__]))
        except NameError:  # imported for type checkers only
            return (Any,)
    return _members(annotation)


def _members(annotation: Any) -> tuple[Any, ...]:
    members = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    return tuple(member for member in members if member is not NoneType)

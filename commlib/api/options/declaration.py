"""A command is declared once. Its function's signature, its flags and its job-file keys follow.

`commands/<name>.py` holds `COMMAND` and the function `<name>`; `components` is the shortest example.
An option that takes a table, such as `previous`, is a field annotated `Any`, or `Input(..., optional=True)`
with a parameter of that name.
"""

import functools
import inspect
import os
import textwrap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any, TypeVar, cast

from commlib.api.options import late
from commlib.api.options.jobfile import overlaid, read_job_file
from commlib.api.options.parsing import Option, RunOptions, flag, options_of, settings_in, suggestion
from commlib.core.runtime.errors import InputError
from commlib.core.runtime.secrets import remember

Group = TypeVar("Group")
Function = TypeVar("Function", bound=Callable[..., Any])

PURPOSES = {
    "detect": "Find communities",
    "prepare": "Clean an edge table once, for later jobs to start from",
    "evaluate": "Score a labelling",
    "sample": "Draw a representative subgraph",
    "components": "Find connected components",
    "centrality": "Measure each node's degree, strength and betweenness",
    "compare": "Run several methods and tabulate quality and time",
    "report": "Make one offline page of pictures and tables",
    "generate": "Make a benchmark graph with planted communities",
}


@dataclass(frozen=True)
class Input:
    """A table that a command reads: a positional argument, or a flag if it is optional."""

    name: str
    help: str
    optional: bool = False
    metavar: str | None = None


GRAPH = Input("graph", "an edge table, a graph file or a graph folder")
LABELS = Input("labels", "a labelling: an output of detect, or any table of node and label")


@dataclass(frozen=True)
class Command:
    """`output` is "table", "graph" or "page" (a text file).

    `describe` turns the summary into the text that the command line ends with.
    """

    name: str
    inputs: tuple[Input, ...]
    options: tuple[type, ...]
    output: str
    describe: Callable[[dict[str, Any]], str] | None = None

    @property
    def groups(self) -> tuple[type, ...]:
        return tuple(dict.fromkeys((*self.options, RunOptions)))

    @functools.cached_property
    def known(self) -> dict[str, Option]:
        """Every option by name. A name in two groups is one option, and the first describes it."""
        known: dict[str, Option] = {}
        for group in self.groups:
            for option in options_of(group):
                known.setdefault(option.name, option)
        return known

    def parse(self, options: Mapping[str, Any]) -> "Call":
        """Check a user's options. None means not given."""
        for name in options:
            if name not in self.known:
                hint = suggestion(name, self.known) or f" See help(commlib.{self.name})."
                raise InputError(f"{self.name} has no option {name!r}.{hint}")
        given = {name: self.known[name].checked(v) for name, v in options.items() if v is not None}
        for option in self.known.values():
            if option.required and option.name not in given:
                raise InputError(f"{self.name} needs {flag(option.name)}: {option.help}")
        groups = {
            group: group(**{o.name: given[o.name] for o in options_of(group) if o.name in given})
            for group in self.groups
        }
        return Call(self, groups, frozenset(given))

    def with_job_file(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """Inputs and options by name, filled in from the job file that they name, if any."""
        given = {name: value for name, value in arguments.items() if value is not None}
        if "config" not in given:
            return given
        path = self.known["config"].checked(given.pop("config"))
        stored = read_job_file(os.path.expanduser(path), self.name, PURPOSES, self._keys_of)
        return overlaid(stored, given)

    def _keys_of(self, name: str) -> list[str]:
        command = self if name == self.name else load(name)
        return [*(source.name for source in command.inputs), *command.known]

    def function(self, body: Function) -> Function:
        """Decorate the command's function: it gains job files, and lists its options under `help()`."""
        declared = inspect.signature(body)
        positional = [p.name for p in declared.parameters.values() if p.kind is p.POSITIONAL_OR_KEYWORD]

        @functools.wraps(body)
        def public(*values: Any, **named: Any) -> Any:
            declared.bind_partial(*values, **named)  # Python's own errors for a malformed call
            arguments = self.with_job_file({**dict(zip(positional, values, strict=False)), **named})
            remember(_texts(list(arguments.values())))
            for source in self.inputs:
                if not source.optional and source.name not in arguments:
                    raise InputError(f"{self.name} needs {source.name.upper()}: {source.help}")
            tables = [source.name for source in self.inputs]
            tables += [name for name, option in self.known.items() if {Any, object} & set(option.types)]
            return body(
                **arguments | late.arguments.adopted({n: arguments[n] for n in tables if n in arguments})
            )

        public.__signature__ = self._signature(declared)  # type: ignore[attr-defined]
        public.__doc__ = f"{inspect.getdoc(body) or PURPOSES[self.name]}\n\n{self._parameters_text()}"
        return cast(Function, public)

    def _signature(self, declared: inspect.Signature) -> inspect.Signature:
        keyword, empty = inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.empty
        own = [p.replace(annotation=empty) for p in declared.parameters.values() if p.kind != p.VAR_KEYWORD]
        added = [
            inspect.Parameter(name, keyword, default=empty if option.required else option.default)
            for name, option in self.known.items()
            if name not in declared.parameters
        ]
        return inspect.Signature([*own, *added])

    def _parameters_text(self) -> str:
        entries = {source.name: source.help for source in self.inputs}
        entries["spark"] = (
            "a Spark session to use as it is (default: the input's, the active one, or our own)"
        )
        for name, option in self.known.items():
            entries[name + (f" : {{{', '.join(option.choices)}}}" if option.choices else "")] = option.help
        indented = textwrap.TextWrapper(width=88, initial_indent="    ", subsequent_indent="    ")
        return "Parameters\n----------\n" + "\n".join(f"{k}\n{indented.fill(v)}" for k, v in entries.items())


@dataclass(frozen=True)
class Call:
    """A command's checked options: `call[ReadOptions]` is that group, and `given` names what the user set."""

    command: Command
    groups: Mapping[type, Any]
    given: frozenset[str]

    def __getitem__(self, group: type[Group]) -> Group:
        return self.groups[group]


def _texts(value: Any, depth: int = 3) -> Iterator[str]:
    """The paths and settings among a call's arguments. A long list is data."""
    if isinstance(value, str | os.PathLike):
        yield os.fsdecode(value)
    elif isinstance(value, dict) and len(value) < 1000:
        yield from settings_in(value)
    elif isinstance(value, list | tuple) and len(value) < 1000 and depth:
        for item in value:
            yield from _texts(item, depth - 1)


def load(name: str) -> Command:
    """A command's declaration. Its module is imported only now."""
    return import_module(f"commlib.api.commands.{name}").COMMAND

"""Makes each command's flags from its declaration. Values stay text: the API checks them."""

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

import commlib
from commlib.api.options.declaration import PURPOSES, Command, load
from commlib.api.options.parsing import Option, RunOptions, flag, options_of, suggestion
from commlib.core.runtime.errors import InputError

_OUTPUTS = {
    "table": ("OUT", "a folder of Parquet, a file ending in .csv, or table:NAME"),
    "graph": ("FOLDER", "the graph folder to write"),
    "page": ("FILE.html", "the page to write"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help")


def parse_arguments(arguments: Sequence[str]) -> tuple[Command, dict[str, Any]]:
    """The command, and the inputs and options that were given, by name."""
    name = arguments[0] if arguments else None
    if name not in PURPOSES:
        _answer_without_command(name)
    command = load(name)
    parser, flags = _parser(command)
    parsed, extra = parser.parse_known_intermixed_args(arguments[1:])
    if unknown := [word.partition("=")[0] for word in extra if word.startswith("-")]:
        hint = suggestion(unknown[0], flags) or f" See commlib {name} --help."
        raise InputError(f"{name} has no option {unknown[0]}.{hint}")
    if extra:
        raise InputError(f"unexpected argument {extra[0]!r}: an output needs -o, and a pattern needs quotes")
    return command, {key: value for key, value in vars(parsed).items() if value is not None}


def _answer_without_command(word: str | None) -> NoReturn:
    if word in ("-V", "--version"):
        print(f"commlib {commlib.__version__}")
    elif word in ("-h", "--help", "help"):
        print(_overview())
    elif word is None:
        raise InputError(f"name a command\n\n{_overview()}")
    else:
        hint = suggestion(word, PURPOSES) or " See commlib --help."
        raise InputError(f"there is no command {word!r}.{hint}")
    raise SystemExit(0)


def _overview() -> str:
    commands = "\n".join(f"  {name:<12}{purpose}" for name, purpose in PURPOSES.items())
    return (
        "usage: commlib COMMAND [options]\n\n"
        "Community detection for big graphs, on one machine or on Spark.\n\n"
        f"commands:\n{commands}\n\n"
        "Start with: commlib detect edges.csv -o communities.csv\n"
        "commlib COMMAND --help lists a command's options, and commlib --version gives the release."
    )


def _parser(command: Command) -> tuple[_Parser, list[str]]:
    required = [source.name.upper() for source in command.inputs if not source.optional]
    required += [f"{flag(o.name)} {o.metavar or 'N'}" for o in command.known.values() if o.required]
    metavar, purpose = _OUTPUTS[command.output]
    usage = " ".join(["%(prog)s", *required, f"-o {metavar}", "[options]"])
    parser = _Parser(
        prog=f"commlib {command.name}",
        usage=usage,
        description=PURPOSES[command.name] + ".",
        allow_abbrev=False,
    )
    for source in command.inputs:
        shown = source.metavar or source.name.upper()
        if source.optional:
            parser.add_argument(flag(source.name), metavar=shown, help=source.help)
        else:  # a job file may give it instead
            parser.add_argument(source.name, nargs="?", metavar=shown, help=source.help)
    parser.add_argument("-o", "--output", metavar=metavar, help=purpose)
    added = {"output", *(source.name for source in command.inputs)}
    for group in command.groups:
        title = "running" if group is RunOptions else "reading" if ".io." in group.__module__ else None
        section = _section(parser, title)
        for option in options_of(group):
            if option.name not in added:
                added.add(option.name)
                _add(section, option)
    printing = parser.add_argument_group("printing")
    printing.add_argument("--json", action="store_true", help="print the summary as one JSON object")
    printing.add_argument("-q", "--quiet", action="store_true", help="print notices, but no progress")
    return parser, [*map(flag, added), "--json", "--quiet", "--help"]


def _section(parser: _Parser, title: str | None) -> Any:
    if title is None:
        return parser
    found = [group for group in parser._action_groups if group.title == title]
    return found[0] if found else parser.add_argument_group(title)


def _add(section: Any, option: Option) -> None:
    text = option.help.replace("%", "%%")
    if option.is_switch:
        action = argparse.BooleanOptionalAction if option.default is True else "store_true"
        section.add_argument(flag(option.name), action=action, default=None, help=text)
        return
    if not option.required and option.default not in (None, ()) and "default" not in text:
        shown = ",".join(map(str, option.default)) if option.is_list else option.default
        text += f" (default: {shown})".replace("%", "%%")
    metavar = option.metavar or ("|".join(option.choices) if option.choices else option.name.upper())
    action = "append" if option.is_list else "store"
    section.add_argument(flag(option.name), action=action, metavar=metavar, help=text)

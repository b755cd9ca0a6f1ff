"""Job files: options in TOML. Keys at the top serve any command, and a `[command]` table serves that one."""

import sys
from collections.abc import Callable, Collection, Mapping
from typing import Any

from commlib.api.options.parsing import suggestion
from commlib.core.runtime.errors import InputError


def read_job_file(
    path: str, command: str, commands: Collection[str], keys_of: Callable[[str], Collection[str]]
) -> dict[str, Any]:
    """The values that the file gives to `command`. The whole file is checked, so a typo shows at once."""
    document = _parsed(path)
    sections = {name: document.pop(name) for name in commands if isinstance(document.get(name), dict)}
    values = _checked(path, document, command, keys_of(command), commands)
    for name, section in sections.items():
        own = _checked(path, section, name, keys_of(name), ())
        if name == command:
            values = overlaid(values, own)
    return values


def overlaid(below: Mapping[str, Any], above: Mapping[str, Any]) -> dict[str, Any]:
    """The values of both, with `above` winning. Spark settings add up, key by key."""
    values = {**below, **above}
    if "conf" in below and "conf" in above:
        values["conf"] = [below["conf"], above["conf"]]
    return values


def _checked(
    path: str, table: dict[str, Any], command: str, known: Collection[str], sections: Collection[str]
) -> dict[str, Any]:
    values = {}
    for key, value in table.items():
        name = key.replace("-", "_")
        if name == "config":
            raise InputError(f"{path}: a job file cannot name another; remove the key {key!r}")
        if name not in known:
            hint = suggestion(name, [*known, *sections]) or f" See commlib {command} --help."
            raise InputError(f"{path}: {command} has no option {key!r}.{hint}")
        if name in values:
            raise InputError(f"{path}: {key!r} is set twice, with - and with _; keep one")
        values[name] = value
    return values


def _parsed(path: str) -> dict[str, Any]:
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib

    try:
        with open(path, encoding="utf-8-sig") as file:
            return tomllib.loads(file.read())
    except OSError as error:
        raise InputError(f"cannot read the job file {path}: {error.strerror}") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None

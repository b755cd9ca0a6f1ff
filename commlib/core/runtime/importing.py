"""Imports that wait until they are needed. Each package lists its own in a module named `late`."""

from collections.abc import Callable
from importlib import import_module
from types import ModuleType


def on_first_use(*modules: str) -> Callable[[str], ModuleType]:
    """A module's `__getattr__`, which gives each of `modules` under the last part of its name."""
    paths = {path.rpartition(".")[2]: path for path in modules}

    def load(name: str) -> ModuleType:
        if name not in paths:
            raise AttributeError(name)
        return import_module(paths[name])

    return load

"""How much memory this process can have: the machine's, or its container's."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_ROOT = Path("/")
# For each version of control groups: its mount, its line of /proc/self/cgroup, its limit, usage and cache.
_GROUPS = (
    ("sys/fs/cgroup", "0::", "memory.max", "memory.current", "inactive_file"),
    (
        "sys/fs/cgroup/memory",
        r"\d+:memory:",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        "total_inactive_file",
    ),
)


def total_bytes() -> int:
    return min([*_physical(), *(limit for limit, _ in _containers())], default=8 << 30)


def free_bytes() -> int:
    """With the caches that the system would give up. Where it does not tell, half of the total."""
    available = _figure(_ROOT / "proc/meminfo", "MemAvailable:") << 10 or total_bytes() // 2
    return min([available, *(limit - used for limit, used in _containers())])


def _physical() -> Iterator[int]:
    with suppress(AttributeError, ValueError, OSError):
        yield os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def _containers() -> Iterator[tuple[int, int]]:
    """The limit and the usage of each control group that holds this process."""
    for mount, line, limit, usage, cache in _GROUPS:
        found = re.search(f"^{line}/(.*)", _text(_ROOT / "proc/self/cgroup"), re.MULTILINE)
        own = Path(found[1] if found else "")
        for folder in (_ROOT / mount / group for group in (own, *own.parents)):
            if most := _figure(folder / limit):
                yield most, _figure(folder / usage) - _figure(folder / "memory.stat", cache)


def _figure(path: Path, name: str = "") -> int:
    found = re.search(rf"^{name}\s*(\d+)", _text(path), re.MULTILINE)
    return int(found[1]) if found else 0


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""

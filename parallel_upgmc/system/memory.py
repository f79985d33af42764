"""Refusing at once what cannot fit in memory."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from parallel_upgmc.system.imports import load

#: Needs below this are not worth the time that a check takes.
NEGLIGIBLE = 64 << 20
# The files of a control group with its limit and its usage, and the statistics of the file cache
# within that usage, which the kernel gives back under pressure. Versions 2 and 1.
_CGROUP_FILES = (
    ("memory.max", "memory.current", ("active_file", "inactive_file")),
    ("memory.high", "memory.current", ("active_file", "inactive_file")),  # above it, all but halted
    (
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
)


def require(needed: int, what: str, advice: str) -> None:
    """Raise MemoryError unless this many more bytes can be had."""
    if needed > NEGLIGIBLE and needed > (free := free_bytes()):
        raise MemoryError(
            f"{what} needs {needed:,} bytes ({needed / 1e9:,.1f} GB), but only {free:,} bytes "
            f"({free / 1e9:,.1f} GB) are free. {advice}"
        )


def has_room(needed: int) -> bool:
    """Tell whether this many more bytes can be had."""
    return needed <= NEGLIGIBLE or needed <= free_bytes()


def free_bytes(root: Path = Path("/")) -> int:
    """Return the memory available, within the limits of any container around this process."""
    return max(0, min([load("psutil").virtual_memory().available, *_container_room(root)]))


def _container_room(root: Path) -> Iterator[int]:
    for folder in control_groups(root, "memory"):
        for limit, usage, cache in _CGROUP_FILES:
            with contextlib.suppress(OSError, ValueError):  # no such file, or a limit of "max"
                room = int((folder / limit).read_text()) - int((folder / usage).read_text())
                yield room + _file_cache(folder, cache)


def _file_cache(folder: Path, names: tuple[str, ...]) -> int:
    with contextlib.suppress(OSError, ValueError):  # some sandboxes keep no statistics
        lines = map(str.split, (folder / "memory.stat").read_text().splitlines())
        return sum(int(value) for name, value in lines if name in names)
    return 0


def control_groups(root: Path, resource: str) -> Iterator[Path]:
    """Yield this process's groups for a resource, and their ancestors. Each may set a limit."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, path = membership.split(":", 2)
        if not controllers or resource in controllers.split(","):
            group = Path(path.lstrip("/"))
            for level in (group, *group.parents):
                yield root / "sys/fs/cgroup" / (resource if controllers else "") / level

"""Which source files some compiled code rests on.

An entry's code includes its kernels and their constants. Those can only come from the modules that
its own imports, directly or not, and from those that implement an ``interface`` for its arguments.
"""

import functools
import hashlib
import re
from collections.abc import Iterable
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^ *from (parallel_upgmc[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
# Entries in modules that load without the compiler do not import it.
_COMPILER = "parallel_upgmc.compiler.jit", "parallel_upgmc.compiler.lean"


def digest(modules: Iterable[str]) -> str:
    """Return a short name for the source of some modules, and of all that they import."""
    sources = (_source(module) or b"" for module in _closure(modules))
    return hashlib.sha256(b"\0".join(sources)).hexdigest()[:12]


def are_unchanged(modules: Iterable[str]) -> bool:
    """Tell whether that source is still as this process first read it, and so what it imported."""
    return all(_source.__wrapped__(module) == _source(module) for module in _closure(modules))


def _closure(modules: Iterable[str]) -> list[str]:
    found, waiting = set(), {*modules, *_COMPILER}
    while waiting:
        found.add(module := waiting.pop())
        waiting |= _imports(module) - found
    return sorted(found)


@functools.cache
def _imports(module: str) -> set[str]:
    """An imported name is a module, or else something in the one that it is imported from."""
    found = set()
    for parent, names in _IMPORT.findall(_source(module) or b""):
        for name in re.findall(rb"(\w+)(?: as \w+)?", names.partition(b"#")[0]):
            child = f"{parent.decode()}.{name.decode()}"
            found.add(child if child in _files() else parent.decode())
    return found - {_PACKAGE.name}  # it imports everything, and is only asked for the version


@functools.cache
def _source(module: str) -> bytes | None:
    file = _files().get(module)
    return file.read_bytes() if file and file.exists() else None


@functools.cache
def _files() -> dict[str, Path]:
    def name_of(file: Path) -> str:
        parts = file.relative_to(_PACKAGE.parent).with_suffix("").parts
        return ".".join(parts).removesuffix(".__init__")

    return {name_of(file): file for file in _PACKAGE.rglob("*.py")}

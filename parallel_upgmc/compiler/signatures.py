"""Compiling entries ahead of their first call, by the signatures that a script has recorded.

With the types known, any process can compile any entry without running a job. The record only
saves time: an entry that it lacks is compiled when it is called.
"""

import functools
import json
from pathlib import Path
from typing import Any

import numba
import numpy as np

from parallel_upgmc.compiler.kernels import compiled
from parallel_upgmc.system.imports import load

#: Written by scripts/signatures.py.
RECORD = Path(__file__).with_suffix(".json")
_SCALARS = {"None": None, "bool": False, "int64": 0, "float64": 0.0}


def entries_of(units: list[str]) -> list[str]:
    """Return the entries of some units, such as ``module.function(int64)``, the slowest first."""
    return [entry for entry, users in _record()["entries"].items() if {*users} & {*units}]


def compile_entry(entry: str) -> None:
    """Compile one of those, or load it from the cache."""
    name, kinds = _split(entry)
    function = _find(name)
    dispatcher = function if hasattr(function, "compile") else compiled(function)
    dispatcher.compile(tuple(numba.typeof(_example(kind)) for kind in kinds))


def _example(kind: str) -> Any:
    """Return a scalar, a named tuple, or an array of a type such as ``const int8:2``."""
    if kind in _SCALARS:
        return _SCALARS[kind]
    if kind in _record()["tuples"]:
        name, fields = _split(_record()["tuples"][kind])
        return _find(name)(*map(_example, fields))
    *qualities, element = kind.split()
    name, dimensions = element.split(":")
    array = np.empty((4,) * int(dimensions), _find(name) if "." in name else name)
    array.setflags(write="const" not in qualities)
    return array[..., ::2] if "strided" in qualities else array


def _split(call: str) -> tuple[str, list[str]]:
    name, _, arguments = call.removesuffix(")").partition("(")
    return name, arguments.split(", ")


def _find(name: str) -> Any:
    module, _, attribute = name.rpartition(".")
    return getattr(load(f"parallel_upgmc.{module}"), attribute)


@functools.cache
def _record() -> dict[str, Any]:
    return json.loads(RECORD.read_text())

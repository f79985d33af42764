"""Exact centroid-linkage (UPGMC) clustering on all your cores.

>>> from parallel_upgmc import linkage
>>> linkage([[0, 0], [0, 2], [4, 1]])[:, 2]
array([2., 4.])
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from parallel_upgmc.api import centroid, linkage, median
    from parallel_upgmc.engine.pool import shutdown
    from parallel_upgmc.slot_table import SlotTable
    from parallel_upgmc.verification import verify

__version__ = "0.1.0"
__all__ = ["SlotTable", "centroid", "linkage", "median", "shutdown", "verify"]

# Each name is imported on first use, so that workers and the command start quickly.
_MODULES = {
    "api": ("centroid", "linkage", "median"),
    "engine.pool": ("shutdown",),
    "slot_table": ("SlotTable",),
    "verification": ("verify",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            value = globals()[name] = getattr(importlib.import_module(f"{__name__}.{module}"), name)
            return value
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

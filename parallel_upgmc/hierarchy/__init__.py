"""A stand-in for ``scipy.cluster.hierarchy`` and for fastcluster, with their names and defaults.

The functions that build or order a tree are ours. ``dendrogram`` and ``cut_tree`` cope with trees
that are too deep or too large for SciPy's. All the rest is SciPy's own.

>>> from parallel_upgmc.hierarchy import fcluster, linkage
>>> fcluster(linkage([[0, 0], [0, 2], [9, 1]]), 2, "maxclust").tolist()
[1, 1, 2]
"""

from typing import Any

from parallel_upgmc.system import extras

_scipy = extras.require("scipy.cluster.hierarchy", "scipy", "parallel_upgmc.hierarchy")

from scipy.spatial import distance as distance  # noqa: E402

from parallel_upgmc.hierarchy.building import (  # noqa: E402
    average,
    centroid,
    complete,
    fclusterdata,
    linkage,
    linkage_vector,
    median,
    single,
    ward,
    weighted,
)
from parallel_upgmc.hierarchy.cutting import cut_tree  # noqa: E402
from parallel_upgmc.hierarchy.drawing import dendrogram  # noqa: E402
from parallel_upgmc.hierarchy.patching import patch  # noqa: E402
from parallel_upgmc.tree.ordering import optimal_leaf_ordering  # noqa: E402

__all__ = [
    "average",
    "centroid",
    "complete",
    "cut_tree",
    "dendrogram",
    "fclusterdata",
    "linkage",
    "linkage_vector",
    "median",
    "optimal_leaf_ordering",
    "patch",
    "single",
    "ward",
    "weighted",
]
__all__ += [name for name in _scipy.__all__ if name not in __all__]


def __getattr__(name: str) -> Any:
    if name in (*__all__, "ClusterWarning"):
        return getattr(_scipy, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

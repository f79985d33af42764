"""Exact hierarchical clustering on all your cores.

>>> from parallel_upgmc import cut, linkage
>>> cut(linkage([[0, 0], [0, 2], [4, 1]]), n_clusters=2)
array([0, 0, 1])
"""

import functools
import importlib.util
import sys
from typing import TYPE_CHECKING, Any

from parallel_upgmc.system.imports import load as _load

if TYPE_CHECKING:
    from parallel_upgmc import hierarchy as hierarchy
    from parallel_upgmc import mpi as mpi
    from parallel_upgmc.api import (
        average,
        centroid,
        complete,
        linkage,
        median,
        single,
        ward,
        weighted,
    )
    from parallel_upgmc.assigning import assign
    from parallel_upgmc.assigning.growing import grow
    from parallel_upgmc.engine.pool import shutdown
    from parallel_upgmc.estimator import UPGMC, AgglomerativeClustering, FeatureAgglomeration
    from parallel_upgmc.explorer import explore
    from parallel_upgmc.io.runs import load_run
    from parallel_upgmc.pipeline.compile import precompile
    from parallel_upgmc.plotting import plot_dendrogram, plot_heatmap, plot_scatter
    from parallel_upgmc.profiling import profiles
    from parallel_upgmc.profiling.words import keywords
    from parallel_upgmc.resampling import stability
    from parallel_upgmc.sampling import accuracy
    from parallel_upgmc.slot_table import SlotTable
    from parallel_upgmc.system.doubts import confirm
    from parallel_upgmc.tree.centres import representatives
    from parallel_upgmc.tree.cutting import cut
    from parallel_upgmc.tree.describing import describe
    from parallel_upgmc.tree.newick import to_newick
    from parallel_upgmc.tree.numbering import renumber
    from parallel_upgmc.tree.ordering import optimal_leaf_ordering
    from parallel_upgmc.tree.shape import inversions, leaf_order, monotone
    from parallel_upgmc.verification import verify

__version__ = "0.5.0"
__all__ = [
    "UPGMC",
    "AgglomerativeClustering",
    "FeatureAgglomeration",
    "SlotTable",
    "accuracy",
    "assign",
    "average",
    "centroid",
    "complete",
    "confirm",
    "cut",
    "describe",
    "explore",
    "grow",
    "inversions",
    "keywords",
    "leaf_order",
    "linkage",
    "load_run",
    "median",
    "monotone",
    "optimal_leaf_ordering",
    "plot_dendrogram",
    "plot_heatmap",
    "plot_scatter",
    "precompile",
    "profiles",
    "renumber",
    "representatives",
    "shutdown",
    "single",
    "stability",
    "to_newick",
    "verify",
    "ward",
    "weighted",
]

# Each name is imported on first use, so that workers and the command start quickly and no
# optional dependency is loaded unasked.
_MODULES = {
    "api": ("linkage", "average", "centroid", "complete", "median", "single", "ward", "weighted"),
    "assigning": ("assign",),
    "assigning.growing": ("grow",),
    "engine.pool": ("shutdown",),
    "estimator": ("UPGMC", "AgglomerativeClustering", "FeatureAgglomeration"),
    "explorer": ("explore",),
    "io.runs": ("load_run",),
    "pipeline.compile": ("precompile",),
    "plotting": ("plot_dendrogram", "plot_heatmap", "plot_scatter"),
    "profiling": ("profiles",),
    "profiling.words": ("keywords",),
    "resampling": ("stability",),
    "sampling": ("accuracy",),
    "slot_table": ("SlotTable",),
    "system.doubts": ("confirm",),
    "tree.centres": ("representatives",),
    "tree.cutting": ("cut",),
    "tree.describing": ("describe",),
    "tree.newick": ("to_newick",),
    "tree.numbering": ("renumber",),
    "tree.ordering": ("optimal_leaf_ordering",),
    "tree.shape": ("inversions", "leaf_order", "monotone"),
    "verification": ("verify",),
}
_ONLY_IN_HIERARCHY = """
    ClusterNode ClusterWarning DisjointSet cophenet correspond cut_tree dendrogram distance fcluster
    fclusterdata from_mlab_linkage inconsistent is_isomorphic is_monotonic is_valid_im
    is_valid_linkage leaders leaves_list linkage_vector maxRstat maxdists maxinconsts
    num_obs_linkage patch set_link_color_palette to_mlab_linkage to_tree
"""


def __getattr__(name: str) -> Any:
    if name in ("hierarchy", "mpi"):
        return _load(f"{__name__}.{name}")
    if name in _MODULES["estimator"] and not importlib.util.find_spec("sklearn"):
        return functools.partial(_estimator_without_sklearn, name)
    for module, names in _MODULES.items():
        if name in names:
            value = globals()[name] = getattr(_load(f"{__name__}.{module}"), name)
            return value
    problem = f"module {__name__!r} has no attribute {name!r}"
    if name not in _ONLY_IN_HIERARCHY.split():
        raise AttributeError(problem)
    # ``from ... import`` would replace an AttributeError's words, and ``hasattr`` needs one.
    is_import = sys._getframe(1).f_code.co_name == "_handle_fromlist"
    raise (ImportError if is_import else AttributeError)(
        f"{problem}. SciPy's and fastcluster's names, with their defaults, are in "
        f"{__name__}.hierarchy: from {__name__}.hierarchy import {name}"
    )


def _estimator_without_sklearn(name: str, /, *arguments: Any, **options: Any) -> Any:
    """Fail on use and not on look-up, so that ``import *`` and ``help`` work without the extra."""
    return getattr(_load(f"{__name__}.estimator"), name)(*arguments, **options)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

"""Sending the calls that other libraries make to SciPy and fastcluster here instead."""

import contextlib
import functools
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from parallel_upgmc.hierarchy import building, drawing
from parallel_upgmc.system.arrays import Floats
from parallel_upgmc.system.imports import load

#: While the patch is on: a name, the function that bore it, and the one that does now.
_swaps: list[tuple[str, Callable[..., Any], Callable[..., Any]]] = []


def patch() -> contextlib.AbstractContextManager[Any]:
    """Have SciPy's and fastcluster's linkage functions call ours: from now on, or in a ``with``.

    It reaches modules that have already imported one of them under its own name. SciPy's
    ``dendrogram`` then copes with any depth. SciPy's optimal order of the leaves stays SciPy's.
    A call that ours would refuse goes to the original.

    Examples
    --------
    >>> import scipy.cluster.hierarchy
    >>> with patch():
    ...     scipy.cluster.hierarchy.ward([[0, 0], [0, 2]])
    array([[0., 1., 2., 2.]])
    """
    undo = contextlib.ExitStack()
    if not _swaps:  # or else an outer patch is on, and stays on
        _swap(hierarchy, linkage=_scipy_linkage, dendrogram=drawing.dendrogram)
        with contextlib.suppress(ImportError):
            fastcluster = load("fastcluster")
            _swap(fastcluster, linkage=_fastcluster_linkage, linkage_vector=building.linkage_vector)
        undo.callback(_restore)
    return undo


def _scipy_linkage(
    y: ArrayLike, method: str = "single", metric: Any = "euclidean", optimal_ordering: bool = False
) -> Floats:
    matrix = building.linkage(y, method, metric)
    return hierarchy.optimal_leaf_ordering(matrix, y, metric) if optimal_ordering else matrix


def _fastcluster_linkage(
    X: ArrayLike, method: str = "single", metric: Any = "euclidean", preserve_input: bool = True
) -> Floats:
    if np.ndim(X) == 1 and np.max(X, initial=0) == np.inf:  # pairs that may not merge
        return building.linkage(squareform(X), method, "precomputed")
    return building.in_any_metric(X, method, metric)


def _swap(library: ModuleType, **functions: Callable[..., Any]) -> None:
    for name, function in functions.items():
        theirs = getattr(library, name)
        ours = _with_fallback(function, theirs)
        _swaps.append((name, theirs, ours))
        _rebind(name, theirs, ours)


def _with_fallback(ours: Callable[..., Any], theirs: Callable[..., Any]) -> Callable[..., Any]:
    """Return a new function, so that undoing the patch spares those who imported ours by choice."""

    @functools.wraps(theirs)
    def call(*arguments: Any, **keywords: Any) -> Any:
        # Ours leave their input intact, so the original can still give its result or its error.
        with contextlib.suppress(Exception):
            return ours(*arguments, **keywords)
        return theirs(*arguments, **keywords)

    return call


def _restore() -> None:
    while _swaps:
        name, theirs, ours = _swaps.pop()
        _rebind(name, ours, theirs)


def _rebind(name: str, old: Callable[..., Any], new: Callable[..., Any]) -> None:
    for module in list(sys.modules.values()):
        if issubclass(type(module), ModuleType):
            names = object.__getattribute__(module, "__dict__")  # which wakes no lazy module
            if names.get(name) is old:
                names[name] = new

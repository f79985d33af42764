"""Building a tree, with the signatures and defaults of SciPy and fastcluster."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.cluster.hierarchy import fcluster
from scipy.spatial.distance import pdist

from parallel_upgmc import api
from parallel_upgmc.inputs.validation import check_method
from parallel_upgmc.system.arrays import Array, Floats
from parallel_upgmc.system.doubts import lenient

# What fastcluster means by some names, the metrics for which it takes any value but 0 as true, and
# those for which it takes an extra argument.
_SPELLINGS = {"chebychev": "chebyshev", "matching": "hamming", "sokalmichener": "hamming"}
_ON_BITS = {"dice", "jaccard", "matching", "rogerstanimoto", "russellrao", "yule"}
_ON_BITS |= {"sokalmichener", "sokalsneath"}
_EXTRA_ARGUMENTS = {"minkowski": "p", "seuclidean": "V", "mahalanobis": "VI"}


def _with_alias(alias: str) -> Callable[[Callable[..., Floats]], Callable[..., Floats]]:
    """Let a function take its first argument, SciPy's ``y``, by fastcluster's name too."""

    def decorate(function: Callable[..., Floats]) -> Callable[..., Floats]:
        @functools.wraps(function)
        def with_alias(*arguments: Any, **keywords: Any) -> Floats:
            if alias in keywords:
                if arguments or "y" in keywords:
                    raise TypeError(f"{alias} is another name for y. Give only one of them.")
                arguments = (keywords.pop(alias),)
            with lenient():
                return function(*arguments, **keywords)

        with_alias.__module__ = __name__  # where pickle looks for it
        return with_alias

    return decorate


single = _with_alias("D")(api.single)
complete = _with_alias("D")(api.complete)
average = _with_alias("D")(api.average)
weighted = _with_alias("D")(api.weighted)
ward = _with_alias("D")(api.ward)
centroid = _with_alias("D")(api.centroid)
median = _with_alias("D")(api.median)


@_with_alias("X")
def linkage(
    y: ArrayLike,
    method: str = "single",
    metric: Any = "euclidean",
    optimal_ordering: bool = False,
    *,
    preserve_input: bool = True,
    **options: Any,
) -> Floats:
    """Return ``parallel_upgmc.linkage`` of the arguments, but by default single linkage.

    As in fastcluster, ``y`` may be called ``X``. The fourth argument is SciPy's, so give
    ``preserve_input`` by name. The input is preserved whatever that says.
    """
    return api.linkage(y, method, metric, optimal_ordering, **options)


@lenient()
def linkage_vector(
    X: ArrayLike,
    method: str = "single",
    metric: Any = "euclidean",
    extraarg: Any = None,
    **options: Any,
) -> Floats:
    """Cluster points, as fastcluster's function of this name does.

    ``extraarg`` is ``p`` for "minkowski", ``V`` for "seuclidean", and ``VI`` for "mahalanobis".
    """
    _require_points(X)
    if extraarg is not None:
        if metric not in _EXTRA_ARGUMENTS:
            raise ValueError(f"extraarg applies to {', '.join(_EXTRA_ARGUMENTS)}, not {metric!r}.")
        options["metric_params"] = {_EXTRA_ARGUMENTS[metric]: extraarg}
    points = np.asarray(X, bool) if metric in _ON_BITS else X
    return api.linkage(points, method, _SPELLINGS.get(metric, metric), **options)


def fclusterdata(
    X: ArrayLike,
    t: float,
    criterion: str = "inconsistent",
    metric: Any = "euclidean",
    depth: int = 2,
    method: str = "single",
    R: ArrayLike | None = None,
) -> Array:
    """Return SciPy's ``fcluster`` of our tree of the points X."""
    _require_points(X)
    return fcluster(in_any_metric(X, method, metric), t, criterion, depth, R)


@lenient()
def in_any_metric(X: ArrayLike, method: str, metric: Any) -> Floats:
    """Like ``linkage``, but a Euclidean method takes another metric's distances as they are."""
    if check_method(method).on_squares and metric != "euclidean" and np.ndim(X) == 2:
        X = pdist(X, metric)
    return api.linkage(X, method, metric)


def _require_points(X: ArrayLike) -> None:
    if np.ndim(X) != 2:
        raise TypeError(f"X must be points, of shape (n, d), not of shape {np.shape(X)}.")

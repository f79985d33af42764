"""How far to trust each cluster: whether it comes back in trees of part of the rows."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parallel_upgmc.inputs import validation
from parallel_upgmc.inputs.names import aligned
from parallel_upgmc.inputs.rules import with_rules
from parallel_upgmc.inputs.validation import check_integer
from parallel_upgmc.pipeline.blocks import FEW_ROWS
from parallel_upgmc.pipeline.check import Request
from parallel_upgmc.pipeline.on_cores import Cores
from parallel_upgmc.pipeline.progress import Callback, reporting
from parallel_upgmc.pipeline.run import cluster
from parallel_upgmc.profiling.groups import clusters_of, tally
from parallel_upgmc.system.arrays import Floats, Integers
from parallel_upgmc.system.threads import in_threads
from parallel_upgmc.tree.checking import check_labels
from parallel_upgmc.tree.cutting import check_cut, cut
from parallel_upgmc.tree.levels import Cut, is_by_mass
from parallel_upgmc.tree.shape import merge_count

#: The trees that are made, unless more or fewer are asked for.
RESAMPLES = 20
_SHARE = 0.8


def stability(
    X: Any,
    labels: ArrayLike,
    method: str,
    metric: Any = "euclidean",
    *,
    n_clusters: int | None = None,
    height: float | None = None,
    min_cluster_size: int | None = None,
    large_only: bool = False,
    resamples: int = RESAMPLES,
    seed: int = 0,
    metric_params: dict[str, Any] | None = None,
    missing_distance: float | None = None,
    weights: ArrayLike | None = None,
    cannot_link: Any = None,
    must_link: Any = None,
    max_size: int | None = None,
    blocks: Any = None,
    approximate: bool | int = False,
    n_jobs: int | None = None,
    progress: bool | Callback = False,
) -> Floats:
    """Return each cluster's mean Jaccard index over resampled trees, in the order of the labels.

    Each tree has four fifths of the rows, and is cut as the labels were. A cluster is compared with
    its best match there. One that stays below about 0.6 is not to be trusted (Hennig 2007).

    Parameters
    ----------
    X, method, metric, metric_params, missing_distance, weights, approximate, n_jobs
        As they were given to ``linkage``.
    cannot_link, must_link, max_size, blocks
        Likewise. Each tree keeps them among its own rows.
    labels : array_like
        Each row's cluster. Rows labelled -1 belong to none.
    n_clusters, height, min_cluster_size, large_only
        As they were given to ``cut``. By default, into as many clusters as the labels have.
    resamples : int
        The number of trees.
    seed : int
        It decides which rows they have.
    progress : bool or callable
        Show a bar, or call ``progress(done, total)`` with counts of trees.

    Examples
    --------
    >>> stability([[0], [1], [2], [3], [20], [21], [22], [23]], [0] * 4 + [1] * 4, "ward")
    array([1., 1.])
    """
    request = Request(X, method, metric, metric_params, missing_distance, weights)
    request = request.normalised()
    data = with_rules(request.y, cannot_link, must_link, max_size, blocks)
    validation.check_method(method)
    validation.check_metric(data.metric, method)
    data.scan(0, len(data.flat()), is_plain=True)
    clusters = check_labels(aligned(labels, data.names, "labels"), data.n)
    if n_clusters is None and height is None and min_cluster_size is None:
        if clusters.min() < 0:
            raise ValueError(
                "Some labels are -1, so say how they were cut, as by min_cluster_size."
            )
        n_clusters = len(np.unique(clusters))
    own: Cut = {"n_clusters": n_clusters, "height": height, "min_cluster_size": min_cluster_size}
    check_cut(data.n, **own, large_only=large_only)
    request = request._replace(approximate=approximate, progress=progress)
    levels = [(own | {"large_only": large_only}, clusters)]
    return of_levels(request, levels, check_integer(resamples, "resamples", 1), seed, n_jobs)[0]


def of_levels(
    request: Request,
    levels: Sequence[tuple[Cut, Integers]],
    resamples: int,
    seed: int,
    n_jobs: int | None,
) -> list[Floats]:
    """Return the stability of some cuts' labels, from coarse to fine. They share the trees."""
    n, cuts = request.y.n, [_scaled(own, request.method) for own, _ in levels]
    stop = cuts[0]["height"]
    threads = Cores(n_jobs).most_threads() if n <= FEW_ROWS else 1
    found: dict[int, list[Floats]] = {}

    def resample(turn: int) -> None:
        rows = np.sort(np.random.default_rng([seed, turn]).permutation(n)[: math.ceil(_SHARE * n)])
        part = request.subset(rows)._replace(max_height=stop, progress=False)
        matrix = cluster(part, Cores(1 if threads > 1 else n_jobs)).matrix
        theirs, scores = None, []
        for own, (_, labels) in zip(cuts, levels, strict=True):
            theirs = _nearest_cut(matrix, own, theirs)
            scores.append(_jaccard(labels, rows, theirs))
        found[turn] = scores

    with reporting(request.progress, resamples, "Resampling") as report:
        resample(0)  # alone, since it may have to wait for the compiler
        in_threads(
            threads,
            resample,
            range(1, resamples),
            lambda: report(len(found), len(found) / resamples),
        )
        report(resamples, 1)
    by_level = [np.array([found[turn][k] for turn in range(resamples)]) for k in range(len(cuts))]
    with np.errstate(invalid="ignore"):
        return [np.nansum(scores, axis=0) / (scores >= 0).sum(axis=0) for scores in by_level]


def _scaled(own: Cut, method: str) -> Cut:
    """Sizes shrink with the rows, and Ward's heights with their root."""
    size, height = own["min_cluster_size"], own["height"]
    return own | {
        "min_cluster_size": size and math.ceil(_SHARE * size),
        "height": height and height * (_SHARE**0.5 if method == "ward" else 1),
    }


def _nearest_cut(matrix: Floats, own: Cut, coarser: Integers | None) -> Integers:
    """Cut as nearly in the same way as this tree allows."""
    if own["n_clusters"] is None:
        return cut(matrix, **own, within=coarser if is_by_mass(own) else None)
    try:
        return cut(matrix, **own)
    except ValueError:
        n = len(matrix) + 1
        return cut(matrix, min(max(own["n_clusters"], n - merge_count(matrix)), n))


def _jaccard(labels: Integers, rows: Integers, theirs: Integers) -> Floats:
    """Return each cluster's best index among some rows; NaN if it has none of them."""
    present = clusters_of(labels)[0]
    ours = np.where(labels[rows] >= 0, present.searchsorted(labels[rows]), -1)
    sizes, both = np.bincount(ours[ours >= 0], minlength=len(present)), (ours >= 0) & (theirs >= 0)
    ones, others, shared = tally(ours[both], theirs[both])
    best = np.where(sizes > 0, 0, np.nan)
    np.maximum.at(best, ones, shared / (sizes[ones] + np.bincount(theirs + 1)[others + 1] - shared))
    return best

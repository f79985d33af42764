"""Adding new rows to a clustering: every old row keeps its label, and new groups get new ones."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from parallel_upgmc.assigning import Assigner, levels_of
from parallel_upgmc.assigning.details import novel_columns
from parallel_upgmc.assigning.joining import joined
from parallel_upgmc.inputs import check_input
from parallel_upgmc.inputs.names import aligned
from parallel_upgmc.inputs.validation import check_integer
from parallel_upgmc.pipeline.approximate import must_stop
from parallel_upgmc.pipeline.check import Request
from parallel_upgmc.pipeline.on_cores import Cores
from parallel_upgmc.pipeline.run import cluster
from parallel_upgmc.profiling.groups import commonest
from parallel_upgmc.system.arrays import Array, Floats, Integers
from parallel_upgmc.system.audience import advise, listed, row_name
from parallel_upgmc.system.doubts import doubt
from parallel_upgmc.tree import shape
from parallel_upgmc.tree.cutting import cut
from parallel_upgmc.tree.levels import Cut

# In a new group, the odds that a row is new are so many times those among all rows.
_ODDS = 30
# Chance alone would make such a group in at most one tree in so many.
_CHANCE = 100


class Grown(NamedTuple):
    """What ``grow`` returns."""

    labels: Integers  # of the old rows, and then of the new ones
    new_clusters: Integers
    linkage: Floats  # the tree of all rows, which the labels need not follow


def grow(
    new: Any,
    X: Any,
    labels: ArrayLike,
    method: str,
    metric: Any = "euclidean",
    *,
    height: float | None = None,
    min_cluster_size: int | None = None,
    first_new: int = 0,
    metric_params: dict[str, Any] | None = None,
    weights: ArrayLike | None = None,
    approximate: bool | int = False,
    n_jobs: int | None = None,
) -> Grown:
    """Place new rows as ``assign`` does, but give the groups that are new numbers of their own.

    A new group is a branch of the tree of all rows that has far more new rows than chance would
    give it. With a ``height``, it is a cluster of the rows that fit no old one.

    Parameters
    ----------
    new, X, labels, method, metric, metric_params, weights, approximate, n_jobs
        As for ``assign`` and ``linkage``.
    height, min_cluster_size : optional
        As they were given to ``cut``. No new cluster has fewer rows than that size.
    first_new : int
        The lowest number that was never used, if that is not the one above those of ``labels``.

    Returns
    -------
    named tuple
        The ``labels`` of the old rows and then of the new, the numbers of the ``new_clusters``, and
        the ``linkage`` of all rows.

    Examples
    --------
    >>> grow([[1], [50], [51]], [[0], [2], [9]], [0, 0, 1], "complete", height=5).labels
    array([0, 0, 1, 0, 2, 2])
    """
    old = check_input(X, metric, metric_params, argument="X")
    (level,) = levels_of(labels, old, is_single=True)
    if min_cluster_size is not None:
        check_integer(min_cluster_size, "min_cluster_size", least=1)
    request = Request(X, method, metric, metric_params, None, weights, approximate=approximate)
    own = {"height": height, "min_cluster_size": min_cluster_size}
    (found,), matrix = grow_levels(new, request, [(own, level, first_new)], None, n_jobs)
    return Grown(found, np.setdiff1d(found, np.append(level, -1)), matrix)


def grow_levels(
    new: Any,
    request: Request,
    levels: Sequence[tuple[Cut, Integers, int]],
    max_height: float | None,
    n_jobs: int | None,
) -> tuple[list[Integers], Floats]:
    """Take each cut, its labels and its first unused number, from coarse to fine."""
    old = check_input(request.y, request.metric, request.metric_params, argument="X")
    both = joined(request.y, old, new, request.metric, request.metric_params)
    weights, count = aligned(request.weights, old.names, "weights"), both.new.shape[0]
    cuts, labels, unused = zip(*levels, strict=True)
    limits = [own["height"] if max_height is None else max_height for own in cuts]
    placed = Assigner(both, request.method, weights, n_jobs).by_level(labels, limits)
    data, top = both.stacked(), cuts[0]["height"]
    if request.approximate and must_stop(data, request.method):
        request = request._replace(max_height=top)
    masses = None if weights is None else np.append(weights, np.ones(count))
    whole = request._replace(y=data, weights=masses)
    matrix = cluster(whole, Cores(n_jobs)).matrix
    if top is None:
        seeds = _enriched(matrix, old.n, (cuts[-1]["min_cluster_size"] or 2) // 2)
        assigner = Assigner(both._replace(old=data), request.method, masses, n_jobs)
        groups = [_with_neighbours(seeds, labels[-1], assigner)] * len(cuts)
    else:
        groups = _left_over(whole._replace(weights=None, max_height=top), cuts, placed, n_jobs)
    for level in reversed(range(len(cuts))):
        first = max(unused[level], labels[level].max() + 1)
        is_large = np.bincount(groups[level] + 1) >= (cuts[level]["min_cluster_size"] or 1)
        own = np.where(is_large[groups[level] + 1], groups[level], -1)
        placed[level][own >= 0] = first + np.unique(own[own >= 0], return_inverse=True)[1]
        if level + 1 < len(cuts):
            _adopt(placed[level], placed[level + 1], labels[level + 1].max())
    _doubt_extremes(novel_columns(both, with_categories=False), placed[-1] <= labels[-1].max())
    return [np.append(*pair) for pair in zip(labels, placed, strict=True)], matrix


def _doubt_extremes(columns: list[list[str]], is_in_old: Array) -> None:
    """One such row would change the scale of its column, and the means of its cluster, for good."""
    if rows := [row for row, own in enumerate(columns) if own and is_in_old[row]]:
        found = listed([f"{row_name(row)} in {columns[row][0]}" for row in rows])
        remedy = f"Correct those rows, or leave them out{advise('', ' with --exclude-rows')}"
        doubt("extremes", f"some new values are far beyond all old ones: {found}", remedy)


def _enriched(matrix: Floats, old: int, least_size: int) -> Integers:
    """Return each new row's group, or -1: the disjoint branches of the greatest likelihood."""
    n, children = len(matrix) + 1, matrix[:, :2].astype(np.int64)
    starts, sizes = shape.leftmost_places(matrix, children), shape.node_sizes(matrix)
    before = np.zeros(n + 1, np.int64)
    before[starts[old:n] + 1] = 1
    before = before.cumsum()
    news = before[starts + sizes] - before[starts]
    # The log of how much likelier a branch's mixture is under those odds than under the usual ones.
    gains = news * math.log(_ODDS) - sizes * math.log1p((_ODDS - 1) * (n - old) / n)
    gains -= math.log(_CHANCE * n)
    gains[(news < least_size) | (shape.node_heights(matrix) == np.inf)] = -np.inf
    best, is_chosen = [0.0] * n, np.zeros(len(sizes), bool)
    for node, (gain, (one, other)) in enumerate(
        zip(gains[n:].tolist(), children.tolist(), strict=True), n
    ):
        is_chosen[node] = gain > best[one] + best[other]
        best.append(max(gain, best[one] + best[other]))
    by_place = np.full(n, -1)
    for node in np.flatnonzero(is_chosen).tolist():  # a higher one replaces those beneath it
        by_place[starts[node] : starts[node] + sizes[node]] = node
    return by_place[starts[old:n]]


def _with_neighbours(seeds: Integers, labels: Integers, assigner: Assigner) -> Integers:
    """Add the new rows that are nearer to a new group than to any old cluster."""
    if seeds.max(initial=-1) < 0:
        return seeds
    first = labels.max() + 1
    (nearest,) = assigner.by_level(
        [np.append(labels, np.where(seeds < 0, -1, first + seeds))], [None]
    )
    return np.where((seeds < 0) & (nearest >= first), nearest - first, seeds)


def _left_over(
    request: Request, cuts: Sequence[Cut], placed: list[Integers], n_jobs: int | None
) -> list[Integers]:
    """Return, by level, the groups of the new rows that found no place at its height."""
    groups, old = [np.full(len(own), -1) for own in placed], request.y.n - len(placed[0])
    for own, labels, found in zip(cuts, placed, groups, strict=True):
        if len(rows := np.flatnonzero(labels < 0)):
            matrix = cluster(request._replace(y=request.y.subset(old + rows)), Cores(n_jobs)).matrix
            found[rows] = cut(matrix, height=own["height"])
    return groups


def _adopt(coarse: Integers, fine: Integers, last_old: int) -> None:
    """Put all rows of each new fine cluster where most of them are in the coarser level."""
    is_new = fine > last_old
    parents = commonest(np.where(is_new, fine, -1), coarse)
    coarse[is_new] = [parents[label] for label in fine[is_new].tolist()]

"""Placing new rows in the clusters of old ones."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from parallel_upgmc.assigning import heights
from parallel_upgmc.assigning.details import Placement, novel_columns, unusualness
from parallel_upgmc.assigning.groups import groups_of
from parallel_upgmc.assigning.joining import Joined, joined, with_own_numbers
from parallel_upgmc.inputs import check_input, validation
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.inputs.names import aligned
from parallel_upgmc.pipeline.on_cores import requested_processes
from parallel_upgmc.profiling.groups import commonest
from parallel_upgmc.system.arrays import Floats, Integers
from parallel_upgmc.system.cores import usable_cores
from parallel_upgmc.system.threads import in_threads
from parallel_upgmc.tree.checking import check_labels

# These methods weigh members by the shape of the tree, which labels do not tell.
_COUNTS_AS = {"weighted": "average", "median": "centroid"}
# A block of new rows has about so many distances, and fills whole panels of the filter.
_BLOCK, _PANEL, _MOST_PANELS = 1 << 22, 64, 8
# In single linkage, bounds can rule out so many members of a cluster at a time.
_PIECE = 32


def assign(
    new: Any,
    X: Any,
    labels: ArrayLike,
    method: str,
    metric: Any = "euclidean",
    *,
    metric_params: dict[str, Any] | None = None,
    weights: ArrayLike | None = None,
    max_height: float | Sequence[float] | None = None,
    details: bool = False,
    n_jobs: int | None = None,
) -> Any:
    """Give each new row the cluster with which it would merge lowest; among equals, the first.

    Parameters
    ----------
    new : array_like
        Rows like those of X; in a DataFrame, the columns are found by name. With the metric
        "precomputed", their distances to the rows of X.
    X, method, metric, metric_params, weights
        What was clustered, as for ``linkage``. Weighted and median linkage count as average and
        centroid linkage. A new row has the weight 1.
    labels : array_like
        The cluster of each row of X. Rows labelled -1 attract nothing. With a column for each of
        several nested cuts, from coarse to fine, the result has them too, and they agree.
    max_height : float, optional
        A row that would merge above it gets -1. There may be one for each cut.
    details : bool
        Return a named tuple of the ``labels``, and for the finest cut each row's ``nearest``
        cluster, its ``distance``, its
        ``runner_up``, the ``margin`` to that, how ``unusual`` it is, and its ``novel`` columns.
    n_jobs : int, optional
        The number of threads; by default, one for each core.

    Examples
    --------
    >>> assign([[2], [8], [30]], [[0], [1], [9]], [0, 0, 1], "complete", max_height=5)
    array([ 0,  1, -1])
    """
    old = check_input(X, metric, metric_params, argument="X")
    is_given = isinstance(metric, str) and metric == "precomputed"
    if is_given and details:
        raise ValueError('details needs the rows themselves, and not "precomputed" distances.')
    rows = Given(old, new) if is_given else joined(X, old, new, metric, metric_params)
    assigner = Assigner(rows, method, aligned(weights, old.names, "weights"), n_jobs)
    levels = levels_of(labels, old)
    limits: Any = max_height if np.iterable(max_height) else [max_height] * len(levels)
    if len(limits) != len(levels):
        raise ValueError(f"max_height has {len(limits)} values for {len(levels)} levels.")
    placed = assigner.by_level(levels, limits)
    found = np.column_stack(placed) if np.ndim(labels) == 2 else placed[0]
    return assigner.details(levels[-1], found) if details else found


def levels_of(labels: Any, old: Input, is_single: bool = False) -> list[Integers]:
    """Check one cut's labels, or a column of them for each of several."""
    labels = np.asarray(aligned(labels, old.names, "labels"))
    is_several = labels.ndim == 2 and labels.shape[1] > 0 and not is_single
    return [check_labels(level, old.n) for level in (labels.T if is_several else [labels])]


class Given(NamedTuple):
    """The distances from new points to old ones."""

    old: Input
    new: Any


class Assigner:
    """Finds the clusters that are nearest to some new rows."""

    def __init__(self, rows: Joined | Given, method: str, weights: Any, n_jobs: int | None) -> None:
        validation.check_method(method)
        self._rows, self._method, self._weights = rows, _COUNTS_AS.get(method, method), weights
        validation.check_metric(rows.old.metric, self._method)
        self._threads = requested_processes(n_jobs) or usable_cores()

    def by_level(self, levels: Sequence[Integers], limits: Sequence[Any]) -> list[Integers]:
        """Place the rows in the finest level, which is last, and in their clusters' parents.

        Only a row that finds no place in one level is tried in the next.
        """
        placed: list[Integers] = []
        for level in reversed(range(len(levels))):
            limit, labels = validation.check_max_height(limits[level]), levels[level]
            if placed:
                parents = commonest(levels[level + 1], labels) | {-1: -1}
                found = np.array([parents[label] for label in placed[0].tolist()], np.int64)
                rows = np.flatnonzero(np.max(placed, axis=0) < 0)
            else:
                found = np.full(np.shape(self._rows.new)[:1], -1)
                rows = np.arange(found.size)
            if len(rows) or not placed:
                nearest, lowest = self._nearest(labels, rows, 1)
                found[rows] = np.where(lowest[0] <= limit, nearest[0], -1)
            placed.insert(0, found)
        return placed

    def details(self, labels: Integers, found: Integers) -> Placement:
        """Tell how well each row fits its nearest cluster."""
        assert isinstance(self._rows, Joined)
        nearest, lowest = self._nearest(labels, np.arange(len(found)), 2)
        groups = groups_of(labels, self._weights, len(labels))
        unusual = unusualness(self._rows, groups, nearest[0], self._method)
        novel = novel_columns(self._rows)
        unusual[np.array([*map(bool, novel)], bool)] = np.inf
        with np.errstate(invalid="ignore"):
            return Placement(
                found, nearest[0], lowest[0], nearest[1], lowest[1] - lowest[0], unusual, novel
            )

    def _nearest(self, labels: Integers, rows: Integers, count: int) -> tuple[Integers, Floats]:
        """Return so many clusters for each of some rows, or -1, and their heights."""
        method, groups = self._method, groups_of(labels, self._weights, len(labels))
        groups = groups.in_pieces(_PIECE) if method == "single" else groups
        if isinstance(self._rows, Given):
            search = heights.from_distances(self._rows.new, self._rows.old, groups, method)
        else:
            search = heights.from_rows(self._rows, groups, method)
        nearest, lowest = np.full((count, len(rows)), -1), np.full((count, len(rows)), np.inf)

        def place(part: Integers) -> None:
            is_taken = np.zeros((len(part), len(groups.labels)), bool)
            for turn in range(count):
                block = search.heights(rows[part], is_taken)
                block[is_taken] = np.inf
                lowest[turn, part] = block.min(axis=1)
                found = groups.labels[block.argmin(axis=1)]
                nearest[turn, part] = np.where(lowest[turn, part] < np.inf, found, -1)
                is_taken |= groups.labels == found[:, None]

        if len(groups.labels) and len(rows):
            size = _PANEL * int(np.clip(_BLOCK // search.width // _PANEL, 1, _MOST_PANELS))
            blocks = np.split(np.arange(len(rows)), range(size, len(rows), size))
            try:
                in_threads(min(self._threads, len(blocks)), place, blocks, lambda: None)
            except ValueError as error:
                raise ValueError(with_own_numbers(str(error), len(labels))) from None
        return nearest, lowest

"""Placing new rows in the clusters of old ones."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parallel_upgmc.assigning import heights
from parallel_upgmc.assigning.groups import groups_of
from parallel_upgmc.assigning.joining import joined, with_own_numbers
from parallel_upgmc.inputs import check_input, validation
from parallel_upgmc.inputs.names import aligned
from parallel_upgmc.pipeline.on_cores import requested_processes
from parallel_upgmc.system.arrays import Integers
from parallel_upgmc.system.cores import usable_cores
from parallel_upgmc.system.threads import in_threads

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
    max_height: float | None = None,
    n_jobs: int | None = None,
) -> Integers:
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
        The cluster of each row of X. Rows labelled -1 attract nothing.
    max_height : float, optional
        A row that would merge above it gets -1.
    n_jobs : int, optional
        The number of threads; by default, one for each core.

    Examples
    --------
    >>> assign([[2], [8], [30]], [[0], [1], [9]], [0, 0, 1], "complete", max_height=5)
    array([ 0,  1, -1])
    """
    validation.check_method(method)
    method, limit = _COUNTS_AS.get(method, method), validation.check_max_height(max_height)
    threads = requested_processes(n_jobs) or usable_cores()
    old = check_input(X, metric, metric_params, argument="X")
    validation.check_metric(old.metric, method)
    labels, weights = aligned(labels, old.names, "labels"), aligned(weights, old.names, "weights")
    groups = groups_of(labels, weights, old.n)
    groups = groups.in_pieces(_PIECE) if method == "single" else groups
    if isinstance(metric, str) and metric == "precomputed":
        search = heights.from_distances(new, old, groups, method)
    else:
        search = heights.from_rows(joined(X, old, new, metric, metric_params), groups, method)
    found = np.full(search.length, -1)

    def place(rows: Integers) -> None:
        block = search.heights(rows)
        lowest = block.min(axis=1)
        is_placed = (lowest <= limit) & (lowest < np.inf)
        found[rows[is_placed]] = groups.labels[block.argmin(axis=1)[is_placed]]

    if len(groups.labels) and search.length:
        size = _PANEL * int(np.clip(_BLOCK // search.width // _PANEL, 1, _MOST_PANELS))
        blocks = np.split(np.arange(search.length), range(size, search.length, size))
        try:
            in_threads(min(threads, len(blocks)), place, blocks, lambda: None)
        except ValueError as error:
            raise ValueError(with_own_numbers(str(error), old.n)) from None
    return found

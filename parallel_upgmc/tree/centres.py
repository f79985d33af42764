"""The most central row of each cluster."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parallel_upgmc.inputs import check_input
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.inputs.names import aligned
from parallel_upgmc.system.arrays import Floats, Integers
from parallel_upgmc.tree import geometry
from parallel_upgmc.tree.checking import check_labels

_ROWS = 64


def representatives(
    X: Any,
    labels: ArrayLike,
    *,
    metric: Any = "euclidean",
    metric_params: dict[str, Any] | None = None,
    missing_distance: float | None = None,
) -> Integers:
    """Return the number of each cluster's most central row, in the order of the labels.

    In the Euclidean metrics, in cosine and correlation, and on the globe, that is the row nearest
    to the cluster's mean. Otherwise it is the medoid: the row with the least sum of distances to
    the others, which takes time as the square of the cluster's size. Rows without gaps come first.

    Parameters
    ----------
    X, metric, metric_params, missing_distance
        What was clustered, as for ``linkage``.
    labels : array_like
        Each row's cluster. Rows labelled -1 belong to none.

    Examples
    --------
    >>> representatives([[0], [1], [3], [20], [50]], [0, 0, 0, 1, -1])
    array([1, 3])
    """
    data = check_input(X, metric, metric_params, missing_distance, "X")
    clusters = check_labels(aligned(labels, data.names, "labels"), data.n)
    return np.array(most_central(data, clusters, 1), np.int64).ravel()


def most_central(
    data: Input, clusters: Integers, count: int, most_fellows: int | None = None
) -> list[list[int]]:
    """Return so many rows of each cluster, the most central first.

    Rows with gaps come last: they seem near to all, only because less of them is compared.
    """
    rows = np.argsort(clusters, kind="stable")[(clusters < 0).sum() :]
    _, starts, sizes = np.unique(clusters[rows], return_index=True, return_counts=True)
    # Of two rows, neither is more central. They get equal keys, so that the first is chosen.
    keys, is_open = np.zeros((3, len(rows))), np.repeat(sizes > 2, sizes)
    if geometry.is_geometric(data):
        points = geometry.Coordinates(data)
        keys[0, is_open] = geometry.centres_of(points, rows[is_open], sizes[sizes > 2])[1]
    else:
        keys[:2, is_open] = from_fellows(data, rows[is_open], clusters[rows[is_open]], most_fellows)
    if data.allows_gaps:
        keys[2] = np.isnan(data.values).sum(axis=1)[rows]
    ordered = rows[np.lexsort([*keys, clusters[rows]])].tolist()
    stops = starts + np.minimum(sizes, count)
    return [
        ordered[start:stop] for start, stop in zip(starts.tolist(), stops.tolist(), strict=True)
    ]


def from_fellows(
    data: Input, rows: Integers, clusters: Integers, most: int | None = None
) -> Floats:
    """Return each row's sum of distances within its cluster, and its count of infinite ones.

    The clusters ascend. Of a larger one, only about the ``most`` rows count.
    """
    keys, firsts = np.empty((2, len(rows))), clusters.searchsorted(clusters)
    strides = -(-(clusters.searchsorted(clusters, "right") - firsts) // (most or len(rows) or 1))
    is_fellow = (np.arange(len(rows)) - firsts) % strides == 0
    fellows, theirs = rows[is_fellow], clusters[is_fellow]
    for start in range(0, len(rows), _ROWS):
        own = clusters[part := slice(start, start + _ROWS)]
        near = slice(theirs.searchsorted(own[0]), theirs.searchsorted(own[-1], "right"))
        distances = data.between(rows[part], fellows[near])
        distances[own[:, None] != theirs[near]] = 0
        is_finite = np.isfinite(distances)
        keys[:, part] = distances.sum(axis=1, where=is_finite), (~is_finite).sum(axis=1)
    return keys

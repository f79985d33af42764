"""One row of facts for each cluster."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from parallel_upgmc.inputs import check_input
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.inputs.names import aligned
from parallel_upgmc.inputs.table.frames import is_frame, labels_of
from parallel_upgmc.system.arrays import Integers
from parallel_upgmc.tree.centres import representatives
from parallel_upgmc.tree.checking import check_labels
from parallel_upgmc.tree.silhouettes import of_clusters


class Profile(NamedTuple):
    """What ``profiles`` tells of a cluster."""

    cluster: int
    size: int
    central: int  # the number of its most central row
    silhouette: float
    typical: dict[Any, Any]  # by column: the mean, or the commonest category


def profiles(
    X: Any,
    labels: ArrayLike,
    *,
    metric: Any = "euclidean",
    metric_params: dict[str, Any] | None = None,
    missing_distance: float | None = None,
) -> list[Profile]:
    """Describe each cluster, in the order of the labels.

    Parameters
    ----------
    X, metric, metric_params, missing_distance
        What was clustered, as for ``linkage``.
    labels : array_like
        Each row's cluster. Rows labelled -1 belong to none.

    Returns
    -------
    list of named tuples
        They have the ``cluster``, its ``size``, the number of its most ``central`` row, its mean
        ``silhouette``, and ``typical``: for each column the mean, or else the commonest category.

    Examples
    --------
    >>> profiles([[0], [1], [2], [9]], [0, 0, 0, 1])[1]
    Profile(cluster=1, size=1, central=3, silhouette=0.0, typical={0: 9.0})
    """
    data = check_input(X, metric, metric_params, missing_distance, "X")
    clusters = check_labels(aligned(labels, data.names, "labels"), data.n)
    return profiles_of(data, clusters, _columns_of(X, data))


def _columns_of(X: Any, data: Input) -> dict[Any, Any]:
    """Return the columns of a table by their names. A sparse one has too many to list."""
    if not data.d or hasattr(X, "tocsr"):
        return {}
    if not is_frame(X):
        return dict(enumerate(data.schema.decoded(data.values) if data.schema else data.values.T))
    own = {str(label): label for label in labels_of(X)}
    titles = [own.get(title, title) for title in data.schema.titles]
    return dict(zip(titles, data.schema.decoded(data.values), strict=True))


def profiles_of(data: Input, labels: Integers, columns: dict[Any, Any]) -> list[Profile]:
    """Describe clusters by some columns, which need not be those that were clustered."""
    rows = np.flatnonzero(labels >= 0)
    present, owners, sizes = np.unique(labels[rows], return_inverse=True, return_counts=True)
    typical = [_typical(cells[rows], owners) for cells in columns.values()]
    by_cluster = zip(*typical, strict=True) if typical else [()] * len(present)
    facts = present, sizes, representatives(data, labels), of_clusters(data, labels)
    return [
        Profile._make([*own, dict(zip(columns, values, strict=True))])
        for *own, values in zip(*(fact.tolist() for fact in facts), by_cluster, strict=True)
    ]


def _typical(cells: Any, owners: Integers) -> list[Any]:
    """Missing cells do not count."""
    if cells.dtype.kind == "M":
        ticks = np.where(np.isnat(cells), np.nan, cells.astype("M8[s]").astype(np.float64))
        return np.array(_typical(ticks, owners)).astype("M8[s]").tolist()
    if cells.dtype.kind in "biuf":
        is_known = ~np.isnan(cells)
        with np.errstate(invalid="ignore"):
            sums = np.bincount(owners, np.where(is_known, cells, 0))
            return (sums / np.bincount(owners, is_known)).tolist()
    commonest: dict[int, Any] = {}
    for (owner, cell), _ in Counter(
        zip(owners.tolist(), cells.tolist(), strict=True)
    ).most_common():
        if cell is not None and cell != "":
            commonest.setdefault(owner, cell)
    return [commonest.get(owner) for owner in range(owners.max(initial=-1) + 1)]

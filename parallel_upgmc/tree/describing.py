"""Cuts from the top of a tree to its bottom, to help choose one."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from parallel_upgmc.inputs import check_input
from parallel_upgmc.system.arrays import Integers
from parallel_upgmc.tree import shape, silhouettes
from parallel_upgmc.tree.checking import check_linkage


class Cut(NamedTuple):
    """What ``cut(Z, k)`` gives."""

    k: int
    height: float  # of the highest merge that is kept
    largest: float  # the largest cluster's share of the points
    median_size: float
    singletons: int
    silhouette: float | None


class Cuts(list[Cut]):
    """A list that prints as a table."""

    def __repr__(self) -> str:
        has_silhouettes = any(row.silhouette is not None for row in self)
        lines = ["        k      height  largest  median size  singletons"]
        lines[0] += "  silhouette" * has_silhouettes
        for k, height, largest, median, singletons, silhouette in self:
            line = f"{k:>9,} {height:>11.5g} {largest:>8.1%} {median:>12,.10g} {singletons:>11,}"
            lines.append(line if silhouette is None else f"{line} {silhouette:>11.3f}")
        return "\n".join(lines)


def describe(
    Z: ArrayLike,
    X: Any = None,
    *,
    metric: Any = "euclidean",
    metric_params: dict[str, Any] | None = None,
    missing_distance: float | None = None,
) -> Cuts:
    """Describe the cuts into k clusters, for k that grows by a factor of √2 through the whole tree.

    Parameters
    ----------
    Z : array_like
        A linkage matrix.
    X, metric, metric_params, missing_distance
        What was clustered, as for ``linkage``. It adds Rousseeuw's silhouette: the mean over a
        fixed sample of 200 to 2,000 points, each of which is compared with all points.

    Returns
    -------
    list of named tuples
        They have ``k``, the ``height`` of the highest merge that is kept, the ``largest`` cluster's
        share of the points, the ``median_size``, the number of ``singletons``, and ``silhouette``.

    Examples
    --------
    >>> describe([[1, 2, 1.0, 2], [0, 4, 3.0, 3], [3, 5, 9.0, 4]], [[0], [3], [4], [13]])
            k      height  largest  median size  singletons  silhouette
            2           3    75.0%            2           1       0.563
            3           1    50.0%            1           2       0.354
    """
    matrix, children = check_linkage(Z)
    n, starts = len(matrix) + 1, shape.leftmost_places(matrix, children)
    counts = _counts(n - shape.merge_count(matrix), n)
    # In the order of the leaves each cluster is a stretch, and each merge undone adds one edge.
    edges = [np.sort(np.append([0, n], starts[children[n - k :, 1]])) for k in counts]
    scores: list[Any] = [None] * len(counts)
    if X is not None:
        data = check_input(X, metric, metric_params, missing_distance, "X")
        if data.n != n:
            raise ValueError(f"Z is a tree of {n} points, but X has {data.n}.")
        scores = silhouettes.of_cuts(data, np.argsort(starts[:n]), edges)
    heights = np.maximum.accumulate(shape.node_heights(matrix)[n - 1 :])
    return Cuts(
        Cut(k, heights[n - k].item(), *_spread(np.diff(stretches)), score)
        for k, stretches, score in zip(counts, edges, scores, strict=True)
    )


def _counts(remaining: int, n: int) -> list[int]:
    least, powers = max(2, remaining), (round(2 ** (k / 2)) for k in itertools.count())
    series = itertools.takewhile(lambda k: k < n, powers)
    return sorted({min(least, n), *(k for k in series if k > least)})


def _spread(sizes: Integers) -> tuple[float, float, int]:
    return float(sizes.max() / sizes.sum()), float(np.median(sizes)), int((sizes == 1).sum())

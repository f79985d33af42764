"""The order of a tree's leaves, and its inversions."""

import numpy as np
from numpy.typing import ArrayLike

from parallel_upgmc.system.arrays import Array, Floats, Integers
from parallel_upgmc.tree.checking import check_linkage


def leaf_order(Z: ArrayLike) -> Integers:
    """Return the points from left to right in the dendrogram, as SciPy's ``leaves_list`` does.

    Examples
    --------
    >>> leaf_order([[0, 2, 1, 2], [1, 3, 4, 3]])
    array([1, 0, 2])
    """
    matrix, children = check_linkage(Z)
    n = len(matrix) + 1
    order = np.empty(n, np.int64)
    order[leftmost_places(matrix, children)[:n]] = np.arange(n)
    return order


def inversions(Z: ArrayLike) -> Integers:
    """Return the rows of Z whose merge is lower than that of one of its two children.

    Examples
    --------
    >>> inversions([[0, 1, 2.0, 2], [2, 3, 1.8, 3]])
    array([1])
    """
    matrix, children = check_linkage(Z)
    return np.flatnonzero(matrix[:, 2] < node_heights(matrix)[children].max(axis=1))


def monotone(Z: ArrayLike) -> Floats:
    """Return a copy of Z with heights raised so that none is below its children's.

    Examples
    --------
    >>> monotone([[0, 1, 2.0, 2], [2, 3, 1.8, 3]])[:, 2]
    array([2., 2.])
    """
    matrix, children = check_linkage(Z)
    raised = matrix.copy()
    raised[:, 2] = subtree_heights(matrix, children)
    return raised


def merge_count(matrix: Floats) -> int:
    """Return the number of rows of finite height. They come first."""
    return int(np.isfinite(matrix[:, 2]).sum())


def remaining_clusters(matrix: Floats, children: Integers) -> Integers:
    """Return the nodes that no merge takes in: of a finished tree, only the root."""
    merges = merge_count(matrix)
    is_free = np.ones(len(matrix) + 1 + merges, bool)
    is_free[children[:merges]] = False
    return np.flatnonzero(is_free)


def node_heights(matrix: Floats) -> Floats:
    """Return the height of every node; a point's is zero, or the lowest merge's if that is less."""
    return np.concatenate([np.full(len(matrix) + 1, matrix[:, 2].min(initial=0)), matrix[:, 2]])


def node_sizes(matrix: Floats) -> Integers:
    """Return the number of points under every node."""
    return np.concatenate([np.ones(len(matrix) + 1), matrix[:, 3]]).astype(np.int64)


def subtree_heights(matrix: Floats, children: Integers) -> Floats:
    """Return, for each merge, the greatest height at or below it."""
    if (np.diff(matrix[: merge_count(matrix), 2]) >= 0).all():
        return matrix[:, 2].copy()
    n, heights = len(matrix) + 1, node_heights(matrix).tolist()
    for node, (left, right) in enumerate(zip(*children.T.tolist(), strict=True), start=n):
        heights[node] = max(heights[node], heights[left], heights[right])
    return np.array(heights[n:])


def leftmost_places(matrix: Floats, children: Integers) -> Integers:
    """Return, for every node, the place of its first point in the order of the leaves."""
    offsets = np.zeros(2 * len(matrix) + 1, np.int64)
    offsets[children[:, 1]] = node_sizes(matrix)[children[:, 0]]
    return _sums_to_root(offsets, children)


def node_depths(children: Integers) -> Integers:
    """Return the number of merges above every node."""
    return _sums_to_root(np.append(np.ones(children.size, np.int64), 0), children)


def node_parents(children: Integers) -> Integers:
    """Return the node above every node. The root has itself."""
    parents = np.full(children.size + 1, children.size)
    parents[children] = np.arange(len(children) + 1, children.size + 1)[:, None]
    return parents


def nearest_above(is_marked: Array, parents: Integers) -> Integers:
    """Return, for every node, the first marked one on its way up; failing that, the root."""
    found = np.where(is_marked, np.arange(len(parents)), parents)
    moving = np.flatnonzero(found[found] != found)
    while len(moving):  # each round doubles the distance climbed
        found[moving] = found[found[moving]]
        moving = moving[found[found[moving]] != found[moving]]
    return found


def _sums_to_root(values: Integers, children: Integers) -> Integers:
    """Add to each node's value those of all nodes above it. The root's must be zero."""
    root, above = children.size, node_parents(children)
    while above.min() < root:  # each round looks twice as far up
        values += values[above]
        above = above[above]
    return values

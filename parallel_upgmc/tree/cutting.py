"""From a tree to flat clusters."""

import math
import numbers

import numpy as np
from numpy.typing import ArrayLike

from parallel_upgmc.primitives.arrays import Integers
from parallel_upgmc.support.validation import check_integer
from parallel_upgmc.tree.checking import check_linkage
from parallel_upgmc.tree.shape import subtree_heights


def cut(
    Z: ArrayLike,
    n_clusters: int | None = None,
    *,
    height: float | None = None,
    min_cluster_size: int | None = None,
) -> Integers:
    """Return each point's cluster, numbered from 0 in order of first appearance.

    Parameters
    ----------
    Z : array_like
        A linkage matrix.
    n_clusters : int, optional
        Undo the last ``n_clusters - 1`` merges, which gives exactly that many clusters.
    height : float, optional
        Instead, keep the largest subtrees with no merge above this height, as SciPy's
        ``fcluster(Z, height, "distance")`` does.
    min_cluster_size : int, optional
        Label the points of smaller clusters -1. The other labels stay consecutive.

    Examples
    --------
    >>> Z = [[1, 2, 1.0, 2], [0, 4, 3.0, 3], [3, 5, 9.0, 4]]
    >>> cut(Z, 2)
    array([0, 0, 0, 1])
    >>> cut(Z, height=2, min_cluster_size=2)
    array([-1,  0,  0, -1])
    """
    matrix, children = check_linkage(Z)
    n = len(matrix) + 1
    check_cut(n, n_clusters, height, min_cluster_size)
    if n_clusters is None:
        kept = np.flatnonzero(subtree_heights(matrix, children) <= np.float64(height))
    else:
        kept = np.arange(n - n_clusters)
    roots = np.arange(2 * n - 1)
    roots[children[kept]] = n + kept[:, None]
    while ((higher := roots[roots]) != roots).any():  # each round doubles the distance climbed
        roots = higher
    _, firsts, clusters, sizes = np.unique(roots[:n], True, True, True)
    large = np.flatnonzero(sizes >= (min_cluster_size or 1))
    labels = np.full(len(sizes), -1)
    labels[large[np.argsort(firsts[large])]] = np.arange(len(large))
    return labels[clusters]


def check_cut(
    n: int, n_clusters: int | None, height: float | None, min_cluster_size: int | None
) -> None:
    """Check the arguments of a cut, which can be done before there is a tree."""
    if (n_clusters is None) == (height is None):
        raise ValueError("Give exactly one of n_clusters and height.")
    if n_clusters is not None and check_integer(n_clusters, "n_clusters", least=1) > n:
        raise ValueError(f"Cannot make {n_clusters} clusters of {n} points.")
    if height is not None and not isinstance(height, numbers.Real):
        raise TypeError(f"height must be a number, not {height!r}.")
    if height is not None and math.isnan(height):
        raise ValueError("height must be a number, not NaN.")
    if min_cluster_size is not None:
        check_integer(min_cluster_size, "min_cluster_size", least=1)

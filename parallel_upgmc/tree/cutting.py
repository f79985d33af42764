"""From a tree to flat clusters."""

import math
import numbers

import numpy as np
from numpy.typing import ArrayLike

from parallel_upgmc.inputs.validation import check_integer
from parallel_upgmc.system.arrays import Floats, Integers
from parallel_upgmc.system.audience import advise
from parallel_upgmc.tree.checking import check_labels, check_linkage
from parallel_upgmc.tree.mass import merges_by_mass
from parallel_upgmc.tree.shape import (
    merge_count,
    nearest_above,
    node_parents,
    node_sizes,
    subtree_heights,
)


def cut(
    Z: ArrayLike,
    n_clusters: int | None = None,
    *,
    height: float | None = None,
    min_cluster_size: int | None = None,
    large_only: bool = False,
    within: ArrayLike | None = None,
) -> Integers:
    """Return each point's cluster, numbered from 0 in order of first appearance.

    Parameters
    ----------
    Z : array_like
        A linkage matrix. Clusters that it joins at infinite height are never put together.
    n_clusters : int, optional
        Undo the last ``n_clusters - 1`` merges, which gives exactly that many clusters.
    height : float, optional
        Instead, keep the largest subtrees with no merge above this height, as SciPy's
        ``fcluster(Z, height, "distance")`` does.
    min_cluster_size : int, optional
        Label the points of smaller clusters -1. The other labels stay consecutive. Given alone, it
        chooses clusters at different heights, by excess of mass.
    large_only : bool
        Count only clusters of ``min_cluster_size`` toward ``n_clusters``: undo merges from the top
        until there are that many. This helps where outliers join a tree last, one by one.
    within : array_like, optional
        With ``min_cluster_size`` alone: the labels of a coarser cut. Each of its clusters is then
        divided, if it has parts of that size.

    Examples
    --------
    >>> Z = [[1, 2, 1.0, 2], [0, 4, 3.0, 3], [3, 5, 9.0, 4]]
    >>> cut(Z, 2)
    array([0, 0, 0, 1])
    >>> cut(Z, height=2, min_cluster_size=2)
    array([-1,  0,  0, -1])
    """
    matrix, children = check_linkage(Z)
    if within is None:
        kept = kept_merges(matrix, children, n_clusters, height, min_cluster_size, large_only)
    elif n_clusters is None and height is None:
        check_cut(len(matrix) + 1, None, None, min_cluster_size, large_only)
        coarser = check_labels(within, len(matrix) + 1, "within")
        kept = merges_by_mass(matrix, children, min_cluster_size or 2, coarser)
    else:
        raise ValueError("within goes with min_cluster_size alone. The other cuts nest anyway.")
    return labels_after(children, kept, min_cluster_size or 1)


def labels_after(children: Integers, kept: Integers, min_cluster_size: int = 1) -> Integers:
    """Return the labels that some steps give. They must include the steps beneath each of them."""
    n = len(children) + 1
    is_top = np.ones(2 * n - 1, bool)
    is_top[children[kept]] = False
    roots = nearest_above(is_top, node_parents(children))
    _, firsts, clusters, sizes = np.unique(roots[:n], True, True, True)
    large = np.flatnonzero(sizes >= min_cluster_size)
    labels = np.full(len(sizes), -1)
    labels[large[np.argsort(firsts[large])]] = np.arange(len(large))
    return labels[clusters]


def kept_merges(
    matrix: Floats,
    children: Integers,
    n_clusters: int | None,
    height: float | None,
    min_cluster_size: int | None,
    large_only: bool,
) -> Integers:
    """Return the steps that a cut does not undo."""
    n = len(matrix) + 1
    check_cut(n, n_clusters, height, min_cluster_size, large_only)
    if n_clusters is None and height is None:
        return merges_by_mass(matrix, children, min_cluster_size or 2)
    if n_clusters is None:
        kept = np.flatnonzero(subtree_heights(matrix, children) <= np.float64(height))
    elif large_only:
        kept = np.arange(_merges_for_large(matrix, children, n_clusters, min_cluster_size or 1))
    else:
        kept = np.arange(n - n_clusters)
    check_reach(matrix, len(kept))
    return kept


def check_reach(matrix: Floats, merges: int) -> None:
    """Refuse a cut that needs more merges than an unfinished tree has."""
    if merges > merge_count(matrix):
        raise _too_few(len(matrix) + 1 - merges, len(matrix) + 1 - merge_count(matrix))


def _merges_for_large(matrix: Floats, children: Integers, wanted: int, size: int) -> int:
    """Return the most merges that leave the wanted number of clusters of this size."""
    is_large = node_sizes(matrix) >= size
    gains = is_large[children].sum(axis=1) - is_large[len(matrix) + 1 :]
    merges = merge_count(matrix)
    # By the number of merges undone.
    counts = np.cumsum([int(is_large[-1]), *gains[::-1]])[len(matrix) - merges :]
    if counts[0] > wanted:
        raise _too_few(wanted, counts[0], f" of at least {size} points")
    if counts.max() < wanted:
        raise ValueError(
            f"No cut of this tree has {wanted} clusters of at least {size} points: "
            f"the most is {counts.max()}. Ask for fewer, or for smaller ones."
        )
    return merges - int(np.argmax(counts == wanted))


def _too_few(wanted: int, remaining: int, of_size: str = "") -> ValueError:
    limit = advise("max_height", "--max-height")
    return ValueError(
        f"This tree ends with {remaining:,} clusters{of_size}, but the cut would leave "
        f"{wanted:,}. Rules, missing pairs or a {limit} keep them apart. Ask for at least "
        f"{remaining:,}, or cut at a finite height; or cluster again without that limit."
    )


def check_cut(
    n: int,
    n_clusters: int | None,
    height: float | None,
    min_cluster_size: int | None,
    large_only: bool = False,
) -> None:
    """Check the arguments of a cut, which can be done before there is a tree."""
    if large_only and (n_clusters is None or min_cluster_size is None):
        raise ValueError("large_only needs both n_clusters and min_cluster_size.")
    is_by_mass = n_clusters is None and height is None
    if (n_clusters is not None and height is not None) or (is_by_mass and min_cluster_size is None):
        raise ValueError("Give exactly one of n_clusters and height, or min_cluster_size alone.")
    if n_clusters is not None and check_integer(n_clusters, "n_clusters", least=1) > n:
        raise ValueError(f"Cannot make {n_clusters} clusters of {n} points.")
    if height is not None and not isinstance(height, numbers.Real):
        raise TypeError(f"height must be a number, not {height!r}.")
    if height is not None and math.isnan(height):
        raise ValueError("height must be a number, not NaN.")
    if min_cluster_size is not None:
        check_integer(min_cluster_size, "min_cluster_size", least=1 + is_by_mass)

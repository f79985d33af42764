"""Sets of rows that are to be described: the clusters of a cut, or the branches of a tree."""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.system.arrays import Floats, Integers


class Groups(NamedTuple):
    """Row ``rows[k]`` is in the group ``owners[k]``. Groups may overlap, and may be samples."""

    rows: Integers
    owners: Integers
    sizes: Integers  # by group: all its rows, sampled or not

    def counts(self) -> Integers:
        """Return how many rows are listed for each group."""
        return np.bincount(self.owners, minlength=len(self.sizes))


def clusters_of(labels: Integers) -> tuple[Integers, Groups]:
    """Return the labels that occur, but for -1, and their rows."""
    rows = np.flatnonzero(labels >= 0)
    present, owners, sizes = np.unique(labels[rows], return_inverse=True, return_counts=True)
    return present, Groups(rows, owners, sizes)


def tally(owners: Integers, codes: Integers) -> tuple[Integers, Integers, Integers]:
    """Return the pairs of a group and a code that occur, in order, and how often."""
    width = int(codes.max(initial=0)) + 1
    keys, counts = np.unique(owners * width + codes, return_counts=True)
    return keys // width, keys % width, counts


def leaders(owners: Integers, scores: Floats, most: int) -> Integers:
    """Return the places of each group's highest scores: by group, and then the best first."""
    order = np.lexsort([-scores, owners])
    ranks = np.arange(len(order)) - owners[order].searchsorted(owners[order])
    return order[ranks < most]


def commonest(labels: Integers, others: Integers) -> dict[int, int]:
    """Return, by cluster, the label that most of its rows have in another cut."""
    is_in = labels >= 0
    clusters, codes, counts = tally(labels[is_in], others[is_in] + 1)
    best = leaders(clusters, counts.astype(np.float64), 1)
    return dict(zip(clusters[best].tolist(), (codes[best] - 1).tolist(), strict=True))

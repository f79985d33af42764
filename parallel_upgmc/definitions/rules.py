"""The user's rules on which points may share a cluster, in the one form that all code reads."""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import Integers, stretches

#: A ``max_size`` that binds nothing.
ANY_SIZE = 1 << 62


class Rules(NamedTuple):
    """Two points cannot link if they hold the same *tag*: an id, or the number of a given pair.

    A point can stand for several identical rows.
    """

    sizes: Integers  # by point: its rows
    starts: Integers  # by point, and one more: among the tags
    tags: Integers
    groups: Integers  # by point: a number that it shares with those that it must link with
    blocks: Integers  # by point
    max_size: int

    @property
    def has_blocks(self) -> bool:
        """Whether the points are in several blocks."""
        return bool((self.blocks != self.blocks[0]).any())

    @property
    def forbids(self) -> bool:
        """Whether some merge may be ruled out."""
        return bool(len(self.tags) or self.max_size < self.sizes.sum() or self.has_blocks)

    @property
    def holders(self) -> Integers:
        """For each of the tags, its point."""
        return np.repeat(np.arange(len(self.sizes)), np.diff(self.starts))

    def links(self) -> Integers:
        """Return the merges that come first: each group's lowest point takes the others in turn."""
        points = np.flatnonzero(self.groups != NOBODY)
        if not len(points):
            return np.empty((0, 2), np.int64)
        _, firsts, numbers = np.unique(self.groups[points], True, True)
        pairs = np.column_stack([points[firsts][numbers], points])
        pairs = pairs[pairs[:, 0] != points]
        return pairs[np.argsort(pairs[:, 0], kind="stable")]

    def subset(self, points: Integers) -> "Rules":
        """Return the rules among some points, which ascend."""
        counts = self.starts[points + 1] - self.starts[points]
        tags = self.tags[stretches(self.starts[points], counts)]
        starts = np.concatenate([[0], np.cumsum(counts)])
        own = self.groups[points], self.blocks[points]
        return Rules(self.sizes[points], starts, tags, *own, self.max_size)

    def contracted(self, firsts: Integers) -> "Rules":
        """Return the rules once each point has become part of its first."""
        kept, numbers = np.unique_inverse(firsts)
        sizes = np.bincount(numbers, self.sizes).astype(np.int64)
        tags = by_holder(numbers[self.holders], self.tags, len(kept))
        return Rules(sizes, *tags, self.groups[kept], self.blocks[kept], self.max_size)


def by_holder(holders: Integers, tags: Integers, n: int) -> tuple[Integers, Integers]:
    """Return ``starts`` and ``tags`` for tags that come in any order."""
    starts = np.concatenate([[0], np.cumsum(np.bincount(holders, minlength=n))])
    return starts, tags[np.argsort(holders, kind="stable")]

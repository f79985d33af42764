"""Finding the first step at which some pair of clusters was closer than the one merged."""

from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.system.arrays import Floats, Integers
from parallel_upgmc.verification.problem import allows_all


class Rival(NamedTuple):
    """Two nodes that were alive at a step, and closer than its height."""

    step: int
    first: int
    second: int
    distance: float  # a value of the replay


class Lifetimes:
    """Node ``k`` can be merged at the steps ``births[k]`` to ``deaths[k]``, inclusive."""

    def __init__(self, children: Integers, allows: Any = allows_all) -> None:
        n, self._allows = len(children) + 1, allows
        self.births = np.maximum(np.arange(2 * n - 1) - n + 1, 0)
        self.deaths = np.full(2 * n - 1, n - 2)
        self.deaths[children] = np.arange(n - 1)[:, None]

    def alive_at(self, step: int) -> Integers:
        """Return the nodes that a step can merge."""
        return np.flatnonzero((self.births <= step) & (step <= self.deaths))

    def holding(self, points: Integers, steps: Integers) -> Integers:
        """Return the nodes that hold some points at some steps."""
        n, nodes = len(self.births) // 2 + 1, points.astype(np.int64)
        leaps = [(n + self.deaths).astype(np.int32)]  # to the parent, the grandparent, and so on
        while len(leaps) < n.bit_length():
            leaps.append(leaps[-1][leaps[-1]])
        for leap in reversed(leaps):
            nodes = np.where(self.births[leap[nodes]] <= steps, leap[nodes], nodes)
        return nodes

    def ceilings(self, node: int, floors: Floats) -> Floats:
        """Return the highest floor so far, for each step of a node's life."""
        return np.maximum.accumulate(floors[self.births[node] : self.deaths[node] + 1])

    def rival_of(
        self, node: int, ceilings: Floats, others: Integers, distances: Floats
    ) -> Rival | None:
        """Judge a node's pairs with older nodes that are alive at its birth.

        A pair's distance never changes, so it is a rival at the first step whose floor exceeds
        it, if both are still alive then. That checks every step in quadratic time.
        """
        close = np.flatnonzero(distances < ceilings[-1])
        steps = self.births[node] + np.searchsorted(ceilings, distances[close], side="right")
        real = steps <= self.deaths[others[close]]
        real[real] = self._allows(node, others[close[real]])
        if not real.any():
            return None
        close, steps = close[real], steps[real]
        k = np.lexsort((distances[close], steps))[0]
        return Rival(int(steps[k]), int(others[close[k]]), node, float(distances[close[k]]))


def suspects_of_single(merge_distances: Floats, floors: Floats) -> Integers:
    """Return the steps of single linkage with a rival, which makes that or a later merge lower."""
    return np.flatnonzero(np.minimum.accumulate(merge_distances[::-1])[::-1] < floors)


def earliest(*rivals: Rival | None) -> Rival | None:
    """Return the rival at the lowest step, if there is any."""
    return min(filter(None, rivals), key=lambda rival: (rival.step, rival.distance), default=None)

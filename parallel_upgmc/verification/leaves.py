"""A tree's points in the order of its leaves, where each node is one stretch of them."""

import functools
from typing import Any

import numpy as np

from parallel_upgmc.system.arrays import Array, Floats, Integers, stretches
from parallel_upgmc.tree.shape import leftmost_places, node_sizes


class Leaves:
    """Node ``k`` holds the points ``order[starts[k] : starts[k] + sizes[k]]``."""

    def __init__(self, matrix: Floats, children: Integers) -> None:
        self.starts, self.sizes = leftmost_places(matrix, children), node_sizes(matrix)
        self.order, self._children = np.argsort(self.starts[: len(matrix) + 1]), children

    def stretch(self, node: int) -> slice:
        """Return the places of a node's points."""
        return slice(self.starts[node], self.starts[node] + self.sizes[node])

    def members(self, nodes: Integers) -> tuple[Integers, Integers]:
        """Return the points of some nodes in turn, and for each its node's index in ``nodes``."""
        sizes = self.sizes[nodes]
        owners = np.repeat(np.arange(len(nodes)), sizes)
        return self.order[stretches(self.starts[nodes], sizes)], owners

    def joining_steps(self, ones: Any, others: Any) -> Array:
        """Return the steps at which disjoint nodes come into one cluster.

        That is the latest of the steps that join two neighbouring leaves between them.
        """
        a, b = self.starts[ones], self.starts[others]
        low, high = np.minimum(a, b), np.maximum(a, b)
        level = np.frexp(high - low)[1] - 1
        return np.maximum(self._latest[level, low], self._latest[level, high - (1 << level)])

    @functools.cached_property
    def _latest(self) -> Array:
        """Entry ``[level, k]`` is the step that joins the leaves ``k`` and ``k + 2**level``."""
        steps = len(self._children)
        latest = np.zeros((steps.bit_length(), steps), np.int32)
        latest[0, self.starts[self._children[:, 1]] - 1] = np.arange(steps)
        for level in range(1, len(latest)):
            half, below = 1 << (level - 1), latest[level - 1]
            np.maximum(below[:-half], below[half:], out=latest[level, :-half])
        return latest

"""The lines of a dendrogram, for a tree of any size and depth."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parallel_upgmc.plotting.style import colour
from parallel_upgmc.tree.checking import check_linkage
from parallel_upgmc.tree.cutting import cut, kept_merges
from parallel_upgmc.tree.shape import leftmost_places, node_heights, node_sizes

#: Two places along the leaves, two heights, and a colour.
Line = tuple[list[float], list[float], str]


class Branches:
    """A tree and its cut, shown by its last merges. The subtrees below those are its *tips*."""

    def __init__(self, Z: ArrayLike, most_tips: int, **cutting: Any) -> None:
        self.matrix, self._children = matrix, children = check_linkage(Z)
        self.n = n = len(matrix) + 1
        self.starts, self.sizes = leftmost_places(matrix, children), node_sizes(matrix)
        self.heights = node_heights(matrix)
        self.is_cut = any(value is not None and value is not False for value in cutting.values())
        self.labels = cut(matrix, **cutting) if self.is_cut else np.zeros(n, np.int64)
        self.cut_height = self._cut_height(cutting) if self.is_cut else None
        #: The points from left to right.
        self.order = np.argsort(self.starts[:n])
        steps = range(max(0, n - most_tips), n - 1)
        #: The nodes shown, each with its two children, from the bottom up.
        self.merges = {n + step: children[step].tolist() for step in steps}
        #: The points of small clusters that are left out, because they would hide the large ones.
        self.left_out = 0
        if steps.start > 0 and self.labels.min() < 0 < self.labels.max():
            merges, first_between = self._merges_of_clusters()
            if first_between < n + steps.start:  # two clusters would share a tip
                self.merges = dict([*merges.items()][1 - most_tips :])
                self.left_out = int((self.labels < 0).sum())
        below = {child for pair in self.merges.values() for child in pair} or {2 * n - 2}
        self.tips = sorted(below - self.merges.keys(), key=self.starts.__getitem__)
        self.heights[self.tips] = self.floor = self.heights[0]

    def _merges_of_clusters(self) -> tuple[dict[int, list[int]], int]:
        """Return the tree of the labelled points alone, and its first node to join two clusters."""
        labels, merges = self.labels.tolist(), {}
        stand_ins = [point if label >= 0 else -1 for point, label in enumerate(labels)]
        for node, (left, right) in enumerate(self._children.tolist(), start=self.n):
            pair = [stand_ins[left], stand_ins[right]]
            stand_ins.append(node if min(pair) >= 0 else max(pair))
            labels.append(labels[left] if labels[left] == labels[right] else -1)
            if min(pair) >= 0:
                merges[node] = pair
        return merges, next(node for node in merges if labels[node] < 0)

    def _cut_height(self, cutting: dict[str, Any]) -> float | None:
        """Return a height that parts the kept merges from the undone ones, if there is one."""
        if cutting["height"] is not None:
            return cutting["height"]
        kept, heights = len(kept_merges(self.matrix, self._children, **cutting)), self.matrix[:, 2]
        below, above = (
            heights[:kept].max(initial=self.heights[0]),
            heights[kept:].min(initial=np.inf),
        )
        return (below + above) / 2 if below < above < np.inf else None

    def lines(self, across: dict[int, float]) -> Iterator[Line]:
        """Yield the lines, given the places of the tips. Add those of the nodes above them."""
        for node, pair in self.merges.items():
            places, height = [across[child] for child in pair], self.heights[node]
            across[node] = sum(places) / 2
            yield places, [height, height], self._colour(node)
            for child in pair:
                yield [across[child]] * 2, [self.heights[child], height], self._colour(child)

    def _colour(self, node: int) -> str:
        """A node has its cluster's colour if all its points share one: if its first and last do."""
        ends = self.starts[node], self.starts[node] + self.sizes[node] - 1
        first, last = (int(self.labels[self.order[place]]) for place in ends)
        return colour(first if first == last else -1)

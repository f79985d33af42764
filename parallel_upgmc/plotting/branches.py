"""The lines of a dendrogram, for a tree of any size and depth."""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from parallel_upgmc.plotting import style
from parallel_upgmc.system.arrays import Floats, Integers
from parallel_upgmc.tree import shape
from parallel_upgmc.tree.checking import check_labels, check_linkage
from parallel_upgmc.tree.cutting import cut, kept_merges

_MARGIN = 0.05  # of the span of the heights
_PIXELS = 4000  # more than a picture has along either side


class View(NamedTuple):
    """The part of a tree that a picture shows. The subtrees below its merges are its *tips*."""

    nodes: Integers  # the merges, from the bottom up
    pairs: Integers  # the two nodes that each is drawn to
    tips: Integers  # from left to right
    roots: Integers
    floor: float  # the height at which the tips stand
    ceiling: float


class Branches:
    """A tree and its cut."""

    def __init__(self, Z: ArrayLike, labels: ArrayLike | None = None, **cutting: Any) -> None:
        self.matrix, self._children = matrix, children = check_linkage(Z)
        self.n = n = len(matrix) + 1
        self.starts, self.sizes = shape.leftmost_places(matrix, children), shape.node_sizes(matrix)
        self.heights = shape.node_heights(matrix)
        self.remaining = shape.remaining_clusters(matrix, children)
        self._merges = n + np.arange(shape.merge_count(matrix))
        has_cut = any(value is not None and value is not False for value in cutting.values())
        self.is_cut = has_cut or labels is not None
        if labels is None:
            labels = cut(matrix, **cutting) if has_cut else np.zeros(n, np.int64)
        self.labels = np.maximum(check_labels(labels, n), -1)
        self.cut_height = self._cut_height(cutting) if has_cut else None
        #: The points from left to right.
        self.order = np.argsort(self.starts[:n])
        self._changes = np.cumsum(np.diff(self.labels[self.order], prepend=0) != 0)

    @functools.cached_property
    def _shades(self) -> dict[int, int]:
        return style.shades_apart(self.labels[self.order])

    def colour(self, label: int) -> str:
        """Return a cluster's colour, which is not that of its neighbours among the leaves."""
        return style.colour(self._shades.get(label, label))

    def _cut_height(self, cutting: dict[str, Any]) -> float | None:
        """Return a height that parts the kept merges from the undone ones, if there is one."""
        if cutting["height"] is not None or cutting["n_clusters"] is None:
            return cutting["height"]
        kept, heights = len(kept_merges(self.matrix, self._children, **cutting)), self.matrix[:, 2]
        below, above = (
            heights[:kept].max(initial=self.heights[0]),
            heights[kept:].min(initial=np.inf),
        )
        return (below + above) / 2 if below < above < np.inf else None

    def clusters_of(self, nodes: Integers) -> Integers:
        """Return the label that all of a node's points share, or -1."""
        first, last = self.starts[nodes], self.starts[nodes] + self.sizes[nodes] - 1
        is_shared = self._changes[first] == self._changes[last]
        return np.where(is_shared, self.labels[self.order[first]], -1)

    def larger_than(self, size: int) -> View:
        """Show every point, but fold the subtrees of up to this size."""
        nodes = self._merges[self.sizes[self._merges] > size]
        return self._view(nodes, self._children[nodes - self.n], self.remaining, is_whole=size < 2)

    def last_merges(self, most_tips: int) -> View:
        """Show the top of the tree; of an unfinished one, the tops of its largest clusters."""
        roots, nodes = self.remaining, self._merges
        if self.n > most_tips and len(roots) > most_tips // 2:
            roots = roots[np.argsort(-self.sizes[roots], kind="stable")[: most_tips // 2]]
            in_order = self.remaining[np.argsort(self.starts[self.remaining])]
            owners = in_order[self.starts[in_order].searchsorted(self.starts[nodes], "right") - 1]
            nodes = nodes[np.isin(owners, roots)]
        nodes = nodes[len(roots) - most_tips :]
        view = self._view(nodes, self._children[nodes - self.n], roots, self.n <= most_tips)
        if len(self.remaining) == 1 and self.n > most_tips and self.labels.min() < 0:
            return self._without_small_clusters(most_tips, view)
        return view

    def _without_small_clusters(self, most_tips: int, view: View) -> View:
        """Leave out the points labelled -1, if two clusters would otherwise share a tip."""
        stand_ins = [
            point if label >= 0 else -1 for point, label in enumerate(self.labels.tolist())
        ]
        merges = []
        for node, (left, right) in enumerate(self._children.tolist(), start=self.n):
            pair = [stand_ins[left], stand_ins[right]]
            stand_ins.append(node if min(pair) >= 0 else max(pair))
            if min(pair) >= 0:
                merges.append([node, *pair])
        table = np.array(merges, np.int64).reshape(-1, 3)
        if not (table[self.clusters_of(table[:, 0]) < 0, 0] < view.nodes[0]).any():
            return view
        table = table[1 - most_tips :]
        return self._view(table[:, 0], table[:, 1:], table[-1:, 0], is_whole=False)

    def _view(self, nodes: Integers, pairs: Integers, roots: Integers, is_whole: bool) -> View:
        """Of a tree that is not shown whole, the height goes to the merges that are shown."""
        tips = np.setdiff1d(np.append(pairs, roots), nodes)
        heights, ground = self.heights[nodes if len(nodes) else roots], self.heights[0]
        low, high = ground if is_whole else heights.min(), heights.max()
        margin = _MARGIN * (high - low or abs(high) or 1.0)
        floor = max(ground, low - 2 * margin)
        return View(nodes, pairs, tips[np.argsort(self.starts[tips])], roots, floor, high + margin)

    def places(self, view: View, of_tips: ArrayLike) -> Floats:
        """Return the place along the leaves of every node shown: midway between its children."""
        places = np.zeros(2 * self.n - 1)
        places[view.tips] = of_tips
        for node, (left, right) in zip(view.nodes.tolist(), view.pairs.tolist(), strict=True):
            places[node] = (places[left] + places[right]) / 2
        return places

    def lines(self, view: View, places: Floats) -> Iterator[tuple[Floats, Floats, str]]:
        """Yield the places, heights and colour of each colour's lines, with NaN between two lines.

        The clusters that remain of an unfinished tree run up to the ceiling.
        """
        heights = self.heights.copy()
        heights[view.tips] = view.floor
        open_ends = view.roots[: len(view.roots) * (len(self.remaining) > 1)]
        stems = np.append(view.pairs, open_ends)
        tops = np.append(heights[view.nodes].repeat(2), np.full(len(open_ends), view.ceiling))
        upright = np.column_stack([places[stems], places[stems], heights[stems], tops])
        level = np.column_stack([places[view.pairs], heights[view.nodes], heights[view.nodes]])
        ends = np.vstack([upright, level])
        labels, places_of = np.unique_inverse(self.clusters_of(np.append(stems, view.nodes)))
        shades = np.array([self._shades.get(label, label) for label in labels.tolist()], np.int64)[
            places_of
        ]
        pixel = np.repeat([places.max() or 1.0, view.ceiling - view.floor], 2) / _PIXELS
        for shade in np.unique(shades).tolist():
            drawn = ends[shades == shade]
            drawn = drawn[np.unique((drawn / pixel).round(), return_index=True, axis=0)[1]]
            parted = np.insert(drawn, [2, 4], np.nan, axis=1)
            yield parted[:, :3].ravel(), parted[:, 3:].ravel(), style.colour(shade)

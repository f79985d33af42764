"""Exact searches among the clusters that were alive at some steps of a tree, in one pass."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from parallel_upgmc.definitions.algorithms import ALGORITHMS
from parallel_upgmc.definitions.methods import AVERAGE, CENTROID, METHODS, from_centres
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.sampling import walk
from parallel_upgmc.sampling.walk import HIT, PART, Lanes, Parts, Walk
from parallel_upgmc.system.arrays import Array, Floats, Integers, slices
from parallel_upgmc.tree import geometry
from parallel_upgmc.tree.shape import merge_count, node_sizes
from parallel_upgmc.verification.filtering import tile
from parallel_upgmc.verification.leaves import Leaves
from parallel_upgmc.verification.problem import allows_all
from parallel_upgmc.verification.rivals import Lifetimes
from parallel_upgmc.verification.rules import TreeRules

# A merge's rival must be nearer by this share of the centres' lengths, or rounding may have won.
_ROUNDING = 1e-13
_FARTHEST = 2.0**200
# Whose formula of centres bounds a method that has none: the mean square, or the centres' distance.
_BOUNDED_BY = {"complete": AVERAGE, "average": CENTROID, "single": CENTROID}


class Found(NamedTuple):
    """By merge, its true value and the least at either cluster. By cluster, if it could merge."""

    own: Floats
    nearest: Floats
    could_merge: Array


class TreeSearch:
    """Values are those of "rows", for points whose lengths are around 1."""

    def __init__(
        self, data: Input, method: str, masses: Floats, matrix: Floats, children: Integers
    ) -> None:
        sizes, self.matrix, self._method = node_sizes(matrix), matrix, method
        is_swapped = sizes[children[:, :1]] < sizes[children[:, 1:]]
        # With the larger child first, few parts ever wait for their partners.
        self._children = np.where(is_swapped, children[:, ::-1], children)
        self._leaves, self._lives = Leaves(matrix, self._children), Lifetimes(children)
        self._allows = TreeRules(data.rules, matrix, children).allows if data.rules else allows_all
        self._turns = np.argsort((self._leaves.starts + sizes) * len(sizes) + sizes)
        self._has_centres = method != "single" and ALGORITHMS["rows"].runs(data.job(method))
        self._code = METHODS[method].code if self._has_centres else _BOUNDED_BY[method]
        self._masses, self._points = masses, geometry.Coordinates(data)
        self._middle = self._points.middle()
        reaches = np.abs(self._points[:: data.n // 200 + 1] - self._middle).max(axis=1)
        self._unit = math.ldexp(1.0, -math.frexp(np.median(reaches) or reaches.max())[1])
        #: From the metric's own rows to these points.
        self.scale = self._points.scale * self._unit

    def run(self, steps: Integers, clusters: Integers, own: Floats, stop: float) -> Found:
        """Search from some merges, of these values, and from some clusters left at a stop."""
        merged, is_single = len(self._masses) + steps, self._method == "single"
        # In single linkage, an edge is right if it is the smaller cluster's shortest.
        sides = self._children[steps, 1:] if is_single else self._children[steps]
        nodes, width = np.append(sides, clusters), sides.shape[1]
        limits = np.append(own.repeat(width), np.full(len(clusters), stop))
        if is_single:
            points, owners = self._leaves.members(nodes)
            lanes = points, self._parts_of(points), None, nodes[owners], limits[owners]
            np.minimum.at(nearest := limits.copy(), owners, self._search(*lanes))
        else:
            parts = self._parts_of(nodes)
            if self._has_centres:  # a height may have been raised
                own = self._of_pairs(parts, len(steps))
                limits[: sides.size] = own.repeat(2)
            last = np.full(len(clusters), merge_count(self.matrix))
            when, excluded = np.append(steps.repeat(2), last), np.append(merged.repeat(2), clusters)
            measure = (
                None if self._has_centres else lambda k, other: self._between(int(nodes[k]), other)
            )
            nearest = self._search(nodes, parts, when, excluded, limits, measure)
        of_merges = nearest[: sides.size].reshape(-1, width).min(axis=1)
        return Found(own, of_merges, nearest[sides.size :] < stop)

    def value_of(self, step: int) -> float:
        """Return a merge's true value."""
        if self._has_centres:
            return float(self._of_pairs(self._parts_of(self._children[step]), 1)[0])
        return self._between(*self._children[step])

    def _of_pairs(self, parts: Parts, count: int) -> Floats:
        squared = geometry.squares(
            parts.centres[: 2 * count : 2] - parts.centres[1 : 2 * count : 2]
        )
        facts = parts.facts.view(np.recarray)
        pairs = zip(squared, facts[::2], facts[1::2], strict=False)
        return np.array([from_centres(self._code, *pair) for pair in pairs], np.float64)

    def _rows(self, points: Integers) -> Floats:
        rows = self._points[points]
        rows -= self._middle
        rows *= self._unit
        return rows.clip(-_FARTHEST, _FARTHEST, out=rows)

    def _parts_of(self, nodes: Integers) -> Parts:
        """Return some nodes' centres. A walk through a large one serves all that it holds."""
        wanted, places = np.unique(nodes, return_inverse=True)
        kept, sizes = _new_parts(len(wanted), self._points.d), self._leaves.sizes[wanted]
        slots = np.full(len(self._turns), -1)
        slots[wanted] = np.arange(len(wanted))
        state = self._new_walk(_no_lanes(self._points.d, len(slots)), slots, kept)
        lasts = np.flatnonzero(slots[self._turns] >= 0)
        for last in lasts[::-1].tolist():
            if not kept.facts["mass"][slot := slots[self._turns[last]]]:
                stretch = self._leaves.stretch(wanted[slot])
                list(self._run(state, last + 2 - 2 * int(sizes[slot]), last + 1, stretch))
        return Parts(kept.centres[places], kept.facts[places])

    def _search(
        self,
        nodes: Integers,
        parts: Parts,
        steps: Integers | None,
        excluded: Integers,
        limits: Floats,
        measure: Callable[[int, int], float] | None = None,
    ) -> Floats:
        """Lower each lane's limit to its nearest: alive at its step, or without steps any point."""
        leaves, lives, count = self._leaves, self._lives, len(self._turns)
        spans = np.zeros((count, 2), np.int32)
        if steps is None:
            spans[: len(self._masses), 1] = len(limits)
        else:
            spans[:, 0] = steps.searchsorted(lives.births)
            spans[:, 1] = steps.searchsorted(lives.deaths, "right")
        lengths, starts = geometry.squares(parts.centres), leaves.starts[excluded]
        noise = _ROUNDING * np.sqrt(lengths * np.maximum(parts.facts["mass"], 1))
        lowered = np.maximum(np.sqrt(limits) - noise, 0) ** 2
        lanes = Lanes(
            parts, lengths, lowered.copy(), starts, starts + leaves.sizes[excluded], spans
        )
        state = self._new_walk(lanes, np.full(count, -1), parts)
        for hits in self._run(state, 0, count, slice(0, len(self._masses))):
            for lane, node, value in hits[self._allows(nodes[hits["lane"]], hits["node"])].tolist():
                if value < lanes.limits[lane]:
                    found = measure(lane, node) if measure else value
                    lanes.limits[lane] = min(lanes.limits[lane], found)
        return np.where(lanes.limits < lowered, lanes.limits, limits)

    def _new_walk(self, lanes: Lanes, slots: Integers, kept: Parts) -> Walk:
        depth, count = len(self._masses).bit_length() + 2, len(lanes.limits)
        tree = self._turns, self._leaves.starts, self._masses, self._code
        stack = _new_parts(depth, self._points.d), np.empty((depth, count)), np.zeros(1, np.int64)
        return Walk(*tree, *stack, lanes, np.empty(8 * count + 1, HIT), slots, kept)

    def _run(self, state: Walk, turn: int, stop: int, leaves: slice) -> Iterator[Array]:
        """Take some turns, which have these leaves. Yield the hits."""
        columns, state.height[0] = state.lanes.parts.centres.T.astype(np.float32), 0
        for first, end in slices(leaves.start, leaves.stop, 48 * self._points.d):
            rows = self._rows(self._leaves.order[first:end])
            products, count = rows.astype(np.float32) @ columns, 1
            while count:
                turn, count = walk.take_turns(state, turn, stop, rows, products, first)
                yield state.hits[:count]

    def _between(self, one: int, other: int) -> float:
        """Return the value of two nodes from all their members."""
        ones, others = (self._leaves.order[self._leaves.stretch(node)] for node in (one, other))
        points, columns = self._rows(np.append(ones, others)), len(ones) + np.arange(len(others))
        masses, total, least, greatest = self._masses, 0.0, math.inf, 0.0
        for start, stop in slices(0, len(ones), len(others)):
            squared = tile(points, np.arange(start, stop), columns)
            total += float(masses[ones[start:stop]] @ np.sqrt(squared) @ masses[others])
            least, greatest = min(least, squared.min()), max(greatest, squared.max())
        mean = total / masses[ones].sum() / masses[others].sum()
        return float({"single": least, "complete": greatest}.get(self._method, mean**2))


def _new_parts(count: int, d: int) -> Parts:
    return Parts(np.zeros((count, d)), np.zeros(count, PART))


def _no_lanes(d: int, nodes: int) -> Lanes:
    none = np.empty(0), np.empty(0), np.arange(0), np.arange(0)
    return Lanes(_new_parts(0, d), *none, np.zeros((nodes, 2), np.int32))

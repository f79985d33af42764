"""The user's rules between the nodes of a finished tree, from the places of its leaves."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.definitions.rules import Rules, by_holder
from parallel_upgmc.system.arrays import Array, Floats, Integers, stretches
from parallel_upgmc.verification.leaves import Leaves


class TreeRules:
    """A node holds a tag if some holder's place is within the node's stretch of leaves."""

    def __init__(self, rules: Rules, matrix: Floats, children: Integers) -> None:
        self._rules, self._children, self._n = rules, children, len(matrix) + 1
        leaves = self._leaves = Leaves(matrix, children)
        places = leaves.starts[rules.holders]
        self._keys = np.sort(rules.tags * self._n + places)  # by tag, and then by place
        tag_starts, self._tags = by_holder(places, rules.tags, self._n)
        self._firsts = tag_starts[leaves.starts]  # by node, among those tags
        self._counts = tag_starts[leaves.starts + leaves.sizes] - self._firsts
        self._points = leaves.order[leaves.starts]  # by node: one of its own

    def breaches(self) -> Iterator[tuple[int, str]]:
        """Yield, for each rule, the first step that breaks it, and how."""
        rules, leaves, n = self._rules, self._leaves, self._n
        groups = rules.groups[self._points[self._children[: len(rules.links())]]]
        for step in np.flatnonzero((groups[:, 0] != groups[:, 1]) | (groups[:, 0] == NOBODY))[:1]:
            yield step, "rows that must link are still apart"
        for step in np.flatnonzero(leaves.sizes[n:] > rules.max_size)[:1]:
            yield step, f"no cluster may have more than {rules.max_size:,} rows"
        # Of all rows that conflict, the first to meet are neighbours among the leaves.
        ends = np.flatnonzero(np.diff(self._keys // n) == 0)
        holders = leaves.order[self._keys % n]
        yield from self._first_meeting(holders[ends], holders[ends + 1], "cannot link")
        ends = np.flatnonzero(np.diff(rules.blocks[leaves.order]))
        ones, others = leaves.order[ends], leaves.order[ends + 1]
        yield from self._first_meeting(ones, others, "are in different blocks")

    def _first_meeting(self, ones: Any, others: Any, how: str) -> Iterator[tuple[int, str]]:
        if len(ones):
            steps = self._leaves.joining_steps(ones, others)
            one, other = sorted((ones[steps.argmin()], others[steps.argmin()]))
            yield int(steps.min()), f"row {one} and row {other} {how}"

    def allows(self, ones: Any, others: Any) -> Array:
        """Tell for some pairs of nodes, which break no rule themselves, whether they may merge."""
        (ones, others), sizes = np.broadcast_arrays(ones, others), self._leaves.sizes
        is_allowed = sizes[ones] + sizes[others] <= self._rules.max_size
        is_allowed &= np.equal(*self._rules.blocks[self._points[[ones, others]]])
        is_swapped = self._counts[ones] > self._counts[others]
        lights, heavies = np.where(is_swapped, [others, ones], [ones, others])
        # Most conflicts show among the first few tags.
        doubtful, start = np.flatnonzero(is_allowed), 0
        while len(doubtful := doubtful[self._counts[lights[doubtful]] > start]):
            stop = 2 * start + 2
            is_allowed[doubtful] = ~self._shares(lights[doubtful], heavies[doubtful], start, stop)
            doubtful, start = doubtful[is_allowed[doubtful]], stop
        return is_allowed

    def _shares(self, ones: Integers, others: Integers, start: int, stop: int) -> Array:
        """Tell for each pair whether the other holds any of some tags of the one."""
        counts = np.minimum(self._counts[ones], stop) - start
        tags = self._tags[stretches(self._firsts[ones] + start, counts)]
        lows = tags * self._n + self._leaves.starts[others].repeat(counts)
        highs = lows + self._leaves.sizes[others].repeat(counts)
        is_held = self._keys.searchsorted(lows) < self._keys.searchsorted(highs)
        return np.logical_or.reduceat(is_held, np.cumsum(counts) - counts)

"""Merging under the rules where no search is needed, because the order of the pairs is known."""

from collections.abc import Callable

import numpy as np

from parallel_upgmc.algorithms.common.spanning import join_along
from parallel_upgmc.algorithms.constraints import Constraints
from parallel_upgmc.algorithms.constraints.calling import is_forbidden, is_full, join
from parallel_upgmc.compiler.jit import entry
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import SLICE_WORK, Array, Integers, slices


class Forest:
    """Clusters that go by their ids: a merge keeps the lower one."""

    def __init__(self, constraints: Constraints, n: int) -> None:
        self._constraints, self._parents = constraints, np.arange(n, dtype=np.int32)

    def join_along(self, edges: Array, tick: Callable[[], None] = lambda: None) -> Array:
        """Join the ends of some edges in turn, as Kruskal does. Tell for each whether it could."""
        is_kept = np.empty(len(edges), bool)
        for start, stop in slices(0, len(edges), 64):
            ends = np.ascontiguousarray(edges[start:stop], np.int32)
            join_along(self._constraints.address, ends, self._parents, is_kept[start:stop])
            tick()
        return is_kept

    def join_tied(self, ids: Integers, sets: Integers) -> Integers:
        """Return the merges among ascending ids, of which those in one set are all equally close.

        By the tie rule, each cluster takes every later one that it may.
        """
        order = np.argsort(sets, kind="stable")
        following = np.arange(1, len(ids) + 1)
        following[np.diff(sets[order], append=NOBODY) != 0] = NOBODY
        ids, takers, start = ids[order], np.full(len(ids), NOBODY), 0
        while start < len(ids):
            start = _fit_first(self._constraints.address, ids, following, takers, start)
        pairs = np.column_stack([takers, ids])[takers != NOBODY]
        return pairs[np.argsort(pairs[:, 0], kind="stable")]


@entry
def _fit_first(rules: int, ids: Integers, following: Integers, takers: Integers, start: int) -> int:
    """Go on for a slice of work, and return the next place. ``following`` skips the taken."""
    work = 0
    for place in range(start, len(ids)):
        if work > SLICE_WORK:
            return place
        own, before = ids[place], place
        while takers[place] == NOBODY and following[before] != NOBODY and not is_full(rules, own):
            later, work = following[before], work + 16
            if is_forbidden(rules, own, ids[later]):
                before = later
            else:
                join(rules, own, ids[later], own)
                takers[later], following[before] = own, following[later]
    return len(ids)

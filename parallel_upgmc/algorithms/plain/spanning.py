"""Single linkage by Prim's algorithm, with edges in the order of the tie rule."""

from collections.abc import Callable, Iterator

import numpy as np

from parallel_upgmc.definitions.pair import Pair, tie_between
from parallel_upgmc.system.arrays import Floats, Integers

#: Told the tree's newest point, and each point's distance to the rest of the tree. Returns at least
#: those points outside the tree that are no farther from the newest, and their distances to it.
Approach = Callable[[int, Floats], tuple[Integers, Floats]]


def merge_all(n: int, approach: Approach) -> Iterator[Pair]:
    """Yield the merges."""
    yield from sorted(_edges(n, approach))


def _edges(n: int, approach: Approach) -> Iterator[Pair]:
    newest, lengths, sources = 0, np.full(n, np.inf), np.zeros(n, np.int64)
    for _ in range(n - 1):
        near, found = approach(newest, lengths)
        known = lengths[near]
        is_better = (found < known) | ((found == known) & (newest < sources[near]))
        lengths[near[is_better]], sources[near[is_better]] = found[is_better], newest
        tied = np.flatnonzero(lengths == lengths.min())
        newest = int(tied[tie_between(tied, sources[tied]).argmin()])
        yield Pair(float(lengths[newest]), *sorted((newest, int(sources[newest]))))
        lengths[newest] = np.inf

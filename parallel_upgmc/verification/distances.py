"""Replaying a tree on a copy of the condensed distances."""

import numpy as np

from parallel_upgmc.primitives.arrays import Floats, Integers
from parallel_upgmc.support import memory
from parallel_upgmc.support.validation import Data
from parallel_upgmc.verification.rivals import Lifetimes, Rival, earliest


class DistanceReplay:
    """Updates squared distances by the textbook formula. A merged node takes a child's place."""

    def __init__(self, data: Data, exponent: int, children: Integers, shares: Floats) -> None:
        memory.require(8 * data.values.size, "Verifying from distances", "Verify from the points.")
        self._table = np.array(data.values, np.float64)
        np.square(np.ldexp(self._table, exponent, out=self._table), out=self._table)
        self._n, self._children, self._shares = data.n, children, shares
        places = np.arange(data.n)
        self._row_starts = places * (2 * data.n - places - 3) // 2 - 1
        #: Squared, by step. Filled in by ``first_rival``.
        self.merge_distances = np.empty(data.n - 1)

    def first_rival(self, floors: Floats) -> Rival | None:
        """Replay every merge, and return the first pair found below a step's floor."""
        n, table, lives = self._n, self._table, Lifetimes(self._children)
        rival, nodes, places = self._among_points(lives, floors), np.arange(n), list(range(n))
        live = np.arange(n)
        for step, (one, other) in enumerate(self._children.tolist()):
            a, b = places[one], places[other]
            live = live[(live != a) & (live != b)]
            between = self.merge_distances[step] = table[self._row_starts[min(a, b)] + max(a, b)]
            to_a, to_b = self._indices(a, live), self._indices(b, live)
            of_a, of_b = self._shares[step]
            merged = np.maximum(of_a * table[to_a] + of_b * table[to_b] - of_a * of_b * between, 0)
            table[to_a if a < b else to_b] = merged
            if len(live):
                ceilings = lives.ceilings(n + step, floors)
                rival = earliest(rival, lives.rival_of(n + step, ceilings, nodes[live], merged))
            places.append(min(a, b))
            nodes[places[-1]] = n + step
            live = np.insert(live, np.searchsorted(live, places[-1]), places[-1])
        return rival

    def _among_points(self, lives: Lifetimes, floors: Floats) -> Rival | None:
        rival, points, ceilings = None, np.arange(self._n), np.maximum.accumulate(floors)
        for point, start in enumerate(self._row_starts[:-1].tolist()):
            row = self._table[start + point + 1 : start + self._n]
            own = ceilings[: lives.deaths[point] + 1]
            rival = earliest(rival, lives.rival_of(point, own, points[point + 1 :], row))
        return rival

    def _indices(self, place: int, others: Integers) -> Integers:
        below = np.searchsorted(others, place)
        return np.concatenate(
            [self._row_starts[others[:below]] + place, self._row_starts[place] + others[below:]]
        )

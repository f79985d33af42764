"""Replaying a tree on a list of pairs, in memory proportional to the list."""

from typing import Any

import numpy as np

from parallel_upgmc.system.arrays import Array, Floats, Integers, slices
from parallel_upgmc.tree.shape import merge_count
from parallel_upgmc.verification.distances import Update
from parallel_upgmc.verification.leaves import Leaves
from parallel_upgmc.verification.problem import Problem
from parallel_upgmc.verification.rivals import Lifetimes, Rival, earliest


class PairReplay:
    """Keeps an *edge* for each two clusters that are closer than the missing distance."""

    def __init__(self, problem: Problem, matrix: Floats, children: Integers) -> None:
        data: Any = problem.data
        self._problem, self._children, self._lives = problem, children, Lifetimes(children)
        self._n, self._missing, self._matrix = data.n, data.missing, matrix
        self._ends, self._distances = _distinct(*data.values)
        #: By step. Filled in by ``first_rival``.
        self.merge_distances = np.full(data.n - 1, float(data.missing))

    def first_rival(self, floors: Floats) -> Rival | None:
        """Replay every merge, and return the first pair found below a step's floor."""
        self._ceilings = np.maximum.accumulate(floors)
        rival = self._span() if self._problem.method == "single" else self._merge()
        for step in np.flatnonzero(floors > self._missing)[:1].tolist():  # then any pair will do
            rival = earliest(rival, self._any_pair(step))
        return rival

    def _any_pair(self, step: int) -> Rival | None:
        nodes = self._lives.alive_at(step)
        for place, node in enumerate(nodes.tolist(), 1):
            for other in nodes[place:][self._problem.allows(node, nodes[place:])][:1].tolist():
                return Rival(step, node, other, self._missing)
        return None

    def _span(self) -> Rival | None:
        """In single linkage, an edge counts until the step that joins its ends."""
        leaves, rival = Leaves(self._matrix, self._children), None
        for start, stop in slices(0, len(self._distances), 16):
            ends, distances = self._ends[:, start:stop], self._distances[start:stop]
            steps = leaves.joining_steps(*ends)
            np.minimum.at(self.merge_distances, steps, distances)
            rival = earliest(rival, self._judge(ends[0], ends[1], distances, steps))
        return rival

    def _merge(self) -> Rival | None:
        """A merged cluster takes over its children's edges; of two to one cluster, one lapses."""
        n, distances, missing, deaths = self._n, self._distances, self._missing, self._lives.deaths
        last_steps = deaths.astype(np.int32)[self._ends].min(axis=0)
        rival = self._judge(self._ends[0], self._ends[1], distances, last_steps)
        edges, sums = self._edges_by_point(), self._ends.sum(axis=0)  # one end gives the other
        update, lines = Update(self._problem, self._children), np.full((2, 2 * n - 1), missing)
        for step, (a, b) in enumerate(self._children[: merge_count(self._matrix)].tolist()):
            of_a, of_b = (own[distances[own] < missing] for own in (edges.pop(a), edges.pop(b)))
            near_a, near_b = sums[of_a] - a, sums[of_b] - b
            lines[0, near_a], lines[1, near_b] = distances[of_a], distances[of_b]
            between = self.merge_distances[step] = lines[0, b]
            from_a, from_b = near_a != b, (near_b != a) & (lines[0, near_b] == missing)
            others = np.concatenate([near_a[from_a], near_b[from_b]])
            kept = edges[n + step] = np.concatenate([of_a[from_a], of_b[from_b]])
            merged = update(step, lines[0, others], lines[1, others], between, others)
            lines[0, near_a] = lines[1, near_b] = distances[of_a] = distances[of_b] = missing
            distances[kept], sums[kept] = merged, others + (n + step)
            last_steps = np.minimum(deaths[others], deaths[n + step])
            found = self._judge(others, n + step, merged, last_steps)
            # These methods are reducible: a pair below an earlier floor has parents that were too.
            rival = earliest(rival, found if found and found.step > step else None)
        return rival

    def _edges_by_point(self) -> dict[int, Integers]:
        ends = self._ends.ravel()
        edges = np.argsort(ends)
        edges %= max(1, len(self._distances))
        return dict(
            enumerate(np.split(edges, np.cumsum(np.bincount(ends, minlength=self._n))[:-1]))
        )

    def _judge(self, ones: Array, others: Any, distances: Floats, last_steps: Any) -> Rival | None:
        """Return the closest of the pairs that are below a floor by their last step."""
        close = np.flatnonzero(distances < self._ceilings[last_steps])
        if not len(close):
            return None
        steps = np.searchsorted(self._ceilings, distances[close], side="right")
        ends = np.array([ones[close], np.broadcast_to(others, ones.shape)[close]], np.int64)
        if self._problem.method == "single":
            ends = np.sort(self._lives.holding(ends, steps), axis=0)
        # A pair that the rules forbid at that step is forbidden at all later ones.
        if not len(allowed := np.flatnonzero(self._problem.allows(*ends))):
            return None
        k = allowed[distances[close[allowed]].argmin()]
        return Rival(int(steps[k]), int(ends[0, k]), int(ends[1, k]), float(distances[close[k]]))


def _distinct(n: int, firsts: Array, seconds: Array, distances: Array) -> tuple[Array, Floats]:
    """Return the ends of each pair once, the lower first, and its least distance."""
    keys = np.minimum(firsts, seconds).astype(np.int64) * n + np.maximum(firsts, seconds)
    order = np.argsort(keys)
    order = order[(firsts != seconds)[order]]
    keys = keys[order]
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    least = np.minimum.reduceat(distances[order], starts, dtype=np.float64)
    return np.array(np.divmod(keys[starts], n), np.int32), least

"""Replaying a tree on a table of all distances."""

import numpy as np

from parallel_upgmc.system import memory
from parallel_upgmc.system.arrays import Floats, Integers, slices
from parallel_upgmc.system.audience import advise
from parallel_upgmc.tree.shape import merge_count
from parallel_upgmc.verification.problem import Problem
from parallel_upgmc.verification.rivals import Lifetimes, Rival, earliest


class Update:
    """The textbook's formulas for the distances of a merged cluster."""

    def __init__(self, problem: Problem, children: Integers) -> None:
        self._method, self._children = problem.method, children
        self._masses = problem.node_masses(children)
        self._shares = problem.shares(children, self._masses)

    def __call__(
        self, step: int, to_a: Floats, to_b: Floats, between: float, others: Integers
    ) -> Floats:
        (of_a, of_b), method = self._shares[step], self._method
        if method in ("single", "complete"):
            return np.where((to_a < to_b) == (method == "single"), to_a, to_b)
        if method in ("average", "weighted"):
            return of_a * to_a + of_b * to_b
        if method == "ward":
            (a, b), c = self._masses[self._children[step]], self._masses[others]
            return ((a + c) * to_a + (b + c) * to_b - c * between) / (a + b + c)
        return of_a * to_a + of_b * to_b - of_a * of_b * between


class DistanceReplay:
    """Updates a private table. A merged node takes a child's place."""

    def __init__(self, problem: Problem, matrix: Floats, children: Integers) -> None:
        self._problem = problem
        n, self._merges = len(matrix) + 1, merge_count(matrix)
        self._n, self._children, self._update = n, children, Update(problem, children)
        places = np.arange(n)
        self._row_starts, self._table = places * (2 * n - places - 3) // 2 - 1, _table(problem)
        for point, start in enumerate(self._row_starts[:-1] if problem.method == "ward" else ()):
            spans = 0.5 / problem.masses[point] + 0.5 / problem.masses[point + 1 :]
            self._table[start + point + 1 : start + n] /= spans
        #: By step. Filled in by ``first_rival``.
        self.merge_distances = np.zeros(n - 1)

    def first_rival(self, floors: Floats) -> Rival | None:
        """Replay every merge, and return the first pair found below a step's floor."""
        n, table, lives = self._n, self._table, Lifetimes(self._children, self._problem.allows)
        rival, nodes, places = self._among_points(lives, floors), np.arange(n), list(range(n))
        live = np.arange(n)
        for step, (one, other) in enumerate(self._children[: self._merges].tolist()):
            a, b = places[one], places[other]
            live = live[(live != a) & (live != b)]
            between = self.merge_distances[step] = table[self._row_starts[min(a, b)] + max(a, b)]
            to_a, to_b = self._indices(a, live), self._indices(b, live)
            merged = self._update(step, table[to_a], table[to_b], between, nodes[live])
            table[to_a if a < b else to_b] = merged
            if len(live):
                ceilings = lives.ceilings(n + step, floors)
                merged = np.maximum(merged, 0) if self._problem.is_squared else merged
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


def _table(problem: Problem) -> Floats:
    """Return the values of all pairs, condensed."""
    n, filled = problem.data.n, 0
    advice = "That is a table of all distances."
    if problem.data.d:
        advice += f" With {advise('sample=', '--sample ')}3, none is needed."
    memory.require(4 * n * n, "Verifying this tree", advice)
    table = np.empty(n * (n - 1) // 2)
    value_of = problem._replace(unit=1.0).value_of  # Ward's heights carry the unit of mass
    for rows in slices(0, n - 1, 2 * n):
        block = value_of(problem.data.condensed(*rows).astype(np.float64, copy=False))
        table[filled : filled + len(block)], filled = block, filled + len(block)
    return table

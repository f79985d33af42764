"""Replaying single, complete, average and weighted linkage from their definitions, without a table.

The distance of two clusters is the least, the greatest or a weighted mean of their members'. It
is reduced from tiles of those, so any kind of input will do.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from parallel_upgmc.system.arrays import Floats, Integers
from parallel_upgmc.verification.filtering import BLOCK, close_pairs, rough, squares, tile
from parallel_upgmc.verification.leaves import Leaves
from parallel_upgmc.verification.problem import Problem, arc_of
from parallel_upgmc.verification.rivals import Lifetimes, Rival, earliest, suspects_of_single

#: Points along each side of a tile, and clusters at which a piece of the tree is full.
TILE, PIECE = 1024, 96
_JOINS: dict[str, tuple[Any, float]] = {
    "single": (np.minimum, np.inf),
    "complete": (np.maximum, -np.inf),
}


class MemberReplay:
    """All heights together take one pass over the pairs, and each step that is searched another."""

    def __init__(self, problem: Problem, matrix: Floats, children: Integers) -> None:
        self._problem, self._children, self._lives = problem, children, Lifetimes(children)
        self._leaves, self._n = Leaves(matrix, children), len(matrix) + 1
        self._join, self._nothing = _JOINS.get(problem.method, (np.add, 0.0))
        self._masses, self._depths = self._weigh()
        # Means of points' distances are taken of the roots of values, or of their arcs.
        self._on_roots = problem.takes_means and problem.is_squared
        self._may_skip = problem.method == "complete" and problem.points is not None
        #: By step.
        self.merge_distances = self._measure(matrix[:, 2])

    def _weigh(self) -> tuple[Floats, Integers]:
        """A node's share in an ancestor is that of its mass, or is halved at each level."""
        n, depths = self._n, [0] * (2 * self._n - 1)
        if self._problem.method != "weighted":
            return self._problem.node_masses(self._children), np.array(depths)
        for node, (one, other) in reversed(list(enumerate(self._children.tolist(), n))):
            depths[one] = depths[other] = depths[node] + 1
        return np.ones(2 * n - 1), np.array(depths)

    def _shares(self, nodes: Integers, ancestors: Integers) -> Floats:
        ratios = self._masses[nodes] / self._masses[ancestors]
        return np.ldexp(ratios, self._depths[ancestors] - self._depths[nodes])

    def _measure(self, heights: Floats) -> Floats:
        """Add the distances of each piece's clusters to the steps that join them."""
        problem, totals = self._problem, np.full(len(heights), self._nothing)
        least = problem.value_of(heights * (1 - 1e-8) - problem.noise_at(heights))
        least[np.isinf(heights)] = -np.inf if problem.method == "single" else np.inf
        least[np.isfinite(heights) & (not self._may_skip)] = -np.inf
        for nodes in self._pieces():
            i, j = np.triu_indices(len(nodes), 1)
            ones, others = nodes[i], nodes[j]
            steps = self._leaves.joining_steps(ones, others)
            wanted = np.full((len(nodes), len(nodes)), np.inf)
            wanted[i, j] = least[steps]
            distances = self._distances(nodes, nodes, wanted)[i, j]
            if problem.takes_means:
                sides = (self._leaves.starts[ones] > self._leaves.starts[others]).astype(int)
                distances *= self._shares(ones, self._children[steps, sides])
                distances *= self._shares(others, self._children[steps, 1 - sides])
            self._join.at(totals, steps, distances)
        for step in np.flatnonzero((totals < least) & (least < np.inf))[:1]:
            totals[step] = self._distance(*self._children[step])
        return self._values(totals)

    def _pieces(self) -> Iterator[Integers]:
        """Cut the tree into connected pieces. Yield the nodes just below each, the largest last."""
        below: dict[int, list[int]] = {}
        for node, pair in enumerate(self._children.tolist(), self._n):
            below[node] = [k for child in pair for k in below.pop(child, (child,))]
            if len(below[node]) >= PIECE or node == 2 * self._n - 2:
                nodes = np.array(below.pop(node))
                yield nodes[np.argsort(self._leaves.sizes[nodes], kind="stable")]

    def first_rival(self, floors: Floats) -> Rival | None:
        """Return the first pair found below a step's floor."""
        steps = np.flatnonzero(floors > (-np.inf if self._problem.points is None else 0))
        if self._problem.method == "single":
            steps = suspects_of_single(self.merge_distances, floors)
        return next(filter(None, (self._rival_at(k, floors[k]) for k in steps.tolist())), None)

    def _rival_at(self, step: int, floor: float) -> Rival | None:
        nodes, rival = self._lives.alive_at(step), None
        nodes = nodes[np.argsort(self._leaves.sizes[nodes], kind="stable")]
        is_known = self._nothing != self.merge_distances[step] >= floor
        for ones, others, is_wanted in self._candidates(nodes, floor):
            rows, columns = np.nonzero(is_wanted)
            is_wanted[rows, columns] = self._problem.allows(ones[rows], others[columns])
            if is_known:
                is_wanted &= ~np.outer(*(np.isin(x, self._children[step]) for x in (ones, others)))
            wanted = np.where(is_wanted, floor if self._may_skip else -np.inf, np.inf)
            values = np.where(
                is_wanted, self._values(self._distances(ones, others, wanted)), np.inf
            )
            if values.min() < floor:
                i, j = np.unravel_index(values.argmin(), values.shape)
                pair = sorted((int(ones[i]), int(others[j])))
                rival = earliest(rival, Rival(step, pair[0], pair[1], float(values[i, j])))
        return rival and rival._replace(distance=self._values(self._distance(*rival[1:3])))

    def _candidates(self, nodes: Integers, floor: float) -> Iterator[tuple[Any, Any, Any]]:
        """Yield blocks of rows and columns, with a mask of the pairs that may be below a floor."""
        if self._problem.points is not None:
            for i, j in close_pairs(self._centres(nodes), None, floor):
                (rows, i), (columns, j) = np.unique_inverse(i), np.unique_inverse(j)
                is_wanted = np.zeros((len(rows), len(columns)), bool)
                is_wanted[i, j] = True
                if len(rows):
                    yield nodes[rows], nodes[columns], is_wanted
            return
        for top in range(0, len(nodes), BLOCK):
            for left in range(top, len(nodes), 8 * TILE):
                ones, others = nodes[top : top + BLOCK], nodes[left : left + 8 * TILE]
                yield ones, others, ~np.tri(len(ones), len(others), top - left, bool)

    def _centres(self, nodes: Integers) -> Any:
        """No mean distance is below that of the centres; no greatest square is below the mean."""
        points, owners = self._leaves.members(nodes)
        shares, starts = self._shares(points, nodes[owners]), _runs(owners)[0]
        rows = self._problem.points[points]
        rows -= np.median(rows[:: max(1, len(rows) // 100)], axis=0)
        lengths = np.add.reduceat(squares(rows) * shares, starts)
        rows *= shares[:, None]
        centres, sizes = np.add.reduceat(rows, starts), self._leaves.sizes[nodes]
        variances = np.maximum(lengths - squares(centres), 0) * self._may_skip
        return rough(centres, lengths * sizes, variances)

    def _distance(self, one: int, other: int) -> float:
        return self._distances(np.array([one]), np.array([other]), np.full((1, 1), -np.inf))[0, 0]

    def _distances(self, ones: Integers, others: Integers, least: Floats) -> Floats:
        """Return the distances between two sets of nodes. Any below its ``least`` may be wrong."""
        out = np.full(least.shape, self._nothing)
        for rows, row_owners in self._chunks(ones, np.flatnonzero(least.min(axis=1) < np.inf)):
            row_starts, row_nodes = _runs(row_owners)
            for columns, owners in self._columns(rows, others, least[row_nodes].min(axis=0)):
                starts, nodes = _runs(owners)
                block = self._reduced(self._tile(rows, columns), columns, others[owners], starts)
                block = self._reduced(block.T, rows, ones[row_owners], row_starts).T
                cells = np.ix_(row_nodes, nodes)
                out[cells] = self._join(out[cells], block)
        return out

    def _chunks(self, nodes: Integers, which: Integers) -> Iterator[tuple[Integers, Integers]]:
        """Yield the members of some of the nodes in tiles, each with its node's index."""
        points, owners = self._leaves.members(nodes[which])
        for start in range(0, len(points), TILE):
            yield points[start : start + TILE], which[owners[start : start + TILE]]

    def _columns(self, rows: Integers, nodes: Integers, least: Floats) -> Iterator[Any]:
        """Like ``_chunks``. Complete linkage leaves out points that are near all of the rows."""
        chunks = self._chunks(nodes, np.flatnonzero(least < np.inf))
        if not self._may_skip:
            yield from chunks
            return
        points, reach = self._problem.points, np.sqrt(np.maximum(least, 0)) * (1 - 1e-12)
        middle = points[rows].mean(axis=0)
        reach -= np.sqrt(squares(points[rows] - middle).max()) * (1 + 1e-12)
        for columns, owners in chunks:
            is_far = np.sqrt(squares(points.take(columns, axis=0) - middle)) >= reach[owners]
            if is_far.any():
                yield columns[is_far], owners[is_far]

    def _tile(self, rows: Integers, columns: Integers) -> Floats:
        problem = self._problem
        if problem.points is None:
            return problem.data.between(rows, columns)
        block = tile(problem.points, rows, columns)
        if self._on_roots:
            np.sqrt(block, out=block)
        is_arc = self._on_roots and problem.is_on_globe
        return arc_of(np.ldexp(block, -problem.exponent)) if is_arc else block

    def _reduced(self, block: Floats, points: Integers, nodes: Integers, starts: Any) -> Floats:
        """Join the columns of each node."""
        if self._problem.takes_means:
            shares = self._shares(points, nodes)
            if len(starts) == 1:
                return block @ shares[:, None]
            block *= shares
        return block if len(starts) == len(points) else self._join.reduceat(block, starts, axis=1)

    def _values(self, distances: Any) -> Any:
        if self._on_roots and self._problem.is_on_globe:
            return self._problem.value_of(np.minimum(distances, np.pi) * self._problem.unit)
        return distances * distances if self._on_roots else distances


def _runs(owners: Integers) -> tuple[Integers, Integers]:
    """Return where each run of equal owners starts, and its owner."""
    starts = np.flatnonzero(np.diff(owners, prepend=-1))
    return starts, owners[starts]

"""What "rows" and "kdtree" compute, with a matrix product as the filter."""

import heapq
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common import margins
from parallel_upgmc.algorithms.common.ties import merge_on_table
from parallel_upgmc.algorithms.store import Job, Source
from parallel_upgmc.definitions.methods import (
    from_centres,
    is_spanning,
    merge_of,
    merged_variance,
    moves_anchor,
)
from parallel_upgmc.definitions.pair import Pair, pair_of, tie_between
from parallel_upgmc.system.arrays import Floats, Integers

_LANES = 8  # as in ``vectors``
# Terms of exact sums that take a good part of the time in which compiled code is loaded.
_MOST_TERMS = 3e7


class TooSlow(Exception):
    """The filter rules out so little that compiled code would be done sooner."""


class Traits(NamedTuple):
    """What a dissimilarity needs of clusters, beside their centres."""

    mass: Any
    variance: Any


class _Centres:
    """The clusters by id, as anchors and offsets; see ``common.centroids``."""

    def __init__(self, job: Job, source: Source, may_give_up: bool) -> None:
        points = source.values if source.rows is None else source.values[source.rows]
        self.anchors = np.multiply(points, job.scale, dtype=np.float64)
        self.offsets, self.method = np.zeros_like(self.anchors), job.linkage.code
        self.traits = Traits(source.masses.copy(), np.zeros(job.n))
        self.checks = 0  # pairs computed exactly
        self.most_checks = _MOST_TERMS / job.d if may_give_up else np.inf
        self.origin = self.anchors.mean(axis=0)
        rough = self.anchors - self.origin
        # Of all pairs of centres. A merged centre's are the means of its parents'.
        self.products = rough @ rough.T
        # Half a squared length, and the share of a centre in the rounding error of a product.
        # That allows for a sum of d terms, and for n such means.
        self.halves = self.products.diagonal() / 2
        self.tolerance = (job.d + job.n + 32) * margins.PRODUCTS
        self.errors = self.tolerance * self.halves + margins.UNDERFLOW**2

    def _finish(self, squared: Any, one: int, others: Any) -> Any:
        mass, variance = self.traits
        own, theirs = Traits(mass[one], variance[one]), Traits(mass[others], variance[others])
        return from_centres(self.method, squared, own, theirs)

    def exact(self, one: int, others: Integers) -> Floats:
        """Return ``dissimilarity``."""
        self.checks += len(others)
        if self.checks > self.most_checks:
            raise TooSlow
        gaps = self.anchors[one] - self.anchors.take(others, axis=0)
        gaps += self.offsets[one] - self.offsets.take(others, axis=0)
        return self._finish(sum_of_squares(gaps), one, others)

    def lower_bounds(self, one: int) -> Floats:
        """Return one for each cluster; infinity for the cluster itself, and for removed ones."""
        squared = self.halves - self.errors - self.products[one]
        squared += self.halves[one] - self.errors[one]
        squared[one] = np.inf
        return self._finish(2 * np.maximum(squared, 0), one, slice(None))

    def nearest(self, one: int) -> tuple[float, int]:
        """Return the nearest cluster; of several, the first."""
        bounds = self.lower_bounds(one)
        likely = bounds.argmin(0, keepdims=True)
        distances = self.exact(one, likely)
        if len(rivals := (bounds <= distances[0]).nonzero()[0]) > 1:
            likely, distances = rivals, self.exact(one, rivals)
        return float(distances[best := distances.argmin()]), int(likely[best])

    def remove(self, one: int) -> None:
        self.halves[one] = np.inf

    def merge(self, between: float, first: int, second: int) -> None:
        (masses, variances), offsets = self.traits, self.offsets
        merge = merge_of(self.method, between, masses[first], masses[second])
        kept, added = merge.first_share, merge.second_share
        products, errors = self.products, self.errors
        products[first] = products[:, first] = kept * products[first] + added * products[second]
        inherited = kept * errors[first] + added * errors[second]
        if moves_anchor(merge, sum_of_squares(offsets[first : first + 1])[0]):
            kept, added = added, kept
            for array in (self.anchors, offsets):
                array[[first, second]] = array[[second, first]]
        to_second = (self.anchors[second] - self.anchors[first]) + offsets[second]
        offset = offsets[first] = kept * offsets[first] + added * to_second
        variances[first] = merged_variance(merge, variances[first], variances[second])
        masses[first] += masses[second]
        anchor = self.anchors[first] - self.origin
        centre = anchor + offset
        self.halves[first] = centre @ centre / 2
        errors[first] = max(inherited, self.tolerance * (anchor @ anchor + offset @ offset))
        self.remove(second)


def sum_of_squares(rows: Floats) -> Floats:
    """Add as the kernels do: eight running sums, added by halves, and then the rest."""
    terms, whole = rows * rows, rows.shape[1] // _LANES * _LANES
    if whole:
        sums = np.add.reduce(terms[:, :whole].reshape(-1, whole // _LANES, _LANES), axis=1)
        sums = sums[:, :4] + sums[:, 4:]
        sums = sums[:, :2] + sums[:, 2:]
        terms = terms[:, whole - 1 :]
        terms[:, 0] = sums[:, 0] + sums[:, 1]
    return np.add.accumulate(terms, axis=1)[:, -1]


def merge_all(job: Job, source: Source, may_give_up: bool) -> Iterator[Pair]:
    """Yield the merges."""
    centres = _Centres(job, source, may_give_up)
    return _in_order(_spanning_edges(centres)) if is_spanning(centres.method) else _greedy(centres)


def _greedy(centres: _Centres) -> Iterator[Pair]:
    """Invariant: of any two live clusters, one has a key in the heap that is at most their pair."""
    n = len(centres.anchors)
    changed: list[int] = [0] * n  # by id: the number of merges done when it last took part in one
    heap: list[tuple[float, int, int, int, int]] = []

    def search(one: int, done: int) -> None:
        distance, other = centres.nearest(one)
        heapq.heappush(heap, (distance, min(one, other), max(one, other), one, done))

    for point in range(n):
        search(point, 0)
        if centres.checks > n * (8 + point // 4):
            yield from _on_table(centres)
            return
    for done in range(n - 1):
        while True:
            if centres.checks > 16 * n + (n - done) ** 2:
                yield from _on_table(centres)
                return
            distance, first, second, owner, searched = heapq.heappop(heap)
            if max(changed[first], changed[second]) <= searched:
                break
            if changed[owner] <= searched:
                search(owner, done)
        yield Pair(distance, first, second)
        centres.merge(distance, first, second)
        changed[first] = changed[second] = done + 1
        if done < n - 2:
            search(first, done + 1)


def _on_table(centres: _Centres) -> Iterator[Pair]:
    """Yield the remaining merges, for when so many pairs tie that the filter is useless."""
    ids = np.flatnonzero(centres.halves < np.inf)

    def between(rows: Integers, columns: Integers) -> Floats:
        return np.array([centres.exact(one, ids[columns]) for one in ids[rows]])

    for distance, first, second in merge_on_table(len(ids), between):
        yield Pair(distance, ids[first], ids[second])
        centres.merge(distance, ids[first], ids[second])


def _spanning_edges(centres: _Centres) -> list[Pair]:
    """Prim's algorithm, with edges in the order of the tie rule."""
    n, newest, edges = len(centres.anchors), 0, []
    lengths, sources = np.full(n, np.inf), np.zeros(n, np.int64)
    for _ in range(n - 1):
        bounds = centres.lower_bounds(newest)
        centres.remove(newest)
        near = np.flatnonzero((bounds <= lengths) & (bounds < np.inf))
        found, known = centres.exact(newest, near), lengths[near]
        is_better = (found < known) | ((found == known) & (newest < sources[near]))
        lengths[near[is_better]], sources[near[is_better]] = found[is_better], newest
        tied = np.flatnonzero(lengths == lengths.min())
        newest = int(tied[tie_between(tied, sources[tied]).argmin()])
        edges.append(pair_of(float(lengths[newest]), newest, sources[newest]))
        lengths[newest] = np.inf
    return edges


def _in_order(edges: list[Pair]) -> Iterator[Pair]:
    ids = np.arange(len(edges) + 1)
    for length, one, other in sorted(edges):
        first, second = sorted((ids[one], ids[other]))
        ids[ids == second] = first
        yield Pair(length, first, second)

"""What "rows" and "kdtree" compute, with a matrix product as the filter."""

import heapq
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common import margins
from parallel_upgmc.algorithms.common.ties import merge_on_table
from parallel_upgmc.algorithms.plain import spanning
from parallel_upgmc.algorithms.store import Job, Source
from parallel_upgmc.definitions.methods import (
    counts_mass,
    from_centres,
    inverse_mass,
    is_spanning,
    merge_of,
    merged_variance,
    moves_anchor,
)
from parallel_upgmc.definitions.pair import Pair
from parallel_upgmc.system.arrays import LANES, Floats, Integers

# Terms of exact sums that take a good part of the time in which compiled code is loaded.
_MOST_TERMS = 3e7
_BATCH = 32  # clusters that are searched for in one product


class TooSlow(Exception):
    """The filter rules out so little that compiled code would be done sooner."""


class Traits(NamedTuple):
    """What a dissimilarity needs of clusters, beside their centres."""

    mass: Any
    variance: Any


class _Centres:
    """The clusters by id, as anchors and offsets; see ``common.centroids``.

    The filter has a *column* for each live cluster, with no gaps between them.
    """

    def __init__(self, job: Job, source: Source, may_give_up: bool) -> None:
        points = source.values if source.rows is None else source.values[source.rows]
        self.anchors = np.multiply(points, job.scale, dtype=np.float64)
        self.offsets, self.method = np.zeros_like(self.anchors), job.linkage.code
        self.traits = Traits(source.masses.copy(), np.zeros(job.n))
        self.checks = 0  # pairs computed exactly
        self.most_checks = _MOST_TERMS / job.d if may_give_up else np.inf
        self.origin = np.median(self.anchors[:: max(1, job.n // 64)], axis=0)
        self.ids, self.columns = np.arange(job.n), np.arange(job.n)  # by column, and by id
        self.rough, self.tolerance = self.anchors - self.origin, (job.d + 32) * margins.PRODUCTS
        squares = np.einsum("ij,ij->i", self.rough, self.rough)
        #: By column: at most half of its squared length and variance, whatever a product rounds.
        self.halves = self._half(squares, squares, 0.0)
        self.inverse_masses = np.full(job.n, inverse_mass(self.method, source.masses))  # type: ignore[arg-type]

    def _half(self, squared: Any, size: Any, variance: float) -> Any:
        error = self.tolerance * (size + variance) + margins.UNDERFLOW**2
        return (squared + variance) / 2 - error

    def exact(self, ones: Any, others: Integers) -> Any:
        """Return ``dissimilarity``, for one cluster and some others, or pair by pair."""
        self.checks += len(others)
        if self.checks > self.most_checks:
            raise TooSlow
        gaps = self.anchors[ones] - self.anchors.take(others, axis=0)
        gaps += self.offsets[ones] - self.offsets.take(others, axis=0)
        mass, variance = self.traits
        own, theirs = Traits(mass[ones], variance[ones]), Traits(mass[others], variance[others])
        squared: Any = sum_of_squares(gaps)
        return from_centres(self.method, squared, own, theirs)

    def half_bounds(self, ones: Integers) -> Floats:
        """Return half a lower bound for some clusters and each column; infinity for their own."""
        own, count = self.columns[ones], len(self.ids)
        bounds = self.rough[own] @ self.rough[:count].T
        np.subtract(self.halves[:count], bounds, out=bounds)
        bounds += self.halves[own, None]
        if counts_mass(self.method):
            bounds /= self.inverse_masses[:count] + self.inverse_masses[own, None]
        bounds[np.arange(len(own)), own] = np.inf
        return bounds

    def nearest(self, ones: Integers) -> tuple[Floats, Integers]:
        """Return the distance and the id of each one's nearest cluster; of several, the first."""
        bounds = self.half_bounds(ones)
        partners = self.ids[bounds.argmin(axis=1)]
        distances = self.exact(ones, partners)
        is_rival = bounds <= distances[:, None] / 2
        if np.count_nonzero(is_rival) > len(ones):
            for row in np.flatnonzero(is_rival.sum(axis=1) > 1):
                rivals = np.sort(self.ids[is_rival[row]])
                found = self.exact(ones[row], rivals)
                distances[row], partners[row] = found.min(), rivals[found.argmin()]
        return distances, partners

    def remove(self, one: int) -> None:
        """Give a cluster's column to the last."""
        column, last = self.columns[one], len(self.ids) - 1
        for array in (self.rough, self.halves, self.inverse_masses, self.ids):
            array[column] = array[last]
        self.columns[self.ids[column]], self.ids = column, self.ids[:last]

    def merge(self, between: float, first: int, second: int) -> None:
        (masses, variances), offsets = self.traits, self.offsets
        merge = merge_of(self.method, between, masses[first], masses[second])
        kept, added = merge.first_share, merge.second_share
        may_move = counts_mass(self.method) and masses[first] < masses[second]
        if may_move and moves_anchor(merge, sum_of_squares(offsets[first : first + 1])[0]):
            kept, added = added, kept
            for array in (self.anchors, offsets):
                array[[first, second]] = array[[second, first]]
        to_second = (self.anchors[second] - self.anchors[first]) + offsets[second]
        offset = offsets[first] = kept * offsets[first] + added * to_second
        variances[first] = merged_variance(merge, variances[first], variances[second])
        masses[first] += masses[second]
        column, anchor = self.columns[first], self.anchors[first] - self.origin
        centre = self.rough[column] = anchor + offset
        size = anchor @ anchor + offset @ offset
        self.halves[column] = self._half(centre @ centre, size, variances[first])
        self.inverse_masses[column] = inverse_mass(self.method, masses[first])
        self.remove(second)


def sum_of_squares(rows: Floats) -> Floats:
    """Add as the kernels do: eight running sums, added by halves, and then the rest."""
    terms, whole = rows * rows, rows.shape[1] // LANES * LANES
    if whole:
        sums = np.add.reduce(terms[:, :whole].reshape(-1, whole // LANES, LANES), axis=1)
        sums = sums[:, :4] + sums[:, 4:]
        sums = sums[:, :2] + sums[:, 2:]
        terms = terms[:, whole - 1 :]
        terms[:, 0] = sums[:, 0] + sums[:, 1]
    return np.add.accumulate(terms, axis=1)[:, -1]


def merge_all(
    job: Job, source: Source, look_up: Callable[[], None], may_give_up: bool
) -> Iterator[Pair]:
    """Yield the merges."""
    centres = _Centres(job, source, may_give_up)

    def approach(newest: int, lengths: Floats) -> tuple[Integers, Floats]:
        look_up()
        bounds = centres.half_bounds(np.array([newest]))[0]
        near = centres.ids[(bounds <= lengths[centres.ids] / 2) & (bounds < np.inf)]
        centres.remove(newest)
        return near, centres.exact(newest, near)

    return spanning.merge_all(job.n, approach) if is_spanning(centres.method) else _greedy(centres)


class _Candidates:
    """Invariant: of any two live clusters, one has a key in the heap that is at most their pair."""

    def __init__(self, centres: _Centres) -> None:
        n, self._centres, self._merges = len(centres.anchors), centres, 0
        self._heap: list[tuple[float, int, int, int, int]] = []
        # By id: the merges that were done when it last took part in one, and at its last search.
        self._changed, self._searched = np.zeros((2, n), np.int64)
        self._distances, self._partners = np.empty(n), np.empty(n, np.int64)

    def search(self, ones: Integers) -> None:
        """Give some clusters new keys."""
        distances, partners = self._centres.nearest(ones)
        self._distances[ones], self._partners[ones] = distances, partners
        self._searched[ones] = self._merges
        for distance, one, other in zip(
            distances.tolist(), ones.tolist(), partners.tolist(), strict=True
        ):
            key = distance, min(one, other), max(one, other)
            heapq.heappush(self._heap, (*key, one, self._merges))

    def pop(self) -> Pair | None:
        """Return the closest pair; or None, if the lowest key was out of date."""
        distance, first, second, owner, searched = heapq.heappop(self._heap)
        if max(self._changed[first], self._changed[second]) <= searched:
            return Pair(distance, first, second)
        if self._changed[owner] <= searched == self._searched[owner]:
            # The others that have lost their partners will soon be on top too.
            live = self._centres.ids
            stale = live[
                (self._changed[self._partners[live]] > self._searched[live]) & (live != owner)
            ]
            if len(stale) > _BATCH:
                stale = stale[np.argpartition(self._distances[stale], _BATCH)[:_BATCH]]
            self.search(np.append(stale, owner))
        return None

    def merge(self, pair: Pair) -> None:
        """Merge a pair, and search for the new cluster."""
        self._centres.merge(*pair)
        self._merges += 1
        self._changed[pair.first] = self._changed[pair.second] = self._merges
        if len(self._centres.ids) > 1:
            self.search(np.array([pair.first]))


def _greedy(centres: _Centres) -> Iterator[Pair]:
    n, candidates = len(centres.anchors), _Candidates(centres)
    for start in range(0, n, _BATCH):
        candidates.search(np.arange(start, min(start + _BATCH, n)))
        if centres.checks > n * (8 + start // 4):
            yield from _on_table(centres)
            return
    while (live := len(centres.ids)) > 1:
        if centres.checks > 16 * n + live**2:
            yield from _on_table(centres)
            return
        if pair := candidates.pop():
            yield pair
            candidates.merge(pair)


def _on_table(centres: _Centres) -> Iterator[Pair]:
    """Yield the remaining merges, for when so many pairs tie that the filter is useless."""
    ids = np.sort(centres.ids)

    def between(rows: Integers, columns: Integers) -> Floats:
        return np.array([centres.exact(one, ids[columns]) for one in ids[rows]])

    for distance, first, second in merge_on_table(len(ids), between):
        yield Pair(distance, ids[first], ids[second])
        centres.merge(distance, ids[first], ids[second])

"""Rousseeuw's silhouette, of a fixed sample of points."""

from collections.abc import Iterator

import numpy as np

from parallel_upgmc.definitions.job import SPARSE
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.system.arrays import Floats, Integers, slices, stretches
from parallel_upgmc.tree import geometry

# The sample has as many points as about this many simple operations allow.
_FEWEST, _MOST, _WORK = 200, 2000, 1e9
_BLAS_GAIN = 50
# With more clusters than that, a point is compared with so many of them, and so many rows of each.
_NEAREST_CLUSTERS, _MEMBERS = 4, 64


def of_cuts(data: Input, order: Integers, cuts: list[Integers]) -> list[float]:
    """Return the mean of each of some nested cuts, given as the edges of stretches of an order."""
    count = _sample_size(data, sum(map(len, cuts)))
    sample = np.random.default_rng(0).choice(data.n, count, replace=False)
    return [float(scores.mean()) for scores in _against_all(data, order, sample, cuts)]


def of_clusters(data: Input, labels: Integers) -> Floats:
    """Return each cluster's mean. All get an equal share of the sample.

    If that is too small for all, and no product can stand in for it, the smallest clusters get NaN.
    """
    shuffled = np.random.default_rng(0).permutation(np.flatnonzero(labels >= 0))
    order = shuffled[np.argsort(labels[shuffled], kind="stable")]
    _, starts, owners = np.unique(labels[order], return_index=True, return_inverse=True)
    if len(starts) < 2:
        return np.full(len(starts), np.nan)
    ranks, edges = np.arange(len(order)) - starts[owners], np.append(starts, len(order))
    count = _sample_size(data, len(edges))
    if len(starts) > count and geometry.is_geometric(data):
        return _against_nearest(geometry.Coordinates(data), order, edges)
    sizes = np.diff(edges)
    sample = np.lexsort((-sizes[owners], ranks))[:count]
    (scores,) = _against_all(data, order, sample, [edges])
    sums, counts = (np.bincount(owners[sample], own, len(sizes)) for own in (scores, None))
    return np.divide(sums, counts, out=np.where(sizes > 1, np.nan, 0), where=counts > 0)


def _sample_size(data: Input, clusters: int) -> int:
    terms = getattr(data.values, "nnz", data.n * data.d)
    work = 8 * (data.n + clusters) + terms / (_BLAS_GAIN if geometry.is_geometric(data) else 1)
    return min(data.n, int(np.clip(_WORK / work, _FEWEST, _MOST)))


class _Tally:
    """The mean distances of a sample to the clusters of one cut, as the places go by."""

    def __init__(self, edges: Integers, sample: Integers) -> None:
        self.edges, self._sizes = edges, np.diff(edges)
        self._own = edges.searchsorted(sample, "right") - 1
        self._within, self._nearest = np.zeros(len(sample)), np.full(len(sample), np.inf)
        self._unfinished = np.zeros(len(sample))  # the sums of a cluster that goes on

    def add(self, sums: Floats, first: int, is_finished: bool) -> None:
        """Take a row of summed distances for each cluster from ``first`` on."""
        totals = sums.copy()
        totals[0] += self._unfinished
        self._unfinished = np.zeros(len(self._own)) if is_finished else totals[-1]
        totals = totals if is_finished else totals[:-1]
        members = np.flatnonzero((first <= self._own) & (self._own < first + len(totals)))
        own = self._own[members] - first, members
        self._within[members], totals[own] = totals[own], np.inf
        totals /= self._sizes[first : first + len(totals), None]
        np.minimum(self._nearest, totals.min(axis=0, initial=np.inf), out=self._nearest)

    def scores(self) -> Floats:
        return _score(self._within, self._sizes[self._own] - 1, self._nearest)


def _against_all(
    data: Input, order: Integers, sample: Integers, cuts: list[Integers]
) -> list[Floats]:
    """Return the scores of some places in each cut, from one pass over all points."""
    tallies = [_Tally(edges, sample) for edges in cuts]
    for start, stop, sums in _distances(data, order, order[sample]):
        starts = np.arange(start, stop)  # of the stretches that the sums are for
        for tally in reversed(tallies):  # each cut's sums follow from those of the next finer one
            first = int(tally.edges.searchsorted(start, "right")) - 1
            last = tally.edges.searchsorted(stop)
            coarser = np.maximum(tally.edges[first:last], start)
            sums, starts = np.add.reduceat(sums, starts.searchsorted(coarser)), coarser
            tally.add(sums, first, tally.edges[last] == stop)
    return [tally.scores() for tally in tallies]


def _distances(data: Input, order: Integers, rows: Integers) -> Iterator[tuple[int, int, Floats]]:
    """Yield stretches of the order, each with its distances to some rows."""
    pieces = slices(0, len(order), 8 * (len(rows) + data.d * (data.kind != SPARSE)))
    if not geometry.is_geometric(data):
        yield from ((a, b, data.between(rows, order[a:b]).T) for a, b in pieces)
        return
    points = geometry.Coordinates(data)
    middle = points.middle()
    sample = points[rows] - middle
    for start, stop in pieces:
        squared = geometry.squared_distances(points[order[start:stop]] - middle, sample)
        yield start, stop, points.distances(squared)


def _against_nearest(points: geometry.Coordinates, order: Integers, edges: Integers) -> Floats:
    """Score each cluster's first row, against the clusters that are nearest in the mean square."""
    starts, sizes, middle = edges[:-1], np.diff(edges), points.middle()
    centres, gaps = geometry.centres_of(points, order, sizes)
    centres -= middle
    # But for a term of the row alone, the mean square is this less twice a product.
    bases = geometry.squares(centres) + np.add.reduceat(gaps, starts) / sizes
    columns, scores = np.vstack([-2 * centres.T, bases]), np.zeros(len(sizes))

    def summed(rows: Floats, begins: Integers, counts: Integers) -> Floats:
        owners = np.repeat(np.arange(len(rows)), counts)
        places = stretches(begins, counts)
        squared = np.empty(len(owners))
        for part, members in points.blocks(order[places]):
            squared[part] = geometry.squares(members - rows[owners[part]])
        return np.bincount(owners, points.distances(squared), len(rows)).astype(np.float64)

    scored = np.flatnonzero(sizes > 1)
    for part, rows in points.blocks(order[starts[scored]]):
        own = scored[part]
        near = _nearest(np.column_stack([rows - middle, np.ones(len(rows))]), columns, own)
        counts, fellows = np.minimum(sizes[near], _MEMBERS), np.minimum(sizes[own] - 1, _MEMBERS)
        means = [summed(rows, starts[k], n) / n for k, n in zip(near, counts, strict=True)]
        scores[own] = _score(summed(rows, starts[own] + 1, fellows), fellows, np.min(means, axis=0))
    return scores


def _nearest(rows: Floats, columns: Floats, own: Integers) -> Integers:
    """Return, along the first axis, the columns of each row's least products, except its own."""
    found = np.empty((_NEAREST_CLUSTERS, len(rows)), np.int64)
    for start, stop in slices(0, len(rows), max(1, 64 // rows.shape[1]) * columns.shape[1]):
        products, taken = rows[start:stop] @ columns, own[start:stop]
        for turn in found:
            products[np.arange(len(taken)), taken] = np.inf
            taken = turn[start:stop] = products.argmin(axis=1)
    return found


def _score(within: Floats, fellows: Integers, nearest: Floats) -> Floats:
    """Take the summed distances within a point's own cluster, and the least mean to another."""
    with np.errstate(all="ignore"):
        within = within / fellows
        scores = np.where(within < nearest, 1 - within / nearest, nearest / within - 1)
    return np.nan_to_num(scores, posinf=0, neginf=0)

"""Rousseeuw's silhouette, of a fixed sample of points that are each compared with all others."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from parallel_upgmc.inputs.base import Input
from parallel_upgmc.system.arrays import Floats, Integers, slices
from parallel_upgmc.tree import geometry

# The sample has as many points as about this many simple operations allow.
_FEWEST, _MOST, _WORK = 200, 2000, 1e9
_BLAS_GAIN = 50


def of_cuts(data: Input, order: Integers, cuts: list[Integers]) -> list[float]:
    """Return the mean of each of some nested cuts, given as the edges of stretches of an order."""
    n, count = data.n, _sample_size(data, sum(map(len, cuts)))
    sample, totals = np.random.default_rng(0).choice(n, count, replace=False), np.zeros(len(cuts))
    # Each cut's sums of distances follow from those of the next finer one.
    nested = itertools.pairwise([*cuts, np.arange(n + 1)])
    firsts = [finer.searchsorted(edges[:-1]) for edges, finer in nested]
    for places, sums in _distances(data, order, sample):
        for k in reversed(range(len(cuts))):
            sums = np.add.reduceat(sums, firsts[k], axis=1)
            totals[k] += _silhouette(sums, places, cuts[k]).sum()
    return (totals / count).tolist()


def of_clusters(data: Input, labels: Integers) -> Floats:
    """Return each cluster's mean. All get an equal share of the sample, of at least one row."""
    shuffled = np.random.default_rng(0).permutation(np.flatnonzero(labels >= 0))
    order = shuffled[np.argsort(labels[shuffled], kind="stable")]
    _, starts, owners = np.unique(labels[order], return_index=True, return_inverse=True)
    if len(starts) < 2:
        return np.full(len(starts), np.nan)
    ranks, edges = np.arange(len(order)) - starts[owners], np.append(starts, len(order))
    sample = np.argsort(ranks, kind="stable")[: max(len(starts), _sample_size(data, len(edges)))]
    scores = [
        _silhouette(np.add.reduceat(distances, starts, axis=1), places, edges)
        for places, distances in _distances(data, order, sample)
    ]
    return np.bincount(owners[sample], np.concatenate(scores)) / np.bincount(owners[sample])


def _sample_size(data: Input, clusters: int) -> int:
    terms = getattr(data.values, "nnz", data.n * data.d)
    work = 8 * (data.n + clusters) + terms / (_BLAS_GAIN if geometry.is_geometric(data) else 1)
    return min(data.n, int(np.clip(_WORK / work, _FEWEST, _MOST)))


def _distances(data: Input, order: Integers, sample: Integers) -> Iterator[tuple[Integers, Floats]]:
    """Yield some places of the sample at a time, with their distances to all places."""
    rough: Callable[[Integers], Floats] | None = None
    if geometry.is_geometric(data):
        rough = geometry.rough_distances(data, order)
    for start, stop in slices(0, len(sample), data.n):
        places = sample[start:stop]
        yield places, rough(places) if rough else data.between(order[places], order)


def _silhouette(sums: Floats, places: Integers, edges: Integers) -> Floats:
    """Return it for some points, from their summed distances to each cluster; 0 if alone."""
    sizes, own = np.diff(edges), (np.arange(len(places)), edges.searchsorted(places, "right") - 1)
    with np.errstate(all="ignore"):
        within, means = sums[own] / (sizes[own[1]] - 1), sums / sizes
        means[own] = np.inf
        nearest = means.min(axis=1)
        scores = np.where(within < nearest, 1 - within / nearest, nearest / within - 1)
    return np.nan_to_num(scores, posinf=0, neginf=0)

"""Merging reciprocal nearest neighbours ahead of their turn.

A reducible method never brings a merged cluster nearer to a third than the nearer parent was. So if
two clusters are each other's nearest, they merge sooner or later, whatever happens elsewhere.
Rounding could break that for a near tie. A cluster is therefore *clear* only if its runner-up is
farther by a margin that covers the rounding of every merge to come; see docs/exactness.md.
"""

import copy

import numpy as np

from parallel_upgmc.algorithms.common import margins
from parallel_upgmc.algorithms.common.centroids import Centroids, anchor_of
from parallel_upgmc.algorithms.store import Merges, Team
from parallel_upgmc.compiler.jit import entry, kernel
from parallel_upgmc.compiler.vectors import LANES, load, spread, total
from parallel_upgmc.definitions.methods import inverse_mass
from parallel_upgmc.definitions.pair import Pair, pair_of, precedes


def drift_per_merge(team: Team, centroids: Centroids) -> float:
    """Return the most by which one merge's rounding brings two centres closer."""
    d = centroids.anchors.shape[1]
    pieces = team.share(centroids.n, d)
    farthest = max((_farthest_from_first(centroids, *piece) for piece in pieces), default=0.0)
    diameter = 2 * np.sqrt(team.gather(np.array([farthest])).max())
    return float((d + 16) * margins.DRIFT * diameter + margins.UNDERFLOW)


@entry
def _farthest_from_first(centroids: Centroids, start: int, stop: int) -> float:
    points, d = centroids.anchors, centroids.anchors.shape[1]
    farthest, first = 0.0, anchor_of(centroids, 0, 0)
    for point in range(start, stop):
        row = anchor_of(centroids, point, 1)
        sums, rest = spread(0.0), 0.0
        for axis in range(0, d - LANES + 1, LANES):
            gaps = load(points, row * d + axis) - load(points, first * d + axis)
            sums = sums + gaps * gaps
        for axis in range(d - d % LANES, d):
            rest += (points[row, axis] - points[first, axis]) ** 2
        farthest = max(farthest, total(sums) + rest)
    return farthest


@kernel
def margin_of(centroids: Centroids, cluster: int, drift: float) -> float:
    """Return what such a drift can take off the root of a cluster's dissimilarities."""
    return drift / np.sqrt(inverse_mass(centroids.method, centroids.clusters[cluster].mass))


def interleave(merges: Merges, early: int) -> Merges:
    """Reorder some merges in place, of which so many are early and sorted, and the rest late.

    Each early one goes before the first late one that it precedes.
    """
    if early < len(merges.distances):
        start = int(merges.distances[:early].searchsorted(merges.distances[early]))
        _interleave(copy.deepcopy(merges.part(start, early)), merges.part(start, None))
    return merges


@entry
def _interleave(early: Merges, merges: Merges) -> None:
    done, late = 0, len(early.distances)
    for row in range(len(merges.distances)):
        has_early, has_late = done < len(early.distances), late < len(merges.distances)
        if has_early and (not has_late or precedes(_read(early, done), _read(merges, late))):
            _write(merges, row, _read(early, done))
            done += 1
        else:
            _write(merges, row, _read(merges, late))
            late += 1


@kernel
def _read(merges: Merges, row: int) -> Pair:
    return pair_of(merges.distances[row], merges.pairs[row, 0], merges.pairs[row, 1])


@kernel
def _write(merges: Merges, row: int, pair: Pair) -> None:
    merges.distances[row], merges.pairs[row, 0], merges.pairs[row, 1] = pair

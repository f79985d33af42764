"""Cluster centres in float64, and the distance between them that decides merges.

A centre is one of its cluster's own points, the anchor, plus an offset. Differences of anchors are
as exact as the input, so rounding scales with a cluster's size and not with its distance from the
origin: tight groups far apart keep all their digits.
"""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.primitives.arrays import Floats, Integers
from parallel_upgmc.primitives.jit import kernel
from parallel_upgmc.primitives.masses import Shares, join_masses
from parallel_upgmc.primitives.pair import as_height
from parallel_upgmc.primitives.vectors import LANES, load, spread, total


class Centroids(NamedTuple):
    """Centre ``i`` is ``anchors[i] + offsets[places[i]]``. Row 0 of ``offsets`` stays zero."""

    anchors: Floats
    offsets: Floats
    places: Integers
    masses: Floats
    vacant: Integers  # a stack of unused rows of ``offsets``; element 0 is its height
    reach: Floats  # one number: the greatest squared length that an offset has had
    median: bool


def new_centroids(points: Floats, masses: Floats, median: bool) -> Centroids:
    """Return one cluster for each point. The points are only read, so they may be shared."""
    n, d = points.shape
    # At most n/2 live clusters have an offset. Low rows go first, so few pages are touched.
    offsets, vacant = np.zeros((n // 2 + 2, d)), np.arange(n // 2 + 2, 0, -1)
    vacant[0] = len(vacant) - 1
    places = np.zeros(n, np.int64)
    return Centroids(points, offsets, places, masses.copy(), vacant, np.zeros(1), median)


def middle_of(points: Floats) -> Floats:
    """Return a point amid the data that outliers do not move, for filters to measure from."""
    sample = points[:: max(1, len(points) // 64)]
    return np.sort(sample, axis=0)[len(sample) // 2].copy()


@kernel
def squared_distance(centroids: Centroids, a: int, b: int) -> float:
    """Return the squared distance of two centres: the same bits on any CPU, in either order."""
    anchors, offsets = centroids.anchors, centroids.offsets
    d = anchors.shape[1]
    place_a, place_b = centroids.places[a], centroids.places[b]
    result = 0.0
    if d >= LANES:
        sums = spread(0.0)
        for k in range(0, d - LANES + 1, LANES):
            gaps = load(anchors, a * d + k) - load(anchors, b * d + k)
            gaps = gaps + (load(offsets, place_a * d + k) - load(offsets, place_b * d + k))
            sums = sums + gaps * gaps
        result = total(sums)
    for k in range(d - d % LANES, d):
        gap = (anchors[a, k] - anchors[b, k]) + (offsets[place_a, k] - offsets[place_b, k])
        result += gap * gap
    return as_height(result)


@kernel
def coordinate(centroids: Centroids, cluster: int, axis: int, origin: Floats) -> float:
    """Return one coordinate of a centre, measured from ``origin`` and therefore rounded."""
    anchor = centroids.anchors[cluster, axis] - origin[axis]
    return anchor + centroids.offsets[centroids.places[cluster], axis]


@kernel
def merge_centroids(centroids: Centroids, first: int, second: int) -> Shares:
    """Move the first centre to that of the merged cluster, and give up the second."""
    shares = join_masses(centroids.masses, first, second, centroids.median)
    anchors, offsets, vacant = centroids.anchors, centroids.offsets, centroids.vacant
    old, dying = centroids.places[first], centroids.places[second]
    new = old
    if old == 0:
        new = centroids.places[first] = vacant[vacant[0]]
        vacant[0] -= 1
    for k in range(anchors.shape[1]):
        to_second = (anchors[second, k] - anchors[first, k]) + offsets[dying, k]
        offsets[new, k] = shares.first * offsets[old, k] + shares.second * to_second
    if dying != 0:
        vacant[0] += 1
        vacant[vacant[0]] = dying
    centroids.reach[0] = max(centroids.reach[0], squared_length(offsets[new]))
    return shares


@kernel
def squared_length(vector: Floats) -> float:
    """Return the sum of the squares."""
    d = len(vector)
    result = 0.0
    if d >= LANES:
        sums = spread(0.0)
        for k in range(0, d - LANES + 1, LANES):
            sums = sums + load(vector, k) * load(vector, k)
        result = total(sums)
    for k in range(d - d % LANES, d):
        result += vector[k] * vector[k]
    return result

"""Cluster centres in float64, and the dissimilarity between clusters that decides merges.

A centre is one of its cluster's own points, the anchor, plus an offset. Differences of anchors are
as exact as the input, so rounding scales with a cluster's size and not with its distance from the
origin: tight groups far apart keep all their digits.
"""

from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.algorithms.constraints.calling import join
from parallel_upgmc.compiler.jit import by_reference, kernel
from parallel_upgmc.compiler.machine import prefetch
from parallel_upgmc.compiler.vectors import LANES, load, spread, total
from parallel_upgmc.definitions.mapped_rows import FACTOR, SECOND_SHIFT, SHIFT, MappedRows
from parallel_upgmc.definitions.methods import (
    Merge,
    from_centres,
    merge_of,
    merged_variance,
    moves_anchor,
)
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import Array, Floats, Integers, Singles, aligned, int64

CLUSTER = np.dtype(
    [
        ("anchor", np.int32),  # a point
        ("offset", np.int32),  # a row of ``Centroids.offsets``
        ("id", np.int32),  # for the tie rule: the lowest row of the input in it
        ("death", np.int32),  # the step that merges it away, or ALIVE
        ("mass", np.float64),
        ("variance", np.float64),
    ]
)
ALIVE = np.iinfo(np.int32).max


@by_reference
class Centroids(NamedTuple):
    """Clusters and their centres. Row 0 of ``offsets`` stays zero, and serves every point.

    If the points are ``narrow``, ``anchors`` is one worker's room for two; see ``anchor_of``.
    """

    n: int  # the points
    clusters: Array  # of CLUSTER
    anchors: Floats
    offsets: Floats
    longest: Floats  # one number: the greatest squared length that an offset has had
    method: int
    narrow: Singles = np.empty((0, 0), np.float32)
    maps: Floats = np.empty((0, 0))  # by narrow point; see ``mapped_rows``
    unpacked: Integers = np.empty(0, np.int64)  # by row of that room: the point in it
    rules: int = 0  # see ``constraints.calling``; the nodes are the places among the clusters


def centroids_in(arrays: dict[str, Array], offsets: Floats, method: int) -> Centroids:
    """Return one worker's view of the common arrays "points" and "centres"."""
    points, longest = arrays["points"], np.zeros(1)
    if "maps" not in arrays:
        return Centroids(len(points), arrays["centres"], points, offsets, longest, method)
    room, narrow = aligned((2, points.shape[1])), (points, arrays["maps"], np.full(2, NOBODY))
    return Centroids(len(points), arrays["centres"], room, offsets, longest, method, *narrow)


def points_of(centroids: Centroids) -> Any:
    """Return the points, for NumPy to index by rows."""
    is_narrow = len(centroids.narrow) > 0
    return MappedRows(centroids.narrow, centroids.maps) if is_narrow else centroids.anchors


def describe_points(
    clusters: Array, masses: Floats, start: int = 0, stop: int | None = None
) -> None:
    """Make the first clusters the points, or only those from ``start`` to ``stop``."""
    stop = len(masses) if stop is None else stop
    points = clusters[start:stop]
    points["anchor"] = points["id"] = np.arange(start, stop)
    points["offset"], points["death"], points["variance"] = 0, ALIVE, 0
    points["mass"] = masses[start:stop]


def new_centroids(points: Floats, masses: Floats, method: int) -> Centroids:
    """Return one cluster for each point, and a row of offsets for each, untouched until used."""
    clusters = np.empty(len(points), CLUSTER)
    describe_points(clusters, masses)
    offsets = np.zeros((len(points) + 1, points.shape[1]))
    return Centroids(len(points), clusters, points, offsets, np.zeros(1), method)


def middle_of(points: Floats) -> Floats:
    """Return a point amid the data that outliers do not move, for filters to measure from."""
    sample = points[:: max(1, len(points) // 64)]
    return np.sort(sample, axis=0)[len(sample) // 2].copy()


@kernel
def anchor_of(centroids: Centroids, point: int, room: int) -> int:
    """Return the row of ``anchors`` that has a point. A narrow one is unpacked to room 0 or 1."""
    if len(centroids.narrow) == 0:
        return int64(point)
    if centroids.unpacked[room] != point:
        centroids.unpacked[room] = point
        source, target = centroids.narrow[point], centroids.anchors[room]
        shift, second_shift = centroids.maps[point, SHIFT], centroids.maps[point, SECOND_SHIFT]
        factor = centroids.maps[point, FACTOR]
        for axis in range(len(source)):
            target[axis] = ((np.float64(source[axis]) - shift) - second_shift) * factor
    return room


@kernel
def dissimilarity(centroids: Centroids, a: int, b: int) -> float:
    """Return what the method minimises: the same bits on any CPU, and in either order."""
    anchors, offsets, d = centroids.anchors, centroids.offsets, centroids.anchors.shape[1]
    one, other = centroids.clusters[a], centroids.clusters[b]
    start, end = anchor_of(centroids, one.anchor, 0), anchor_of(centroids, other.anchor, 1)
    squared = 0.0
    if d >= LANES:
        sums = spread(0.0)
        for k in range(0, d - LANES + 1, LANES):
            gaps = load(anchors, start * d + k) - load(anchors, end * d + k)
            gaps = gaps + (load(offsets, one.offset * d + k) - load(offsets, other.offset * d + k))
            sums = sums + gaps * gaps
        squared = total(sums)
    for k in range(d - d % LANES, d):
        gap = anchors[start, k] - anchors[end, k]
        gap += offsets[one.offset, k] - offsets[other.offset, k]
        squared += gap * gap
    return from_centres(centroids.method, squared, one, other)


@kernel
def prefetch_centre(centroids: Centroids, cluster: Any) -> None:
    """Start loading a cluster's centre."""
    d = centroids.anchors.shape[1]
    for axis in range(0, min(d, 32 * LANES), LANES):
        if len(centroids.narrow):
            prefetch(centroids.narrow, cluster.anchor * d + axis)
        else:
            prefetch(centroids.anchors, cluster.anchor * d + axis)
        if cluster.offset:
            prefetch(centroids.offsets, cluster.offset * d + axis)


@kernel
def coordinate(centroids: Centroids, cluster: int, axis: int, origin: Floats) -> float:
    """Return a centre's coordinate from ``origin``, which rounds it. Not for narrow points."""
    which = centroids.clusters[cluster]
    anchor = centroids.anchors[which.anchor, axis] - origin[axis]
    return anchor + centroids.offsets[which.offset, axis]


@kernel
def merge_centroids(
    centroids: Centroids, first: int, second: int, between: float, merged: int, row: int
) -> Merge:
    """Write the merged cluster, with its offset in a given row. Both may be the first's own."""
    one, other = centroids.clusters[first], centroids.clusters[second]
    merge = merge_of(centroids.method, between, one.mass, other.mass)
    id_, variance = one.id, merged_variance(merge, one.variance, other.variance)
    kept_share, added_share = merge.first_share, merge.second_share
    if moves_anchor(merge, squared_length(centroids.offsets[one.offset])):
        one, other, kept_share, added_share = other, one, added_share, kept_share
    start = centroids.anchors[anchor_of(centroids, one.anchor, 0)]
    end = centroids.anchors[anchor_of(centroids, other.anchor, 1)]
    kept, added = centroids.offsets[one.offset], centroids.offsets[other.offset]
    offset = centroids.offsets[row]
    for k in range(len(offset)):
        offset[k] = kept_share * kept[k] + added_share * ((end[k] - start[k]) + added[k])
    centroids.longest[0] = max(centroids.longest[0], squared_length(offset))
    join(centroids.rules, first, second, merged)
    new = centroids.clusters[merged]
    new.anchor, new.offset, new.id, new.death = one.anchor, row, id_, ALIVE
    new.mass, new.variance = one.mass + other.mass, variance
    return merge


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

"""An estimate of every branch's most central row, from rows spread evenly over the branch."""

import numpy as np

from parallel_upgmc.inputs.base import Input
from parallel_upgmc.system.arrays import Floats, Integers, Singles
from parallel_upgmc.tree import centres, geometry, shape

# These trade the estimate against the time to write a page; see scripts/benchmark_page.py.
_SAMPLE, _LEAST_SAMPLE = 128, 8
_MOST_COORDINATES = 500_000_000  # read for all samples together; a deep tree gets smaller samples
_BATCH_COORDINATES = 200_000  # which stay in the cache
_FARTHEST = 1e12  # times the usual distance from the middle
_MEDOID_SAMPLE, _MOST_MEDOIDS = 32, 2000  # without coordinates, each branch takes its own call


def central_rows(matrix: Floats, children: Integers, data: Input) -> Integers:
    """Return a row for each merge. Where none is estimated, it is the middle one of its leaves."""
    n = len(matrix) + 1
    places = shape.leftmost_places(matrix, children)
    order, starts, sizes = np.argsort(places[:n]), places[n:], shape.node_sizes(matrix)[n:]
    if geometry.is_geometric(data):
        return order[_nearest_to_means(_points(data, order), starts, sizes)]
    data.scan(0, len(data.flat()), is_plain=True)  # which names a value that is not finite
    rows = order[starts + sizes // 2]
    for step in np.argsort(sizes, kind="stable")[-_MOST_MEDOIDS:]:
        count = min(sizes[step], _MEDOID_SAMPLE)
        rows[step] = _medoid(data, order[_spread(starts[step], sizes[step], count)])
    return rows


def _spread(starts: Integers, sizes: Integers, count: int) -> Integers:
    """Return evenly spaced places in each branch, along a last axis."""
    return starts[..., None] + (2 * np.arange(count) + 1) * sizes[..., None] // (2 * count)


def _points(data: Input, order: Integers) -> Singles:
    """Return the rows in float32, moved and scaled so that it holds all but the farthest."""
    coordinates = geometry.Coordinates(data)
    middle, points = coordinates.middle(), np.empty((data.n, coordinates.d), np.float32)
    reaches = np.abs(coordinates[:: data.n // 200 + 1] - middle).max(axis=1)
    unit = np.median(reaches) or reaches.max() or coordinates.scale
    for part, block in coordinates.blocks(order):
        block -= middle
        points[part] = block.clip(-_FARTHEST * unit, _FARTHEST * unit, out=block) / unit
    return points


def _nearest_to_means(points: Singles, starts: Integers, sizes: Integers) -> Integers:
    """Return the place of the point nearest to the mean, in each branch's sample."""
    d, most = points.shape[1], _SAMPLE
    while most > _LEAST_SAMPLE and d * np.minimum(sizes, most).sum() > _MOST_COORDINATES:
        most //= 2
    counts, nearest = np.minimum(sizes, most), starts.copy()
    for count in np.unique(counts[counts > 2]).tolist():
        alike = np.flatnonzero(counts == count)
        batch = max(1, _BATCH_COORDINATES // (count * d))
        for first in range(0, len(alike), batch):
            steps = alike[first : first + batch]
            places = _spread(starts[steps], sizes[steps], count)
            samples = points[places]
            samples -= samples.mean(axis=1, keepdims=True)
            best = np.einsum("ijk,ijk->ij", samples, samples).argmin(axis=1)
            nearest[steps] = places[np.arange(len(steps)), best]
    return nearest


def _medoid(data: Input, rows: Integers) -> int:
    """Return the row with the fewest unknown distances to the others, and then the least sum."""
    return int(rows[np.lexsort(centres.from_fellows(data, rows, np.zeros_like(rows)))[0]])

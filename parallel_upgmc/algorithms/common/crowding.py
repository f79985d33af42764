"""How much of the data a search in space has to read, and how much it may read.

The choice of an algorithm rests on this. Its sums have one order, so every machine chooses alike.
"""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np

from parallel_upgmc.definitions.job import Job
from parallel_upgmc.definitions.methods import is_spanning
from parallel_upgmc.system.arrays import Array, Floats
from parallel_upgmc.system.threads import over_rows

_PROBES = 8
# Up to this many dimensions, a k-d tree needs no probe.
_FEW_DIMENSIONS = 5
#: Boxes around panels always pay up to the first number of dimensions, and never beyond the second.
#: In between, they do if a probe finds no more than this share of the points crowding around it.
_FEW_BOX_AXES, MOST_BOX_AXES, _MOST_CROWDING = 8, 32, 0.1


def prefers_tree(d: int, get_points: Callable[[], Array]) -> bool:
    """Tell whether "kdtree" is worth a try. If its searches read too much, it gives up early."""
    if d <= _FEW_DIMENSIONS:
        return True
    n = len(points := get_points())
    most = _reads_per_point(n, d) / 16 if d <= MOST_BOX_AXES else max(12, n / 300)
    return all(total < most * _PROBES for total in itertools.accumulate(_crowds(points)))


def reads_worth_rows(job: Job) -> float:
    """Return the items that a k-d tree's searches can read while "rows" would do the whole job."""
    reads = _reads_per_point(job.n, job.d)
    if is_spanning(job.linkage.code):
        reads /= 2
    elif job.linkage.reducible:  # the tree's workers then share more of the work
        reads *= min(3, job.workers**0.4)
    return job.n * reads


def suits_boxes(d: int, get_points: Callable[[], Array]) -> bool:
    """Tell whether boxes around the panels of "rows" rule most of them out."""
    if not _FEW_BOX_AXES < d <= MOST_BOX_AXES:
        return d <= _FEW_BOX_AXES
    points = get_points()
    return sum(_crowds(points)) / _PROBES / len(points) < _MOST_CROWDING


def is_concentrated(points: Array) -> bool:
    """Tell whether most points are nearly as far from their nearest neighbour as from any other."""
    probes = (np.sort(apart) for apart in _probes(points) if len(apart))
    return 2 * sum(bool(apart[0] > 0.6 * apart[len(apart) // 2]) for apart in probes) > _PROBES


def _reads_per_point(n: int, d: int) -> float:
    """Return the reads at which both algorithms were measured to take equally long."""
    return max(3000 + 40_000 / d, n / 12 * (d > MOST_BOX_AXES))


def _crowds(points: Array) -> Iterator[int]:
    """Yield, for some points, the number of others within twice the nearest one's distance."""
    for apart in _probes(points):
        yield int(np.count_nonzero(apart <= 4 * float(apart.min(initial=np.inf))))


def _probes(points: Array) -> Iterator[Floats]:
    """Yield the squared distances from each of some points to all that differ from it."""
    squares = np.empty(len(points))
    order: Literal["F", "C"] = "F" if points.shape[1] <= MOST_BOX_AXES else "C"  # the faster

    def measure(probe: Array, block: slice) -> None:
        gaps = np.subtract(points[block], probe, dtype=np.float64, order=order)
        np.square(gaps, out=gaps).sum(axis=1, out=squares[block])

    for probe in points[np.random.default_rng(0).integers(len(points), size=_PROBES)]:
        with np.errstate(all="ignore"):  # bad values are reported later, and any choice is exact
            over_rows(functools.partial(measure, probe), *points.shape)
        yield squares[squares > 0]

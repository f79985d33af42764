"""Finding identical points, by hashing."""

import numpy as np
from numpy.typing import NDArray

from parallel_upgmc.primitives.arrays import Floats, Integers, read_only, slices
from parallel_upgmc.primitives.jit import entry, kernel
from parallel_upgmc.primitives.machine import prefetch

_ODD = np.uint64(0x9E3779B97F4A7C15)  # 2**64 / golden ratio
_HALF = np.uint64(32)
_AHEAD = 16


def first_occurrences(points: Floats) -> Integers:
    """Return, for each row, the index of the first row equal to it."""
    n, d = points.shape
    points = read_only(points)
    buckets = np.full(1 << (2 * n).bit_length(), -1)
    hashes, firsts = np.empty(n, np.uint64), np.empty(n, np.int64)
    for start, stop in slices(0, n, d + 16):
        _look_up(points, start, stop, hashes, buckets, firsts)
    return firsts


@entry
def _look_up(
    points: Floats,
    start: int,
    stop: int,
    hashes: NDArray[np.uint64],
    buckets: Integers,
    firsts: Integers,
) -> None:
    mask = len(buckets) - 1
    for row in range(start, stop):
        hashes[row] = _hash(points[row])
    for row in range(start, stop):
        prefetch(buckets, np.int64(hashes[min(row + _AHEAD, stop - 1)]) & mask)
        bucket = np.int64(hashes[row]) & mask
        while buckets[bucket] >= 0:
            seen = buckets[bucket]
            if hashes[seen] == hashes[row] and _equal(points[seen], points[row]):
                break
            bucket = (bucket + 1) & mask
        if buckets[bucket] < 0:
            buckets[bucket] = row
        firsts[row] = buckets[bucket]


@kernel
def _hash(point: Floats) -> np.uint64:
    result = np.uint64(0)
    for axis in range(len(point)):
        bits = np.float64(point[axis] + 0.0).view(np.uint64)  # adding zero turns -0.0 into 0.0
        result += _scramble(_scramble(bits + np.uint64(axis) * _ODD))
    return result ^ (result >> _HALF)


@kernel
def _scramble(bits: np.uint64) -> np.uint64:
    return (bits ^ (bits >> _HALF)) * _ODD


@kernel
def _equal(a: Floats, b: Floats) -> bool:
    differences = 0
    for axis in range(len(a)):
        differences += a[axis] != b[axis]
    return differences == 0

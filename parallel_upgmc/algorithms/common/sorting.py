"""Putting pairs in the tie rule's order, and clusters in a k-d tree's."""

from typing import Any

import numpy as np

from parallel_upgmc.algorithms.common.centroids import Centroids, coordinate
from parallel_upgmc.algorithms.store import Team
from parallel_upgmc.compiler.jit import entry, kernel
from parallel_upgmc.definitions.pair import tie_order
from parallel_upgmc.system.arrays import Array, Floats, Integers

_SAMPLE = 32  # items that decide which axis to split


def in_tie_order(distances: Floats, pairs: Array) -> tuple[Floats, Array]:
    """Return distances, and their pairs of ids, sorted as ``precedes`` compares them."""
    order = tie_order(distances, pairs)
    return distances[order], pairs.take(order, axis=0)


def sort_in_space(
    team: Team,
    centroids: Centroids,
    origin: Floats,
    order: Integers,
    keys: Floats,
    are_points: bool,
    leaf: int,
    largest: int | None = None,
) -> None:
    """Halve cells of ``largest`` items, or of all, down to ``leaf``. Both are powers of two.

    With ``are_points``, each item is the anchor of its own number, which is quicker to read.
    """
    span = largest or 1 << (len(order) - 1).bit_length()
    while span > leaf:
        for cells in team.share(-(-len(order) // span), 16 * span):
            _split_cells(centroids, origin, order, keys, are_points, *cells, span)
        span //= 2


@entry
def _split_cells(
    centroids: Centroids,
    origin: Floats,
    order: Integers,
    keys: Floats,
    are_points: bool,
    start: int,
    stop: int,
    span: int,
) -> None:
    """Reorder the cells ``start:stop``, of ``span`` items each, so that their halves lie apart."""
    for cell in range(start, stop):
        items = order[cell * span : (cell + 1) * span]
        if len(items) > span // 2:
            axis, values = _widest_axis(centroids, are_points, items), keys[cell * span :]
            for k in range(len(items)):
                values[k] = (
                    centroids.anchors[items[k], axis]
                    if are_points
                    else coordinate(centroids, items[k], axis, origin)
                )
            _select(values, items, span // 2)


@kernel
def _widest_axis(centroids: Centroids, are_points: bool, items: Integers) -> int:
    """Return the axis along which a sample varies most. Anchors are near enough for that."""
    step, best_axis, best = (len(items) // _SAMPLE) | 1, 0, -1.0
    for axis in range(centroids.anchors.shape[1]):
        count, sum_, squares, first = 0, 0.0, 0.0, 0.0
        for k in range(0, len(items), step):
            row = items[k] if are_points else centroids.clusters[items[k]].anchor
            first = first if count else centroids.anchors[np.uint64(row), axis]
            value = centroids.anchors[np.uint64(row), axis] - first
            count, sum_, squares = count + 1, sum_ + value, squares + value * value
        if squares - sum_ * sum_ / count > best:
            best_axis, best = axis, squares - sum_ * sum_ / count
    return best_axis


@kernel
def _select(keys: Floats, items: Integers, middle: int) -> None:
    """Reorder both arrays so that no key before ``middle`` exceeds any from there on."""
    low, high, seed = 0, len(items), len(items)
    while low < middle < high:
        # Scattered pivots, so that sorted and periodic input is as quick as any other.
        seed = (seed * 48271 + 11) & 0x7FFFFFFF
        third = (high - low) // 3
        at = low + (seed * (high - low - 2 * third) >> 31)
        a, b, c = keys[at], keys[at + third], keys[at + 2 * third]
        pivot = max(min(a, b), min(max(a, b), c))
        split = low + _partition(keys[low:high], items[low:high], pivot)
        if split == low:  # the pivot is the least key: set its equals aside
            split += _partition(keys[low:high], items[low:high], np.nextafter(pivot, np.inf))
            low = split
        elif split <= middle:
            low = split
        else:
            high = split


@kernel
def _partition(keys: Floats, items: Integers, pivot: float) -> Any:
    """Move the keys below the pivot to the front, without a branch; return their number."""
    count = np.uint64(0)
    for k in range(len(keys)):
        key, item = keys[k], items[k]
        keys[k], items[k] = keys[count], items[count]
        keys[count], items[count] = key, item
        count += np.uint64(key < pivot)
    return np.int64(count)

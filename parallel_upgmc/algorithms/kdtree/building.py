"""Building the tree: ordering the items by repeated splits, then filling leaves and boxes."""

from typing import Any

import numpy as np

from parallel_upgmc.algorithms.kdtree.tree import HIGH, LOW, Tree
from parallel_upgmc.primitives.arrays import Floats, Integers
from parallel_upgmc.primitives.centroids import Centroids, coordinate
from parallel_upgmc.primitives.jit import entry, kernel
from parallel_upgmc.primitives.vectors import LANES, larger, least, load, smaller, spread

_SAMPLE = 32  # items that decide which axis to split


@entry
def split_cells(
    centroids: Centroids,
    origin: Floats,
    order: Integers,
    keys: Floats,
    start: int,
    stop: int,
    span: int,
) -> None:
    """Reorder the cells ``start:stop``, of ``span`` items each, so that their halves lie apart."""
    for cell in range(start, stop):
        items = order[cell * span : (cell + 1) * span]
        if len(items) > span // 2:
            axis, values = _widest_axis(centroids, origin, items), keys[cell * span :]
            for k in range(len(items)):
                values[k] = coordinate(centroids, items[k], axis, origin)
            _select(values, items, span // 2)


@kernel
def _widest_axis(centroids: Centroids, origin: Floats, items: Integers) -> int:
    """Return the axis along which a sample varies most. Anchors are near enough for that."""
    step, best_axis, best = (len(items) // _SAMPLE) | 1, 0, -1.0
    for axis in range(len(origin)):
        first = centroids.anchors[items[0], axis]
        count, sum_, squares = 0, 0.0, 0.0
        for k in range(0, len(items), step):
            value = centroids.anchors[items[k], axis] - first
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


@entry
def fill_leaves(tree: Tree, centroids: Centroids, count: int, start: int, stop: int) -> None:
    """Write the coordinates and the boxes of the leaves ``start:stop``."""
    for leaf in range(start, stop):
        for axis in range(len(tree.origin)):
            low, high = np.inf, -np.inf
            for item in range(leaf << tree.leaf_shift, (leaf + 1) << tree.leaf_shift):
                value = np.inf
                if item < count:
                    value = coordinate(centroids, item, axis, tree.origin)
                    low, high = min(low, value), max(high, value)
                tree.leaves[item >> 3, axis, item & 7] = value
            tree.boxes[leaf >> 3, axis, LOW, leaf & 7] = low
            tree.boxes[leaf >> 3, axis, HIGH, leaf & 7] = high


@entry
def fill_branches(tree: Tree) -> None:
    """Write the boxes above the leaves'. A lane with no cell gets a box that contains nothing."""
    starts = tree.level_starts
    for level in range(1, len(starts)):
        cells = starts[level] - starts[level - 1]
        for cell in range((cells + LANES - 1) // LANES * LANES):
            for axis in range(len(tree.origin)):
                lows, highs = spread(np.inf), spread(-np.inf)
                if cell < cells:
                    children = tree.boxes[starts[level - 1] + cell, axis]
                    lows = smaller(load(children, 0), lows)
                    highs = larger(load(children, LANES), highs)
                box = tree.boxes[starts[level] + (cell >> 3), axis]
                box[LOW, cell & 7], box[HIGH, cell & 7] = least(lows), -least(spread(0.0) - highs)

"""Searching in few dimensions, through a tree of bounding boxes.

A *branch* holds the boxes of eight cells, as ``[axis, LOW or HIGH, cell]``, so that one vector
instruction serves all eight. Cell ``i`` of a level holds the cells ``8i ... 8i + 7`` below it.

Two searches walk such a tree. ``kdtree`` finds the one nearest centre, to the last digit, and its
cells widen as centres move. ``groups`` lists the k lowest bounds of clusters that have no centre.
"""

import numpy as np

from parallel_upgmc.compiler.jit import entry, kernel
from parallel_upgmc.compiler.vectors import LANES, greatest, larger, least, load, spread
from parallel_upgmc.system.arrays import Floats, Integers

LOW, HIGH = range(2)


def level_starts(cells: int) -> Integers:
    """Return the first branch of each level over so many cells, and then the number of branches."""
    starts = [0]
    while cells > 1 or len(starts) == 1:
        cells = -(-cells // LANES)
        starts.append(starts[-1] + cells)
    return np.array(starts)


@entry
def fit_levels(branches: Floats, starts: Integers) -> None:
    """Write the levels above the lowest. A lane with no cell gets a box that contains nothing."""
    for level in range(1, len(starts) - 1):
        cells = starts[level] - starts[level - 1]
        for cell in range((starts[level + 1] - starts[level]) * LANES):
            for axis in range(branches.shape[1]):
                low, high = np.inf, -np.inf
                if cell < cells:
                    below = branches[starts[level - 1] + cell, axis]
                    low, high = least(load(below, 0)), greatest(load(below, LANES))
                box = branches[starts[level] + cell // LANES, axis]
                box[LOW, cell % LANES], box[HIGH, cell % LANES] = low, high


@kernel
def gaps_to(branch: Floats, axis: int, low: float, high: float) -> Floats:
    """Return how far a branch's boxes are from an interval, on one axis."""
    below = load(branch, 2 * axis * LANES) - spread(high)
    above = spread(low) - load(branch, (2 * axis + 1) * LANES)
    return larger(larger(below, above), spread(0.0))

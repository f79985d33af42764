"""The k nearest groups of points, by boxes around their centres.

A mean of distances is at least the distance of the centres. A mean of squares is the square of that
plus both variances, and a maximum is no less.
"""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.margins import UNDERFLOW
from parallel_upgmc.algorithms.common.polling import may_go_on
from parallel_upgmc.algorithms.search.boxes import HIGH, LOW, gaps_to, level_starts
from parallel_upgmc.algorithms.search.shortlists import Shortlists, admit
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.compiler.machine import lowest_bit
from parallel_upgmc.compiler.vectors import LANES, at_most, larger, load, spread, store
from parallel_upgmc.system.arrays import Array, Floats, Integers

_DEEPEST = 12


@by_reference
class BoxTree(NamedTuple):
    """The lowest level's cell k surely holds group k's centre. The last axis is a variance."""

    branches: Floats
    levels: Integers  # see ``level_starts``
    nodes: Array  # by group
    stack: Integers  # [depth]: a level and a branch
    bounds: Floats  # room for one branch's


def new_box_tree(branches: Floats, nodes: Array) -> BoxTree:
    """Return one worker's view of the common arrays."""
    stack = np.empty((_DEEPEST * LANES, 2), np.int64)
    return BoxTree(branches, level_starts(len(nodes)), nodes, stack, np.empty(LANES))


@entry
def search_boxes(tree: BoxTree, groups: Integers, found: Shortlists, poll: Integers) -> None:
    """List squared bounds, from each group's own branch upwards, so that thresholds fall early."""
    for search in range(len(groups)):
        cell = groups[search]
        box = tree.branches[cell // LANES, :, :, cell % LANES]
        for height in range(len(tree.levels) - 1):
            tree.stack[0, 0], tree.stack[0, 1], depth = height, cell // LANES, 1
            skipped, cell = 1 << cell % LANES, cell // LANES
            while depth and may_go_on(poll, 16 * len(box)):
                depth = _visit(tree, box, found, search, depth - 1, skipped)
                skipped = 0


@kernel
def _visit(
    tree: BoxTree, box: Floats, found: Shortlists, search: int, depth: int, skipped: int
) -> int:
    """Replace the branch on top of the stack by those of its children that are near enough."""
    level, number = tree.stack[depth, 0], tree.stack[depth, 1]
    bounds = _squared_bounds(box, tree.branches[tree.levels[level] + number])
    near = at_most(bounds, min(found.thresholds[search], 2.0**1023)) & ~skipped
    store(tree.bounds, 0, bounds)
    while near:
        lane, near = lowest_bit(near), near & (near - 1)
        if level:
            tree.stack[depth, 0], tree.stack[depth, 1] = level - 1, number * LANES + lane
            depth += 1
        else:
            admit(found, search, tree.bounds[lane], tree.nodes[number * LANES + lane], False)
    return depth


@kernel
def _squared_bounds(box: Floats, branch: Floats) -> Floats:
    d = len(box) - 1
    sums = spread(box[d, LOW] - UNDERFLOW * UNDERFLOW) + load(branch, 2 * d * LANES)
    for axis in range(d):
        gaps = gaps_to(branch, axis, box[axis, LOW], box[axis, HIGH])
        sums = sums + gaps * gaps
    return larger(sums, spread(0.0))

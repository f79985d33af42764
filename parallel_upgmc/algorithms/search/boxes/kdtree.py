"""A k-d tree with wide nodes, and the exact search for a nearest neighbour in it.

Clusters are *items*, numbered in the tree's order. A leaf holds consecutive items.
The tree's coordinates are rounded, so they only filter: ``dissimilarity`` decides.
"""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.centroids import Centroids, coordinate, dissimilarity
from parallel_upgmc.algorithms.common.margins import TREE_CENTRES, TREE_SUMS, UNDERFLOW
from parallel_upgmc.algorithms.search.boxes import HIGH, LOW, gaps_to
from parallel_upgmc.compiler.jit import by_reference, kernel
from parallel_upgmc.compiler.machine import lowest_bit, prefetch
from parallel_upgmc.compiler.vectors import (
    LANES,
    at_most,
    infinite_where,
    least,
    load,
    magnitudes,
    spread,
    store,
    without,
)
from parallel_upgmc.definitions.methods import (
    counts_mass,
    counts_variance,
    inverse_mass,
    is_spanning,
)
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import SLICE_WORK, Floats, Integers

#: In ``Workspace.counts``: the items and sides of boxes that have been read, and the searches.
READS, SEARCHES = range(2)
# A search goes a margin beyond the nearest, to see whether the runner-up is clearly farther. So
# that it never reads everything, that margin is at most distance / _WIDEST.
_WIDEST = 16
_HUGE = np.finfo(np.float64).max


@by_reference
class Tree(NamedTuple):
    """Cell ``i`` of level 0 is a leaf; cell ``i`` of level ``h + 1`` holds cells ``8i ... 8i + 7``.

    Some methods need one more number for each item, its ``trait``. That is stored as a last axis.
    Invariant: a cell's box contains every live item in it.
    """

    leaves: Floats  # [item // 8, axis, item % 8]; infinite where there is no live item
    boxes: Floats  # [level_starts[h] + i // 8, axis, LOW or HIGH, i % 8]
    level_starts: Integers  # for each level below the root
    leaf_shift: int  # a leaf holds 2**leaf_shift items
    origin: Floats
    method: int


@by_reference
class Workspace(NamedTuple):
    """One process's room for a search."""

    query: Floats
    lanes: Floats
    cells: Integers  # a stack of (level, cell) to visit
    gaps: Floats  # their squared distances from the query
    items: Integers  # candidates
    estimates: Floats  # their squared distances in the tree's coordinates
    counts: Integers


class Progress(NamedTuple):
    """How far a search has come."""

    limit: float  # nothing with a greater estimate can be the nearest
    candidates: int
    error: float  # the most by which an estimated distance, not squared, can be off
    margin: float  # how much farther a runner-up is still of interest


class Found(NamedTuple):
    """The result of a search."""

    distance: float
    item: int  # NOBODY if none is within the limit
    is_clear: bool  # whether all others are farther, by more than the margin


def new_workspace(n: int, d: int) -> Workspace:
    """Return room for searches among n items."""
    depth = LANES * 24
    stack = np.empty((depth, 2), np.int64), np.empty(depth)
    candidates = np.empty(n, np.int64), np.empty(n)
    return Workspace(np.empty(d + 1), np.empty(LANES), *stack, *candidates, np.zeros(2, np.int64))


@kernel
def next_pause(room: Workspace) -> int:
    """Return the reads at which to look up. A search may read a few items, or all of them."""
    return room.counts[READS] + 4 * SLICE_WORK // (len(room.query) + 8)


@kernel
def has_trait(method: int) -> bool:
    """Tell whether a method needs more than the centres."""
    return counts_mass(method) or counts_variance(method) or is_spanning(method)


@kernel
def trait(centroids: Centroids, item: int) -> float:
    """Return an item's inverse mass or its variance. For single linkage, it is its component."""
    cluster, method = centroids.clusters[item], centroids.method
    return inverse_mass(method, cluster.mass) if counts_mass(method) else cluster.variance


@kernel
def _estimate(method: int, squares: Floats, own: float, lows: Floats, highs: Floats) -> Floats:
    """Turn squared distances into the least dissimilarities that a range of traits allows."""
    if counts_mass(method):
        return squares / (spread(own) + highs)
    if is_spanning(method):
        return infinite_where(squares, magnitudes(lows - spread(own)) + (highs - lows))
    return squares + (spread(own) + lows)


@kernel
def nearest(
    tree: Tree,
    centroids: Centroids,
    room: Workspace,
    item: int,
    from_id: int,
    limit: float,
    margin: float,
) -> Found:
    """Return the item nearest to one, if that is within the limit. The margin is not squared.

    Among equals it takes the lowest id from ``from_id`` on, or if there is none, the lowest of all.
    """
    found = _collect(tree, room, item, _begin(tree, centroids, room, item, limit, margin))
    best_distance, best, best_turn, count = np.inf, NOBODY, np.uint64(0), 0
    for k in range(found.candidates):
        if room.estimates[k] <= found.limit:
            other, count = room.items[k], count + 1
            distance = dissimilarity(centroids, item, other)
            turn = np.uint64(centroids.clusters[other].id - from_id)  # lower ids wrap around
            if distance < best_distance or (distance == best_distance and turn < best_turn):
                best_distance, best, best_turn = distance, other, turn
    room.counts[READS] += LANES * count
    room.counts[SEARCHES] += 1
    return Found(best_distance, best, count < 2 and 2 * _WIDEST * margin <= np.sqrt(found.limit))


@kernel
def _begin(
    tree: Tree, centroids: Centroids, room: Workspace, item: int, limit: float, margin: float
) -> Progress:
    """Load the query. Rounding moves a centre by a few 2**-53 of its size and of its offset's."""
    size = np.sqrt(centroids.longest[0])
    for axis in range(tree.leaves.shape[1]):
        room.query[axis] = tree.leaves[item >> 3, axis, item & 7]
    for axis in range(len(tree.origin)):
        size += abs(room.query[axis])
    if counts_mass(tree.method):
        size /= np.sqrt(room.query[-1])
    error = size * TREE_CENTRES + UNDERFLOW
    return Progress(min(_HUGE, _widened(room, limit, error, margin)), 0, error, margin)


@kernel
def _widened(room: Workspace, value: float, error: float, margin: float) -> float:
    """Return the greatest estimate that a pair within the margin of one with this value can have.

    A far outlier makes margins wide. They are cut short, and ``nearest`` then calls nothing clear.
    """
    root = np.sqrt(value) * (1 + (len(room.query) + 16) * TREE_SUMS)
    root += 2 * error + min(2 * margin, 2 * root / _WIDEST)
    return root * root


@kernel
def _collect(tree: Tree, room: Workspace, item: int, found: Progress) -> Progress:
    """Gather candidates: from the item's own leaf, then from the siblings of each ancestor."""
    home = item >> tree.leaf_shift
    found = _scan_leaf(tree, room, home, item, found)
    for height in range(len(tree.level_starts)):
        pending = _push_children(tree, room, height, home >> 3, home & 7, found.limit, 0)
        home >>= 3
        while pending:
            pending -= 1
            level, cell = room.cells[pending, 0], room.cells[pending, 1]
            if room.gaps[pending] > found.limit:
                continue
            if level == 0:
                found = _scan_leaf(tree, room, cell, item, found)
            else:
                pending = _push_children(tree, room, level - 1, cell, -1, found.limit, pending)
    return found


@kernel
def _push_children(
    tree: Tree, room: Workspace, level: int, parent: int, skip: int, limit: float, pending: int
) -> int:
    """Stack the children whose boxes are within the limit; return the stack's new height."""
    boxes, sums = tree.boxes[tree.level_starts[level] + parent], spread(0.0)
    d = len(tree.origin)
    for axis in range(d):
        gaps = gaps_to(boxes, axis, room.query[axis], room.query[axis])
        sums = sums + gaps * gaps
    if has_trait(tree.method):
        lows, highs = load(boxes, 2 * d * LANES), load(boxes, (2 * d + 1) * LANES)
        sums = _estimate(tree.method, sums, room.query[d], lows, highs)
    near = at_most(without(sums, skip), limit)
    room.counts[READS] += 2 * LANES
    store(room.lanes, 0, sums)
    while near:
        lane = lowest_bit(near)
        near &= near - 1
        room.cells[pending, 0], room.cells[pending, 1] = level, LANES * parent + lane
        room.gaps[pending] = room.lanes[lane]
        pending += 1
    return pending


@kernel
def _scan_leaf(tree: Tree, room: Workspace, leaf: int, item: int, found: Progress) -> Progress:
    d, axes = len(tree.origin), tree.leaves.shape[1]
    room.counts[READS] += 1 << tree.leaf_shift
    for first in range(leaf << tree.leaf_shift, (leaf + 1) << tree.leaf_shift, 2 * LANES):
        left = right = spread(0.0)
        for axis in range(d):
            here, at = spread(room.query[axis]), first * axes + axis * LANES
            to_left = load(tree.leaves, at) - here
            to_right = load(tree.leaves, at + axes * LANES) - here
            left, right = left + to_left * to_left, right + to_right * to_right
        if has_trait(tree.method):
            traits = load(tree.leaves, first * axes + d * LANES)
            left = _estimate(tree.method, left, room.query[d], traits, traits)
            traits = load(tree.leaves, first * axes + (axes + d) * LANES)
            right = _estimate(tree.method, right, room.query[d], traits, traits)
        found = _admit(room, without(left, item - first), first, found)
        found = _admit(room, without(right, item - first - LANES), first + LANES, found)
    return found


@kernel
def _admit(room: Workspace, estimates: Floats, first: int, found: Progress) -> Progress:
    """Tighten the limit by eight estimates, and keep those within it as candidates."""
    if not at_most(estimates, found.limit):
        return found
    limit = min(found.limit, _widened(room, least(estimates), found.error, found.margin))
    near, count = at_most(estimates, limit), found.candidates
    store(room.lanes, 0, estimates)
    while near:
        lane = lowest_bit(near)
        near &= near - 1
        room.items[count], room.estimates[count] = first + lane, room.lanes[lane]
        count += 1
    return Progress(limit, count, found.error, found.margin)


@kernel
def prefetch_home(tree: Tree, item: int) -> None:
    """Start loading what a search for an item reads first: its leaf, and the boxes beside it."""
    d, leaf = tree.leaves.shape[1], item >> tree.leaf_shift
    for line in range(min(2 * d, 8)):
        prefetch(tree.leaves, (leaf << tree.leaf_shift) * d + line * LANES)
        prefetch(tree.boxes, ((leaf >> 3) * 2 * d + line) * LANES)


@kernel
def relocate(tree: Tree, centroids: Centroids, item: int) -> None:
    """Move an item to where its centre is now. It stays in its leaf, and the boxes widen."""
    for axis in range(tree.leaves.shape[1]):
        is_trait = axis == len(tree.origin)
        value = (
            trait(centroids, item) if is_trait else coordinate(centroids, item, axis, tree.origin)
        )
        tree.leaves[item >> 3, axis, item & 7] = value
        cell = item >> tree.leaf_shift
        for start in tree.level_starts:
            branch, lane = start + (cell >> 3), cell & 7
            if value < tree.boxes[branch, axis, LOW, lane]:
                tree.boxes[branch, axis, LOW, lane] = value
            elif value > tree.boxes[branch, axis, HIGH, lane]:
                tree.boxes[branch, axis, HIGH, lane] = value
            else:
                break
            cell >>= 3


@kernel
def remove(tree: Tree, item: int) -> None:
    """Put an item beyond every search."""
    tree.leaves[item >> 3, 0, item & 7] = np.inf

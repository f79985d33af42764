"""Searching in few dimensions, through a tree of boxes around the clusters' centres.

A mean of distances is at least the distance of the centres. A mean of squares is the square of that
plus both variances, and a maximum is no less. A *spot* is a box that surely holds a centre.
"""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.margins import CENTRE, UNDERFLOW
from parallel_upgmc.algorithms.members.clusters import Clusters
from parallel_upgmc.algorithms.members.pulse import beat
from parallel_upgmc.algorithms.members.shortlists import Shortlists, admit
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.compiler.machine import lowest_bit
from parallel_upgmc.compiler.vectors import (
    LANES,
    at_most,
    greatest,
    larger,
    least,
    load,
    spread,
    store,
)
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import Array, Floats, Integers, int64

_DEEPEST = 12


@by_reference
class Spots(NamedTuple):
    """Eight boxes to a group: each axis' lowest and highest coordinate, and the least variance.

    Box k of level 0 is the spot of cluster number k. Box k of a higher level holds group k below.
    """

    groups: Floats  # [group, line, box]
    levels: Integers  # the first group of each, and one more
    nodes: Array  # by number
    stack: Integers  # [depth]: a level and a group
    bounds: Floats  # room for one group's


def level_starts(count: int) -> Integers:
    """Return ``levels`` for this many clusters."""
    starts = [0]
    while count > 1 or len(starts) == 1:
        count = -(-count // LANES)
        starts.append(starts[-1] + count)
    return np.array(starts)


def new_spots(groups: Floats, nodes: Array) -> Spots:
    """Return one worker's view of the common arrays."""
    stack = np.empty((_DEEPEST * LANES, 2), np.int64)
    return Spots(groups, level_starts(len(nodes)), nodes, stack, np.empty(LANES))


@entry
def place_spots(
    state: Clusters,
    points: Floats,
    live: Integers,
    spots: Spots,
    has_variance: bool,
    start: int,
    stop: int,
) -> None:
    """Write the groups ``start:stop`` of level 0."""
    for number in range(start * LANES, stop * LANES):
        box = spots.groups[number // LANES, :, number % LANES]
        if number >= len(live):
            _empty(box)
            continue
        spots.nodes[number], box[-1] = state.clusters[live[number]].node, 0.0
        for axis in range(points.shape[1]):
            centre, slack, variance = _moments(state, points[:, axis], live[number])
            box[2 * axis], box[2 * axis + 1] = centre - slack, centre + slack
            box[-1] += variance * has_variance


@kernel
def _moments(state: Clusters, coordinates: Floats, cluster: int) -> tuple[float, float, float]:
    """Return a centre on one axis, by how much it may be off, and a lower bound on the variance."""
    mean, squares, member = 0.0, 0.0, int64(state.points[cluster].next)
    if member == NOBODY:
        return coordinates[cluster], 0.0, 0.0
    inverse_mass = 1 / state.clusters[cluster].mass
    while member != NOBODY:
        gap, share = (
            coordinates[member] - coordinates[cluster],
            state.points[member].weight * inverse_mass,
        )
        mean, squares = mean + share * gap, squares + share * gap * gap
        member = int64(state.points[member].next)
    centre = coordinates[cluster] + mean
    slack = CENTRE * abs(centre) + state.margin * np.sqrt(squares)
    return centre, slack, max(squares * (1 - 4 * state.margin) - mean * mean, 0.0)


@entry
def fit_level(spots: Spots, level: int, start: int, stop: int) -> None:
    """Write the groups ``start:stop`` of a higher level."""
    below = spots.groups[spots.levels[level - 1] : spots.levels[level]]
    for number in range(start * LANES, stop * LANES):
        box = spots.groups[spots.levels[level] + number // LANES, :, number % LANES]
        _empty(box)
        for line in range(len(box) if number < len(below) else 0):
            values = load(below[number], line * LANES)
            box[line] = greatest(values) if line % 2 else least(values)


@kernel
def _empty(box: Floats) -> None:
    for line in range(len(box)):
        box[line] = -np.inf if line % 2 else np.inf


@entry
def search_spots(spots: Spots, numbers: Integers, found: Shortlists, pulse: Integers) -> None:
    """List squared bounds, from each cluster's own group upwards, so that thresholds fall early."""
    for search in range(len(numbers)):
        own = numbers[search]
        spot = spots.groups[own // LANES, :, own % LANES]
        for top in range(len(spots.levels) - 1):
            spots.stack[0, 0], spots.stack[0, 1], depth = top, own // LANES, 1
            skipped, own = 1 << own % LANES, own // LANES
            while depth and beat(pulse, 8 * len(spot)):
                depth = _visit(spots, spot, found, search, depth - 1, skipped)
                skipped = 0


@kernel
def _visit(
    spots: Spots, spot: Floats, found: Shortlists, search: int, depth: int, skipped: int
) -> int:
    """Replace the group on top of the stack by those below it that are near enough."""
    level, number = spots.stack[depth, 0], spots.stack[depth, 1]
    bounds = _squared_bounds(spot, spots.groups[spots.levels[level] + number])
    near = at_most(bounds, min(found.thresholds[search], 2.0**1023)) & ~skipped
    store(spots.bounds, 0, bounds)
    while near:
        lane, near = lowest_bit(near), near & (near - 1)
        if level:
            spots.stack[depth, 0], spots.stack[depth, 1] = level - 1, number * LANES + lane
            depth += 1
        else:
            admit(found, search, spots.bounds[lane], spots.nodes[number * LANES + lane], False)
    return depth


@kernel
def _squared_bounds(spot: Floats, group: Floats) -> Floats:
    zero, last = spread(0.0), len(spot) - 1
    sums = spread(spot[last] - UNDERFLOW * UNDERFLOW) + load(group, last * LANES)
    for line in range(0, last, 2):
        below = load(group, line * LANES) - spread(spot[line + 1])
        above = spread(spot[line]) - load(group, (line + 1) * LANES)
        gaps = larger(larger(below, above), zero)
        sums = sums + gaps * gaps
    return larger(sums, zero)

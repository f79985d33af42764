"""The minimum spanning tree of all pairs whose lower point is in a strip, in one pass.

A later point's shortest edge into the strip belongs to that tree, as in Borůvka's algorithm. That
leaves one component for each point of the strip, its *root*. A small table keeps the shortest edge
between every two components, and Prim's algorithm connects them. Points are met in ascending order,
so of equal edges the first is the one that the tie rule prefers.
"""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.scanning import first_minimum
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.compiler.machine import lowest_bit
from parallel_upgmc.compiler.vectors import LANES, at_most, load
from parallel_upgmc.definitions.pair import Pair, earlier, precedes
from parallel_upgmc.system.arrays import Array, Floats, int64

#: The most points in a strip. With a power of two, rows would compete for places in the cache.
WIDEST = 248


@by_reference
class Strip(NamedTuple):
    """Edge ``k`` is the one that joins the point ``start + 1 + k`` to the tree."""

    start: int
    table: Floats  # [root, point of the strip]: the shortest edge from that point to the component
    reached: Array  # the same: the point of the component at which that edge ends
    is_connected: Array  # by point of the strip
    lengths: Floats  # by edge
    ends: Array


def new_strip(strip: range, n: int) -> Strip:
    """Return the state before any pair is met."""
    shape, count = (len(strip), len(strip)), n - 1 - strip.start
    tables = np.full(shape, np.inf), np.zeros(shape, np.int32)
    edges = np.full(count, np.inf), np.zeros((count, 2), np.int32)
    return Strip(strip.start, *tables, np.zeros(len(strip), bool), *edges)


@entry
def take_block(strip: Strip, start: int, stop: int, distances: Floats) -> None:
    """Meet the points ``start:stop``. Each has a row of distances, to the strip's lower points."""
    width = len(strip.table)
    for point in range(start, stop):
        place = point - strip.start
        line, root = distances[point - start, : min(place, width)], place
        if place >= width:
            root = first_minimum(line)
            _set_edge(strip, place, Pair(line[root], strip.start + root, point))
        _shorten(strip.table[root], strip.reached[root], line, point)


@kernel
def _shorten(shortest: Floats, reached: Array, line: Floats, point: int) -> None:
    whole = len(line) - len(line) % LANES
    for first in range(0, whole, LANES):
        unchanged = at_most(load(shortest, first) - load(line, first), 0.0)
        lanes = ~unchanged & (1 << LANES) - 1
        while lanes:
            place = np.uint64(first + lowest_bit(lanes))
            shortest[place], reached[place] = line[place], point
            lanes &= lanes - 1
    for k in range(whole, len(line)):
        if line[k] < shortest[k]:
            shortest[k], reached[k] = line[k], point


@entry
def connect(strip: Strip) -> None:
    """Join the components by Prim's algorithm, once all points have been met."""
    newest = 0
    for _ in range(len(strip.table) - 1):
        strip.is_connected[newest] = True
        nearest, best = 0, Pair(np.inf, 0, 0)
        for other in range(len(strip.table)):
            if not strip.is_connected[other]:
                edge = earlier(_between(strip, newest, other), _between(strip, other, newest))
                edge = earlier(edge, _edge(strip, other))
                _set_edge(strip, other, edge)
                if precedes(edge, best):
                    nearest, best = other, edge
        newest = nearest


@kernel
def _between(strip: Strip, root: int, place: int) -> Pair:
    return Pair(strip.table[root, place], strip.start + place, int64(strip.reached[root, place]))


@kernel
def _edge(strip: Strip, place: int) -> Pair:
    ends = strip.ends[place - 1]
    return Pair(strip.lengths[place - 1], int64(ends[0]), int64(ends[1]))


@kernel
def _set_edge(strip: Strip, place: int, edge: Pair) -> None:
    strip.lengths[place - 1], strip.ends[place - 1, 0], strip.ends[place - 1, 1] = edge

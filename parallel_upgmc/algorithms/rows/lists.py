"""The coordinator's lists of neighbours."""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.centroids import (
    ALIVE,
    Centroids,
    dissimilarity,
    prefetch_centre,
)
from parallel_upgmc.algorithms.filter.neighbours import bound_of, just_above, node_of, with_bound
from parallel_upgmc.algorithms.rows.rounds import Nearest, is_before, nearest_of
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.compiler.machine import lowest_bit, move, prefetch
from parallel_upgmc.compiler.vectors import LANES, at_most, greatest, least, load, smaller, spread
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import Array, Floats, Integers, aligned

#: A node's list. It *covers* the clusters that were alive at ``step``: each of them is on it, or
#: at least ``radius`` away. A point's first list covers only the earlier columns.
#: Invariant: of any two live nodes, one covers the other, or has a search pending that will.
LIST = np.dtype(
    [
        ("start", np.int64),  # in ``Lists.pool``; a list is padded with infinity to whole vectors
        ("length", np.int32),
        ("step", np.int32),  # FIRST for a point's first list
        ("radius", np.float64),
        ("streak", np.int32),  # merges in quick succession that led to this node
        ("spare", np.int16),  # its last places, kept for nodes that it does not cover
        ("is_pending", np.int16),  # until its search is answered, the list holds only hints
    ]
)
FIRST = -1
_STATE = np.dtype([("used", np.int64), ("mark", np.int64)])


@by_reference
class Lists(NamedTuple):
    """All lists, one after another in a pool."""

    of: Array  # by node: LIST
    pool: Floats
    marks: Integers  # a small hash set of nodes; raising the state's mark empties it
    places: Integers  # scratch, with room for two lists
    state: Array  # one record: the pool is free from ``used`` on


def new_lists(n: int, room: int) -> Lists:
    """Return empty lists."""
    marks = np.zeros(1 << 12, np.int64)
    return Lists(
        np.zeros(2 * n - 1, LIST),
        aligned((room,)),
        marks,
        np.empty(2 * (n + (1 << 16)), np.int64),
        np.zeros(1, _STATE),
    )


@kernel
def span(lists: Lists, node: int) -> slice:
    """Return where a node's list is in the pool."""
    return slice(lists.of[node].start, lists.of[node].start + lists.of[node].length)


@kernel
def prefetch_list(lists: Lists, node: int) -> None:
    """Start loading the beginning of a node's list."""
    for first in range(0, min(lists.of[node].length, 8 * LANES), LANES):
        prefetch(lists.pool, lists.of[node].start + first)


@kernel
def close(lists: Lists, node: int, length: int, spare: int) -> None:
    """Give a node the neighbours just written to the free part of the pool."""
    start, padded = lists.state[0].used, (length + spare + LANES - 1) // LANES * LANES
    for k in range(length, padded):
        lists.pool[start + k] = np.inf
    lists.of[node].start, lists.of[node].length = start, padded
    lists.of[node].spare = padded - length
    lists.state[0].used += padded


@kernel
def nearest_listed(
    lists: Lists, centroids: Centroids, node: int, likely: float, horizon: float
) -> Nearest:
    """Return the nearest live neighbour; or if it is beyond the horizon, perhaps only a bound.

    It looks as far as is likely first, which usually leaves few others to compute.
    """
    listed, best = lists.pool[span(lists, node)], Nearest(np.inf, -1, NOBODY)
    low, high = -1.0, min(likely, horizon)
    while low < high:
        count = _live_between(lists, centroids, listed, low, just_above(high), horizon < np.inf)
        _lowest_first(lists.places[:count], listed)
        for turn in range(count):
            k, after = lists.places[turn], lists.places[min(turn + 1, count - 1)]
            if bound_of(listed[k]) <= best.distance:
                if turn:  # the first has not settled it, so the next may be needed too
                    prefetch_centre(centroids, centroids.clusters[node_of(listed[after])])
                other = node_of(listed[k])
                pair = nearest_of(centroids, dissimilarity(centroids, node, other), node, other)
                listed[k] = with_bound(listed[k], pair.distance)
                best = pair if is_before(pair, best) else best
        low, high = high, min(best.distance, horizon)
    if best.distance <= horizon:
        return best
    lows = spread(np.inf)
    for first in range(0, len(listed), LANES):
        lows = smaller(load(listed, first), lows)
    return Nearest(bound_of(least(lows)), -1, NOBODY)


@kernel
def _live_between(
    lists: Lists, centroids: Centroids, listed: Floats, low: float, high: float, is_new: bool
) -> int:
    """Note the places of the live neighbours between two bounds; return how many.

    A new node drops the dead: no undoing can revive them and leave it.
    """
    count, limit = 0, min(high, np.finfo(np.float64).max)
    for first in range(0, len(listed), LANES):
        near = at_most(load(listed, first), limit) & ~at_most(load(listed, first), low)
        while near:
            k = lists.places[count] = first + lowest_bit(near)
            near, count = near & (near - 1), count + 1
            prefetch(centroids.clusters, node_of(listed[k]))
    kept = 0
    for k in lists.places[:count]:
        is_alive = centroids.clusters[node_of(listed[k])].death == ALIVE
        lists.places[kept], kept = k, kept + is_alive
        listed[k] = listed[k] if is_alive or not is_new else np.inf
    return kept


@kernel
def _lowest_first(places: Integers, listed: Floats) -> None:
    """Put the likeliest neighbour first, so that its distance rules out most others."""
    lowest, bound = 0, np.inf
    for k in range(len(places)):
        lowest, bound = k if listed[places[k]] < bound else lowest, min(bound, listed[places[k]])
    if lowest:
        places[0], places[lowest] = places[lowest], places[0]


@kernel
def add_hint(lists: Lists, node: int, packed: float) -> None:
    """Put a neighbour in a node's spare places, unless they all have nearer ones."""
    stop = lists.of[node].start + lists.of[node].length
    farthest, highest = -1, packed
    for first in range(stop - lists.of[node].spare // LANES * LANES, stop, LANES):
        high = greatest(load(lists.pool, first))
        farthest, highest = (first, high) if high > highest else (farthest, highest)
    if farthest >= 0:
        lane = lowest_bit(at_most(spread(0.0) - load(lists.pool, farthest), -highest))
        lists.pool[farthest + lane] = packed


@kernel
def slide(lists: Lists, node: int) -> None:
    """Move a node's list down to the start of the pool's free part."""
    state, listed = lists.state[0], lists.of[node]
    move(lists.pool, state.used, listed.start, listed.length)
    listed.start, state.used = state.used, state.used + listed.length


@entry
def _slide_all(lists: Lists, nodes: Integers) -> None:
    for node in nodes:
        slide(lists, node)


def with_room(lists: Lists, deaths: Array, needed: int) -> Lists:
    """Drop the lists of dead nodes if the pool is nearly full, and enlarge it if need be."""
    if lists.state.item(0)[0] + needed <= len(lists.pool):
        return lists
    live, lists.state["used"] = np.flatnonzero(deaths == ALIVE), 0
    _slide_all(lists, live[lists.of["start"][live].argsort()])
    if (used := lists.state.item(0)[0]) * 5 // 4 + needed <= len(lists.pool):
        return lists
    pool = aligned((used * 3 // 2 + needed,))
    pool[:used] = lists.pool[:used]
    return lists._replace(pool=pool)

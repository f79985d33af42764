"""The clusters' lists of neighbours, in common memory.

Between two barriers a list has one writer. That is its node's owner, except that the coordinator
writes lists while it guesses and undoes, and that hints are divided by the nodes' numbers.
"""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.centroids import (
    ALIVE,
    Centroids,
    dissimilarity,
    prefetch_centre,
)
from parallel_upgmc.algorithms.constraints.calling import is_forbidden
from parallel_upgmc.algorithms.rows import tuning
from parallel_upgmc.algorithms.search.centres.queries import (
    Nearest,
    Reports,
    is_before,
    nearest_of,
    reduce_answers,
)
from parallel_upgmc.algorithms.search.neighbours import (
    bound_of,
    just_above,
    neighbour,
    node_of,
    select,
    with_bound,
)
from parallel_upgmc.algorithms.search.tuning import LONGEST
from parallel_upgmc.algorithms.store import Job, Layout, owner_of
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.compiler.machine import lowest_bit, move, prefetch
from parallel_upgmc.compiler.vectors import LANES, at_most, greatest, least, load, smaller, spread
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import Array, Floats, Integers, int64

#: A node's list. It *covers* the clusters that were alive at ``step``: each of them is on it, or
#: at least ``radius`` away.
#: With a probed index, that holds only for the columns that its search has read.
#: Invariant: of any two live nodes, one covers the other, or has a search pending that will.
LIST = np.dtype(
    [
        ("start", np.int64),  # in ``NodeLists.pool``
        ("length", np.int32),  # whole vectors, with infinity in the places that are not used
        ("step", np.int32),
        ("radius", np.float64),  # while pending: how far to search
        ("absorptions", np.int32),  # merges in quick succession that led to this node
        ("spare", np.int16),  # its last places, kept for nodes that it does not cover
        ("is_pending", np.int16),  # until its search is answered, the list holds only hints
    ]
)
#: What a node's owner last found: its partner, or with NOBODY a lower bound on their distance.
NEAREST = np.dtype([("distance", np.float64), ("partner", np.int32), ("is_clear", np.int32)])
_MARKS, _SCRATCH = 1 << 12, 8 * LONGEST


@by_reference
class NodeLists(NamedTuple):
    """All lists, one after another in a pool; and one worker's room for writing them."""

    of: Array  # by node: LIST
    nearest: Array  # by node: NEAREST
    pool: Floats
    marks: Integers  # a small hash set of nodes; raising the last number empties it
    places: Integers  # these three have room for two lists
    scratch: Floats
    pending: Integers


def lists_layout(job: Job) -> Layout:
    """Describe the common arrays."""
    return {
        "lists": ((2 * job.n - 1,), LIST),
        "nearest": ((2 * job.n - 1,), NEAREST),
        "pool": ((tuning.pool_length(job),), np.float64),
    }


def new_lists(arrays: dict[str, Array]) -> NodeLists:
    """Return one worker's view."""
    marks, places = np.zeros(_MARKS + 1, np.int64), np.empty(_SCRATCH, np.int64)
    rooms = places, np.empty(_SCRATCH), np.empty(len(arrays["lists"]), np.int64)
    return NodeLists(arrays["lists"], arrays["nearest"], arrays["pool"], marks, *rooms)


@kernel
def span(lists: NodeLists, node: int) -> slice:
    """Return where a node's list is in the pool."""
    return slice(lists.of[node].start, lists.of[node].start + lists.of[node].length)


@kernel
def prefetch_list(lists: NodeLists, node: int) -> None:
    """Start loading the beginning of a node's list."""
    for first in range(0, min(lists.of[node].length, 8 * LANES), LANES):
        prefetch(lists.pool, lists.of[node].start + first)


@kernel
def padded(count: int) -> int:
    """Return the length of a list with so many places."""
    return (count + LANES - 1) // LANES * LANES


@kernel
def write_list(lists: NodeLists, node: int, count: int, most: int, radius: float) -> float:
    """Fill a node's room with the nearest in the scratch. Return a bound on all that it covers."""
    if count > most:
        select(lists.scratch[:count], most)
        count, radius = most, min(radius, bound_of(lists.scratch[most]))
    entries, lowest = lists.pool[span(lists, node)], radius
    for k in range(len(entries)):
        entries[k] = lists.scratch[k] if k < count else np.inf
        lowest = min(lowest, bound_of(entries[k]))
    lists.of[node].radius, lists.of[node].spare = radius, len(entries) - count
    return lowest


@entry
def renew_lists(
    lists: NodeLists,
    centroids: Centroids,
    reports: Reports,
    rank: int,
    workers: int,
    used: int,
    spare: int,
) -> int:
    """Reduce the answers for a worker's nodes to lists: in their old rooms, if ``used`` is -1.

    Otherwise every worker deals out the same new rooms, and returns how much is then used.
    """
    for k, query in enumerate(reports.queries):
        node, length = int64(query.node), padded(query.wanted + spare)
        # The coordinator may be undoing meanwhile, so a wrong guess's parent can look dead.
        if query.step > reports.certified or centroids.clusters[node].death < reports.certified:
            continue
        if owner_of(centroids.clusters[node].id, workers) == rank:
            listed, own = lists.of[node], lists.nearest[node]
            if used >= 0:
                listed.start, listed.length = used, length
            nearest, radius, count = reduce_answers(reports, centroids, k, lists.scratch)
            write_list(lists, node, count, query.wanted, radius)
            listed.step = query.step
            own.distance, own.partner, own.is_clear = nearest.distance, nearest.partner, False
        used += length * (used >= 0)
    return used


@entry
def find_keys(lists: NodeLists, centroids: Centroids, nodes: Integers) -> None:
    """Give the nodes that have no partner yet the nearest on their lists, or else their radii."""
    for node in nodes:
        own, radius = lists.nearest[node], lists.of[node].radius
        if own.partner == NOBODY and own.distance < radius:
            nearest = nearest_listed(lists, centroids, node, own.distance, np.inf)
            own.distance = min(nearest.distance, radius)
            own.partner = nearest.partner if nearest.distance < radius else NOBODY


@kernel
def nearest_listed(
    lists: NodeLists, centroids: Centroids, node: int, likely: float, horizon: float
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
                if is_forbidden(centroids.rules, node, other):
                    listed[k] = np.inf
                    continue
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
    lists: NodeLists, centroids: Centroids, listed: Floats, low: float, high: float, is_new: bool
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


@entry
def add_hints(
    lists: NodeLists, centroids: Centroids, reports: Reports, rank: int, workers: int
) -> None:
    """Enter the new clusters on the lists of their neighbours in a worker's share of the nodes."""
    for query in reports.queries:
        node = int64(query.node)
        is_new = node == centroids.n + query.step - 1
        if is_new and query.step <= reports.certified and centroids.clusters[node].death == ALIVE:
            own, count = lists.of[node], 0
            for packed in lists.pool[own.start :][
                : min(own.length - own.spare, tuning.MOST_HINTED)
            ]:
                lists.scratch[count] = packed
                count += owner_of(node_of(packed), workers) == rank
            _hint_at(lists, centroids, node, lists.scratch[:count])


@kernel
def _hint_at(lists: NodeLists, centroids: Centroids, node: int, neighbours: Floats) -> None:
    for packed in neighbours:
        prefetch(lists.of, node_of(packed))
        prefetch(centroids.clusters, node_of(packed))
    for packed in neighbours:
        stop = lists.of[node_of(packed)].start + lists.of[node_of(packed)].length
        prefetch(lists.pool, stop - 1)
        prefetch(lists.pool, stop - 1 - LANES)
    for packed in neighbours:
        if centroids.clusters[node_of(packed)].death == ALIVE:
            _add_hint(lists, node_of(packed), neighbour(packed, node, False))


@kernel
def _add_hint(lists: NodeLists, node: int, packed: float) -> None:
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
def slide(lists: NodeLists, node: int, used: int) -> int:
    """Move a node's list to where the used part of the pool ends, and return the new end."""
    listed = lists.of[node]
    move(lists.pool, used, listed.start, listed.length)
    listed.start = used
    return used + listed.length

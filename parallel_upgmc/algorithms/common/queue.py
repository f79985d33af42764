"""A priority queue with one entry for each item: a tournament with eight players a match.

An entry is a candidate ``partner`` and a key ``(distance, tie)``. The stores keep each key a lower
bound on the pairs that its item answers for, and repair an entry only when it comes out on top.
"""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.compiler.jit import allocating, by_reference, entry, kernel
from parallel_upgmc.compiler.machine import lowest_bit, prefetch
from parallel_upgmc.compiler.vectors import LANES, at_most, least, load
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import Floats, Integers

# With the root here, the children of every place fill exactly one cache line.
_ROOT = LANES - 1


@by_reference
class Queue(NamedTuple):
    """Place ``i`` has the children ``8 (i - 6) ...``; item ``k`` is place ``first_leaf + k``."""

    distances: Floats  # by place: the least distance below it
    winners: Integers  # by inner place: the item that has it
    entries: Integers  # by item: tie, partner
    first_leaf: int


@allocating
def new_queue(items: int) -> Queue:
    """Return a queue that must be cleared before use."""
    matches = max(1, (items + LANES - 3) // (LANES - 1))
    room = np.empty(LANES * (matches + 2))
    skip = LANES - np.int64(room.ctypes.data) // 8 % LANES  # to the start of a cache line
    return Queue(
        room[skip : skip + LANES * (matches + 1)],
        np.empty(_ROOT + matches, np.int64),
        np.empty((items, 2), np.int64),
        _ROOT + matches,
    )


@entry
def clear(queue: Queue) -> None:
    """Give every item an infinite distance and no partner."""
    for place in range(len(queue.distances)):
        queue.distances[place] = np.inf
    for place in range(len(queue.winners)):
        queue.winners[place] = 0
    for item in range(len(queue.entries)):
        queue.entries[item, 0], queue.entries[item, 1] = 0, NOBODY


@kernel
def top(queue: Queue) -> int:
    """Return the item with the lowest key; any item if ``top_distance`` is infinite."""
    return queue.winners[_ROOT]


@kernel
def top_distance(queue: Queue) -> float:
    """Return the lowest distance in the queue."""
    return queue.distances[_ROOT]


@kernel
def distance_of(queue: Queue, item: int) -> float:
    """Return the distance in an item's key."""
    return queue.distances[queue.first_leaf + item]


@kernel
def partner_of(queue: Queue, item: int) -> int:
    """Return an item's candidate."""
    return queue.entries[item, 1]


@kernel
def prefetch_entry(queue: Queue, item: int) -> None:
    """Start loading what a change to an item's entry will touch."""
    prefetch(queue.entries, 2 * item)
    place = queue.first_leaf + item
    prefetch(queue.distances, place)
    for _ in range(2):
        place = place // LANES + _ROOT - 1
        prefetch(queue.distances, place)
        prefetch(queue.winners, place)


@kernel
def put(queue: Queue, item: int, distance: float, tie: int, partner: int) -> None:
    """Set an item's entry."""
    queue.entries[item, 0], queue.entries[item, 1] = tie, partner
    set_distance(queue, item, distance)


@kernel
def set_distance(queue: Queue, item: int, distance: float) -> None:
    """Change an item's distance, and replay the matches that this can affect."""
    place = queue.first_leaf + item
    queue.distances[place] = distance
    while place != _ROOT:
        place = place // LANES + _ROOT - 1
        if queue.winners[place] != item and distance > queue.distances[place]:
            return
        _play(queue, place)


@kernel
def _play(queue: Queue, place: int) -> None:
    first_child = LANES * (place - _ROOT + 1)
    players = load(queue.distances, first_child)
    distance = least(players)
    queue.distances[place] = distance
    if distance == np.inf:
        return
    level = at_most(players, distance)
    winner = _winner_at(queue, first_child + lowest_bit(level))
    level &= level - 1
    while level:
        rival = _winner_at(queue, first_child + lowest_bit(level))
        if queue.entries[rival, 0] < queue.entries[winner, 0]:
            winner = rival
        level &= level - 1
    queue.winners[place] = winner


@kernel
def _winner_at(queue: Queue, place: int) -> int:
    return place - queue.first_leaf if place >= queue.first_leaf else queue.winners[place]

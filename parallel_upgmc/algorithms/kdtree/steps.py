"""Proposing and applying merges on the tree."""

from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.algorithms.kdtree.tree import (
    Tree,
    Workspace,
    nearest,
    prefetch_home,
    relocate,
    remove,
)
from parallel_upgmc.algorithms.store import apply, propose
from parallel_upgmc.primitives.arrays import Floats, Integers
from parallel_upgmc.primitives.centroids import Centroids, merge_centroids, squared_distance
from parallel_upgmc.primitives.jit import entry, kernel
from parallel_upgmc.primitives.machine import prefetch
from parallel_upgmc.primitives.pair import NOBODY, UNREADY, Pair, pair_of
from parallel_upgmc.primitives.queue import (
    Queue,
    partner_of,
    prefetch_entry,
    put,
    set_distance,
    top,
    top_distance,
)

# Searches in one proposal at the most, so that signals do not wait on a long streak.
_REPAIRS = 64


class Grove(NamedTuple):
    """The coordinator's state between two builds of the tree.

    Invariant: for every pair of live items, the key of at least one is at most that of the pair.
    """

    tree: Tree
    centroids: Centroids  # by item
    ids: Integers  # by item; NOBODY once dead
    queue: Queue
    room: Workspace
    n: int
    merges_left: Integers  # one number: until the tree is built anew


@entry
def find_neighbours(
    grove: Grove, start: int, stop: int, distances: Floats, partners: Integers
) -> None:
    """Search for the items ``start:stop``. It writes nothing else, so workers can share the job.

    All items search, so each may leave a tied lower id to answer for their pair. Otherwise a grid's
    points would name the very neighbours that merge first, and have to search again and again.
    """
    for item in range(start, stop):
        found = nearest(grove.tree, grove.centroids, grove.ids, grove.room, item, grove.ids[item])
        distances[item], partners[item] = found


@entry
def enqueue(grove: Grove, start: int, stop: int, distances: Floats, partners: Integers) -> None:
    """Enter the results of ``find_neighbours`` in the queue."""
    for item in range(start, stop):
        _set_nearest(grove, item, distances[item], partners[item])


@propose.register(Grove)
def _propose(grove: Grove) -> Pair:
    """Return the closest pair. A key that its partner still attains is exact."""
    queue, ids = grove.queue, grove.ids
    for _ in range(_REPAIRS if grove.merges_left[0] else 0):
        item, distance = top(queue), top_distance(queue)
        partner = partner_of(queue, item)
        is_alive = partner != NOBODY and ids[partner] != NOBODY
        if is_alive and squared_distance(grove.centroids, item, partner) == distance:
            return pair_of(distance, ids[item], ids[partner])
        _renew(grove, item)
    return Pair(top_distance(queue), UNREADY, NOBODY)


@apply.register(Grove)
def _apply(grove: Grove, link: Any, pair: Pair) -> None:
    """Merge the items on top of the queue: with one proposer, they are the pair."""
    queue = grove.queue
    first, second = top(queue), partner_of(queue, top(queue))
    if grove.ids[first] != pair.first:
        first, second = second, first
    merge_centroids(grove.centroids, first, second)
    relocate(grove.tree, grove.centroids, first)
    remove(grove.tree, second)
    grove.ids[second] = NOBODY
    grove.merges_left[0] -= 1
    set_distance(queue, second, np.inf)
    _renew(grove, first)


@kernel
def _renew(grove: Grove, item: int) -> None:
    """Search for the item on top. The runner-up is probably next, so its memory loads meanwhile."""
    set_distance(grove.queue, item, np.inf)
    _prefetch_item(grove, top(grove.queue))
    distance, partner = nearest(grove.tree, grove.centroids, grove.ids, grove.room, item, 0)
    _set_nearest(grove, item, distance, partner)


@kernel
def _prefetch_item(grove: Grove, item: int) -> None:
    centroids, d = grove.centroids, len(grove.tree.origin)
    prefetch_entry(grove.queue, item)
    prefetch_home(grove.tree, item)
    prefetch(grove.ids, item)
    prefetch(centroids.places, item)
    prefetch(centroids.masses, item)
    for near in (item - 2, item + 2):  # a partner is usually a few items away
        prefetch(centroids.anchors, near * d)
        prefetch(centroids.offsets, (near + 1) * d)


@kernel
def _set_nearest(grove: Grove, item: int, distance: float, partner: int) -> None:
    pair = pair_of(distance, grove.ids[item], grove.ids[partner])
    put(grove.queue, item, distance, pair.first * grove.n + pair.second, partner)

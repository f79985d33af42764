"""Merging one closest pair after another.

A merge takes about as long as a message between cores, so the coordinator does this alone.
"""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.centroids import ALIVE, Centroids
from parallel_upgmc.algorithms.common.queue import (
    Queue,
    partner_of,
    prefetch_entry,
    put,
    set_distance,
    top,
    top_distance,
)
from parallel_upgmc.algorithms.kdtree.reciprocal import GONE, Neighbours, is_attained, join
from parallel_upgmc.algorithms.search.boxes.kdtree import (
    READS,
    Tree,
    Workspace,
    nearest,
    next_pause,
    prefetch_home,
    relocate,
    remove,
)
from parallel_upgmc.algorithms.store import Merges
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.compiler.machine import prefetch
from parallel_upgmc.definitions.pair import tie_between


@by_reference
class TreeState(NamedTuple):
    """The coordinator's state between two builds of the tree.

    Invariant: for every pair of live items within the limit, the key of at least one is at most
    that of the pair.
    """

    tree: Tree
    centroids: Centroids  # by item
    queue: Queue
    room: Workspace
    limit: float


@entry
def enqueue(state: TreeState, near: Neighbours, start: int, stop: int) -> None:
    """Enter the results of the last searches. Early merges since then leave them lower bounds."""
    for item in range(start, stop):
        if state.centroids.clusters[item].death == ALIVE:
            _set_nearest(state, item, near.distances[item], near.partners[item])


@entry
def merge(state: TreeState, merges: Merges, done: int, stop: int) -> int:
    """Merge until step ``stop``, the limit, or the next pause. Return the next step."""
    queue, clusters = state.queue, state.centroids.clusters
    pause = next_pause(state.room)
    while state.room.counts[READS] <= pause:
        item, distance = top(queue), top_distance(queue)
        if done == stop or distance > state.limit:
            break
        if is_attained(state.centroids, item, partner_of(queue, item), distance):
            item, second = _apply(state, item, partner_of(queue, item), distance)
            merges.distances[done] = distance
            merges.pairs[done, 0], merges.pairs[done, 1] = clusters[item].id, clusters[second].id
            done += 1
        _renew(state, item)
    return done


@kernel
def _apply(state: TreeState, item: int, partner: int, distance: float) -> tuple[int, int]:
    first, second = join(state.centroids, item, partner, distance)
    relocate(state.tree, state.centroids, first)
    remove(state.tree, second)
    state.centroids.clusters[second].death = GONE
    set_distance(state.queue, second, np.inf)
    return first, second


@kernel
def _renew(state: TreeState, item: int) -> None:
    """Search for the item on top. The runner-up is probably next, so its memory loads meanwhile."""
    set_distance(state.queue, item, np.inf)
    _prefetch_item(state, top(state.queue))
    found = nearest(state.tree, state.centroids, state.room, item, 0, state.limit, 0.0)
    _set_nearest(state, item, found.distance, found.item)


@kernel
def _prefetch_item(state: TreeState, item: int) -> None:
    centroids, d = state.centroids, len(state.tree.origin)
    prefetch_entry(state.queue, item)
    prefetch_home(state.tree, item)
    prefetch(centroids.clusters, item)
    for near in (item - 2, item + 2):  # a partner is usually a few items away
        prefetch(centroids.clusters, near)
        prefetch(centroids.anchors, near * d)
        prefetch(centroids.offsets, (near + 1) * d)


@kernel
def _set_nearest(state: TreeState, item: int, distance: float, partner: int) -> None:
    clusters = state.centroids.clusters
    put(state.queue, item, distance, tie_between(clusters[item].id, clusters[partner].id), partner)

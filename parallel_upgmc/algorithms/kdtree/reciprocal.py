"""Merging reciprocal nearest neighbours, on all workers at once; see ``common.early``."""

from typing import NamedTuple

from parallel_upgmc.algorithms.common.centroids import (
    ALIVE,
    Centroids,
    dissimilarity,
    merge_centroids,
)
from parallel_upgmc.algorithms.common.early import margin_of
from parallel_upgmc.algorithms.search.boxes.kdtree import (
    READS,
    Tree,
    Workspace,
    nearest,
    next_pause,
)
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import Array, Floats, Integers

#: In a cluster's ``death``: it was merged ahead of its turn, or it is gone in another way.
EARLY, GONE = range(2)


@by_reference
class Neighbours(NamedTuple):
    """What each item's last search found. An item that merged early keeps its pair here."""

    distances: Floats
    partners: Integers  # NOBODY if there is none within the limit
    is_clear: Array


@entry
def search(
    tree: Tree,
    centroids: Centroids,
    room: Workspace,
    near: Neighbours,
    limit: float,
    drift: float,
    start: int,
    stop: int,
) -> int:
    """Search for items from ``start`` on, unless they are still clear. Return the next one.

    On a tie, an item prefers a higher id, since a lower one records their pair itself. Otherwise a
    grid's points would name the very neighbours that merge first, and search again and again.
    """
    pause = next_pause(room)
    for item in range(start, stop):
        if room.counts[READS] > pause:
            return item
        cluster = centroids.clusters[item]
        if cluster.death == ALIVE and not (
            near.is_clear[item]
            and is_attained(centroids, item, near.partners[item], near.distances[item])
        ):
            margin = margin_of(centroids, item, drift)
            found = nearest(tree, centroids, room, item, cluster.id, limit, margin)
            near.distances[item], near.partners[item] = found.distance, found.item
            near.is_clear[item] = found.is_clear
    return stop


@kernel
def is_attained(centroids: Centroids, item: int, partner: int, distance: float) -> bool:
    """Tell whether an item's partner is still there, at the same distance."""
    is_alive = partner != NOBODY and centroids.clusters[partner].death == ALIVE
    return is_alive and dissimilarity(centroids, item, partner) == distance


@entry
def merge(
    centroids: Centroids, near: Neighbours, above: float, limit: float, start: int, stop: int
) -> int:
    """Merge the clear pairs whose lower item is in ``start:stop``. Count the items removed.

    An item with no neighbour within the limit will never have one, and is removed too.
    """
    count, clusters = 0, centroids.clusters
    for item in range(start, stop):
        partner, distance = near.partners[item], near.distances[item]
        if not near.is_clear[item]:
            continue
        if partner == NOBODY:
            clusters[item].death, near.is_clear[item] = GONE, False
            count += 1
        elif partner > item and _clearly_names(near, partner, item) and above < distance <= limit:
            near.is_clear[item] = near.is_clear[partner] = False
            _, second = join(centroids, item, partner, distance)
            clusters[second].death = EARLY
            count += 1
    return count


@kernel
def _clearly_names(near: Neighbours, item: int, partner: int) -> bool:
    return near.partners[item] == partner and near.is_clear[item]


@kernel
def join(centroids: Centroids, one: int, other: int, distance: float) -> tuple[int, int]:
    """Merge two items into the one with the lower id. Return that, and the other."""
    is_in_order = centroids.clusters[one].id < centroids.clusters[other].id
    first, second = (one, other) if is_in_order else (other, one)
    merge_centroids(centroids, first, second, distance, first, first + 1)
    return first, second

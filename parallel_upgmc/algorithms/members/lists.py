"""Each cluster's list of neighbours: lower bounds on its distances to nodes.

Invariant: the nodes on a list are disjoint. The true distance to each is at least its bound, and
to each node outside them that was alive when the list was written, at least the list's *radius*.
Neither a maximum nor a mean can be below its terms, so merges never make a list wrong. A node
that the rules forbid counts as infinitely far away.
"""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.constraints.calling import is_forbidden
from parallel_upgmc.algorithms.members.clusters import Clusters, cluster_of, is_bigger, part_of
from parallel_upgmc.algorithms.search.neighbours import bound_of, neighbour, node_of
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.compiler.machine import prefetch
from parallel_upgmc.definitions.methods import COMPLETE
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import Array, Floats, Integers

#: What is known so far of the distance to one cluster. All zero between uses.
_TALLY = np.dtype([("count", np.int64), ("bound", np.float64), ("covered", np.float64)])


@by_reference
class ClusterLists(NamedTuple):
    """By cluster, but for the entries. A cluster that has ended has none."""

    entries: Floats  # see ``search.neighbours``
    starts: Integers
    lengths: Integers
    radii: Floats
    keys: Floats  # at most the radius, and about the least bound


@by_reference
class Edges(NamedTuple):
    """Entries that point to a bigger cluster. So a pair is an edge once at most."""

    bigs: Integers
    smalls: Integers
    places: Integers  # on the smaller cluster's list


@by_reference
class Tallies(NamedTuple):
    """One worker's room for rewriting a list."""

    by_cluster: Array  # of _TALLY
    touched: Array


def new_tallies(n: int) -> Tallies:
    """Return that room."""
    return Tallies(np.zeros(n, _TALLY), np.empty(n, np.int32))


@entry
def list_edges(
    state: Clusters, lists: ClusterLists, room: Tallies, due: Integers, reach: float, out: Edges
) -> tuple[int, int]:
    """Write the edges within reach, for as many lists as surely fit. Count the lists and edges.

    A list whose entries within reach do not all name live clusters is rewritten first.
    """
    count = 0
    for k in range(len(due)):
        prefetch(lists.entries, lists.starts[due[min(k + 4, len(due) - 1)]])
        if count + lists.lengths[due[k]] > len(out.bigs):
            return k, count
        stop = _append_edges(state, lists, due[k], reach, out, count)
        if stop == NOBODY:
            _resolve(state, lists, room, due[k], due[k])
            stop = _append_edges(state, lists, due[k], reach, out, count)
        count = stop
    return len(due), count


@kernel
def _append_edges(
    state: Clusters, lists: ClusterLists, cluster: int, reach: float, out: Edges, count: int
) -> int:
    entries, key = lists.entries[lists.starts[cluster] :], lists.radii[cluster]
    place = 0
    while place < lists.lengths[cluster]:
        if bound_of(entries[place]) <= reach:
            node = node_of(entries[place])
            other = cluster_of(state, node)
            if state.clusters[other].node != node:
                return NOBODY
            if is_forbidden(state.rules, state.clusters[cluster].node, node):
                lists.lengths[cluster] -= 1
                entries[place] = entries[lists.lengths[cluster]]
                continue
            out.bigs[count], out.smalls[count], out.places[count] = other, cluster, place
            count += is_bigger(state, other, cluster)
        key, place = min(key, bound_of(entries[place])), place + 1
    lists.keys[cluster] = key
    return count


@kernel
def _resolve(state: Clusters, lists: ClusterLists, room: Tallies, part: int, heir: int) -> None:
    """Join the entries that lie in one cluster. The rest of that cluster counts as the radius."""
    entries, kept, count = lists.entries[lists.starts[part] :], 0, 0
    for packed in entries[: lists.lengths[part]]:
        other = cluster_of(state, node_of(packed))
        if state.clusters[other].node == node_of(packed):
            entries[kept], kept = packed, kept + 1
        elif other != heir:
            size, share = part_of(state, node_of(packed), other)
            tally = room.by_cluster[other]
            if tally.count == 0:
                room.touched[count] = other
                count += 1
            tally.count += size
            tally.covered += share
            tally.bound = _joined(state, tally.bound, share, bound_of(packed))
    for other in room.touched[:count]:
        tally, radius = room.by_cluster[other], lists.radii[part]
        if tally.count < state.clusters[other].size:
            rest = max(1 - state.margin - tally.covered, 0.0) if radius < np.inf else 1.0
            tally.bound = _joined(state, tally.bound, rest, radius)
        kept = _keep(state, room, other, radius, entries, kept)
    lists.lengths[part] = kept


@kernel
def _joined(state: Clusters, bound: float, share: float, more: float) -> float:
    return max(bound, more) if state.method == COMPLETE else bound + share * more


@kernel
def _keep(
    state: Clusters, room: Tallies, other: int, radius: float, out: Floats, count: int
) -> int:
    """Append a tally as an entry if it is within the radius, and clear it."""
    tally = room.by_cluster[other]
    if tally.bound < radius:
        bound = tally.bound * (1 if state.method == COMPLETE else 1 - state.margin)
        out[count], count = neighbour(bound, state.clusters[other].node, False), count + 1
    tally.count, tally.bound, tally.covered = 0, 0.0, 0.0
    return count


@entry
def tighten(state: Clusters, lists: ClusterLists, places: Integers, distances: Floats) -> None:
    """Raise some entries to the distances that were evaluated for them."""
    for k in range(len(places)):
        node = node_of(lists.entries[places[k]])
        lists.entries[places[k]] = neighbour(distances[k] * (1 - state.margin), node, True)


@entry
def renew_keys(lists: ClusterLists, clusters: Integers) -> None:
    """Set some keys from their lists."""
    for cluster in clusters:
        key = lists.radii[cluster]
        for packed in lists.entries[lists.starts[cluster] :][: lists.lengths[cluster]]:
            key = min(key, bound_of(packed))
        lists.keys[cluster] = key


@entry
def inherit(
    state: Clusters,
    lists: ClusterLists,
    room: Tallies,
    parts: Integers,
    nodes: Integers,
    out: ClusterLists,
) -> None:
    """Write the lists of new clusters, one after another, from those of the parts they were.

    The parts come cluster by cluster, and by descending radius. ``nodes`` has what they were then.
    """
    start = number = place = 0
    for stop in range(1, len(parts) + 1):
        heir = state.points[parts[start]].cluster
        if stop == len(parts) or state.points[parts[stop]].cluster != heir:
            group, entries = parts[start:stop], out.entries[place:]
            for part in group:
                _resolve(state, lists, room, part, heir)
            out.lengths[number], out.radii[number] = _combine(
                state, lists, room, group, nodes[start:stop], entries
            )
            start, number, place = stop, number + 1, place + out.lengths[number]


@kernel
def _combine(
    state: Clusters,
    lists: ClusterLists,
    room: Tallies,
    parts: Integers,
    nodes: Integers,
    out: Floats,
) -> tuple[int, float]:
    """Combine the parts' lists into the merged cluster's. Return its length and its radius.

    A part that lacks a neighbour counts with its radius. The parts come by descending radius, so
    the first such part matters. A tally's count is its place, from 1.
    """
    count, length, mean_radius = 0, 0, 0.0
    for k in range(len(parts)):
        share = part_of(state, nodes[k], state.points[parts[k]].cluster)[1]
        cover = share * lists.radii[parts[k]] if lists.radii[parts[k]] < np.inf else 0.0
        mean_radius += cover
        for packed in lists.entries[lists.starts[parts[k]] :][: lists.lengths[parts[k]]]:
            other = cluster_of(state, node_of(packed))
            tally = room.by_cluster[other]
            if tally.count == 0:
                room.touched[count] = other
                count += 1
                tally.count = 1
            if tally.count == k + 1:  # every part so far lists it
                tally.count += 1
            tally.covered += cover
            tally.bound = _joined(state, tally.bound, share, bound_of(packed))
    radius = lists.radii[parts[0]]
    if state.method != COMPLETE and radius < np.inf:
        radius = max(mean_radius * (1 - state.margin), lists.radii[parts[-1]])
    for other in room.touched[:count]:
        tally = room.by_cluster[other]
        if tally.count <= len(parts):
            rest = lists.radii[parts[tally.count - 1]]
            if state.method != COMPLETE and rest < np.inf:
                rest = max(mean_radius * (1 - state.margin) - tally.covered, 0.0)
            tally.bound = _joined(state, tally.bound, 1.0, rest)
        length = _keep(state, room, other, radius, out, length)
    return length, radius

"""The greedy loop, on the edges of some connected components.

A merged cluster is no nearer to a third than the nearer parent was. So an edge's old distance stays
a lower bound for the clusters that hold its ends now, and is evaluated again only when it is the
lowest. Rounding and the tie rule can break that by a hair, so an edge waits a hair below its
distance. From there it goes to its exact place as a *finalist*, which a merge at either end undoes.
"""

from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.queue import (
    Queue,
    clear,
    distance_of,
    new_queue,
    partner_of,
    put,
    set_distance,
    top,
    top_distance,
)
from parallel_upgmc.algorithms.common.spanning import root_of
from parallel_upgmc.algorithms.members.clusters import Clusters, is_bigger, merge
from parallel_upgmc.algorithms.members.gauge import distance_and_floor
from parallel_upgmc.algorithms.members.lists import Edges
from parallel_upgmc.algorithms.members.pulse import beat
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.definitions.pair import NOBODY, tie_between
from parallel_upgmc.system.arrays import Array, Floats, Integers, int64

EDGE = np.dtype(
    [
        ("ends", np.int32, 2),  # a member of either cluster
        ("nodes", np.int32, 2),  # the clusters when it was last evaluated, the bigger first
        ("links", np.int64, 2),  # by end: the next *half*, 2 * edge + end, in its cluster's chain
        ("distance", np.float64),  # of those nodes; or a lower bound, if they are NOBODY
    ]
)
_UNLINKED = -2
_ODD = 0x9E3779B1  # 2**32 / golden ratio
# An entry of the queue has one of these for its partner. Waiting edges go first among equals.
_WAITING, _FINALIST = -1, 0


@by_reference
class Contest(NamedTuple):
    """One worker's edges. Each cluster has a chain of those that have ever been finalists."""

    edges: Array  # of EDGE
    queue: Queue
    chains: Integers  # by cluster: its first half, or NOBODY
    met: Array  # by cluster: the last node whose chain was found to lead to it
    evaluated: Integers  # a hash set of pairs of nodes
    small: Integers  # room for one evaluation
    distance: Floats


def edge_records(state: Clusters, edges: Edges, distances: Floats, is_exact: Array) -> Array:
    """Return some edges in the form that a contest takes."""
    records = np.empty(len(distances), EDGE)
    for end, clusters in enumerate((edges.bigs, edges.smalls)):
        records["ends"][:, end] = clusters
        records["nodes"][:, end] = np.where(is_exact, state.clusters["node"][clusters], NOBODY)
    records["links"], records["distance"] = _UNLINKED, distances
    return records


def new_contest(edges: Array, chains: Integers, met: Array) -> Contest:
    """Return one for the edges of some whole components."""
    chains[edges["ends"]] = NOBODY
    clear(queue := new_queue(len(edges)))
    evaluated = np.full(1 << len(edges).bit_length(), NOBODY)
    return Contest(edges, queue, chains, met, evaluated, np.empty(1, np.int64), np.empty(1))


@entry
def label_components(edges: Array, parents: Array, out: Integers) -> None:
    """Name each edge's component by one of its clusters."""
    for edge in edges:
        parents[edge.ends[0]], parents[edge.ends[1]] = edge.ends[0], edge.ends[1]
    for edge in edges:
        parents[root_of(parents, edge.ends[1])] = root_of(parents, edge.ends[0])
    for k in range(len(edges)):
        out[k] = root_of(parents, edges[k].ends[0])


@entry
def merge_greedily(
    state: Clusters, gauge: Any, pulse: Integers, c: Contest, horizon: float, most: int
) -> None:
    """Make the merges up to the horizon, or only the first so many."""
    for edge in range(len(c.edges)):
        put(c.queue, edge, c.edges[edge].distance * (1 - 2 * state.margin), _WAITING, _WAITING)
    while most and top_distance(c.queue) <= horizon and beat(pulse, 256):
        edge = top(c.queue)
        record = c.edges[edge]
        big, small = _clusters_at(state, record)
        a, b = state.clusters[big], state.clusters[small]
        if big == small:
            set_distance(c.queue, edge, np.inf)
        elif partner_of(c.queue, edge) == _FINALIST:
            merge(state, big, small, record.distance)
            _reopen(state, c, big, small, record.distance)
            most -= 1
        elif (record.nodes[0], record.nodes[1]) == (a.node, b.node):
            _link(state, c, edge)
            put(c.queue, edge, record.distance, tie_between(a.id, b.id), _FINALIST)
        elif _is_repeated(c, a.node, b.node):
            set_distance(c.queue, edge, np.inf)
        else:
            c.small[0], record.nodes[0], record.nodes[1] = small, a.node, b.node
            record.distance, floor = distance_and_floor(gauge, big, c.small, c.distance)
            # Beyond the horizon it ends, or every merge of a growing cluster would reopen it.
            set_distance(c.queue, edge, floor if floor <= horizon else np.inf)


@kernel
def _is_repeated(c: Contest, big: int, small: int) -> bool:
    """Tell whether another edge stands for two nodes already. If not, the caller's does from now.

    Merges leave many edges between the same two clusters. A collision costs one more evaluation.
    """
    pair, bucket = int64(big) << 32 | small, (big * _ODD + small) & (len(c.evaluated) - 1)
    is_repeated = c.evaluated[bucket] == pair
    c.evaluated[bucket] = pair
    return is_repeated


@kernel
def _clusters_at(state: Clusters, record: Any) -> tuple[int, int]:
    one, other = state.points[record.ends[0]].cluster, state.points[record.ends[1]].cluster
    return (
        (int64(one), int64(other)) if is_bigger(state, one, other) else (int64(other), int64(one))
    )


@kernel
def _link(state: Clusters, c: Contest, edge: int) -> None:
    record = c.edges[edge]
    for end in range(2 if record.links[0] == _UNLINKED else 0):
        cluster = state.points[record.ends[end]].cluster
        record.links[end], c.chains[cluster] = c.chains[cluster], 2 * edge + end


@kernel
def _reopen(state: Clusters, c: Contest, big: int, small: int, height: float) -> None:
    """Join the parents' chains. One edge to each neighbour waits again, and the others end."""
    node, halves, c.chains[big] = state.clusters[big].node, (c.chains[big], c.chains[small]), NOBODY
    for half in halves:
        while half != NOBODY:
            edge, end = half >> 1, half & 1
            record = c.edges[edge]
            other, following = state.points[record.ends[1 - end]].cluster, record.links[end]
            if other == big or c.met[other] == node or distance_of(c.queue, edge) == np.inf:
                set_distance(c.queue, edge, np.inf)
            else:
                put(c.queue, edge, height * (1 - 2 * state.margin), _WAITING, _WAITING)
                c.met[other], record.links[end], c.chains[big] = node, c.chains[big], half
            half = following

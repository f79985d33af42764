"""The greedy loop, on the edges of some connected components.

A merged cluster is no nearer to a third than the nearer parent was. So an edge's old distance stays
a lower bound for the clusters that hold its ends now, and is evaluated again only when it is the
lowest. Rounding and the tie rule can break that by a margin, so an edge *waits* at its floor, that
much below its distance. From there it goes to its exact place in the queue, as an *evaluated* edge.
A merge at either end makes it wait again.

The tied neighbours of a growing cluster would need that after each of its merges. Such edges leave
the queue for the *tied set*, which is one item in it, and is evaluated in a plain loop.
"""

from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.polling import may_go_on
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
from parallel_upgmc.algorithms.constraints.calling import is_forbidden
from parallel_upgmc.algorithms.members.clusters import Clusters, is_bigger, merge
from parallel_upgmc.algorithms.members.evaluator import distance_and_floor
from parallel_upgmc.algorithms.members.lists import Edges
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
STATUS = np.dtype(
    [
        ("merges", np.int64),
        ("tied", np.int64),  # the edges in the tied set
        ("floor", np.float64),  # the least of theirs
        ("closest", np.int64),  # the first of them, while the set counts as evaluated
    ]
)
_UNLINKED = -2
_ODD = 0x9E3779B1  # 2**32 / golden ratio
# An entry of the queue has one of these for its partner. Waiting edges go first among equals.
_WAITING, _EVALUATED = -1, 0


@by_reference
class Components(NamedTuple):
    """One worker's edges. Each cluster has a chain of those that were ever evaluated."""

    edges: Array  # of EDGE
    queue: Queue  # by edge, and then the tied set
    chains: Integers  # by cluster: its first half, or NOBODY
    met: Array  # by cluster: the last node whose chain was found to lead to it
    evaluated: Integers  # a hash set of pairs of nodes
    stamps: Array  # by edge: the merges that had been made at its last evaluation
    tied: Array  # the edges in the tied set
    floors: Floats  # [edge in the tied set, before | after its last evaluation]
    status: Array  # one STATUS
    small: Integers  # room for one evaluation
    distance: Floats


def edge_records(state: Clusters, edges: Edges, distances: Floats, is_exact: Array) -> Array:
    """Return some edges in the form that the greedy loop takes."""
    records = np.empty(len(distances), EDGE)
    for end, clusters in enumerate((edges.bigs, edges.smalls)):
        records["ends"][:, end] = clusters
        records["nodes"][:, end] = np.where(is_exact, state.clusters["node"][clusters], NOBODY)
    records["links"], records["distance"] = _UNLINKED, distances
    return records


def new_components(edges: Array, chains: Integers, met: Array) -> Components:
    """Return one for the edges of some whole components."""
    chains[edges["ends"]] = NOBODY
    count = len(edges)
    clear(queue := new_queue(count + 1))
    evaluated = np.full(1 << count.bit_length(), NOBODY)
    tied_set = np.full(count, -2, np.int32), np.empty(count, np.int32), np.empty((count, 2))
    status = np.array([(0, 0, np.inf, NOBODY)], STATUS)
    room = np.empty(1, np.int64), np.empty(1)
    return Components(edges, queue, chains, met, evaluated, *tied_set, status, *room)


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
    state: Clusters, evaluator: Any, poll: Integers, c: Components, horizon: float, most: int
) -> None:
    """Make the merges up to the horizon, or only the first so many."""
    status, tied_set = c.status[0], len(c.edges)
    for edge in range(len(c.edges)):
        put(c.queue, edge, c.edges[edge].distance * (1 - 2 * state.margin), _WAITING, _WAITING)
    while status.merges < most and top_distance(c.queue) <= horizon and may_go_on(poll, 256):
        item = top(c.queue)
        if partner_of(c.queue, item) == _EVALUATED:
            _merge_along(state, c, c.edges[status.closest if item == tied_set else item])
        elif item == tied_set:
            may_go_on(poll, 8 * status.tied)
            _evaluate_tied(state, evaluator, c, horizon)
        else:
            _advance(state, evaluator, c, item, horizon)


@kernel
def _merge_along(state: Clusters, c: Components, record: Any) -> None:
    (big, small), status = _clusters_at(state, record), c.status[0]
    merge(state, big, small, record.distance)
    _reopen(state, c, big, small, record.distance)
    status.merges += 1
    put(c.queue, len(c.edges), status.floor, _WAITING, _WAITING)


@kernel
def _advance(state: Clusters, evaluator: Any, c: Components, edge: int, horizon: float) -> None:
    """Move a waiting edge to its distance, if that is current. If not, renew it or end it."""
    record, status = c.edges[edge], c.status[0]
    big, small = _clusters_at(state, record)
    a, b = state.clusters[big], state.clusters[small]
    if _is_current(record, a, b):
        _link(state, c, edge)
        put(c.queue, edge, record.distance, tie_between(a.id, b.id), _EVALUATED)
    elif big == small or _is_repeated(c, a.node, b.node):
        set_distance(c.queue, edge, np.inf)
    else:
        is_again, before = c.stamps[edge] == status.merges - 1, distance_of(c.queue, edge)
        floor = _evaluate(state, evaluator, c, edge, big, small)
        # Beyond the horizon it ends, or every merge of a growing cluster would reopen it.
        set_distance(c.queue, edge, floor if floor <= horizon and not is_again else np.inf)
        if floor <= horizon and is_again:
            _add_to_tied(c, edge, before, floor)
            put(c.queue, len(c.edges), status.floor, _WAITING, _WAITING)


@kernel
def _add_to_tied(c: Components, edge: int, before: float, floor: float) -> None:
    status = c.status[0]
    c.tied[status.tied] = edge
    c.floors[status.tied, 0], c.floors[status.tied, 1] = before, floor
    status.tied += 1
    status.floor = min(status.floor, floor)


@kernel
def _is_current(record: Any, big: Any, small: Any) -> bool:
    return record.nodes[0] == big.node and record.nodes[1] == small.node


@kernel
def _evaluate(
    state: Clusters, evaluator: Any, c: Components, edge: int, big: int, small: int
) -> float:
    """Bring an edge's distance up to date, and return its floor."""
    record, c.small[0], c.stamps[edge] = c.edges[edge], small, c.status[0].merges
    record.nodes[0], record.nodes[1] = state.clusters[big].node, state.clusters[small].node
    if is_forbidden(state.rules, record.nodes[0], record.nodes[1]):
        record.distance = np.inf
        return np.inf
    record.distance, floor = distance_and_floor(evaluator, big, c.small, c.distance)
    return floor


@kernel
def _evaluate_tied(state: Clusters, evaluator: Any, c: Components, horizon: float) -> None:
    """Bring the tied set up to date, and put it at the key of its first edge."""
    status, best, best_tie = c.status[0], np.inf, 0
    for k in range(status.tied):
        edge = c.tied[k]
        big, small = _clusters_at(state, c.edges[edge])
        a, b = state.clusters[big], state.clusters[small]
        is_stale = not _is_current(c.edges[edge], a, b)
        if big == small or (is_stale and _is_repeated(c, a.node, b.node)):
            c.floors[k, 1] = np.inf
            continue
        if is_stale:
            c.floors[k, 0] = c.floors[k, 1]
            c.floors[k, 1] = _evaluate(state, evaluator, c, edge, big, small)
        distance, tie = c.edges[edge].distance, tie_between(a.id, b.id)
        if distance < best or (distance == best and tie < best_tie):
            best, best_tie, status.closest = distance, tie, edge
    _thin_tied(c, best, horizon)
    put(c.queue, len(c.edges), best, best_tie, _EVALUATED)


@kernel
def _thin_tied(c: Components, closest: float, horizon: float) -> None:
    """The edges that the queue would not have evaluated go back to it."""
    status = c.status[0]
    count, status.tied, status.floor = status.tied, 0, np.inf
    for k in range(count):
        before, floor = c.floors[k, 0], c.floors[k, 1]
        if floor <= horizon and before > closest:
            put(c.queue, c.tied[k], floor, _WAITING, _WAITING)
        elif floor <= horizon:
            _add_to_tied(c, c.tied[k], before, floor)


@kernel
def _is_repeated(c: Components, big: int, small: int) -> bool:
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
def _link(state: Clusters, c: Components, edge: int) -> None:
    record = c.edges[edge]
    for end in range(2):
        if record.links[end] == _UNLINKED:
            cluster = state.points[record.ends[end]].cluster
            record.links[end], c.chains[cluster] = c.chains[cluster], 2 * edge + end


@kernel
def _reopen(state: Clusters, c: Components, big: int, small: int, height: float) -> None:
    """Join the parents' chains. One edge to each neighbour waits again, and the others end."""
    node = state.clusters[big].node
    halves = c.chains[big], c.chains[small]
    c.chains[big] = NOBODY
    for half in halves:
        while half != NOBODY:
            edge, end = half >> 1, half & 1
            record = c.edges[edge]
            other, following = state.points[record.ends[1 - end]].cluster, record.links[end]
            if other == big or c.met[other] == node or distance_of(c.queue, edge) == np.inf:
                set_distance(c.queue, edge, np.inf)
                record.links[end] = _UNLINKED
            else:
                put(c.queue, edge, height * (1 - 2 * state.margin), _WAITING, _WAITING)
                c.met[other], record.links[end], c.chains[big] = node, c.chains[big], half
            half = following

"""Ward's, complete and average linkage along a graph, by contracting its shortest edge.

Edge ``e`` is the two *arcs* ``2 e`` and ``2 e + 1``, each in the linked list of the cluster that it
leaves. A cluster answers for its edges to older clusters. A merged cluster is the youngest, so it
takes over every edge that changes, and the others' keys in the queue stay lower bounds.

Ties go to the pair whose younger cluster is oldest, and then whose older one is. That and the order
of Ward's arithmetic are scikit-learn's, so that a picture, full of ties, has the same tree.
"""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common import queue
from parallel_upgmc.algorithms.graph.kruskal import write_merge
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.compiler.machine import prefetch
from parallel_upgmc.definitions.methods import COMPLETE, WARD
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import SLICE_WORK, Array, Floats, Integers

_ARC = np.dtype([("target", np.int32), ("next", np.int32), ("length", np.float64)])
_CLUSTER = np.dtype(
    [
        ("node", np.int32),  # its number in Z, and so its age
        ("size", np.int32),
        ("arcs", np.int32),  # the first of its list
        ("arc_in", np.int32),  # while a merge gathers its arcs: the one that leads here
    ]
)
_MOST_ARCS = 2**31 - 1


@by_reference
class Graph(NamedTuple):
    """The clusters, each in the place of one of its points, and the arcs between them."""

    method: int
    clusters: Array
    arcs: Array  # one that is no longer needed has the target NOBODY
    sums: Floats  # of each cluster's points; these two have columns only for Ward's method
    centres: Floats
    queue: queue.Queue


def contract(method: int, points: Floats, edges: Integers, lengths: Floats | None = None) -> Floats:
    """Return Z, with Ward's heights as rises in squared error. The points are used up."""
    n = len(points)
    if edges.size > _MOST_ARCS:
        raise ValueError(f"The graph has {len(edges):,} edges; the most is {_MOST_ARCS // 2:,}.")
    arcs, clusters = np.zeros(edges.size, _ARC), np.empty(n, _CLUSTER)
    arcs["target"] = edges.ravel()
    if lengths is not None:
        arcs["length"] = lengths.repeat(2)
    clusters["node"], clusters["size"] = np.arange(n), 1
    clusters["arcs"] = clusters["arc_in"] = NOBODY
    graph = Graph(method, clusters, arcs, points, points.copy(), queue.new_queue(n))
    queue.clear(graph.queue)
    _start(graph)
    matrix, step = np.empty((n - 1, 4)), 0
    while step < n - 1:
        step = _merge_some(graph, matrix, step)
    return matrix


@entry
def _start(graph: Graph) -> None:
    for arc in range(len(graph.arcs)):
        _push(graph, graph.arcs[arc ^ 1].target, arc)
    for cluster in range(len(graph.clusters)):
        _measure(graph, cluster)


@entry
def _merge_some(graph: Graph, matrix: Floats, step: int) -> int:
    """Merge for a slice of time, and return the next step."""
    work = 0
    while step < len(matrix) and work < SLICE_WORK:
        younger = queue.top(graph.queue)
        _prefetch(graph, younger)
        length, older = _nearest_older(graph, younger)
        if length > queue.top_distance(graph.queue):
            queue.set_distance(graph.queue, younger, length)
            continue
        _prefetch(graph, older)
        write_merge(matrix, step, graph.clusters[older].node, graph.clusters[younger].node, length)
        _merge(graph, younger, older, len(matrix) + 1 + step)
        work += _measure(graph, younger) * (8 + graph.sums.shape[1])
        step += 1
    return step


@kernel
def _prefetch(graph: Graph, cluster: int) -> None:
    """Start loading what a merge will change. Merges jump about, so most of their time is waits."""
    prefetch(graph.sums, cluster * graph.sums.shape[1])
    prefetch(graph.centres, cluster * graph.sums.shape[1])
    queue.prefetch_entry(graph.queue, cluster)


@kernel
def _push(graph: Graph, cluster: int, arc: int) -> None:
    graph.arcs[arc].next = graph.clusters[cluster].arcs
    graph.clusters[cluster].arcs = arc


@kernel
def _nearest_older(graph: Graph, cluster: int) -> tuple[float, int]:
    """Return the length and the target of the shortest arc that a cluster answers for."""
    own = graph.clusters[cluster].node
    shortest, nearest, nearest_node = np.inf, NOBODY, own
    arc = graph.clusters[cluster].arcs
    while arc != NOBODY:
        target, length = graph.arcs[arc].target, graph.arcs[arc].length
        if target != NOBODY and length <= shortest:
            node = graph.clusters[target].node
            if node < (own if length < shortest else nearest_node):
                shortest, nearest, nearest_node = length, target, node
        arc = graph.arcs[arc].next
    return shortest, nearest


@kernel
def _merge(graph: Graph, kept: int, gone: int, node: int) -> None:
    """Give one cluster the points and the neighbours of both."""
    one, other = graph.clusters[kept], graph.clusters[gone]
    own_arcs = one.arcs
    one.arcs = NOBODY
    _gather(graph, own_arcs, kept, gone)
    _gather(graph, other.arcs, kept, gone)
    one.node = node
    one.size += other.size
    for axis in range(graph.sums.shape[1]):
        graph.sums[kept, axis] += graph.sums[gone, axis]
        graph.centres[kept, axis] = graph.sums[kept, axis] / one.size
    queue.set_distance(graph.queue, gone, np.inf)


@kernel
def _gather(graph: Graph, arc: int, kept: int, gone: int) -> None:
    """Move a list's arcs to the kept cluster, and fold two arcs to one neighbour into one."""
    while arc != NOBODY:
        target, following = graph.arcs[arc].target, graph.arcs[arc].next
        if target != NOBODY and target != kept and target != gone:
            prefetch(graph.centres, target * graph.centres.shape[1])
            first = graph.clusters[target].arc_in
            if first == NOBODY:
                graph.clusters[target].arc_in = arc
                graph.arcs[arc ^ 1].target = kept
                _push(graph, kept, arc)
            else:
                graph.arcs[first].length = _folded(graph, kept, gone, first, arc)
                graph.arcs[arc ^ 1].target = NOBODY
        arc = following


@kernel
def _folded(graph: Graph, kept: int, gone: int, from_kept: int, from_gone: int) -> float:
    one, other = graph.arcs[from_kept].length, graph.arcs[from_gone].length
    if graph.method == COMPLETE:
        return max(one, other)
    kept_size, gone_size = graph.clusters[kept].size, graph.clusters[gone].size
    mean = (kept_size * one + gone_size * other) / (kept_size + gone_size)
    return min(max(mean, min(one, other)), max(one, other))  # whatever rounding or overflow did


@kernel
def _measure(graph: Graph, cluster: int) -> int:
    """Set the lengths of a new cluster's edges and its key; return the number of edges."""
    shortest, count = np.inf, 0
    own, arc = graph.clusters[cluster].node, graph.clusters[cluster].arcs
    while arc != NOBODY:
        target = graph.arcs[arc].target
        graph.clusters[target].arc_in = NOBODY
        if graph.clusters[target].node < own:
            if graph.method == WARD:
                graph.arcs[arc].length = _added_error(graph, cluster, target)
            graph.arcs[arc ^ 1].length = graph.arcs[arc].length
            shortest = min(shortest, graph.arcs[arc].length)
        arc, count = graph.arcs[arc].next, count + 1
    queue.put(graph.queue, cluster, shortest, own, NOBODY)
    return count


@kernel
def _added_error(graph: Graph, one: int, other: int) -> float:
    squared = 0.0
    for axis in range(graph.centres.shape[1]):
        gap = graph.centres[one, axis] - graph.centres[other, axis]
        squared += gap * gap
    sizes = float(graph.clusters[one].size), float(graph.clusters[other].size)
    return squared * (sizes[0] * sizes[1] / (sizes[0] + sizes[1]))

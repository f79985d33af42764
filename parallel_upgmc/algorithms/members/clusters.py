"""Clusters as chains of their member points, and the record of their merges.

A cluster is kept in the place of its first member. A *node* is a cluster as it once was: point k
is node k, and the merge that ends the cluster in place k makes node n + k.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.algorithms.constraints.calling import join
from parallel_upgmc.algorithms.store import Layout, Merges
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.compiler.kernels import compiled
from parallel_upgmc.definitions.methods import WEIGHTED
from parallel_upgmc.definitions.pair import NOBODY, tie_between
from parallel_upgmc.system.arrays import Array, Floats, Integers, int64

POINT = np.dtype([("cluster", np.int32), ("next", np.int32), ("weight", np.float64)])
CHAIN = np.dtype(
    [
        ("size", np.int32),
        ("id", np.int32),  # for the tie rule: the lowest row of the input in it
        ("node", np.int32),
        ("lineage", np.int32),  # a node since which it has only gained members at the end
        ("last", np.int32),  # the member
        ("heaviest", np.int32),  # the member
        ("mass", np.float64),  # the sum of the weights
        ("exponent", np.int64),  # of the power of two that turns weights into the caller's
    ]
)
MERGE = np.dtype(
    [
        ("size", np.int32),
        ("anchor", np.int32),  # a member, whose weight times the ratio stays the node's mass
        ("ratio", np.float64),
        ("distance", np.float64),
        ("first", np.int32),
        ("second", np.int32),
        ("turn", np.float64),  # the greatest (distance, tie) of this merge and those below it
        ("turn_tie", np.int64),
    ]
)
# Weights are rescaled to about 2 ** -_HEADROOM whenever a mass would pass 1. So no weighted sum
# overflows, and a lineage lasts for many merges.
_HEADROOM = 24
_GIVEN = -1.0


@by_reference
class Clusters(NamedTuple):
    """Invariant: a merge appends the smaller cluster's members to the bigger one's."""

    points: Array  # of POINT
    clusters: Array  # of CHAIN
    merges: Array  # of MERGE, by node - n
    method: int
    margin: float  # the share by which rounding can move a mean; see ``margins.of_means``
    rules: int  # see ``constraints.calling``


def clusters_layout(n: int) -> Layout:
    """Describe their arrays."""
    return {"members": ((n,), POINT), "clusters": ((n,), CHAIN), "merges": ((n,), MERGE)}


@entry
def start_clusters(state: Clusters, ids: Integers, masses: Floats, start: int, stop: int) -> None:
    """Make each of some points a cluster."""
    for place in range(start, stop):
        point, cluster = state.points[place], state.clusters[place]
        fraction, exponent = math.frexp(masses[ids[place]])
        point.cluster = cluster.node = cluster.lineage = cluster.last = cluster.heaviest = place
        point.weight = cluster.mass = fraction * 2.0**-_HEADROOM
        point.next, cluster.size, cluster.id = NOBODY, 1, ids[place]
        cluster.exponent, state.merges[place].size = exponent, 0


@kernel
def is_bigger(state: Clusters, one: Any, other: Any) -> Any:
    """Order clusters by size, and equal ones by descending id."""
    a, b = state.clusters[one], state.clusters[other]
    return (a["size"] > b["size"]) | ((a["size"] == b["size"]) & (a["id"] < b["id"]))


def by_bigness(state: Clusters, places: Integers) -> Integers:
    """Return some clusters in the order of ``is_bigger``, the biggest first."""
    return places[np.lexsort((state.clusters["id"][places], -state.clusters["size"][places]))]


def masses_of(state: Clusters, places: Integers) -> Floats:
    """Return the masses of some clusters, in the caller's units."""
    clusters = state.clusters[places]
    if state.method == WEIGHTED:
        return np.ones(len(places))
    return np.ldexp(clusters["mass"], clusters["exponent"] + _HEADROOM)


@kernel
def cluster_of(state: Clusters, node: int) -> int:
    """Return the live cluster that contains a node."""
    n = len(state.points)
    return int64(state.points[node if node < n else state.merges[node - n].anchor].cluster)


@kernel
def part_of(state: Clusters, node: int, cluster: int) -> tuple[int, float]:
    """Return a node's size, and its share of the mass of the cluster that contains it."""
    n, mass = len(state.points), state.clusters[cluster].mass
    if node < n:
        return 1, state.points[node].weight / mass
    merge = state.merges[node - n]
    return int64(merge.size), state.points[merge.anchor].weight * merge.ratio / mass


@kernel
def list_members(state: Clusters, member: int, out: Array) -> tuple[int, int]:
    """Write a member and those behind it, as far as they fit. Return how many, and the next."""
    count = 0
    while member != NOBODY and count < len(out):
        out[count], count, member = member, count + 1, int64(state.points[member].next)
    return count, member


@kernel
def merge(state: Clusters, big: int, small: int, distance: float) -> None:
    """Merge two clusters."""
    a, b, record = state.clusters[big], state.clusters[small], state.merges[small]
    _note_turn(state, record, a, b, distance)
    join(state.rules, a.node, b.node, len(state.points) + small)
    a.node = len(state.points) + small
    factor, member = _align_weights(state, big, small), small
    while member != NOBODY:
        point = state.points[member]
        point.cluster, point.weight, member = big, point.weight * factor, int64(point.next)
    state.points[a.last].next, a.last = small, b.last
    a.size, a.id, a.mass = a.size + b.size, record.first, a.mass + b.mass * factor
    if state.points[b.heaviest].weight > state.points[a.heaviest].weight:
        a.heaviest = b.heaviest
    record.size, record.anchor = a.size, a.heaviest
    record.ratio = a.mass / state.points[a.heaviest].weight


#: For Python to call.
merge_one = compiled(merge)


@entry
def merge_given(state: Clusters, pairs: Integers) -> None:
    """Merge the clusters that hold some pairs of points, at a distance below all true ones."""
    for step in range(len(pairs)):
        one, other = cluster_of(state, pairs[step, 0]), cluster_of(state, pairs[step, 1])
        big, small = (one, other) if is_bigger(state, one, other) else (other, one)
        merge(state, big, small, _GIVEN)


@kernel
def _note_turn(state: Clusters, record: Any, a: Any, b: Any, distance: float) -> None:
    record.distance, record.first, record.second = distance, min(a.id, b.id), max(a.id, b.id)
    record.turn, record.turn_tie = distance, tie_between(a.id, b.id)
    for node in (a.node, b.node):
        if node >= len(state.points):
            child = state.merges[node - len(state.points)]
            if (child.turn, child.turn_tie) > (record.turn, record.turn_tie):
                record.turn, record.turn_tie = child.turn, child.turn_tie


@kernel
def _align_weights(state: Clusters, big: int, small: int) -> float:
    """Rescale the bigger cluster if need be, and return the factor for the smaller's weights."""
    a, b = state.clusters[big], state.clusters[small]
    factor, shift = a.mass / b.mass, 0
    if state.method != WEIGHTED:
        factor, shift = 1.0, b.exponent - a.exponent
    power = max(math.frexp(a.mass)[1], math.frexp(b.mass * factor)[1] + shift)
    if power >= 0:
        scale, member = math.ldexp(1.0, -power - _HEADROOM), big
        while member != NOBODY:
            state.points[member].weight *= scale
            member = int64(state.points[member].next)
        a.mass, a.exponent, a.lineage = a.mass * scale, a.exponent + power + _HEADROOM, a.node
        shift -= power + _HEADROOM
    return math.ldexp(factor, shift)


def merges_so_far(state: Clusters) -> Merges:
    """Return the merges in the order in which one greedy loop would have made them."""
    made = state.merges[(state.merges["size"] > 0) & (state.merges["distance"] != _GIVEN)]
    order = np.argsort(made["turn"])
    if (np.diff(made["turn"][order]) == 0).any():
        order = np.lexsort((made["size"], made["turn_tie"], made["turn"]))
    pairs = np.column_stack([made["first"][order], made["second"][order]])
    return Merges(made["distance"][order], pairs.astype(np.int64))

"""Single linkage is a minimum spanning tree. This is Borůvka's algorithm, for any kind of search.

Each *component* takes its shortest edge to another, so their number at least halves in each pass.
Edges are ordered by length and then by the ids of their ends. That makes the tree unique, however
the searches were divided.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.sorting import in_tie_order
from parallel_upgmc.algorithms.constraints.calling import is_forbidden, join
from parallel_upgmc.algorithms.store import Layout, Merges, Team
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.definitions.pair import NOBODY, Pair, pair_of, precedes
from parallel_upgmc.system.arrays import Array, Floats, Integers, int64

#: In ``Forest.counts``: the edges found, and the largest component.
EDGES, LARGEST = range(2)


@by_reference
class Forest(NamedTuple):
    """Invariant: an item's distance is at most that to any item of another component.

    If its partner is in another component, that is the nearest, and the distance is theirs.
    """

    components: Array  # by item: the item that stands for its component
    distances: Floats  # by item
    partners: Array  # by item, or NOBODY
    ids: Array  # by item
    limits: Floats  # by component: the length of its shortest known edge
    sources: Array  # by component: the item that has that edge, or NOBODY
    sizes: Array  # by component
    ends: Array  # by edge: two items
    lengths: Floats  # by edge
    counts: Integers


def forest_layout(n: int) -> Layout:
    """Describe the arrays of a forest."""
    floats = ("distances", "limits", "lengths")
    layout: Layout = {
        name: ((n,), np.float64 if name in floats else np.int32) for name in Forest._fields
    }
    return {**layout, "ends": ((n, 2), np.int32), "counts": ((2,), np.int64)}


def plant(forest: Forest, ids: Array) -> Forest:
    """Make each item a component."""
    forest.components[:], forest.ids[:], forest.sizes[:] = np.arange(len(ids)), ids, 1
    forest.distances[:], forest.limits[:] = -np.inf, np.inf
    forest.partners[:] = forest.sources[:] = NOBODY
    forest.counts[:] = 0, NOBODY
    return forest


def run_passes(
    team: Team,
    ids: Array,
    find_edges: Callable[[Forest, int], None],
    report: Callable[[int], None],
) -> Merges | None:
    """Grow the forest in the team's arrays, until a pass adds no edge. The coordinator returns it.

    In each pass, every worker finds the edges of its own items, given the number of edges so far.
    Workers may overwrite each other's limits. Each is the length of a real edge, so none is wrong.
    """
    forest = Forest(*(team.arrays[name] for name in Forest._fields))
    given = team.arrays.get("merged", ())
    team.barrier()
    if team.leads:
        plant(forest, ids)
        if len(given):
            _add_edges(forest, np.argsort(ids)[given])
            contract(forest)
    team.barrier()
    before, done = -1, 0
    while before < done < len(ids) - 1 - len(given):
        find_edges(forest, done)
        team.barrier()
        if team.leads:
            contract(forest)
        team.barrier()
        before, done = done, int(forest.counts[EDGES]) - len(given)
        report(done)
    return merges_of(forest, len(given)) if team.leads else None


@kernel
def has_edge(forest: Forest, item: int) -> bool:
    """Tell whether an item knows its nearest in another component."""
    partner = forest.partners[item]
    return partner != NOBODY and forest.components[partner] != forest.components[item]


@kernel
def needs_search(forest: Forest, item: int) -> bool:
    """Tell whether an item might have its component's shortest edge, and does not know it.

    The largest component is spared: the others' edges join it anyway.
    """
    component = forest.components[item]
    is_near = forest.distances[item] <= forest.limits[component]
    return is_near and component != forest.counts[LARGEST] and not has_edge(forest, item)


@kernel
def offer(forest: Forest, item: int) -> None:
    """Let an item's edge, if it has one, compete for being its component's shortest."""
    component = forest.components[item]
    if forest.distances[item] <= forest.limits[component] and has_edge(forest, item):
        source = forest.sources[component]
        if source == NOBODY or precedes(_edge(forest, item), _edge(forest, source)):
            forest.limits[component], forest.sources[component] = forest.distances[item], item


@entry
def offer_all(forest: Forest) -> None:
    """Make each component's limit that of its shortest known edge."""
    for item in range(len(forest.components)):
        offer(forest, item)


@kernel
def _edge(forest: Forest, item: int) -> Pair:
    return pair_of(forest.distances[item], forest.ids[item], forest.ids[forest.partners[item]])


@entry
def contract(forest: Forest) -> int:
    """Add each component's shortest edge, once all searches are done. Return the edges so far."""
    components, counts, n = forest.components, forest.counts, len(forest.components)
    for item in range(n):
        offer(forest, item)
    for component in range(n):
        source = forest.sources[component]
        if source != NOBODY and component != counts[LARGEST]:
            _add_edge(forest, source, forest.partners[source])
    largest = root_of(components, 0)
    for item in range(n):
        root = components[item] = root_of(components, item)
        largest = root if forest.sizes[root] > forest.sizes[largest] else largest
        forest.limits[item], forest.sources[item] = np.inf, NOBODY
    counts[LARGEST] = largest
    for item in range(n):
        offer(forest, item)
    return counts[EDGES]


@entry
def _add_edges(forest: Forest, ends: Integers) -> None:
    for edge in range(len(ends)):
        _add_edge(forest, ends[edge, 0], ends[edge, 1])


@kernel
def _add_edge(forest: Forest, item: int, partner: int) -> None:
    one, other = root_of(forest.components, item), root_of(forest.components, partner)
    if one != other:  # or both components chose it
        edge = forest.counts[EDGES]
        forest.ends[edge, 0], forest.ends[edge, 1] = item, partner
        forest.lengths[edge], forest.counts[EDGES] = forest.distances[item], edge + 1
        small, large = (one, other) if forest.sizes[one] < forest.sizes[other] else (other, one)
        forest.components[small] = large
        forest.sizes[large] += forest.sizes[small]


@kernel
def root_of(parents: Array, item: int) -> int:
    """Return the item that stands for an item's set, and halve the path to it."""
    node = int64(item)
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = int64(parents[node])
    return node


def spanning_forest(n: int, lengths: Floats, ends: Array) -> tuple[Floats, Array]:
    """Return those of some edges that a minimum spanning forest has, in order: Kruskal's way."""
    lengths, ends = in_tie_order(lengths, ends)
    is_kept = np.empty(len(ends), bool)
    join_along(0, ends, np.arange(n, dtype=np.int32), is_kept)
    return lengths[is_kept], ends[is_kept]


@entry
def join_along(rules: int, ends: Array, parents: Array, is_kept: Array) -> None:
    """Join the sets at the ends of each edge in turn, where the rules allow; the lower id stays."""
    for edge in range(len(ends)):
        one, other = root_of(parents, ends[edge, 0]), root_of(parents, ends[edge, 1])
        is_kept[edge] = one != other and not is_forbidden(rules, one, other)
        if is_kept[edge]:
            join(rules, one, other, min(one, other))
            parents[max(one, other)] = min(one, other)


def merges_of(forest: Forest, given: int = 0) -> Merges:
    """Return a forest's edges in order, but for the first so many."""
    edges = slice(given, forest.counts[EDGES])
    return Merges(*in_tie_order(forest.lengths[edges], forest.ids[forest.ends[edges]]))

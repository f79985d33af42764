"""How a new cluster gets a list from its parents."""

import numpy as np

from parallel_upgmc.algorithms.common import margins
from parallel_upgmc.algorithms.common.centroids import ALIVE, Centroids
from parallel_upgmc.algorithms.rows.lists import NodeLists, span
from parallel_upgmc.algorithms.search.filter.codes import bound_between, code_of
from parallel_upgmc.algorithms.search.filter.encoding import Codes
from parallel_upgmc.algorithms.search.neighbours import (
    bound_of,
    neighbour,
    node_of,
    with_bound,
)
from parallel_upgmc.compiler.jit import kernel
from parallel_upgmc.compiler.machine import prefetch
from parallel_upgmc.compiler.vectors import SINGLE_LANES
from parallel_upgmc.definitions.methods import Merge, inverse_mass, least_after
from parallel_upgmc.system.arrays import Floats


@kernel
def inherit(
    lists: NodeLists,
    centroids: Centroids,
    merge: Merge,
    parent: int,
    node: int,
    gap: int,
    target: Floats,
) -> int:
    """Derive a proven radius and bounds from the heavier parent's list; return how many, or -1.

    In many dimensions a large cluster absorbs points one by one and hardly moves. Its bounds then
    sink slowly, and hundreds of its merges need no search.
    """
    old, n = lists.of[parent], centroids.n
    share, mass = max(merge.first_share, merge.second_share), merge.first_mass + merge.second_mass
    slack = margins.OFFSETS * centroids.longest[0] / inverse_mass(merge.method, mass)
    slope = share * (1 - margins.INHERITANCE)
    rest = least_after(merge, share) * (1 - margins.INHERITANCE) - slack - margins.UNDERFLOW**2
    radius = slope * old.radius + rest
    is_recent = node - n - old.step <= gap
    if old.is_pending or not is_recent or radius <= merge.between or rest < 0:
        return -1
    source = lists.pool[span(lists, parent)]
    for k in range(len(source)):
        target[k] = with_bound(source[k], slope * bound_of(source[k]) + rest)
    length, lists.of[node].radius = len(source), radius
    while length and target[length - 1] == np.inf:
        length -= 1
    return length


@kernel
def newcomers(centroids: Centroids, step: int, node: int, target: Floats) -> int:
    """Write the live clusters made from a step on, before this node; return how many."""
    count = 0
    for other in range(centroids.n + step, node):
        target[count] = neighbour(0.0, other, False)
        count += centroids.clusters[other].death == ALIVE
    return count


@kernel
def live_ancestors(
    lists: NodeLists,
    centroids: Centroids,
    first: int,
    second: int,
    node: int,
    done: int,
    target: Floats,
) -> int:
    """Write the live clusters that hold the neighbours of either parent; return how many.

    All neighbours climb a generation at a time, so their cache misses overlap, and paths that meet
    go on as one.
    """
    n, kept, count = centroids.n, 0, _unpack(lists, centroids, first, second)
    lists.marks[-1] += 1 << 32
    while count:
        climbing, count = lists.places[:count], 0
        for other in climbing:
            is_new, death = _is_first_visit(lists, other), centroids.clusters[other].death
            target[kept], lists.places[count] = neighbour(0.0, other, False), other
            kept += is_new & (death == ALIVE) & (other != node)
            count += is_new & (death != ALIVE)
            prefetch(centroids.clusters, other if death == ALIVE else n + death)
        for k in range(count):
            lists.places[k] = climb(centroids, lists.places[k], done)
    return kept


@kernel
def _unpack(lists: NodeLists, centroids: Centroids, first: int, second: int) -> int:
    """Write the neighbours of both parents to ``places``, and return how many."""
    count = 0
    for parent in (first, second):
        for packed in lists.pool[span(lists, parent)]:
            lists.places[count] = node_of(packed)
            count += packed < np.inf
            prefetch(centroids.clusters, node_of(packed))
    return count


@kernel
def _is_first_visit(lists: NodeLists, node: int) -> bool:
    """Mark a node. A collision only repeats an entry, which is harmless."""
    bucket, mark = np.uint64(node & (len(lists.marks) - 2)), lists.marks[-1] + node
    is_first, lists.marks[bucket] = lists.marks[bucket] != mark, mark
    return is_first


@kernel
def climb(centroids: Centroids, node: int, done: int) -> int:
    """Return the heir of a dead node.

    To shorten the path, its death is put off to the heir's, if that is certified too. Nothing can
    tell: both steps are before ``done``, and all other readers compare a death with later steps.
    Workers that do so at the same time each write the step of some heir, and any will do.
    """
    dead = centroids.clusters[np.uint64(node)]
    heir = centroids.n + dead.death
    later = centroids.clusters[np.uint64(heir)].death
    dead.death = later if later < done else dead.death
    return heir


@kernel
def add_bounds(whole: Codes, centroids: Centroids, node: int, others: Floats) -> None:
    """Give some neighbours of a node the bounds that their codes yield."""
    frame, codes = whole.frame, whole.rows
    own, length = codes[code_of(centroids, node)], codes.shape[1]
    ahead = 1 + 256 // length
    for k in range(-ahead, len(others)):
        if k + ahead < len(others):
            start = code_of(centroids, node_of(others[k + ahead])) * length
            for word in range(0, length, SINGLE_LANES):
                prefetch(codes, start + word)
        if k >= 0:
            code = codes[code_of(centroids, node_of(others[k]))]
            others[k] = with_bound(others[k], bound_between(frame, own, code))

"""How a guessed cluster gets a list from its parents."""

from typing import Any

import numpy as np

from parallel_upgmc.algorithms.rows.codes import Frame, bound_between, code_of
from parallel_upgmc.algorithms.rows.lists import FIRST, Lists, span
from parallel_upgmc.algorithms.rows.neighbours import (
    bound_of,
    neighbour,
    node_of,
    with_bound,
)
from parallel_upgmc.definitions.methods import Merge, inverse_mass, least_after
from parallel_upgmc.primitives.arrays import Floats, Singles
from parallel_upgmc.primitives.centroids import ALIVE, Centroids
from parallel_upgmc.primitives.jit import kernel
from parallel_upgmc.primitives.machine import prefetch
from parallel_upgmc.primitives.vectors import SINGLE_LANES


@kernel
def inherit(
    lists: Lists, centroids: Centroids, merge: Merge, parent: int, node: int, gap: int
) -> int:
    """Derive a proven radius and bounds from the heavier parent's list; return how many, or -1.

    In many dimensions a large cluster absorbs points one by one and hardly moves. Its bounds then
    sink slowly, and hundreds of its merges need no search.
    """
    old, n = lists.of[parent], len(centroids.anchors)
    share, mass = max(merge.first_share, merge.second_share), merge.first_mass + merge.second_mass
    slack = 2.0**-70 * centroids.reach[0] / inverse_mass(merge.method, mass) + 2.0**-1000
    slope, rest = share * (1 - 2.0**-22), least_after(merge, share) * (1 - 2.0**-22) - slack
    radius = slope * old.radius + rest
    is_recent = old.step != FIRST and node - n - old.step <= gap
    if old.is_pending or not is_recent or radius <= merge.between or rest < 0:
        return -1
    source, target = lists.pool[span(lists, parent)], lists.pool[lists.state[0].used :]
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
    for other in range(len(centroids.anchors) + step, node):
        target[count] = neighbour(0.0, other, False)
        count += centroids.clusters[other].death == ALIVE
    return count


@kernel
def holders(lists: Lists, centroids: Centroids, step: Any, node: int, done: int) -> int:
    """Write the live clusters that hold the neighbours of either parent; return how many."""
    target, count, state = lists.pool[lists.state[0].used :], 0, lists.state[0]
    for parent in (step.first, step.second):
        for packed in lists.pool[span(lists, parent)]:
            target[count] = packed
            count += packed < np.inf
            prefetch(centroids.clusters, node_of(packed))
    for packed in target[:count]:
        death = centroids.clusters[node_of(packed)].death
        prefetch(centroids.clusters, len(centroids.anchors) + (0 if death == ALIVE else death))
    kept, state.mark = 0, state.mark + (1 << 32)
    for packed in target[:count]:
        other = _holder(centroids, node_of(packed), done)
        bucket = other & (len(lists.marks) - 1)  # a collision only repeats a hint
        target[kept] = neighbour(0.0, other, False)
        kept += (other != node) & (lists.marks[bucket] != state.mark + other)
        lists.marks[bucket] = state.mark + other
    return kept


@kernel
def _holder(centroids: Centroids, node: int, done: int) -> int:
    """Return the live node that contains this one.

    To shorten the path, a certified death is put off to an ancestor's, if that is certified too.
    """
    clusters, start = centroids.clusters, centroids.clusters[node]
    while clusters[node].death != ALIVE:
        if clusters[node].death < done:
            start.death = clusters[node].death
        node = len(centroids.anchors) + clusters[node].death
    return node


@kernel
def add_bounds(
    frame: Frame, centroids: Centroids, codes: Singles, node: int, others: Floats
) -> None:
    """Give some neighbours of a node the bounds that their codes yield."""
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

"""A walk through a tree, children first, that has each node's centre on a stack for a moment.

Each search is a *lane*. A centre's products with the lanes' centres are a mean of its points'. So
one product in float32, for the points, rules nearly all nodes out. Float64 decides on the others.
"""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.centroids import squared_length
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.compiler.vectors import LANES, load, spread, total
from parallel_upgmc.definitions.methods import from_centres, inverse_mass, merge_of, merged_variance
from parallel_upgmc.system.arrays import Array, Floats, Integers, Singles

PART = np.dtype([("mass", np.float64), ("variance", np.float64)])
HIT = np.dtype([("lane", np.int64), ("node", np.int64), ("value", np.float64)])


@by_reference
class Parts(NamedTuple):
    """Some clusters."""

    centres: Floats
    facts: Array  # of PART


@by_reference
class Lanes(NamedTuple):
    """The searches, in the order of their steps."""

    parts: Parts
    lengths: Floats  # squared
    limits: Floats  # a node below it is a hit
    starts: Integers  # with the next: the leaves whose nodes it does not want
    stops: Integers
    spans: Array  # by node: the first lane at whose step it is alive, and the end of those


@by_reference
class Walk(NamedTuple):
    """The tree, the stack, and what to look for."""

    turns: Integers  # the nodes, each right after its second child
    starts: Integers  # by node: the place of its first leaf
    masses: Floats  # by point
    method: int
    stack: Parts
    products: Floats  # by place on the stack and by lane; rounded up
    height: Integers  # one number
    lanes: Lanes
    hits: Array  # of HIT
    slots: Integers  # by node: where it is to be kept, or -1
    kept: Parts


@entry
def take_turns(
    walk: Walk, turn: int, stop: int, rows: Floats, products: Singles, first: int
) -> tuple[int, int]:
    """Go on while the next leaf is among some rows, from the place ``first`` on, and hits fit.

    Return the next turn, and the number of hits.
    """
    count = 0
    while turn < stop and count + len(walk.lanes.limits) < len(walk.hits):
        node = walk.turns[turn]
        row = walk.starts[node] - first
        if node >= len(walk.masses):
            _merge_top(walk)
        elif row < len(rows):
            _push(walk, node, rows[row], products[row])
        else:
            break
        top, slot = walk.height[0] - 1, walk.slots[node]
        if slot >= 0:
            _copy(walk.stack.centres[top], walk.kept.centres[slot])
            walk.kept.facts[slot] = walk.stack.facts[top]
        turn, count = turn + 1, _find_hits(walk, node, count)
    return turn, count


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for axis in range(len(source)):
        target[axis] = source[axis]


@kernel
def _error(d: int) -> float:
    """Return the most by which twice a product in float32 errs, as a share of both squares."""
    return (d + 16) * 2.0**-23


@kernel
def _push(walk: Walk, point: int, row: Floats, products: Singles) -> None:
    top, walk.height[0] = walk.height[0], walk.height[0] + 1
    _copy(row, walk.stack.centres[top])
    walk.stack.facts[top].mass, walk.stack.facts[top].variance = walk.masses[point], 0
    own, slack = walk.products[top], _error(len(row)) * squared_length(row) / 2 + 2.0**-120
    for lane in range(len(products)):
        own[lane] = products[lane] + slack


@kernel
def _merge_top(walk: Walk) -> None:
    walk.height[0] -= 1
    top, centres = walk.height[0], walk.stack.centres
    one, other = walk.stack.facts[top - 1], walk.stack.facts[top]
    between = from_centres(walk.method, _squared_gap(centres[top - 1], centres[top]), one, other)
    merge = merge_of(walk.method, between, one.mass, other.mass)
    one.variance = merged_variance(merge, one.variance, other.variance)
    one.mass += other.mass
    for rows in (centres, walk.products):
        kept, added = rows[top - 1], rows[top]
        for k in range(len(kept)):
            kept[k] += merge.second_share * (added[k] - kept[k])


@kernel
def _find_hits(walk: Walk, node: int, count: int) -> int:
    lanes, top = walk.lanes, walk.height[0] - 1
    first, stop = lanes.spans[node, 0], lanes.spans[node, 1]
    if first == stop:
        return count
    centre, own = walk.stack.centres[top], walk.stack.facts[top]
    base, shrinkage = squared_length(centre) + own.variance, 1 - _error(len(centre))
    span = inverse_mass(walk.method, own.mass)
    for lane in range(first, stop):
        theirs = lanes.parts.facts[lane]
        lowest = base + shrinkage * lanes.lengths[lane] + theirs.variance
        lowest -= 2 * walk.products[top, lane]
        is_beyond = lowest >= lanes.limits[lane] * (span + inverse_mass(walk.method, theirs.mass))
        if is_beyond or lanes.starts[lane] <= walk.starts[node] < lanes.stops[lane]:
            continue
        squared = _squared_gap(centre, lanes.parts.centres[lane])
        hit = walk.hits[count]
        hit.lane, hit.node, hit.value = lane, node, from_centres(walk.method, squared, own, theirs)
        count += hit.value < lanes.limits[lane]
    return count


@kernel
def _squared_gap(one: Floats, other: Floats) -> float:
    whole, sums, rest = len(one) - len(one) % LANES, spread(0.0), 0.0
    for axis in range(0, whole, LANES):
        gaps = load(one, axis) - load(other, axis)
        sums = sums + gaps * gaps
    for axis in range(whole, len(one)):
        rest += (one[axis] - other[axis]) ** 2
    return total(sums) + rest

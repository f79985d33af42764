"""UPGMC on slots of triples. Each merged cluster gets a fresh id.

A merge has two halves with a round between them, since a slot's triples move as it changes and no
other worker may read it meanwhile. First the owners delete the parents' triples and post their
distances. Then the owners of the new cluster's pairs compute and insert those.
"""

from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.centroids import Centroids, dissimilarity
from parallel_upgmc.algorithms.common.queue import (
    Queue,
    distance_of,
    partner_of,
    put,
    top,
    top_distance,
)
from parallel_upgmc.algorithms.paper.triples.routines import (
    delete_at,
    find,
    insert_at,
    minimum,
    slot_of,
    triple_at,
)
from parallel_upgmc.algorithms.store import apply, propose
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.definitions.methods import lance_williams, merge_of
from parallel_upgmc.definitions.pair import NOBODY, UNREADY, Pair, pair_of
from parallel_upgmc.system.arrays import Floats, Integers

# Of ``TripleRange.merge``: the number of ids so far, and the parents (NOBODY between merges).
ID_COUNT, FIRST_PARENT, SECOND_PARENT = range(3)


@by_reference
class TripleRange(NamedTuple):
    """A worker's state. Invariant: the queue's key for a slot is at most that of its triples."""

    slots: Integers  # common; [slot, place, field]
    posted: Floats  # common; [parent, id]: the distances of the two clusters being merged
    lengths: Integers  # by slot
    own_start: int
    own_stop: int
    masses: Floats  # by id; zero if not alive
    queue: Queue  # by slot; the "partner" encodes both ids of its candidate
    merge: Integers
    between: Floats  # one number: the parents' distance
    tally: Integers
    method: int
    sorted_runs: bool


@entry
def insert_points(table: TripleRange, centroids: Centroids, start: int, stop: int) -> None:
    """Compute and insert this worker's pairs whose first ids are ``start:stop``."""
    for first in range(start, stop):
        for second in range(first + 1, centroids.n):
            if _owns(table, first, second):
                _insert(table, Pair(dissimilarity(centroids, first, second), first, second))
                table.tally[0] += 1


@entry
def insert_distances(table: TripleRange, start: int, stop: int, rows: Floats, scale: float) -> None:
    """Insert this worker's pairs from the rows ``start:stop`` of a condensed matrix."""
    index = 0
    for first in range(start, stop):
        for second in range(first + 1, table.merge[ID_COUNT]):
            if _owns(table, first, second):
                _insert(table, Pair((rows[index] * scale) * (rows[index] * scale), first, second))
                table.tally[0] += 1
            index += 1


@propose.register(TripleRange)
def _propose(table: TripleRange) -> Pair:
    if table.merge[FIRST_PARENT] != NOBODY:
        return Pair(0.0, UNREADY, NOBODY)
    queue, ids = table.queue, len(table.masses)
    while top_distance(queue) < np.inf:
        slot = top(queue)
        first, second = divmod(partner_of(queue, slot), ids)
        if table.masses[first] > 0 and table.masses[second] > 0:
            return Pair(top_distance(queue), first, second)
        _set_candidate(table, slot, minimum(table.slots[slot], table.lengths[slot]))
    return Pair(np.inf, ids, ids)


@apply.register(TripleRange)
def _apply(table: TripleRange, link: Any, pair: Pair) -> None:
    """Note the merge. Its two halves are long, so they are run from Python, in slices."""
    table.merge[FIRST_PARENT], table.merge[SECOND_PARENT] = pair.first, pair.second
    table.between[0] = pair.distance


@entry
def delete_parents(table: TripleRange, start: int, stop: int) -> None:
    """Delete this worker's triples that join a parent to the ids ``start:stop``, and post them."""
    for other in range(start, stop):
        if table.masses[other] > 0 and other != table.merge[FIRST_PARENT]:
            for side in range(2):
                parent = table.merge[FIRST_PARENT + side]
                if other != parent and _owns(table, parent, other):
                    table.posted[side, other] = _delete(table, pair_of(0.0, parent, other))


@entry
def add_child(table: TripleRange) -> tuple[float, float]:
    """Give the merged cluster the next id, and return its parents' masses."""
    first, second = table.merge[FIRST_PARENT], table.merge[SECOND_PARENT]
    masses = table.masses[first], table.masses[second]
    table.masses[table.merge[ID_COUNT]] = masses[0] + masses[1]
    table.masses[first] = table.masses[second] = 0
    table.merge[ID_COUNT] += 1
    table.merge[FIRST_PARENT] = NOBODY
    return masses


@entry
def insert_child(
    table: TripleRange, first_mass: float, second_mass: float, start: int, stop: int
) -> None:
    """Compute and insert this worker's pairs of the newest cluster with the ids ``start:stop``."""
    child, posted = table.merge[ID_COUNT] - 1, table.posted
    merge = merge_of(table.method, table.between[0], first_mass, second_mass)
    for other in range(start, stop):
        if table.masses[other] > 0 and _owns(table, other, child):
            distance = lance_williams(
                merge, posted[0, other], posted[1, other], table.masses[other]
            )
            _insert(table, Pair(distance, other, child))
            table.tally[0] += 1


@kernel
def _owns(table: TripleRange, one: int, other: int) -> bool:
    return table.own_start <= slot_of(one, other, len(table.lengths)) < table.own_stop


@kernel
def _insert(table: TripleRange, pair: Pair) -> None:
    index = slot_of(pair.first, pair.second, len(table.lengths))
    slot, length = table.slots[index], table.lengths[index]
    insert_at(slot, length, find(slot, length, pair.first, pair.second, table.sorted_runs)[0], pair)
    table.lengths[index] += 1
    bound, code = distance_of(table.queue, index), pair.first * len(table.masses) + pair.second
    if pair.distance < bound or (pair.distance == bound and code < partner_of(table.queue, index)):
        _set_candidate(table, index, pair)


@kernel
def _delete(table: TripleRange, pair: Pair) -> float:
    index = slot_of(pair.first, pair.second, len(table.lengths))
    slot, length = table.slots[index], table.lengths[index]
    place = find(slot, length, pair.first, pair.second, table.sorted_runs)[0]
    distance = triple_at(slot, place).distance
    delete_at(slot, length, place)
    table.lengths[index] -= 1
    return distance


@kernel
def _set_candidate(table: TripleRange, slot: int, pair: Pair) -> None:
    code = pair.first * len(table.masses) + pair.second
    put(table.queue, slot, pair.distance, code, code)

"""One worker's view of the packed table, and the search for its closest pair."""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.queue import Queue, partner_of, put, top, top_distance
from parallel_upgmc.algorithms.constraints.calling import is_forbidden, take_given
from parallel_upgmc.algorithms.slots.addressing import Runs, first_level_above, position, runs_of
from parallel_upgmc.algorithms.store import Buffer, propose
from parallel_upgmc.compiler.jit import allocating, by_reference, kernel
from parallel_upgmc.compiler.machine import prefetch
from parallel_upgmc.definitions.pair import NOBODY, UNREADY, Pair, earlier, tie_between
from parallel_upgmc.system.arrays import Array, Floats, Integers

# Rows rescanned in one proposal at the most, so that signals do not wait on a long streak.
_REPAIRS = 256
_PAGE = 4096 // 8
#: Distances are asked for this many places before they are read.
AHEAD = 48


@by_reference
class Slots(NamedTuple):
    """The distances, squared if the method wants, and which slots of them are this worker's."""

    distances: Floats
    starts: Integers  # by slot: its first index in ``distances``
    n: int
    l: int  # noqa: E741 (the paper's name for the number of slots)
    own_start: int
    own_stop: int


@by_reference
class Active(NamedTuple):
    """The clusters not yet merged away. A merged cluster keeps its first parent's id."""

    levels: Array  # by residue: the levels of its live ids, ascending
    counts: Integers  # by residue: how many those are
    masses: Floats  # by id; zero once dead
    places: Integers  # scratch: where each parent's pairs with the live ids of a residue are


class Buffers(NamedTuple):
    """What only workers without shared memory use: the dying cluster's distances on their way."""

    outgoing: Buffer
    incoming: Buffer
    owners: Integers  # by slot


@by_reference
class SlotRange(NamedTuple):
    """A worker's state.

    Invariant: the queue's key for ``m`` is at most that of any live pair ``(m, s)`` in its slots,
    unless the rules forbid that pair. The table itself has true distances for those too.
    """

    slots: Slots
    active: Active
    queue: Queue
    buffers: Buffers | None
    tally: Integers
    method: int
    rules: int  # see ``constraints.calling``; the nodes are the ids


@allocating
def new_active(masses: Floats, n_slots: int) -> Active:
    """Return room for the clusters, which ``lay_out`` must fill."""
    levels = -(-len(masses) // n_slots)
    counts, places = np.empty(n_slots, np.int64), np.zeros((2, levels + AHEAD), np.int64)
    return Active(np.empty((n_slots, levels), np.uint32), counts, masses, places)


@kernel
def runs_in(slots: Slots, slot: int, residue: int) -> Runs:
    """Return the addressing of a slot's runs whose first ids have this residue."""
    return runs_of(slots.n, slots.l, slot, slots.starts[slot], residue)


@kernel
def live_below(active: Active, residue: int, level: int) -> int:
    """Return how many live ids of a residue are below a level, by bisection."""
    low, high = 0, active.counts[residue]
    while low < high:
        middle = (low + high) >> 1
        if active.levels[residue, middle] < level:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def read_run(distances: Floats, index: int) -> float:
    """Return an entry of a run, and ask for the next page, where hardware prefetchers stop."""
    prefetch(distances, index + _PAGE)
    return distances[np.uint64(index)]


@kernel
def set_nearest(queue: Queue, pair: Pair) -> None:
    """Make a pair the candidate of its first id."""
    put(queue, pair.first, pair.distance, tie_between(pair.first, pair.second), pair.second)


@propose.register(SlotRange)
def _propose(table: SlotRange) -> Pair:
    """Return the closest pair in this worker's slots. A bound that is still attained is exact."""
    queue, given = table.queue, take_given(table.rules)
    if given.first != NOBODY:
        return given
    for _ in range(_REPAIRS):
        if top_distance(queue) == np.inf:
            return Pair(np.inf, table.slots.n, table.slots.n)
        bound = Pair(top_distance(queue), top(queue), partner_of(queue, top(queue)))
        if _is_attained(table.slots, table.active, table.rules, bound):
            return bound
        set_nearest(queue, _rescan(table.slots, table.active, table.rules, bound.first))
    return Pair(top_distance(queue), UNREADY, NOBODY)


@kernel
def _is_attained(slots: Slots, active: Active, rules: int, pair: Pair) -> bool:
    if active.masses[pair.second] == 0 or is_forbidden(rules, pair.first, pair.second):
        return False
    return stored(slots, pair) == pair.distance


@kernel
def stored(slots: Slots, pair: Pair) -> float:
    """Return the table's entry for two ids."""
    runs = runs_in(slots, (pair.first + pair.second) % slots.l, pair.first % slots.l)
    return slots.distances[position(runs, pair.first // slots.l, pair.second // slots.l)]


@kernel
def _rescan(slots: Slots, active: Active, rules: int, first: int) -> Pair:
    """Return the closest live pair with this first id in the worker's slots."""
    best = Pair(np.inf, first, NOBODY)
    for slot in range(slots.own_start, slots.own_stop):
        residue = (slot - first) % slots.l
        run = position(runs_in(slots, slot, first % slots.l), first // slots.l, 0)
        above = live_below(active, residue, first_level_above(first, residue, slots.l))
        lowest, at = np.inf, 0
        for level in active.levels[residue, above : active.counts[residue]]:
            distance = read_run(slots.distances, run + level)
            if distance < lowest and not is_forbidden(rules, first, residue + slots.l * level):
                lowest, at = distance, level
        best = earlier(best, Pair(lowest, first, residue + slots.l * at))
    return best

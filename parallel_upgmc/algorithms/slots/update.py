"""Applying a merge to one worker's slots.

For each of its slots a worker reads the dying id's distances to one residue of ids, wherever they
are, and overwrites the surviving id's. Nobody writes the former or reads the latter during a step.
Reading and arithmetic share one loop, so that the arithmetic is done while memory is awaited.
"""

from typing import Any

import numpy as np

from parallel_upgmc.algorithms.common.queue import distance_of, partner_of, set_distance
from parallel_upgmc.algorithms.constraints.calling import is_forbidden, join
from parallel_upgmc.algorithms.slots.exchange import exchange_dying
from parallel_upgmc.algorithms.slots.lines import locate, read
from parallel_upgmc.algorithms.slots.table import (
    Active,
    Buffers,
    SlotRange,
    live_below,
    set_nearest,
    stored,
)
from parallel_upgmc.algorithms.store import apply
from parallel_upgmc.compiler.jit import kernel
from parallel_upgmc.compiler.machine import move
from parallel_upgmc.definitions.methods import Merge, lance_williams, merge_of
from parallel_upgmc.definitions.pair import NOBODY, Pair, earlier
from parallel_upgmc.system.arrays import Floats, Integers


@apply.register(SlotRange)
def _apply(table: SlotRange, link: Any, pair: Pair) -> None:
    slots, active, masses = table.slots, table.active, table.active.masses
    between = stored(slots, pair) if pair.distance == -np.inf else pair.distance  # if given
    merge = merge_of(table.method, between, masses[pair.first], masses[pair.second])
    join(table.rules, pair.first, pair.second, pair.first)
    masses[pair.first] += masses[pair.second]
    _remove(active, pair.second, slots.l)
    set_distance(table.queue, pair.second, np.inf)
    exchange_dying(slots, active, table.buffers, link, pair)
    best, done = Pair(np.inf, pair.first, NOBODY), 0
    for slot in range(slots.own_start, slots.own_stop):
        residue = (slot - pair.first) % slots.l
        if active.counts[residue]:
            below = locate(slots, active, pair.first, residue, active.places[0])
            if table.buffers is None:
                locate(slots, active, pair.second, residue, active.places[1])
            above = below + (residue == pair.first % slots.l)
            _update_below(table, merge, pair.first, residue, below, done)
            best = earlier(best, _update_above(table, merge, pair.first, residue, above, done))
            done += active.counts[residue]
            table.tally[0] += active.counts[residue] - (above - below)
    set_nearest(table.queue, best)


@kernel
def _remove(active: Active, cluster: int, n_slots: int) -> None:
    residue = cluster % n_slots
    place = live_below(active, residue, cluster // n_slots)
    active.counts[residue] -= 1
    move(active.levels[residue], place, place + 1, active.counts[residue] - place)
    active.masses[cluster] = 0


@kernel
def _update_below(
    table: SlotRange, merge: Merge, survivor: int, residue: int, below: int, done: int
) -> None:
    """Update the pairs in which the survivor is the second id, and lower their bounds."""
    queue, levels = table.queue, table.active.levels[residue]
    for k in range(below):
        other = residue + table.slots.l * levels[k]
        distance = _update(table, merge, other, k, done)
        bound = distance_of(queue, other)
        is_nearer = distance <= bound and (distance < bound or survivor < partner_of(queue, other))
        if is_nearer and not is_forbidden(table.rules, other, survivor):
            set_nearest(queue, Pair(distance, other, survivor))


@kernel
def _update_above(
    table: SlotRange, merge: Merge, survivor: int, residue: int, above: int, done: int
) -> Pair:
    """Update the survivor's own run, and return the closest pair in it."""
    levels, lowest, nearest = table.active.levels[residue], np.inf, NOBODY
    for k in range(above, table.active.counts[residue]):
        other = residue + table.slots.l * levels[np.uint64(k)]
        distance = _update(table, merge, other, k, done)
        if distance < lowest:
            lowest, nearest = distance, other
    return Pair(lowest, survivor, nearest)


@kernel
def _update(table: SlotRange, merge: Merge, other: int, k: int, done: int) -> float:
    """Overwrite the survivor's distance to the k-th live id of a residue, and return it."""
    distances, places = table.slots.distances, table.active.places
    to_dying = _to_dying(distances, places[1], table.buffers, k, done)
    mass = table.active.masses[np.uint64(other)]
    distance = lance_williams(merge, read(distances, places[0], k), to_dying, mass)
    distances[np.uint64(places[0, np.uint64(k)])] = distance
    return distance


@kernel
def _to_dying(
    distances: Floats, places: Integers, buffers: Buffers | None, k: int, done: int
) -> float:
    if buffers is None:
        return read(distances, places, k)
    return buffers.incoming.values[np.uint64(done + k)]

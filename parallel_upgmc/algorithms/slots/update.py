"""Applying a merge to one worker's slots.

For each of its slots a worker reads the dying id's distances to one residue of ids, wherever they
are, and overwrites the surviving id's. Nobody writes the former or reads the latter during a step.
"""

from typing import Any

import numpy as np

from parallel_upgmc.algorithms.slots.addressing import first_level_above, position
from parallel_upgmc.algorithms.slots.table import (
    Living,
    Mail,
    SlotRange,
    Slots,
    live_below,
    runs_in,
    set_nearest,
)
from parallel_upgmc.algorithms.store import apply, exchange
from parallel_upgmc.primitives.arrays import Floats
from parallel_upgmc.primitives.jit import kernel
from parallel_upgmc.primitives.machine import move, prefetch
from parallel_upgmc.primitives.masses import Shares, join_masses, lance_williams
from parallel_upgmc.primitives.pair import NOBODY, Pair, earlier
from parallel_upgmc.primitives.queue import distance_of, partner_of, set_distance

# Pairs in which a cluster is the second id lie a run apart: each is a cache miss, so ask early.
_AHEAD = 48


@apply.register(SlotRange)
def _apply(table: SlotRange, link: Any, pair: Pair) -> None:
    slots, living = table.slots, table.living
    shares = join_masses(living.masses, pair.first, pair.second, table.median)
    _bury(living, pair.second, slots.l)
    set_distance(table.queue, pair.second, np.inf)
    _fetch_dying(slots, living, table.mail, link, pair, table.dying)
    best, done = Pair(np.inf, pair.first, NOBODY), 0
    for slot in range(slots.own_start, slots.own_stop):
        residue = (slot - pair.first) % slots.l
        if living.counts[residue]:
            _update_below(table, slot, pair, shares, table.dying[done:])
            nearest = _update_above(slots, living, slot, pair, shares, table.dying[done:])
            best = earlier(best, nearest)
            done += living.counts[residue]
            table.tally[0] += living.counts[residue] - (residue == pair.first % slots.l)
    set_nearest(table.queue, best)


@kernel
def _bury(living: Living, cluster: int, n_slots: int) -> None:
    residue = cluster % n_slots
    place = live_below(living, residue, cluster // n_slots)
    living.counts[residue] -= 1
    move(living.levels[residue], place, place + 1, living.counts[residue] - place)
    living.masses[cluster] = 0


@kernel
def _fetch_dying(
    slots: Slots, living: Living, mail: Mail | None, link: Any, pair: Pair, dying: Floats
) -> None:
    """Collect the dying cluster's distances that this worker's slots need, slot after slot."""
    if mail is None:
        done = 0
        for slot in range(slots.own_start, slots.own_stop):
            residue = (slot - pair.first) % slots.l
            done += _read_distances(slots, living, pair.second, residue, dying[done:])
    else:
        _pack(slots, living, mail, pair)
        exchange(link, mail.outgoing, mail.incoming)


@kernel
def _pack(slots: Slots, living: Living, mail: Mail, pair: Pair) -> None:
    """Read the distances that this worker holds, and work out who sends how many to whom.

    Needing slots map to holding slots by a rotation, and ranges are contiguous and nearly equal,
    so all that one worker needs from another is contiguous too.
    """
    outgoing, incoming = mail.outgoing, mail.incoming
    for rank in range(len(outgoing.counts)):
        outgoing.counts[rank] = incoming.counts[rank] = 0
    sent = received = 0
    for slot in range(slots.l):
        residue = (slot - pair.first) % slots.l
        holding = (pair.second + residue) % slots.l
        if slots.own_start <= holding < slots.own_stop:
            count = _read_distances(slots, living, pair.second, residue, outgoing.values[sent:])
            sent += count
            outgoing.counts[mail.owners[slot]] += count
            outgoing.starts[mail.owners[slot]] = sent - outgoing.counts[mail.owners[slot]]
        if slots.own_start <= slot < slots.own_stop:
            sender = mail.owners[holding]
            received += living.counts[residue]
            incoming.counts[sender] += living.counts[residue]
            incoming.starts[sender] = received - incoming.counts[sender]


@kernel
def _read_distances(slots: Slots, living: Living, cluster: int, residue: int, out: Floats) -> int:
    """Copy a dead cluster's distances to the live ids of one residue; return how many."""
    count = living.counts[residue]
    if count == 0:
        return 0
    slot, own_level = (cluster + residue) % slots.l, cluster // slots.l
    levels = living.levels[residue]
    below = live_below(living, residue, first_level_above(cluster, residue, slots.l))
    runs = runs_in(slots, slot, residue)
    for k in range(below):
        prefetch(slots.distances, position(runs, levels[min(k + _AHEAD, below - 1)], own_level))
        out[k] = slots.distances[np.uint64(position(runs, levels[k], own_level))]
    run = position(runs_in(slots, slot, cluster % slots.l), own_level, 0)
    for k in range(np.uint64(below), np.uint64(count)):
        out[k] = slots.distances[np.uint64(run + levels[k])]
    return count


@kernel
def _update_below(table: SlotRange, slot: int, pair: Pair, shares: Shares, dying: Floats) -> None:
    """Update a slot's pairs in which the survivor is the second id, and lower their bounds."""
    slots, queue = table.slots, table.queue
    residue, own_level = (slot - pair.first) % slots.l, pair.first // slots.l
    levels = table.living.levels[residue]
    below = live_below(table.living, residue, first_level_above(pair.first - 1, residue, slots.l))
    runs = runs_in(slots, slot, residue)
    for k in range(below):
        prefetch(slots.distances, position(runs, levels[min(k + _AHEAD, below - 1)], own_level))
        index = np.uint64(position(runs, levels[k], own_level))
        distance = lance_williams(shares, slots.distances[index], dying[k], pair.distance)
        slots.distances[index] = distance
        other = residue + slots.l * levels[k]
        bound = distance_of(queue, other)
        if distance <= bound and (distance < bound or pair.first < partner_of(queue, other)):
            set_nearest(queue, Pair(distance, other, pair.first))


@kernel
def _update_above(
    slots: Slots, living: Living, slot: int, pair: Pair, shares: Shares, dying: Floats
) -> Pair:
    """Update the survivor's own run in a slot, and return the closest pair in it."""
    residue = (slot - pair.first) % slots.l
    levels = living.levels[residue]
    above = live_below(living, residue, first_level_above(pair.first, residue, slots.l))
    run = position(runs_in(slots, slot, pair.first % slots.l), pair.first // slots.l, 0)
    lowest, at = np.inf, 0
    for k in range(np.uint64(above), np.uint64(living.counts[residue])):
        index = np.uint64(run + levels[k])
        distance = lance_williams(shares, slots.distances[index], dying[k], pair.distance)
        slots.distances[index] = distance
        if distance < lowest:
            lowest, at = distance, levels[k]
    return Pair(lowest, pair.first, residue + slots.l * at)

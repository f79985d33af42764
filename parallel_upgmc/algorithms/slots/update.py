"""Applying a merge to one worker's slots.

For each of its slots a worker reads the dying id's distances to one residue of ids, wherever they
are, and overwrites the surviving id's. Nobody writes the former or reads the latter during a step.
Reading and arithmetic share one loop, so that the arithmetic is done while memory is awaited.
"""

from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.algorithms.slots.exchange import exchange_dying
from parallel_upgmc.algorithms.slots.lines import Line, index_below, line_of, read_line
from parallel_upgmc.algorithms.slots.table import (
    Active,
    Buffers,
    SlotRange,
    live_below,
    read_run,
    set_nearest,
)
from parallel_upgmc.algorithms.store import apply
from parallel_upgmc.definitions.methods import Merge, lance_williams, merge_of
from parallel_upgmc.primitives.arrays import Floats
from parallel_upgmc.primitives.jit import kernel
from parallel_upgmc.primitives.machine import move
from parallel_upgmc.primitives.pair import NOBODY, Pair, earlier
from parallel_upgmc.primitives.queue import distance_of, partner_of, set_distance


class Parents(NamedTuple):
    """The two merging clusters' pairs with the live ids of one residue."""

    survivor: Line
    dying: Line
    received: int  # without shared memory: where the dying cluster's are in the buffers


@apply.register(SlotRange)
def _apply(table: SlotRange, link: Any, pair: Pair) -> None:
    slots, active = table.slots, table.active
    masses = active.masses
    merge = merge_of(table.method, pair.distance, masses[pair.first], masses[pair.second])
    masses[pair.first] += masses[pair.second]
    _remove(active, pair.second, slots.l)
    set_distance(table.queue, pair.second, np.inf)
    exchange_dying(slots, active, table.buffers, link, pair)
    best, done = Pair(np.inf, pair.first, NOBODY), 0
    for slot in range(slots.own_start, slots.own_stop):
        residue = (slot - pair.first) % slots.l
        if active.counts[residue]:
            survivor = line_of(slots, active, pair.first, residue)
            parents = Parents(survivor, line_of(slots, active, pair.second, residue), done)
            _update_below(table, parents, pair, merge)
            best = earlier(best, _update_above(table, parents, pair, merge))
            done += active.counts[residue]
            table.tally[0] += active.counts[residue] - (residue == pair.first % slots.l)
    set_nearest(table.queue, best)


@kernel
def _remove(active: Active, cluster: int, n_slots: int) -> None:
    residue = cluster % n_slots
    place = live_below(active, residue, cluster // n_slots)
    active.counts[residue] -= 1
    move(active.levels[residue], place, place + 1, active.counts[residue] - place)
    active.masses[cluster] = 0


@kernel
def _update_below(table: SlotRange, parents: Parents, pair: Pair, merge: Merge) -> None:
    """Update the pairs in which the survivor is the second id, and lower their bounds."""
    slots, queue, line = table.slots, table.queue, parents.survivor
    for k in range(line.below):
        index = index_below(slots.distances, line, k)
        to_dying = _to_dying(slots.distances, table.buffers, parents, k)
        other = line.residue + slots.l * line.levels[k]
        distance = lance_williams(
            merge, slots.distances[index], to_dying, table.active.masses[other]
        )
        slots.distances[index] = distance
        bound = distance_of(queue, other)
        if distance <= bound and (distance < bound or pair.first < partner_of(queue, other)):
            set_nearest(queue, Pair(distance, other, pair.first))


@kernel
def _update_above(table: SlotRange, parents: Parents, pair: Pair, merge: Merge) -> Pair:
    """Update the survivor's own run, and return the closest pair in it."""
    slots, line = table.slots, parents.survivor
    lowest, at = np.inf, 0
    for k in range(line.above, len(line.levels)):
        level = line.levels[np.uint64(k)]
        to_survivor = read_run(slots.distances, line.run + level)
        to_dying = _to_dying(slots.distances, table.buffers, parents, k)
        distance = lance_williams(
            merge, to_survivor, to_dying, table.active.masses[line.residue + slots.l * level]
        )
        slots.distances[np.uint64(line.run + level)] = distance
        if distance < lowest:
            lowest, at = distance, level
    return Pair(lowest, pair.first, line.residue + slots.l * at)


@kernel
def _to_dying(distances: Floats, buffers: Buffers | None, parents: Parents, k: int) -> float:
    if buffers is None:
        return read_line(distances, parents.dying, k)
    return buffers.incoming.values[np.uint64(parents.received + k)]

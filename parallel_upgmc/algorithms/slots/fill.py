"""Filling one worker's slots, from distances or from rows."""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.queue import Queue, distance_of, partner_of
from parallel_upgmc.algorithms.common.scanning import first_minimum
from parallel_upgmc.algorithms.metric_kernels.calling import OVERHANG, MetricKernel, measure
from parallel_upgmc.algorithms.slots.addressing import first_level_above, position, slot_length
from parallel_upgmc.algorithms.slots.distances import sum_terms
from parallel_upgmc.algorithms.slots.table import Active, Slots, runs_in, set_nearest
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.definitions.methods import ward_factor
from parallel_upgmc.definitions.metrics import ROOT_OF_SQUARES
from parallel_upgmc.definitions.pair import Pair, as_height, precedes
from parallel_upgmc.system.arrays import Array, Floats, Integers, int64

# The panels of this many coordinates stay in a core's nearest caches while the first ids pass by.
_CACHED = 1 << 12


@by_reference
class Filling(NamedTuple):
    """What the kernels that fill a worker's slots need."""

    slots: Slots
    queue: Queue
    tally: Integers
    on_squares: bool
    masses: Floats  # for Ward's method with weights; otherwise empty


class Run(NamedTuple):
    """The pairs of one first id in one slot."""

    first: int
    second: int  # of the first pair; the others follow at intervals of l
    start: int  # index in the table
    length: int


@entry
def lay_out(slots: Slots, active: Active, held_start: int, held_stop: int) -> None:
    """Place the slots that are held in this memory, and bring every id to life."""
    start = 0
    for slot in range(held_start, held_stop):
        slots.starts[slot] = start
        start += slot_length(slots.n, slots.l, slot)
    for residue in range(slots.l):
        active.counts[residue] = first_level_above(slots.n - 1, residue, slots.l)
        for level in range(active.counts[residue]):
            active.levels[residue, level] = level


@entry
def fill_from_distances(
    filling: Filling, start: int, stop: int, rows: Floats, scale: float, completes: bool
) -> None:
    """Take this worker's pairs from the rows ``start:stop`` of a condensed matrix."""
    slots, row_start = filling.slots, 0
    for first in range(start, stop):
        for slot in range(slots.own_start, slots.own_stop):
            run = _run_of(slots, slot, first)
            source, target = (
                rows[row_start + run.second - first - 1 :],
                slots.distances[run.start :],
            )
            _copy_run(source, slots.l, target[: run.length], scale, filling.on_squares)
            if completes:
                _complete(filling, run)
        row_start += slots.n - 1 - first


@kernel
def _copy_run(source: Floats, stride: int, target: Floats, scale: float, squares: bool) -> None:
    for k in range(len(target)):
        distance = source[np.uint64(k * stride)] * scale
        target[k] = distance * distance if squares else distance


@entry
def fill_from_points(
    filling: Filling,
    start: int,
    stop: int,
    metric: int,
    points: Floats,
    panels: Floats,
    sums: Floats,
) -> None:
    """Compute this worker's pairs whose first ids are ``start:stop``."""
    slots, count = filling.slots, max(1, _CACHED // panels[0, 0].size)
    for slot in range(slots.own_start, slots.own_stop):
        for lowest in range(start, min(stop, start + slots.l)):
            firsts, seconds = range(lowest, stop, slots.l), panels[(slot - lowest) % slots.l]
            for part in range(0, len(seconds), count):
                for first in firsts:
                    run = _run_of(slots, slot, first)
                    _sum_part(slots, run, metric, points[first], seconds, part, count, sums)
            for first in firsts:
                run = _run_of(slots, slot, first)
                values = slots.distances[run.start :][: run.length]
                for k in range(len(values) if metric == ROOT_OF_SQUARES else 0):
                    values[k] = as_height(values[k]) if filling.on_squares else np.sqrt(values[k])
                _complete(filling, run)


@kernel
def _sum_part(
    slots: Slots,
    run: Run,
    metric: int,
    point: Floats,
    panels: Floats,
    part: int,
    count: int,
    sums: Floats,
) -> None:
    """Write a run's sums for the second ids in ``count`` panels from the panel ``part`` on."""
    width, level = panels.shape[2], run.second // slots.l
    low, high = max(level, part * width), min(level + run.length, (part + count) * width)
    if low < high:
        for panel in range(low // width, (high - 1) // width + 1):
            sum_terms(metric, point, panels[panel], sums[panel * width :])
        source, target = sums[low:high], slots.distances[run.start + low - level :]
        for k in range(len(source)):
            target[k] = source[k]


class Block(NamedTuple):
    """Room for a metric kernel's work."""

    firsts: Array
    seconds: Array
    distances: Floats


def new_block() -> Block:
    """Return room that stays in a core's own cache."""
    return Block(np.empty(48, np.int32), np.empty(512, np.int32), np.empty((48, 512 + OVERHANG)))


@entry
def fill_by_metric_kernel(
    filling: Filling, start: int, stop: int, metric_kernel: MetricKernel, room: Block
) -> None:
    """Measure this worker's pairs whose first ids are ``start:stop``."""
    slots, stride = filling.slots, filling.slots.l * len(room.firsts)
    for slot in range(slots.own_start, slots.own_stop):
        for residue in range(start, min(stop, start + slots.l)):
            for lowest in range(residue, stop, stride):
                firsts = room.firsts[: _list_ids(lowest, stop, slots.l, room.firsts)]
                width = slots.l * len(room.seconds)
                for second in range(_run_of(slots, slot, lowest).second, slots.n, width):
                    seconds = room.seconds[: _list_ids(second, slots.n, slots.l, room.seconds)]
                    measure(metric_kernel, firsts, seconds, room.distances)
                    for k in range(len(firsts)):
                        _copy_part(
                            slots, _run_of(slots, slot, firsts[k]), seconds, room.distances[k]
                        )
                for first in firsts:
                    _complete(filling, _run_of(slots, slot, first))


@kernel
def _list_ids(start: int, stop: int, step: int, room: Array) -> int:
    count = min(len(room), (stop - start + step - 1) // step)
    for k in range(count):
        room[k] = start + k * step
    return count


@kernel
def _copy_part(slots: Slots, run: Run, seconds: Array, distances: Floats) -> None:
    """Copy the distances to some consecutive ids of a residue, as far as they are in a run."""
    shift = (seconds[0] - run.second) // slots.l
    source, target = (
        distances[max(0, -shift) : len(seconds)],
        slots.distances[run.start + max(0, shift) :],
    )
    for k in range(len(source)):
        target[k] = source[k]


@kernel
def set_distances(slots: Slots, one: int, others: Integers, distances: Floats) -> None:
    """Write an id's pairs with some of one residue. ``complete_runs`` must follow in the end."""
    slot, own = (one + others[0]) % slots.l, one // slots.l
    above, below = runs_in(slots, slot, one % slots.l), runs_in(slots, slot, others[0] % slots.l)
    for k in range(len(others)):
        level = int64(np.uint32(others[k]) // np.uint32(slots.l))
        at = position(above, own, level) if one < others[k] else position(below, level, own)
        slots.distances[np.uint64(at)] = distances[k]


@entry
def complete_runs(filling: Filling, start: int, stop: int) -> None:
    """Take note of this worker's pairs whose first ids are ``start:stop``."""
    for slot in range(filling.slots.own_start, filling.slots.own_stop):
        for first in range(start, stop):
            _complete(filling, _run_of(filling.slots, slot, first))


@kernel
def _complete(filling: Filling, run: Run) -> None:
    slots, masses = filling.slots, filling.masses
    for k in range(run.length if len(masses) else 0):
        factor = ward_factor(masses[run.first], masses[run.second + slots.l * k])
        slots.distances[run.start + k] *= factor
    _note_nearest(slots, filling.queue, run)
    filling.tally[0] += run.length


@kernel
def _run_of(slots: Slots, slot: int, first: int) -> Run:
    residue = (slot - first) % slots.l
    level = first_level_above(first, residue, slots.l)
    start = position(runs_in(slots, slot, first % slots.l), first // slots.l, level)
    length = first_level_above(slots.n - 1, residue, slots.l) - level
    return Run(int64(first), residue + slots.l * level, start, length)


@kernel
def _note_nearest(slots: Slots, queue: Queue, run: Run) -> None:
    """Let a run's closest pair compete for the entry of its first id."""
    if run.length == 0:
        return
    at = first_minimum(slots.distances[run.start : run.start + run.length])
    nearest = Pair(slots.distances[run.start + at], run.first, run.second + slots.l * at)
    known = Pair(distance_of(queue, run.first), run.first, partner_of(queue, run.first))
    if precedes(nearest, known):
        set_nearest(queue, nearest)

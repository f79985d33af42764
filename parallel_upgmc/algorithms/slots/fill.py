"""Filling one worker's slots, from distances or from points."""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.slots.addressing import first_level_above, position, slot_length
from parallel_upgmc.algorithms.slots.table import Active, Slots, runs_in, set_nearest
from parallel_upgmc.primitives.arrays import Floats, Integers
from parallel_upgmc.primitives.jit import entry, kernel
from parallel_upgmc.primitives.machine import lowest_bit
from parallel_upgmc.primitives.pair import Pair, as_height, precedes
from parallel_upgmc.primitives.queue import Queue, distance_of, partner_of
from parallel_upgmc.primitives.vectors import LANES, at_most, least, load, smaller, spread, store

#: Points whose distances to one point are summed at once, in four vectors.
PANEL = 4 * LANES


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
    slots: Slots, queue: Queue, tally: Integers, start: int, stop: int, rows: Floats, scale: float
) -> None:
    """Take this worker's pairs from the rows ``start:stop`` of a condensed matrix."""
    row_start = 0
    for first in range(start, stop):
        for slot in range(slots.own_start, slots.own_stop):
            run = _run_of(slots, slot, first)
            source = rows[row_start + run.second - first - 1 :]
            target = slots.distances[run.start :]
            for k in range(run.length):
                distance = source[np.uint64(k * slots.l)] * scale
                target[k] = distance * distance
            _note_nearest(slots, queue, run)
            tally[0] += run.length
        row_start += slots.n - 1 - first


@entry
def arrange_panels(points: Floats, start: int, stop: int, panels: Floats) -> None:
    """Copy points to ``panels[residue, level // width, axis, level % width]``."""
    n_slots, width = len(panels), panels.shape[3]
    for point in range(start, stop):
        residue, level = point % n_slots, point // n_slots
        for axis in range(points.shape[1]):
            panels[residue, level // width, axis, level % width] = points[point, axis]


@entry
def fill_from_points(
    slots: Slots,
    queue: Queue,
    tally: Integers,
    start: int,
    stop: int,
    points: Floats,
    panels: Floats,
    sums: Floats,
) -> None:
    """Compute this worker's pairs whose first ids are ``start:stop``."""
    width = panels.shape[3]
    for slot in range(slots.own_start, slots.own_stop):
        for first in range(start, stop):
            run = _run_of(slots, slot, first)
            if run.length == 0:
                continue
            residue, level = run.second % slots.l, run.second // slots.l
            for panel in range(level // width, (level + run.length - 1) // width + 1):
                _sum_squares(points[first], panels[residue, panel], sums[panel * width :])
            source, target = sums[level:], slots.distances[run.start :]
            for k in range(run.length):
                target[k] = as_height(source[k])
            _note_nearest(slots, queue, run)
            tally[0] += run.length


@kernel
def _sum_squares(point: Floats, panel: Floats, out: Floats) -> None:
    """Write the squared distances from a point to those of a panel, summed axis by axis."""
    if panel.shape[1] == 1:
        out[0] = 0.0
        for axis in range(len(point)):
            out[0] += (panel[axis, 0] - point[axis]) * (panel[axis, 0] - point[axis])
        return
    a = b = c = d = spread(0.0)
    for axis in range(len(point)):
        here, row = spread(point[axis]), axis * PANEL
        a = a + _square(load(panel, row) - here)
        b = b + _square(load(panel, row + LANES) - here)
        c = c + _square(load(panel, row + 2 * LANES) - here)
        d = d + _square(load(panel, row + 3 * LANES) - here)
    store(out, 0, a)
    store(out, LANES, b)
    store(out, 2 * LANES, c)
    store(out, 3 * LANES, d)


@kernel
def _square(vector: Floats) -> Floats:
    return vector * vector


@kernel
def _run_of(slots: Slots, slot: int, first: int) -> Run:
    residue = (slot - first) % slots.l
    level = first_level_above(first, residue, slots.l)
    start = position(runs_in(slots, slot, first % slots.l), first // slots.l, level)
    length = first_level_above(slots.n - 1, residue, slots.l) - level
    return Run(first, residue + slots.l * level, start, length)


@kernel
def _note_nearest(slots: Slots, queue: Queue, run: Run) -> None:
    """Let a run's closest pair compete for the entry of its first id."""
    if run.length == 0:
        return
    at = _first_minimum(slots.distances[run.start : run.start + run.length])
    nearest = Pair(slots.distances[run.start + at], run.first, run.second + slots.l * at)
    known = Pair(distance_of(queue, run.first), run.first, partner_of(queue, run.first))
    if precedes(nearest, known):
        set_nearest(queue, nearest)


@kernel
def _first_minimum(values: Floats) -> int:
    whole = len(values) - len(values) % LANES
    lows = spread(np.inf)
    for k in range(0, whole, LANES):
        lows = smaller(load(values, k), lows)
    lowest = least(lows)
    for k in range(whole, len(values)):
        lowest = min(lowest, values[k])
    for k in range(0, whole, LANES):
        found = at_most(load(values, k), lowest)
        if found:
            return k + lowest_bit(found)
    while values[whole] != lowest:
        whole += 1
    return whole

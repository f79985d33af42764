"""Filling the table of ``parts``, with one pass of codes over all pairs of points."""

import numpy as np

from parallel_upgmc.algorithms.common.polling import may_go_on
from parallel_upgmc.algorithms.members import tuning
from parallel_upgmc.algorithms.members.indexes import batches
from parallel_upgmc.algorithms.members.parts import CUT_BITS, Parts, factor_for
from parallel_upgmc.algorithms.members.worker import Worker
from parallel_upgmc.algorithms.search.filter.codes import CLIP
from parallel_upgmc.algorithms.search.filter.tiles import LENGTH, MARGIN, PANEL, TILE_ROWS
from parallel_upgmc.algorithms.search.groups import (
    BLOCK_COLUMNS,
    CodedColumns,
    Grouping,
    bounds_at,
    multiply_block,
)
from parallel_upgmc.algorithms.store import Team
from parallel_upgmc.compiler.jit import entry, kernel
from parallel_upgmc.compiler.vectors import SINGLE_LANES, larger, load, spread, store
from parallel_upgmc.definitions.metrics import METRICS
from parallel_upgmc.system.arrays import Array, Integers, Singles, aligned

# The side of a square that is mirrored while it is in the cache.
_MIRRORED = 256


def new_parts(worker: Worker, grouping: Grouping, codes: CodedColumns) -> Parts:
    """Cut the groups of a grouping into parts, and fill their table. All workers call this."""
    grouping = _with_small_groups(grouping, tuning.most_parts(worker.job))
    team, count = worker.team, len(grouping.starts) - 1
    room = team.arrays["table"][: tuning.part_table_length(count)]
    team.claim(room)
    team.barrier()
    if not team.shares_memory:
        room[:] = 0
    table = room.view(np.uint16)[: count * count].reshape(count, count)
    _fill_upper_triangle(worker, grouping, codes, table)
    team.combine(room.view(np.int64))
    _mirror(worker.local, table)
    numbers = np.empty(worker.job.n, np.int32)
    numbers[grouping.members] = grouping.numbers
    error_bounds = np.maximum.reduceat(_error_bounds(codes)[grouping.members], grouping.starts[:-1])
    factor = factor_for(codes.frame.scale, codes.frame.stretch)
    takes_square = METRICS[worker.job.metric].degree != 2
    members = grouping.members.copy()
    return Parts(table, grouping.starts, members, numbers, error_bounds, factor, takes_square)


def _with_small_groups(grouping: Grouping, most: int) -> Grouping:
    """Large parts are dear to measure. So split them, as far as a third more parts allow."""
    sizes = np.diff(grouping.starts)
    most, largest = min(most, 4 * len(sizes) // 3), 8
    while np.sum(-(-sizes // largest)) > most:
        largest += largest // 4
    is_start = (np.arange(len(grouping.members)) - grouping.starts[grouping.numbers]) % largest == 0
    starts = np.append(np.flatnonzero(is_start), len(is_start))
    return grouping._replace(starts=starts, numbers=np.cumsum(is_start, dtype=np.int32) - 1)


def _error_bounds(codes: CodedColumns) -> Singles:
    """Return each point's: its code's slack, and twice the float32 error; infinite if clipped."""
    lengths, margins = np.abs(codes.rows[:, LENGTH]), codes.rows[:, MARGIN]
    error, squares = np.float32(1 - codes.frame.shrinkage), 2 * (2 * lengths + margins)
    is_bounded = (squares < CLIP * CLIP / 16) & (error < 0.5)
    return np.where(is_bounded, margins / 2 + 2 * error * squares, np.float32(np.inf))


def _fill_upper_triangle(
    worker: Worker, grouping: Grouping, codes: CodedColumns, table: Array
) -> None:
    """The workers take batches of rows in turn."""
    team, poller, n = worker.team, worker.poller, worker.job.n
    rows = np.append(grouping.members, np.zeros(TILE_ROWS, np.int64))
    line = aligned((BLOCK_COLUMNS,), np.float32)
    line[:] = 0
    every_batch = [*batches(np.diff(grouping.starts), tuning.CODE_BATCH)]
    for start, stop in every_batch[team.rank :: team.size]:
        maxima = np.zeros((stop - start, len(table)), np.float32)
        poller.run(_find_maxima, grouping, codes, rows, start, line, maxima, poller.cells)
        table[start:stop, start:] = maxima[:, start:].view(np.uint32) >> CUT_BITS
        first, last = grouping.starts[[start, stop]]
        worker.progress.report(len(table), (last - first) * (1 - first / n) * team.size)


def _mirror(team: Team, table: Array) -> None:
    for top in range(team.rank * _MIRRORED, len(table), team.size * _MIRRORED):
        rows = slice(top, top + _MIRRORED)
        for left in range(0, top, _MIRRORED):
            table[rows, left : left + _MIRRORED] = table[left : left + _MIRRORED, rows].T.copy()
        corner = np.triu(table[rows, rows], 1)
        table[rows, rows] = corner + corner.T
        team.tick()
    team.barrier()


@entry
def _find_maxima(
    grouping: Grouping,
    codes: CodedColumns,
    rows: Integers,
    first_part: int,
    line: Singles,
    maxima: Singles,
    poll: Integers,
) -> None:
    """Write the greatest values between some consecutive parts and all parts from those on."""
    start, stop = grouping.starts[first_part], grouping.starts[first_part + len(maxima)]
    work = TILE_ROWS * BLOCK_COLUMNS // PANEL * (codes.panels.shape[1] + 16)
    for left in range(start // PANEL * PANEL, len(grouping.members), BLOCK_COLUMNS):
        for first in range(start, stop, TILE_ROWS):
            if not may_go_on(poll, work):
                return
            multiply_block(codes, rows[first:], left)
            for row in range(first, min(first + TILE_ROWS, stop)):
                length = spread(codes.rows[np.uint64(rows[np.uint64(row)]), LENGTH])
                for k in range(0, BLOCK_COLUMNS, SINGLE_LANES):
                    store(line, k, larger(bounds_at(codes, row - first, k) + length, load(line, k)))
                part = grouping.numbers[np.uint64(row)]
                if row + 1 == grouping.starts[part + 1]:
                    _empty_line(line, grouping.numbers[left:], maxima[part - first_part])


@kernel
def _empty_line(line: Singles, numbers: Array, maxima: Singles) -> None:
    """Take each part's greatest value out of the line, without a branch.

    Floats that are not negative compare as their bits do, and integers are quicker to compare.
    """
    values, out = line.view(np.int32), maxima.view(np.int32)
    part = numbers[0]
    highest = out[part]
    for k in range(min(BLOCK_COLUMNS, len(numbers))):
        highest = max(highest & -np.int32(numbers[k] == part), values[k])
        part = numbers[k]
        out[np.uint32(part)] = highest
    for k in range(0, BLOCK_COLUMNS, SINGLE_LANES):
        store(line, k, spread(np.float32(0)))

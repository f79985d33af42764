"""A self-join of all points by a metric's kernel, which gives exact distances."""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms import metric_kernels
from parallel_upgmc.algorithms.metric_kernels.calling import OVERHANG, MetricKernel, measure
from parallel_upgmc.algorithms.search.groups import BLOCK_COLUMNS, BLOCK_ROWS, word_of_hits
from parallel_upgmc.algorithms.search.neighbours import neighbour
from parallel_upgmc.algorithms.search.self_join import (
    Rows,
    SelfJoin,
    has_room,
    is_new_pair,
    offer,
    rows_before,
)
from parallel_upgmc.algorithms.store import Job, Team
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.compiler.machine import lowest_bit
from parallel_upgmc.system.arrays import LANES, SLICE_WORK, Array, Floats, Integers, aligned


@by_reference
class Blocks(NamedTuple):
    """The columns, and one worker's room for measuring rows against them."""

    metric_kernel: MetricKernel
    pair_work: int
    columns: Array
    points: Array  # of a block's rows
    distances: Floats  # of a block


class MetricJoin(SelfJoin):
    """It measures every pair, and so meets any that has no distance."""

    width = BLOCK_COLUMNS

    def __init__(self, job: Job, team: Team, metric_kernel: MetricKernel) -> None:
        super().__init__(job, team, np.arange(job.n), np.arange(job.n))
        self._metric_kernel, self._pair_work = metric_kernel, metric_kernels.pair_work(job)
        self._rows = min(self._rows, 4 * BLOCK_ROWS)

    def pair_nanoseconds(self) -> float:
        return self._pair_work / 2

    def rows_to_pass(self, radii: Floats) -> int:
        return len(radii)

    def take_columns(self, nodes: Integers) -> None:
        rooms = np.empty(BLOCK_ROWS, np.int32), aligned((BLOCK_ROWS, BLOCK_COLUMNS + OVERHANG))
        self._blocks = Blocks(self._metric_kernel, self._pair_work, nodes.astype(np.int32), *rooms)

    def pass_over(self, rows: Rows, block: int, mailed: int) -> tuple[int, int]:
        return _pass(self._blocks, rows, block, mailed)


@entry
def _pass(blocks: Blocks, rows: Rows, block: int, mailed: int) -> tuple[int, int]:
    count, work = 0, 0
    for left in range(block * BLOCK_COLUMNS, len(blocks.columns), BLOCK_COLUMNS):
        if work > SLICE_WORK or not has_room(rows, mailed, BLOCK_COLUMNS):
            break
        columns = blocks.columns[left : left + BLOCK_COLUMNS]
        count = rows_before(rows, left + BLOCK_COLUMNS, count)
        for first in range(0, count, BLOCK_ROWS):
            places = rows.places[first : min(first + BLOCK_ROWS, count)]
            for row in range(len(places)):
                blocks.points[row] = rows.order[places[row]]
            measure(blocks.metric_kernel, blocks.points[: len(places)], columns, blocks.distances)
            for row in range(len(places)):
                mailed = _take_hits(rows, places[row], left, columns, blocks.distances[row], mailed)
        work += count * BLOCK_COLUMNS * blocks.pair_work
        block += 1
    return block, mailed


@kernel
def _take_hits(
    rows: Rows, place: int, left: int, columns: Array, distances: Floats, mailed: int
) -> int:
    for start in range(0, len(columns), 64):
        hits = word_of_hits(distances, start, rows.radii[place], LANES)
        while hits:
            k = start + lowest_bit(hits)
            hits &= hits - 1
            if k < len(columns) and is_new_pair(rows, place, left + k, columns[k]):
                packed = neighbour(distances[k], columns[k], True)
                mailed = offer(rows, place, left + k, packed, mailed)
    return mailed

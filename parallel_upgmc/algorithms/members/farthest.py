"""Complete linkage in many dimensions: codes rule out most pairs as the farthest.

The argument of ``filter.codes`` also runs the other way. If a tile gives the raw value B for two
points, half their squared distance lies between B / (1 + a) and (1 + a) (B + both *allowances*).
"""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.margins import COMPARISON
from parallel_upgmc.algorithms.common.polling import may_go_on
from parallel_upgmc.algorithms.members.clusters import list_members
from parallel_upgmc.algorithms.members.evaluator import Evaluator, evaluate
from parallel_upgmc.algorithms.metric_kernels.calling import measure
from parallel_upgmc.algorithms.search.filter.codes import CLIP
from parallel_upgmc.algorithms.search.filter.encoding import Codes
from parallel_upgmc.algorithms.search.filter.tiles import LENGTH, MARGIN, PANEL, TILE_ROWS
from parallel_upgmc.algorithms.search.groups import (
    BLOCK_COLUMNS,
    BLOCK_ROWS,
    CodedLineup,
    Lineup,
    bounds_at,
    multiply_block,
    word_of_hits,
)
from parallel_upgmc.compiler.jit import by_reference, kernel
from parallel_upgmc.compiler.machine import lowest_bit
from parallel_upgmc.compiler.vectors import SINGLE_LANES, larger, load, spread, store
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import Floats, Integers, Singles, aligned


@by_reference
class CodeEvaluator(NamedTuple):
    """It measures clusters against the last few of a lineup, whose members are the panels."""

    evaluator: Evaluator
    codes: CodedLineup
    lineup: Lineup
    allowances: Singles  # by point
    rows: Integers
    raws: Singles  # [row, column in the block]
    limits: Singles  # by column in the block: a raw value and its row's allowance must reach it
    highest: Singles  # by number: the greatest raw value so far
    positions: Integers  # of one row's candidates


def allowances_of(codes: Codes) -> Singles:
    """Return each point's: its code's slack, and twice the float32 error; infinite if clipped."""
    lengths, margins = np.abs(codes.rows[:, LENGTH]), codes.rows[:, MARGIN]
    error, squares = np.float32(1 - codes.frame.shrinkage), 2 * (2 * lengths + margins)
    is_bounded = (squares < CLIP * CLIP / 16) & (error < 0.5)
    return np.where(is_bounded, margins / 2 + 2 * error * squares, np.float32(np.inf))


def new_code_evaluator(
    evaluator: Evaluator, codes: CodedLineup, lineup: Lineup, allowances: Singles
) -> CodeEvaluator:
    """Return an evaluator with room of its own."""
    raws, limits = (
        aligned((BLOCK_ROWS, BLOCK_COLUMNS), np.float32),
        np.empty(BLOCK_COLUMNS, np.float32),
    )
    highest, positions = np.empty(len(lineup.nodes), np.float32), np.empty(BLOCK_COLUMNS, np.int64)
    return CodeEvaluator(
        evaluator,
        codes,
        lineup,
        allowances,
        np.zeros(BLOCK_ROWS, np.int64),
        raws,
        limits,
        highest,
        positions,
    )


@evaluate.register(CodeEvaluator)
def _evaluate(g: CodeEvaluator, big: int, smalls: Integers, out: Floats) -> None:
    first, stop = len(g.highest) - len(smalls), len(g.lineup.members)
    for k in range(len(smalls)):
        out[k] = g.highest[first + k] = 0
    for left in range(g.lineup.starts[first] // PANEL * PANEL, stop, BLOCK_COLUMNS):
        member, width = big, min(BLOCK_COLUMNS, stop - left)
        while member != NOBODY and may_go_on(g.evaluator.poll, 0):
            count, member = list_members(g.evaluator.state, member, g.rows)
            may_go_on(g.evaluator.poll, count * width * g.evaluator.pair_work // 2)
            _multiply(g, count, left)
            _set_limits(g, first, left, width)
            for row in range(count):
                for k in range(_measure_candidates(g, row, left, width)):
                    number = g.lineup.numbers[g.positions[k]] - first
                    out[number] = max(out[number], g.evaluator.block[0, k])


@kernel
def _multiply(g: CodeEvaluator, count: int, left: int) -> None:
    """Write the raw values, and each column's greatest in the place of its limit."""
    for first in range(0, count, TILE_ROWS):
        multiply_block(g.codes, g.rows[first:], left)
        for row in range(first, min(first + TILE_ROWS, count)):
            length = spread(g.codes.rows[g.rows[row], LENGTH])
            for k in range(0, BLOCK_COLUMNS, SINGLE_LANES):
                raw = bounds_at(g.codes, row - first, k) + length
                store(g.raws, row * BLOCK_COLUMNS + k, raw)
                store(g.limits, k, larger(raw, load(g.limits, k)) if row else raw)


@kernel
def _set_limits(g: CodeEvaluator, first: int, left: int, width: int) -> None:
    """A pair may be the farthest if its upper bound reaches the greatest lower bound."""
    numbers, members = g.lineup.numbers[left:], g.lineup.members[left:]
    share = np.float32((1 - 2 * COMPARISON) / g.codes.frame.stretch**2)
    for k in range(width):
        g.highest[np.uint32(numbers[k])] = max(g.highest[np.uint32(numbers[k])], g.limits[k])
    for k in range(width):
        limit = share * g.highest[np.uint32(numbers[k])] - g.allowances[np.uint32(members[k])]
        g.limits[k] = limit if numbers[k] >= first else np.nan
    for k in range(width, BLOCK_COLUMNS):
        g.limits[k] = np.nan


@kernel
def _measure_candidates(g: CodeEvaluator, row: int, left: int, width: int) -> int:
    evaluator, count, allowance = g.evaluator, 0, g.allowances[g.rows[row]]
    for start in range(0, width, 64):
        for k in range(start, start + 64, SINGLE_LANES):
            store(g.raws[row], k, load(g.limits, k) - load(g.raws[row], k))
        hits = word_of_hits(g.raws[row], start, allowance, SINGLE_LANES)
        while hits:
            position, hits = np.uint64(left + start + lowest_bit(hits)), hits & (hits - 1)
            g.positions[count], evaluator.columns[count] = position, g.lineup.members[position]
            count += 1
    if count:
        evaluator.rows[0] = g.rows[row]
        measure(
            evaluator.metric_kernel, evaluator.rows[:1], evaluator.columns[:count], evaluator.block
        )
    return count

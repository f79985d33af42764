"""The distance between two clusters, from their members. It alone decides merges.

It is a function of the two clusters: the same bits whenever, wherever and in whatever company it
is computed. For each member of the smaller cluster, a *column*, the distances to the bigger one's
members are summed in their order; then those sums are, in theirs.
"""

from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.polling import may_go_on
from parallel_upgmc.algorithms.members.clusters import Clusters, list_members
from parallel_upgmc.algorithms.metric_kernels.calling import OVERHANG, MetricKernel, measure
from parallel_upgmc.algorithms.search.groups import BLOCK_COLUMNS, BLOCK_ROWS
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.compiler.kernels import interface
from parallel_upgmc.compiler.vectors import LANES, larger, load, smaller, spread, store
from parallel_upgmc.definitions.methods import COMPLETE
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import Array, Floats, Integers, aligned, int64

#: A column's sum over the first members of a lineage. It spares a growing cluster their distances.
MEMO = np.dtype(
    [
        *((name, np.int32) for name in ("lineage", "count", "last", "padding")),
        ("sums", np.float64, 3),
    ]
)
TOTAL, LEAST, GREATEST = range(3)
# Fewer columns than this go to the metric's kernel as rows. A smaller cluster needs no memo.
_NARROW, _WORTH_A_MEMO = 4, 16


@by_reference
class Evaluator(NamedTuple):
    """What one worker needs to measure clusters."""

    state: Clusters
    metric_kernel: MetricKernel
    pair_work: int
    poll: Integers
    memos: Array  # of MEMO, by point
    keeps_memos: bool  # only if no other worker has the same columns
    rows: Array
    weights: Floats  # of the rows
    columns: Array
    sums: Floats  # [TOTAL | LEAST | GREATEST, column]
    block: Floats


def new_evaluator(
    state: Clusters, metric_kernel: MetricKernel, work: int, poll: Integers, memos: Array
) -> Evaluator:
    """Return an evaluator with room of its own."""
    rows, columns = np.empty(BLOCK_ROWS, np.int32), np.empty(BLOCK_COLUMNS, np.int32)
    weights, sums = np.empty(BLOCK_ROWS), aligned((3, BLOCK_COLUMNS))
    block = aligned((BLOCK_ROWS, BLOCK_COLUMNS + OVERHANG))
    return Evaluator(
        state, metric_kernel, work, poll, memos, True, rows, weights, columns, sums, block
    )


def without_memos(evaluator: Any) -> Any:
    """Return an evaluator that reads memos and writes none. Boxes have no use for them."""
    return evaluator._replace(keeps_memos=False) if isinstance(evaluator, Evaluator) else evaluator


@interface
def evaluate(evaluator: Any, big: int, smalls: Integers, out: Floats) -> None:
    """Write the distances from a cluster to some smaller ones."""
    raise NotImplementedError


@interface
def distance_and_floor(
    evaluator: Any, big: int, small: Integers, room: Floats
) -> tuple[float, float]:
    """Return the distance of one pair, and its *floor*.

    No pair that later merges make of several is computed below the least of their floors.
    """
    evaluate(evaluator, big, small, room)
    return room[0], room[0] * (1 - 2 * evaluator.state.margin)


@entry
def evaluate_all(evaluator: Any, bigs: Integers, smalls: Integers, out: Floats) -> None:
    """Write the distances of some pairs. Those of one bigger cluster are best kept together."""
    start = 0
    for stop in range(1, len(bigs) + 1):
        if stop == len(bigs) or bigs[stop] != bigs[start]:
            evaluate(evaluator, bigs[start], smalls[start:stop], out[start:stop])
            start = stop


@kernel
def mean_of(total: float, least: float, greatest: float, mass: float) -> float:
    """Rounding must not take a mean beyond its terms, or ties would be lost."""
    return min(max(total / mass, least), greatest)


@evaluate.register(Evaluator)
def _evaluate(evaluator: Evaluator, big: int, smalls: Integers, out: Floats) -> None:
    state, done, member = evaluator.state, 0, int64(smalls[0])
    total, least, greatest = 0.0, np.inf, 0.0
    while done < len(smalls) and may_go_on(evaluator.poll, 0):
        count, member = _next_columns(evaluator, big, smalls[done:], member)
        _sum_columns(evaluator, big, evaluator.columns[:count])
        for k in range(count):
            point = state.points[evaluator.columns[k]]
            total += point.weight * evaluator.sums[TOTAL, k]
            least, greatest = (
                min(least, evaluator.sums[LEAST, k]),
                max(greatest, evaluator.sums[GREATEST, k]),
            )
            if point.next == NOBODY:
                mass = state.clusters[big].mass * state.clusters[smalls[done]].mass
                least = greatest if state.method == COMPLETE else least
                out[done], done = mean_of(total, least, greatest, mass), done + 1
                total, least, greatest = 0.0, np.inf, 0.0


@kernel
def _next_columns(evaluator: Evaluator, big: int, smalls: Integers, member: int) -> tuple[int, int]:
    """Take the next members whose memos cover the same rows, from one of the first cluster on."""
    known, count, k = _rows_known(evaluator, big, member), 0, 0
    while (
        member != NOBODY and count < BLOCK_COLUMNS and _rows_known(evaluator, big, member) == known
    ):
        evaluator.columns[count], count = member, count + 1
        member = int64(evaluator.state.points[member].next)
        if member == NOBODY and k + 1 < len(smalls):
            member, k = smalls[k + 1], k + 1
    return count, member


@kernel
def _rows_known(evaluator: Evaluator, big: int, column: int) -> int:
    cluster = evaluator.state.clusters[big]
    is_known = cluster.size >= _WORTH_A_MEMO and evaluator.memos[column].lineage == cluster.lineage
    return int64(evaluator.memos[column].count) if is_known else 0


@kernel
def _sum_columns(evaluator: Evaluator, big: int, columns: Array) -> None:
    """Fill ``sums``, going on from the memos."""
    state, sums, known = evaluator.state, evaluator.sums, _rows_known(evaluator, big, columns[0])
    for k in range(len(columns)):
        for kind, start in enumerate((0.0, np.inf, 0.0)):
            sums[kind, k] = evaluator.memos[columns[k]].sums[kind] if known else start
    member = int64(state.points[evaluator.memos[columns[0]].last].next) if known else big
    while member != NOBODY:
        count, member = list_members(state, member, evaluator.rows)
        if not may_go_on(evaluator.poll, count * len(columns) * evaluator.pair_work):
            return
        if len(columns) < min(_NARROW, count):
            _add_by_column(evaluator, evaluator.rows[:count], columns)
        else:
            _add_by_row(evaluator, evaluator.rows[:count], columns)
    if evaluator.keeps_memos and state.clusters[big].size >= _WORTH_A_MEMO:
        _remember(evaluator, state.clusters[big], columns)


@kernel
def _add_by_row(evaluator: Evaluator, rows: Array, columns: Array) -> None:
    measure(evaluator.metric_kernel, rows, columns, evaluator.block)
    for row in range(len(rows)):
        evaluator.weights[row] = evaluator.state.points[rows[row]].weight
    totals, lows, highs = evaluator.sums[TOTAL], evaluator.sums[LEAST], evaluator.sums[GREATEST]
    for k in range(0, len(columns), LANES):
        total, low, high = load(totals, k), load(lows, k), load(highs, k)
        for row in range(len(rows)):
            distances = load(evaluator.block, row * evaluator.block.shape[1] + k)
            total = total + spread(evaluator.weights[np.uint64(row)]) * distances
            low, high = smaller(low, distances), larger(high, distances)
        store(totals, k, total)
        store(lows, k, low)
        store(highs, k, high)


@kernel
def _add_by_column(evaluator: Evaluator, rows: Array, columns: Array) -> None:
    measure(evaluator.metric_kernel, columns, rows, evaluator.block)
    for k in range(len(columns)):
        total, least, greatest = (
            evaluator.sums[TOTAL, k],
            evaluator.sums[LEAST, k],
            evaluator.sums[GREATEST, k],
        )
        for row in range(len(rows)):
            distance = evaluator.block[k, row]
            total += evaluator.state.points[rows[row]].weight * distance
            least, greatest = min(least, distance), max(greatest, distance)
        evaluator.sums[TOTAL, k], evaluator.sums[LEAST, k], evaluator.sums[GREATEST, k] = (
            total,
            least,
            greatest,
        )


@kernel
def _remember(evaluator: Evaluator, cluster: Any, columns: Array) -> None:
    """A memo gives way only to one that is worth about as much."""
    for k in range(len(columns)):
        memo = evaluator.memos[columns[k]]
        if 2 * cluster.size > memo.count:
            memo.lineage, memo.count, memo.last = cluster.lineage, cluster.size, cluster.last
            for kind in range(3):
                memo.sums[kind] = evaluator.sums[kind, k]

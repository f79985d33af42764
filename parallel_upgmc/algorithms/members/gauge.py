"""The distance between two clusters, from their members. It alone decides merges.

It is a function of the two clusters: the same bits whenever, wherever and in whatever company it
is computed. For each member of the smaller cluster, a *column*, the distances to the bigger one's
members are summed in their order; then those sums are, in theirs.
"""

from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.algorithms.members.clusters import Clusters, list_members
from parallel_upgmc.algorithms.members.pulse import beat
from parallel_upgmc.algorithms.rulers.calling import OVERHANG, Ruler, measure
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
#: The rows and the columns of a block of distances that stays in a core's own cache.
ROWS, COLUMNS = 96, 256
# Fewer columns than this go to the ruler as its rows. A smaller cluster is not worth a memo.
_NARROW, _WORTH_A_MEMO = 4, 16


@by_reference
class Gauge(NamedTuple):
    """What one worker needs to measure clusters."""

    state: Clusters
    ruler: Ruler
    pair_work: int
    pulse: Integers
    memos: Array  # of MEMO, by point
    keeps_memos: bool  # only if no other worker has the same columns
    rows: Array
    weights: Floats  # of the rows
    columns: Array
    sums: Floats  # [TOTAL | LEAST | GREATEST, column]
    block: Floats


def new_gauge(state: Clusters, ruler: Ruler, work: int, pulse: Integers, memos: Array) -> Gauge:
    """Return a gauge with room of its own."""
    rows, columns = np.empty(ROWS, np.int32), np.empty(COLUMNS, np.int32)
    weights, sums = np.empty(ROWS), aligned((3, COLUMNS))
    block = aligned((ROWS, COLUMNS + OVERHANG))
    return Gauge(state, ruler, work, pulse, memos, True, rows, weights, columns, sums, block)


def without_memos(gauge: Any) -> Any:
    """Return a gauge that reads memos and writes none. Boxes have no use for them."""
    return gauge._replace(keeps_memos=False) if isinstance(gauge, Gauge) else gauge


@interface
def evaluate(gauge: Any, big: int, smalls: Integers, out: Floats) -> None:
    """Write the distances from a cluster to some smaller ones."""
    raise NotImplementedError


@interface
def distance_and_floor(gauge: Any, big: int, small: Integers, room: Floats) -> tuple[float, float]:
    """Return the distance of one pair, and its *floor*.

    No pair that later merges make of several is computed below the least of their floors.
    """
    evaluate(gauge, big, small, room)
    return room[0], room[0] * (1 - 2 * gauge.state.margin)


@entry
def evaluate_all(gauge: Any, bigs: Integers, smalls: Integers, out: Floats) -> None:
    """Write the distances of some pairs. Those of one bigger cluster are best kept together."""
    start = 0
    for stop in range(1, len(bigs) + 1):
        if stop == len(bigs) or bigs[stop] != bigs[start]:
            evaluate(gauge, bigs[start], smalls[start:stop], out[start:stop])
            start = stop


@kernel
def mean_of(total: float, least: float, greatest: float, mass: float) -> float:
    """Rounding must not take a mean beyond its terms, or ties would be lost."""
    return min(max(total / mass, least), greatest)


@evaluate.register(Gauge)
def _evaluate(gauge: Gauge, big: int, smalls: Integers, out: Floats) -> None:
    state, done, member = gauge.state, 0, int64(smalls[0])
    total, least, greatest = 0.0, np.inf, 0.0
    while done < len(smalls) and beat(gauge.pulse, 0):
        count, member = _next_columns(gauge, big, smalls[done:], member)
        _sum_columns(gauge, big, gauge.columns[:count])
        for k in range(count):
            point = state.points[gauge.columns[k]]
            total += point.weight * gauge.sums[TOTAL, k]
            least, greatest = (
                min(least, gauge.sums[LEAST, k]),
                max(greatest, gauge.sums[GREATEST, k]),
            )
            if point.next == NOBODY:
                mass = state.clusters[big].mass * state.clusters[smalls[done]].mass
                least = greatest if state.method == COMPLETE else least
                out[done], done = mean_of(total, least, greatest, mass), done + 1
                total, least, greatest = 0.0, np.inf, 0.0


@kernel
def _next_columns(gauge: Gauge, big: int, smalls: Integers, member: int) -> tuple[int, int]:
    """Take members that all know as many rows, from one of the first cluster on."""
    known, count, k = _rows_known(gauge, big, member), 0, 0
    while member != NOBODY and count < COLUMNS and _rows_known(gauge, big, member) == known:
        gauge.columns[count], count = member, count + 1
        member = int64(gauge.state.points[member].next)
        if member == NOBODY and k + 1 < len(smalls):
            member, k = smalls[k + 1], k + 1
    return count, member


@kernel
def _rows_known(gauge: Gauge, big: int, column: int) -> int:
    cluster = gauge.state.clusters[big]
    is_known = cluster.size >= _WORTH_A_MEMO and gauge.memos[column].lineage == cluster.lineage
    return int64(gauge.memos[column].count) if is_known else 0


@kernel
def _sum_columns(gauge: Gauge, big: int, columns: Array) -> None:
    """Fill ``sums``, going on from the memos."""
    state, sums, known = gauge.state, gauge.sums, _rows_known(gauge, big, columns[0])
    for k in range(len(columns)):
        for kind, start in enumerate((0.0, np.inf, 0.0)):
            sums[kind, k] = gauge.memos[columns[k]].sums[kind] if known else start
    member = int64(state.points[gauge.memos[columns[0]].last].next) if known else big
    while member != NOBODY:
        count, member = list_members(state, member, gauge.rows)
        if not beat(gauge.pulse, count * len(columns) * gauge.pair_work):
            return
        if len(columns) < min(_NARROW, count):
            _add_by_column(gauge, gauge.rows[:count], columns)
        else:
            _add_by_row(gauge, gauge.rows[:count], columns)
    if gauge.keeps_memos and state.clusters[big].size >= _WORTH_A_MEMO:
        _remember(gauge, state.clusters[big], columns)


@kernel
def _add_by_row(gauge: Gauge, rows: Array, columns: Array) -> None:
    measure(gauge.ruler, rows, columns, gauge.block)
    for row in range(len(rows)):
        gauge.weights[row] = gauge.state.points[rows[row]].weight
    totals, lows, highs = gauge.sums[TOTAL], gauge.sums[LEAST], gauge.sums[GREATEST]
    for k in range(0, len(columns), LANES):
        total, low, high = load(totals, k), load(lows, k), load(highs, k)
        for row in range(len(rows)):
            distances = load(gauge.block, row * gauge.block.shape[1] + k)
            total = total + spread(gauge.weights[np.uint64(row)]) * distances
            low, high = smaller(low, distances), larger(high, distances)
        store(totals, k, total)
        store(lows, k, low)
        store(highs, k, high)


@kernel
def _add_by_column(gauge: Gauge, rows: Array, columns: Array) -> None:
    measure(gauge.ruler, columns, rows, gauge.block)
    for k in range(len(columns)):
        total, least, greatest = gauge.sums[TOTAL, k], gauge.sums[LEAST, k], gauge.sums[GREATEST, k]
        for row in range(len(rows)):
            distance = gauge.block[k, row]
            total += gauge.state.points[rows[row]].weight * distance
            least, greatest = min(least, distance), max(greatest, distance)
        gauge.sums[TOTAL, k], gauge.sums[LEAST, k], gauge.sums[GREATEST, k] = total, least, greatest


@kernel
def _remember(gauge: Gauge, cluster: Any, columns: Array) -> None:
    """A memo gives way only to one that is worth about as much."""
    for k in range(len(columns)):
        memo = gauge.memos[columns[k]]
        if 2 * cluster.size > memo.count:
            memo.lineage, memo.count, memo.last = cluster.lineage, cluster.size, cluster.last
            for kind in range(3):
                memo.sums[kind] = gauge.sums[kind, k]

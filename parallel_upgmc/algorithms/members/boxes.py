"""Complete linkage in few dimensions: boxes rule out nearly all pairs as the farthest."""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.margins import FARTHEST
from parallel_upgmc.algorithms.common.polling import may_go_on
from parallel_upgmc.algorithms.members.clusters import Clusters
from parallel_upgmc.algorithms.members.evaluator import Evaluator, evaluate
from parallel_upgmc.algorithms.metric_kernels.calling import measure
from parallel_upgmc.compiler.jit import by_reference, kernel
from parallel_upgmc.compiler.machine import lowest_bit
from parallel_upgmc.compiler.vectors import (
    LANES,
    at_most,
    greatest,
    larger,
    least,
    load,
    smaller,
    spread,
    store,
)
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import Array, Floats, Integers, int64

_FEW_PAIRS = 96
# A pair that falls short by less than this may be the farthest, as the metric rounds it.
_NEARLY = 1 - FARTHEST
_DEEPEST = 256


class Cell(NamedTuple):
    """A stretch of the members of two clusters."""

    start: int
    stop: int


@by_reference
class BoxEvaluator(NamedTuple):
    """Pairs of cells wait on the stack. The metric kernel measures those that have become small."""

    state: Clusters
    evaluator: Evaluator
    points: Floats
    members: Array
    coordinates: Floats  # [axis, place among the members]
    reaches: Floats  # by place: the squared distance to the farthest corner of the box
    box: Floats  # [lowest | highest, axis]
    stack: Integers  # [depth]: two cells


def new_box_evaluator(evaluator: Evaluator, points: Floats) -> BoxEvaluator:
    """Return an evaluator with room of its own."""
    (n, d), stack = points.shape, np.empty((_DEEPEST, 4), np.int64)
    room = np.zeros((d + 1, n + 2 * LANES))
    return BoxEvaluator(
        evaluator.state,
        evaluator,
        points,
        np.empty(n, np.int32),
        room[1:],
        room[0],
        np.empty((2, d)),
        stack,
    )


@evaluate.register(BoxEvaluator)
def _evaluate(g: BoxEvaluator, big: int, smalls: Integers, out: Floats) -> None:
    ones = _list(g, big, 0)
    for k in range(len(smalls)):
        out[k] = _farthest(g, _push(g, 0, ones, _list(g, smalls[k], ones.stop)))


@kernel
def _list(g: BoxEvaluator, member: int, start: int) -> Cell:
    stop = int64(start)
    while member != NOBODY:
        g.members[stop] = member
        for axis in range(g.points.shape[1]):
            g.coordinates[axis, np.uint64(stop)] = g.points[np.uint64(member), axis]
        member, stop = int64(g.evaluator.state.points[np.uint64(member)].next), stop + 1
    return Cell(int64(start), stop)


@kernel
def _farthest(g: BoxEvaluator, depth: int) -> float:
    """Prune and halve cells until they are small. Some pair's square is ``reached``."""
    farthest = reached = 0.0
    while depth:
        depth -= 1
        one, other = (
            Cell(g.stack[depth, 0], g.stack[depth, 1]),
            Cell(g.stack[depth, 2], g.stack[depth, 3]),
        )
        if not may_go_on(g.evaluator.poll, 16 * (_size(one) + _size(other))):
            break
        for _ in range(4):
            if _size(one) * _size(other) > _FEW_PAIRS:
                reached, kept = _prune(g, one, other, reached)
                one, other = other, kept
        if _size(one) > _size(other):
            one, other = other, one
        if _size(one) * _size(other) > _FEW_PAIRS:
            middle = _halve(g, other)
            depth = _push(
                g, _push(g, depth, Cell(other.start, middle), one), Cell(middle, other.stop), one
            )
        elif _size(one):
            farthest = max(farthest, _measure_all(g, one, other))
    return farthest


@kernel
def _prune(g: BoxEvaluator, cell: Cell, others: Cell, reached: float) -> tuple[float, Cell]:
    """Move the members that may be in the farthest pair to the front. The likeliest is tried."""
    _fit(g, others)
    best, kept = _reach(g, cell, True), cell.start
    likeliest = cell.start
    while g.reaches[likeliest] < best:
        likeliest += 1
    for axis in range(g.box.shape[1]):
        g.box[0, axis] = g.box[1, axis] = g.coordinates[axis, likeliest]
    if best > reached:
        reached = max(reached, _reach(g, others, False))
    for start in range(cell.start, cell.stop, LANES):
        hits = at_most(spread(_NEARLY * reached) - load(g.reaches, start), 0.0)
        hits &= (1 << min(cell.stop - start, LANES)) - 1
        while hits:
            _swap(g, kept, start + lowest_bit(hits))
            kept, hits = kept + 1, hits & (hits - 1)
    return reached, Cell(cell.start, kept)


@kernel
def _reach(g: BoxEvaluator, cell: Cell, keeps: bool) -> float:
    """Return the greatest of a cell's reaches, which are kept if so wished."""
    highs, best = spread(0.0), 0.0
    for start in range(cell.start, cell.stop, LANES):
        sums = spread(0.0)
        for axis in range(g.box.shape[1]):
            here = load(g.coordinates[axis], start)
            gaps = larger(here - spread(g.box[0, axis]), spread(g.box[1, axis]) - here)
            sums = sums + gaps * gaps
        place = start if keeps else len(g.reaches) - LANES
        store(g.reaches, place, sums)
        if start + LANES <= cell.stop:
            highs = larger(highs, sums)
        else:
            for lane in range(cell.stop - start):
                best = max(best, g.reaches[place + lane])
    return max(best, greatest(highs))


@kernel
def _fit(g: BoxEvaluator, cell: Cell) -> None:
    whole = cell.stop - _size(cell) % LANES
    for axis in range(g.box.shape[1]):
        values, lows, highs = g.coordinates[axis], spread(np.inf), spread(-np.inf)
        for start in range(cell.start, whole, LANES):
            lows, highs = smaller(lows, load(values, start)), larger(highs, load(values, start))
        low, high = least(lows), greatest(highs)
        for value in values[whole : cell.stop]:
            low, high = min(low, value), max(high, value)
        g.box[0, axis], g.box[1, axis] = low, high


@kernel
def _halve(g: BoxEvaluator, cell: Cell) -> int:
    """Split a cell across its widest axis; by count, if that leaves too little. Return where."""
    box, axis, middle = g.box, 0, cell.start
    _fit(g, cell)
    for other in range(box.shape[1]):
        axis = other if box[1, other] - box[0, other] > box[1, axis] - box[0, axis] else axis
    for place in range(cell.start, cell.stop):
        if 2 * g.coordinates[axis, place] < box[0, axis] + box[1, axis]:
            _swap(g, middle, place)
            middle += 1
    fewest = (_size(cell) + 4) // 5  # so the stack cannot overflow
    return min(max(middle, cell.start + fewest), cell.stop - fewest)


@kernel
def _swap(g: BoxEvaluator, one: int, other: int) -> None:
    g.members[one], g.members[other] = g.members[other], g.members[one]
    for values in g.coordinates:
        values[one], values[other] = values[other], values[one]


@kernel
def _size(cell: Cell) -> int:
    return cell.stop - cell.start


@kernel
def _push(g: BoxEvaluator, depth: int, one: Cell, other: Cell) -> int:
    g.stack[depth, 0], g.stack[depth, 1] = one
    g.stack[depth, 2], g.stack[depth, 3] = other
    return depth + 1


@kernel
def _measure_all(g: BoxEvaluator, rows: Cell, columns: Cell) -> float:
    evaluator, farthest = g.evaluator, 0.0
    measure(
        evaluator.metric_kernel,
        g.members[rows.start : rows.stop],
        g.members[columns.start : columns.stop],
        evaluator.block,
    )
    for row in range(_size(rows)):
        for column in range(_size(columns)):
            farthest = max(farthest, evaluator.block[row, column])
    return farthest

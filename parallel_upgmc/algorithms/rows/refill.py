"""Choosing the rows to compute on a miss, and storing them.

A product for one row costs nearly as much as one for many, so a miss also fetches the rows likely
to be needed next. All workers choose the same batch, and so miss together. The choice affects
speed alone.
"""

import numpy as np

from parallel_upgmc.algorithms.rows.cache import claim
from parallel_upgmc.algorithms.rows.columns import NEVER, width
from parallel_upgmc.algorithms.rows.search import (
    SO_FAR,
    UNLIMITED,
    WHEN_FRESH,
    RowRange,
    add_lengths,
    is_exact,
    repair,
)
from parallel_upgmc.primitives.arrays import Floats, Integers, Singles
from parallel_upgmc.primitives.centroids import squared_distance
from parallel_upgmc.primitives.jit import entry, kernel
from parallel_upgmc.primitives.machine import lowest_bit, move
from parallel_upgmc.primitives.pair import NOBODY
from parallel_upgmc.primitives.queue import partner_of, set_distance, top, top_distance
from parallel_upgmc.primitives.vectors import SINGLE_LANES, at_most, load

# A list of wishes has two rows: the distance at which a cluster should merge, ascending; its id.
_WHEN, _WHO = range(2)


@entry
def list_wishes(
    state: RowRange, cluster: int, wishes: Floats, lifted: Floats, nearest: Floats
) -> None:
    """List the clusters without rows that this worker expects to merge soonest."""
    _reset(wishes)
    horizon = _wish_from_queue(state, wishes, lifted)
    if state.cache.of_id[cluster] == NOBODY:
        return
    # In many dimensions a cluster goes on to swallow its nearest columns, one after another.
    _list_lowest(state, state.cache.rows[state.cache.of_id[cluster]], nearest)
    for other in nearest[_WHO]:
        if other != NOBODY:
            distance = squared_distance(state.centroids, cluster, int(other))
            if distance <= horizon:
                _add(wishes, distance, other)


@entry
def choose_batch(everyones: Floats, cluster: int, wishes: Floats, batch: Integers) -> int:
    """Write the cluster that missed, then the most urgent of all wishes; return how many."""
    _reset(wishes)
    _add(wishes, -np.inf, cluster)
    for rank in range(len(everyones)):
        for k in range(wishes.shape[1]):
            _add(wishes, everyones[rank, _WHEN, k], everyones[rank, _WHO, k])
    count = 0
    while count < len(batch) and wishes[_WHEN, count] < np.inf:
        batch[count] = wishes[_WHO, count]
        count += 1
    return count


@entry
def store_batch(state: RowRange, batch: Integers, lengths: Floats, products: Singles) -> None:
    """Cache the rows of a product, and settle the cluster that missed, which is its first."""
    for k in range(len(batch) - 1, -1, -1):
        row = state.cache.rows[claim(state.cache, batch[k], state.history.length[0])]
        add_lengths(products[k], state.columns.lengths, lengths[k], row)
    checks, before = state.checks, state.checks[SO_FAR]
    repair(state, batch[0], UNLIMITED)
    checks[WHEN_FRESH] = max(checks[SO_FAR] - before, checks[WHEN_FRESH] * 7 // 8)


@kernel
def _wish_from_queue(state: RowRange, wishes: Floats, lifted: Floats) -> float:
    """Look through the top of the queue, lifting entries out and back; return how far it got."""
    queue, count = state.queue, 0
    while count < lifted.shape[1] and top_distance(queue) < wishes[_WHEN, -1]:
        cluster, when = top(queue), top_distance(queue)
        _add_if_uncached(state, wishes, when, cluster)
        if is_exact(state, cluster):
            _add_if_uncached(state, wishes, when, partner_of(queue, cluster))
        lifted[_WHEN, count], lifted[_WHO, count] = when, cluster
        set_distance(queue, cluster, np.inf)
        count += 1
    horizon = top_distance(queue)
    for k in range(count):
        set_distance(queue, int(lifted[_WHO, k]), lifted[_WHEN, k])
    return horizon


@kernel
def _list_lowest(state: RowRange, row: Singles, lowest: Floats) -> None:
    """List the uncached columns with the lowest bounds in a row."""
    _reset(lowest)
    for start in range(0, width(state.columns), SINGLE_LANES):
        near = at_most(load(row, start), np.float32(lowest[_WHEN, -1]))
        while near:
            column = start + lowest_bit(near)
            near &= near - 1
            if state.columns.births[column] != NEVER:
                _add_if_uncached(state, lowest, row[column], state.columns.ids[column])


@kernel
def _reset(wishes: Floats) -> None:
    for k in range(wishes.shape[1]):
        wishes[_WHEN, k], wishes[_WHO, k] = np.inf, NOBODY


@kernel
def _add_if_uncached(state: RowRange, wishes: Floats, when: float, cluster: int) -> None:
    if state.cache.of_id[cluster] == NOBODY:
        _add(wishes, np.float64(when), np.float64(cluster))


@kernel
def _add(wishes: Floats, when: float, cluster: float) -> None:
    """Insert a wish, unless it comes too late or the cluster is on the list already."""
    if not when < wishes[_WHEN, -1]:
        return
    size, place, repeats = wishes.shape[1], 0, 0
    for k in range(size):
        place += wishes[_WHEN, k] <= when
        repeats += wishes[_WHO, k] == cluster
    if not repeats:
        move(wishes[_WHEN], place + 1, place, size - place - 1)
        move(wishes[_WHO], place + 1, place, size - place - 1)
        wishes[_WHEN, place], wishes[_WHO, place] = when, cluster

"""The bounded cache of rows: lower bounds from some clusters to all of a worker's columns."""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.primitives.arrays import Array, Integers, Singles, aligned
from parallel_upgmc.primitives.jit import entry, kernel
from parallel_upgmc.primitives.machine import prefetch
from parallel_upgmc.primitives.pair import NOBODY

_FREE_COUNT, _HAND = range(2)


class RowCache(NamedTuple):
    """A row is right for the clusters as they were after ``stamps[row]`` merges."""

    rows: Singles
    holders: Integers  # by row: its cluster, or NOBODY
    stamps: Integers
    used: Array  # by row: whether it was used since the clock hand last passed
    of_id: Integers  # by id: its row, or NOBODY
    free: Integers  # a stack of rows
    cursors: Integers


def new_cache(capacity: int, width: int, n: int) -> RowCache:
    """Return an empty cache."""
    return RowCache(
        aligned((capacity, width), np.float32),
        np.full(capacity, NOBODY),
        np.zeros(capacity, np.int64),
        np.zeros(capacity, np.bool_),
        np.full(n, NOBODY),
        np.arange(capacity)[::-1].copy(),
        np.array([capacity, 0]),
    )


@kernel
def release(cache: RowCache, cluster: int) -> None:
    """Give up a cluster's row, if it has one."""
    row = cache.of_id[cluster]
    if row != NOBODY:
        cache.of_id[cluster] = cache.holders[row] = NOBODY
        cache.free[cache.cursors[_FREE_COUNT]] = row
        cache.cursors[_FREE_COUNT] += 1


@kernel
def claim(cache: RowCache, cluster: int, stamp: int) -> int:
    """Return the row for a cluster to write: its own, a free one, or a long unused one."""
    if cache.of_id[cluster] == NOBODY:
        if cache.cursors[_FREE_COUNT] == 0:
            _evict(cache)
        cache.cursors[_FREE_COUNT] -= 1
        cache.of_id[cluster] = cache.free[cache.cursors[_FREE_COUNT]]
    row = cache.of_id[cluster]
    cache.holders[row], cache.stamps[row], cache.used[row] = cluster, stamp, True
    return row


@kernel
def _evict(cache: RowCache) -> None:
    hand = cache.cursors[_HAND]
    while cache.used[hand]:
        cache.used[hand] = False
        hand = (hand + 1) % len(cache.rows)
    release(cache, cache.holders[hand])
    cache.cursors[_HAND] = (hand + 1) % len(cache.rows)


@entry
def move_columns(cache: RowCache, moves: Integers) -> None:
    """Repeat moves of columns, each ``(to, from)``, in every row."""
    for row in range(len(cache.rows)):
        if cache.holders[row] != NOBODY:
            for k in range(len(moves)):
                prefetch(cache.rows[row], cache.rows.shape[1] + moves[k, 0])  # the next row's
                cache.rows[row, moves[k, 0]] = cache.rows[row, moves[k, 1]]

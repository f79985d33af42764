"""One worker's state, and the exact search for a nearest neighbour among its columns."""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.rows.bounds import Frame, bound_of, scaled
from parallel_upgmc.algorithms.rows.cache import RowCache
from parallel_upgmc.algorithms.rows.columns import Columns, width
from parallel_upgmc.primitives.arrays import Floats, Integers, Singles
from parallel_upgmc.primitives.centroids import Centroids, squared_distance
from parallel_upgmc.primitives.jit import entry, kernel
from parallel_upgmc.primitives.machine import lowest_bit
from parallel_upgmc.primitives.pair import NOBODY
from parallel_upgmc.primitives.queue import Queue, distance_of, partner_of, put, tie_of
from parallel_upgmc.primitives.vectors import (
    SINGLE_LANES,
    at_most,
    least,
    load,
    smaller,
    spread,
    store,
)

#: A search that may check any number of candidates.
UNLIMITED = 1 << 62
#: Counts of float64 checks: all of them, and those typical of a search in a fresh row.
SO_FAR, WHEN_FRESH = range(2)


class History(NamedTuple):
    """What a cached row must learn of the merges since it was written."""

    survivors: Integers  # by merge
    shares: Singles  # by merge: the survivor's, rounded down
    length: Integers  # one number


class RowRange(NamedTuple):
    """A worker's state. A pair belongs to the worker that has the older cluster as a column.

    Invariant: the queue's key for a cluster is at most that of its pair with any older column.
    Older columns only ever die, so a key stays a bound, and is exact while its partner is one.
    """

    centroids: Centroids
    births: Integers  # by id: the node's number in Z; NEVER once dead
    frame: Frame
    columns: Columns
    cache: RowCache
    history: History
    queue: Queue
    checks: Integers
    scratch: Singles  # room for one row


class Neighbour(NamedTuple):
    """A cluster and its squared distance. Among equals, the tie rule prefers the lower id."""

    distance: float
    cluster: int


@kernel
def is_exact(state: RowRange, cluster: int) -> bool:
    """Tell whether a cluster's key is still attained by its partner."""
    partner = partner_of(state.queue, cluster)
    return partner != NOBODY and state.births[partner] < state.births[cluster]


@kernel
def set_nearest(queue: Queue, cluster: int, nearest: Neighbour) -> None:
    """Make a neighbour a cluster's candidate."""
    put(queue, cluster, nearest.distance, tie_of(queue, cluster, nearest.cluster), nearest.cluster)


@kernel
def patience(state: RowRange) -> int:
    """Return the number of float64 checks in one search beyond which a fresh row is cheaper.

    In tight groups far apart even a fresh row rules little out, and is not worth its price.
    """
    return 32 + state.columns.used[0] // 32 + 2 * state.checks[WHEN_FRESH]


@kernel
def search(
    state: RowRange,
    cluster: int,
    ids: Integers,
    bounds: Singles,
    lowest: float,
    best: Neighbour,
    checks: int,
) -> Neighbour:
    """Improve on ``best`` by checking in float64 every column that its bound does not rule out.

    ``lowest`` is the least of the bounds. Each bound that is checked becomes tight. After too many
    checks the search gives up, and returns NOBODY at a distance below any other.
    """
    if lowest == np.inf:
        return best
    likeliest = _first_at_most(bounds, lowest)
    best = _check(state, cluster, ids, bounds, likeliest, best)
    limit = np.float32(scaled(state.frame, best.distance))
    for start in range(0, len(bounds), SINGLE_LANES):
        candidates = at_most(load(bounds, start), limit)
        while candidates:
            column = start + lowest_bit(candidates)
            candidates &= candidates - 1
            if column != likeliest and bounds[column] <= limit:
                checks -= 1
                if checks < 0:
                    return Neighbour(-1.0, NOBODY)
                best = _check(state, cluster, ids, bounds, column, best)
                limit = np.float32(scaled(state.frame, best.distance))
    return best


@kernel
def _check(
    state: RowRange, cluster: int, ids: Integers, bounds: Singles, column: int, best: Neighbour
) -> Neighbour:
    distance = squared_distance(state.centroids, cluster, ids[column])
    state.checks[SO_FAR] += 1
    bounds[column] = bound_of(state.frame, state.centroids, distance)
    if distance < best.distance or (distance == best.distance and ids[column] < best.cluster):
        return Neighbour(distance, ids[column])
    return best


@kernel
def _first_at_most(bounds: Singles, limit: float) -> int:
    start = 0
    while not at_most(load(bounds, start), limit):
        start += SINGLE_LANES
    return start + lowest_bit(at_most(load(bounds, start), limit))


@kernel
def repair(state: RowRange, cluster: int, checks: int) -> bool:
    """Find a cluster's nearest older column from its cached row; return whether that succeeded."""
    columns, birth = state.columns, state.births[cluster]
    row, bounds = state.cache.rows[state.cache.of_id[cluster]], state.scratch[: width(columns)]
    for column in range(len(bounds)):
        bound = row[column]
        bounds[column] = bound if columns.births[column] < birth else np.float32(np.inf)
    lows = spread(np.float32(np.inf))
    for start in range(0, len(bounds), SINGLE_LANES):
        lows = smaller(load(bounds, start), lows)
    nobody = Neighbour(np.inf, NOBODY)
    nearest = search(state, cluster, columns.ids, bounds, least(lows), nobody, checks)
    if nearest.distance >= 0:
        set_nearest(state.queue, cluster, nearest)
    return nearest.distance >= 0


@kernel
def add_lengths(products: Singles, lengths: Singles, length: float, out: Singles) -> float:
    """Turn a row of products into bounds, padded to a whole vector, and return the least."""
    whole, own = len(products) - len(products) % SINGLE_LANES, np.float32(length)
    lows = spread(np.float32(np.inf))
    for start in range(0, whole, SINGLE_LANES):
        bounds = load(products, start) + (load(lengths, start) + spread(own))
        store(out, start, bounds)
        lows = smaller(bounds, lows)
    if whole < len(products):
        store(out, whole, spread(np.float32(np.inf)))
        for column in range(whole, len(products)):
            out[column] = products[column] + (lengths[column] + own)
        lows = smaller(load(out, whole), lows)
    return least(lows)


@entry
def search_tile(
    state: RowRange, first: int, lengths: Floats, first_column: int, products: Singles
) -> None:
    """Let a tile of the first product improve the candidates of the points from ``first`` on."""
    ids, queue = state.columns.ids[first_column:], state.queue
    older = 0
    for k in range(len(products)):
        point = first + k
        while older < products.shape[1] and ids[older] < point:
            older += 1
        bounds = state.scratch[: (older + SINGLE_LANES - 1) // SINGLE_LANES * SINGLE_LANES]
        column_lengths = state.columns.lengths[first_column:]
        lowest = add_lengths(products[k, :older], column_lengths, lengths[k], bounds)
        best = Neighbour(distance_of(queue, point), partner_of(queue, point))
        if lowest <= scaled(state.frame, best.distance):
            set_nearest(queue, point, search(state, point, ids, bounds, lowest, best, UNLIMITED))

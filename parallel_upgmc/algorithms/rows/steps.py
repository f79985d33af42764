"""Proposing and applying merges on cached rows."""

from typing import Any

import numpy as np

from parallel_upgmc.algorithms.rows.bounds import MARGIN, bound_of, lowered, scaled, slack
from parallel_upgmc.algorithms.rows.cache import claim, release
from parallel_upgmc.algorithms.rows.columns import NEVER, blot, width
from parallel_upgmc.algorithms.rows.search import (
    Neighbour,
    RowRange,
    is_exact,
    patience,
    repair,
    search,
    set_nearest,
)
from parallel_upgmc.algorithms.store import apply, propose
from parallel_upgmc.primitives.arrays import Singles
from parallel_upgmc.primitives.centroids import merge_centroids
from parallel_upgmc.primitives.jit import kernel
from parallel_upgmc.primitives.masses import Shares
from parallel_upgmc.primitives.pair import NOBODY, UNREADY, Pair, pair_of
from parallel_upgmc.primitives.queue import partner_of, set_distance, top, top_distance
from parallel_upgmc.primitives.vectors import (
    SINGLE_LANES,
    larger,
    least,
    load,
    smaller,
    spread,
    store,
)


@propose.register(RowRange)
def _propose(state: RowRange) -> Pair:
    """Return the worker's closest pair, or the bound of a cluster that needs a fresh row."""
    queue = state.queue
    while top_distance(queue) < np.inf:
        cluster = top(queue)
        if is_exact(state, cluster):
            return pair_of(top_distance(queue), cluster, partner_of(queue, cluster))
        # A negative key marks a row already found too loose.
        if state.cache.of_id[cluster] == NOBODY or top_distance(queue) < 0:
            return Pair(top_distance(queue), UNREADY, cluster)
        if not repair(state, cluster, patience(state)):
            release(state.cache, cluster)
    return Pair(np.inf, len(state.births), len(state.births))


@apply.register(RowRange)
def _apply(state: RowRange, link: Any, pair: Pair) -> None:
    cache, columns = state.cache, state.columns
    first, second = _catch_up(state, pair.first), _catch_up(state, pair.second)
    shares = merge_centroids(state.centroids, pair.first, pair.second)
    _record(state, pair, shares)
    release(cache, pair.second)  # its row is still read below, and may be the one overwritten
    nearest = Neighbour(-1.0, NOBODY)
    if first != NOBODY or second != NOBODY:
        first_row = columns.blank if first == NOBODY else cache.rows[first]
        second_row = columns.blank if second == NOBODY else cache.rows[second]
        row = cache.rows[claim(cache, pair.first, state.history.length[0]), : width(columns)]
        lowest = _combine_rows(state, pair, shares, first_row, second_row, row)
        nobody = Neighbour(np.inf, NOBODY)
        nearest = search(state, pair.first, columns.ids, row, lowest, nobody, patience(state))
    set_nearest(state.queue, pair.first, nearest)
    set_distance(state.queue, pair.second, np.inf)


@kernel
def _catch_up(state: RowRange, cluster: int) -> int:
    """Make a cluster's row hold for the columns as they are now, and return it, or NOBODY.

    By Lance-Williams, a column's squared distance shrank at most to its share at each merge since.
    """
    row = state.cache.of_id[cluster]
    if row == NOBODY:
        return NOBODY
    bounds, history = state.cache.rows[row], state.history
    allowance = np.float32(slack(state.frame, state.centroids))
    for merge in range(state.cache.stamps[row], history.length[0]):
        column = state.columns.of_id[history.survivors[merge]]
        if column != NOBODY:
            bounds[column] = bounds[column] * history.shares[merge] - allowance
    return row


@kernel
def _record(state: RowRange, pair: Pair, shares: Shares) -> None:
    """Enter a merge in the history, the births and the columns."""
    history, columns = state.history, state.columns
    merge = history.length[0]
    history.survivors[merge], history.shares[merge] = pair.first, lowered(shares.first)
    history.length[0] += 1
    state.births[pair.first], state.births[pair.second] = len(state.births) + merge, NEVER
    if columns.of_id[pair.first] != NOBODY:
        columns.births[columns.of_id[pair.first]] = state.births[pair.first]
    if columns.of_id[pair.second] != NOBODY:
        blot(columns, columns.of_id[pair.second])
        columns.of_id[pair.second] = NOBODY


@kernel
def _combine_rows(
    state: RowRange, pair: Pair, shares: Shares, first: Singles, second: Singles, out: Singles
) -> float:
    """Write the merged cluster's bounds by Lance-Williams, and return the least.

    No two clusters are closer than the pair, so its distance is a bound where nothing better is
    known. A large cluster can thus swallow points whose rows were never computed.
    """
    frame, blank, own = state.frame, state.columns.blank, state.columns.of_id[pair.first]
    floor = spread(bound_of(frame, state.centroids, pair.distance))
    pull = shares.first * shares.second * scaled(frame, pair.distance) * (1 + MARGIN)
    pulls = spread(np.float32(pull + slack(frame, state.centroids)))
    of_first, of_second = spread(lowered(shares.first)), spread(lowered(shares.second))
    if own != NOBODY:
        blank[own] = np.inf  # a cluster is not its own neighbour
    lows = spread(np.float32(np.inf))
    for k in range(0, len(out), SINGLE_LANES):
        to_first, to_second = larger(load(first, k), floor), larger(load(second, k), floor)
        bounds = larger(of_first * to_first + of_second * to_second - pulls, load(blank, k))
        store(out, k, bounds)
        lows = smaller(bounds, lows)
    if own != NOBODY:
        blank[own] = 0
    return least(lows)

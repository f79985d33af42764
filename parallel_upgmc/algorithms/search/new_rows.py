"""Lower bounds from rows that are not among the columns to groups of points, by codes."""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.centroids import CLUSTER, Centroids, describe_points
from parallel_upgmc.algorithms.common.margins import HEADS
from parallel_upgmc.algorithms.search.filter.encoding import Filter
from parallel_upgmc.algorithms.search.filter.tiles import LENGTH, PANEL, TILE_ROWS, multiply_tile
from parallel_upgmc.algorithms.search.tuning import BYTES_FOR_GROUPS
from parallel_upgmc.algorithms.store import Alone
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.compiler.vectors import (
    SINGLE_LANES,
    larger,
    load,
    roots,
    smaller,
    spread,
    store,
)
from parallel_upgmc.definitions.methods import AVERAGE, CENTROID, COMPLETE, SINGLE
from parallel_upgmc.system.arrays import Floats, Integers, Singles, aligned


@by_reference
class Members(NamedTuple):
    """The labelled rows, one cluster after another."""

    codes: Singles  # by row of the input
    in_bytes: bool
    method: int
    rows: Integers  # and a few more, to fill a tile
    owners: Integers
    shares: Singles


class NewRows:
    """The codes of all points, old and new. Any thread may ask for bounds."""

    def __init__(
        self, points: Floats, members: Integers, sizes: Integers, shares: Floats, method: int
    ) -> None:
        """Take the groups' members, one group after another, with their shares of its mass."""
        (n, d), self._sizes = points.shape, sizes
        describe_points(clusters := np.empty(n, CLUSTER), np.ones(n))
        centroids = Centroids(n, clusters, points, np.zeros((1, d)), np.zeros(1), CENTROID)
        team = Alone({"codes": aligned(*Filter.layout(n, d)["codes"])})
        self._filter = Filter(team, centroids, d >= BYTES_FOR_GROUPS, limit=None)
        self._filter.encode(np.arange(n))
        rows, owners = np.append(members, [0] * TILE_ROWS), np.arange(len(sizes)).repeat(sizes)
        codes = self._filter.whole.rows, self._filter.in_bytes
        self._members = Members(*codes, method, rows, owners, shares.astype(np.float32))

    def bounds(self, rows: Integers) -> Floats:
        """Return each row's bound for each group: a mean of distances, or else a square."""
        members, codes = self._members, self._filter.whole
        columns = self._filter.private_columns(codes, len(rows))
        self._filter.fill(columns, codes, rows)
        start = np.inf if members.method == SINGLE else 0
        raws = np.full((len(columns.panels), len(self._sizes), PANEL), start, np.float32)
        room = aligned((TILE_ROWS, PANEL), np.float32)
        for panel, out in zip(columns.panels, raws, strict=True):
            reduce_by_cluster(members, panel, room, out)
        by_row = raws.swapaxes(1, 2).reshape(-1, len(self._sizes))[: len(rows)].astype(np.float64)
        if members.method != AVERAGE:
            return by_row * (codes.frame.unscale * (1 - 2 * HEADS))
        rounding = np.minimum((self._sizes + 4) * float(np.finfo(np.float32).eps), 1)
        return by_row * ((1 - rounding) * np.sqrt(codes.frame.unscale) * (1 - HEADS))


@entry
def reduce_by_cluster(members: Members, panel: Singles, room: Singles, out: Singles) -> None:
    """Fold the bounds between a panel and each member into its cluster's line of ``out``."""
    count = len(members.owners)
    for first in range(0, count, TILE_ROWS):
        multiply_tile(panel, members.codes, members.rows[first:], members.in_bytes, room)
        for k in range(first, min(first + TILE_ROWS, count)):
            _fold(members, k, room[k - first], out[members.owners[k]])


@kernel
def _fold(members: Members, k: int, products: Singles, line: Singles) -> None:
    length, share = spread(members.codes[members.rows[k], LENGTH]), spread(members.shares[k])
    for at in range(0, PANEL, SINGLE_LANES):
        raw, so_far = larger(load(products, at) + length, spread(np.float32(0))), load(line, at)
        if members.method == AVERAGE:
            store(line, at, so_far + roots(raw) * share)
        else:
            store(
                line,
                at,
                larger(raw, so_far) if members.method == COMPLETE else smaller(raw, so_far),
            )

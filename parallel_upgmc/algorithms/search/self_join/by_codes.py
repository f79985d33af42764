"""A self-join in tiles of codes, which give lower bounds."""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.centroids import Centroids
from parallel_upgmc.algorithms.search import tuning
from parallel_upgmc.algorithms.search.filter.codes import aim, bound_between, code_of, lower_bound
from parallel_upgmc.algorithms.search.filter.encoding import Codes, Filter
from parallel_upgmc.algorithms.search.filter.tiles import (
    INVERSE_MASS,
    PANEL,
    TILE_ROWS,
    multiply_tile,
    node_in,
)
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
from parallel_upgmc.system.arrays import SLICE_WORK, Integers, Singles, aligned


@by_reference
class Tiles(NamedTuple):
    """The columns in panels, and one worker's room for multiplying rows with them."""

    centroids: Centroids
    quick: Codes
    whole: Codes
    is_short: bool  # whether the quick codes are not the whole ones
    panels: Singles
    codes: Singles  # by row
    numbers: Integers  # 0, 1, 2, ... to name the rows of a tile
    bounds: Singles  # of one tile


class CodeJoin(SelfJoin):
    """It leaves the filter's panels in the order of the join."""

    width = PANEL

    def __init__(self, job: Job, team: Team, filter: Filter, nodes: Integers) -> None:
        super().__init__(job, team, nodes, filter.centroids.clusters["id"])
        self._filter = filter
        self._aimed: Rows | None = None

    def pair_nanoseconds(self) -> float:
        filter = self._filter
        return tuning.product_nanoseconds(filter.short_length or filter.d, filter.in_bytes)

    def take_columns(self, nodes: Integers) -> None:
        filter, count = self._filter, self._rows + TILE_ROWS
        codes = aligned((count, filter.quick.rows.shape[1]), np.float32)
        codes[:] = 0
        self._tiles = Tiles(
            filter.centroids,
            filter.quick,
            filter.whole,
            filter.quick is not filter.whole,
            filter.common_columns(filter.quick, nodes).panels,
            codes,
            np.arange(count),
            np.empty((TILE_ROWS, PANEL), np.float32),
        )

    def pass_over(self, rows: Rows, block: int, mailed: int) -> tuple[int, int]:
        if rows is not self._aimed:
            _aim(self._tiles, rows)
            self._aimed = rows
        return _pass(self._tiles, rows, block, mailed)


@entry
def _aim(tiles: Tiles, rows: Rows) -> None:
    """Make each row the code of its node, with its radius for a threshold."""
    for row, place in enumerate(rows.places):
        code = tiles.quick.rows[code_of(tiles.centroids, rows.order[place])]
        for word in range(len(code)):
            tiles.codes[row, word] = code[word]
        aim(tiles.quick.frame, tiles.codes[row], rows.radii[place])


@entry
def _pass(tiles: Tiles, rows: Rows, start: int, mailed: int) -> tuple[int, int]:
    count, work, in_bytes = 0, 0, tiles.quick.frame.in_bytes
    for panel in range(start, len(tiles.panels)):
        if work > SLICE_WORK or not has_room(rows, mailed, PANEL):
            return panel, mailed
        count = rows_before(rows, (panel + 1) * PANEL, count)
        work += 4 * count * tiles.panels.shape[1]
        for first in range(0, count, TILE_ROWS):
            tile = tiles.numbers[first:]
            masks = multiply_tile(tiles.panels[panel], tiles.codes, tile, in_bytes, tiles.bounds)
            if masks[0] | masks[1] | masks[2] | masks[3] | masks[4] | masks[5]:
                for row in range(first, min(first + TILE_ROWS, count)):
                    if masks[row - first]:
                        mailed = _take_hits(tiles, rows, panel, row, masks[row - first], mailed)
    return len(tiles.panels), mailed


@kernel
def _take_hits(tiles: Tiles, rows: Rows, panel: int, row: int, hits: int, mailed: int) -> int:
    place, code, columns = rows.places[row], tiles.codes[row], tiles.panels[panel]
    while hits:
        lane = lowest_bit(hits)
        hits &= hits - 1
        column, other = panel * PANEL + lane, node_in(columns, lane)
        if not is_new_pair(rows, place, column, other):
            continue
        if tiles.is_short:
            bound = _whole_bound(tiles, rows.order[place], other)
        else:
            product = tiles.bounds[row % TILE_ROWS, lane]
            bound = lower_bound(tiles.quick.frame, code, product, columns[INVERSE_MASS, lane])
        mailed = offer(rows, place, column, neighbour(bound, other, False), mailed)
    if not rows.is_join:  # in a sample, a row looks only for itself
        aim(tiles.quick.frame, code, rows.radii[place])
    return mailed


@kernel
def _whole_bound(tiles: Tiles, one: int, other: int) -> float:
    codes, centroids = tiles.whole.rows, tiles.centroids
    return bound_between(
        tiles.whole.frame, codes[code_of(centroids, one)], codes[code_of(centroids, other)]
    )

"""Which panels each row probes: ``probed[row]`` lists them, filled up with NOBODY."""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.centroids import Centroids
from parallel_upgmc.algorithms.search.filter.codes import code_of
from parallel_upgmc.algorithms.search.filter.encoding import Codes
from parallel_upgmc.algorithms.search.filter.tiles import PANEL, TILE_ROWS, multiply_tile
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.compiler.machine import lowest_bit
from parallel_upgmc.compiler.vectors import (
    SINGLE_LANES,
    at_most,
    least,
    load,
    smaller,
    spread,
    store,
)
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import Array, Integers, Singles, aligned, int64


@by_reference
class Rows(NamedTuple):
    """The rows that probe together."""

    codes: Singles
    in_bytes: bool
    components: Array  # by row: the component in which it wants no neighbour, or NOBODY


@by_reference
class Visits(NamedTuple):
    """The probes of panel ``p`` are ``starts[p] : starts[p + 1]``, by ascending row."""

    starts: Integers
    rows: Integers  # and a few more, to fill a tile
    slots: Integers  # each one's place among its row's probes


def rows_of(whole: Codes, centroids: Centroids, nodes: Integers) -> Rows:
    """Return some nodes as rows that want neighbours anywhere."""
    _find_codes(centroids, nodes, places := np.empty(len(nodes), np.int64))
    own = whole.rows.take(places, axis=0)
    return Rows(own, whole.frame.in_bytes, np.full(len(nodes), NOBODY, np.int32))


@entry
def _find_codes(centroids: Centroids, nodes: Integers, places: Integers) -> None:
    for k, node in enumerate(nodes):
        places[k] = code_of(centroids, node)


def by_panel(probed: Array, panels: int) -> Visits:
    """Group the probes by their panels, so that a panel is read once and its tiles are full."""
    visits = Visits(np.zeros(panels + 2, np.int64), *np.zeros((2, probed.size + TILE_ROWS), int))
    _count_and_place(probed, visits)
    return visits


@entry
def _count_and_place(probed: Array, visits: Visits) -> None:
    starts = visits.starts
    for panel in probed.flat:
        starts[panel + 2] += panel != NOBODY
    for panel in range(2, len(starts)):
        starts[panel] += starts[panel - 1]
    for row in range(len(probed)):
        for slot, panel in enumerate(probed[row]):
            if panel != NOBODY:
                place = starts[panel + 1]
                visits.rows[place], visits.slots[place], starts[panel + 1] = row, slot, place + 1


def score(rows: Rows, panels: Singles, probed: Array) -> Singles:
    """Return, by row, slot and column, a number that grows with their distance, or infinity."""
    scores, tile = aligned((*probed.shape, PANEL), np.float32), aligned((TILE_ROWS, PANEL), "f4")
    scores[probed == NOBODY] = np.inf
    _multiply(rows, panels, by_panel(probed, len(panels)), tile, scores)
    return scores


@entry
def _multiply(rows: Rows, panels: Singles, visits: Visits, tile: Singles, scores: Singles) -> None:
    infinity = spread(np.float32(np.inf))
    for panel in range(len(panels)):
        stop = visits.starts[panel + 1]
        for first in range(visits.starts[panel], stop, TILE_ROWS):
            multiply_tile(panels[panel], rows.codes, visits.rows[first:], rows.in_bytes, tile)
            for k in range(first, min(first + TILE_ROWS, stop)):
                line = scores[visits.rows[k], visits.slots[k]]
                for lane in range(0, PANEL, SINGLE_LANES):  # an empty column gives NaN
                    store(line, lane, smaller(load(tile[k - first], lane), infinity))


def choose(
    rows: Rows, seen: Array, scores: Singles, starts: Integers, components: Array, wanted: int
) -> Array:
    """Return the panels of the cells with the lowest scores. That uses the scores up.

    ``seen`` are the panels of centres that were scored. ``starts`` and ``components`` are the
    cells'.
    """
    probed = np.full((len(seen), wanted), NOBODY, np.int32)
    room = np.full(len(components), NOBODY), np.empty(seen.shape[1], np.float32)
    _choose(rows, seen, scores, starts, components, *room, probed)
    return probed


@entry
def _choose(
    rows: Rows,
    seen: Array,
    scores: Singles,
    starts: Integers,
    components: Array,
    last_rows: Integers,
    lows: Singles,
    probed: Array,
) -> None:
    for row in range(len(probed)):
        for slot in range(len(lows)):
            lows[slot] = _least(scores[row, slot])
        count, slot = 0, _lowest(lows)
        while count < probed.shape[1] and lows[slot] < np.inf:
            cell = int64(seen[row, slot]) * PANEL + _take(scores[row, slot], lows[slot])
            for panel in range(starts[cell] // PANEL, -(-starts[cell + 1] // PANEL)):
                is_own = components[panel] != NOBODY and components[panel] == rows.components[row]
                if last_rows[panel] != row and not is_own and count < probed.shape[1]:
                    probed[row, count], last_rows[panel] = panel, row
                    count += 1
            lows[slot] = _least(scores[row, slot])
            slot = _lowest(lows)


@kernel
def _least(line: Singles) -> float:
    lows = load(line, 0)
    for lane in range(SINGLE_LANES, PANEL, SINGLE_LANES):
        lows = smaller(load(line, lane), lows)
    return least(lows)


@kernel
def _lowest(values: Singles) -> int:
    place, lowest = 0, values[0]
    for k in range(len(values)):
        place, lowest = k if values[k] < lowest else place, min(lowest, values[k])
    return place


@kernel
def _take(line: Singles, lowest: float) -> int:
    """Return the lane of a line's least score, and put infinity there."""
    mask = 0
    for lane in range(0, PANEL, SINGLE_LANES):
        mask |= at_most(load(line, lane), lowest) << lane
    lane = lowest_bit(mask)
    line[lane] = np.inf
    return lane

"""The k nearest groups of points by the maximum of their members' distances, by codes.

One far pair of members rules a pair of groups out. So each searching group multiplies a panel with
one of its rows, and goes on with the others only while some group of that panel *survives*. Most
panels have no survivor after the first row, and so a search costs few rows, whatever its size.

A *stretch* is the columns that one group has in a panel. A mask names it by its last column.
"""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.polling import may_go_on
from parallel_upgmc.algorithms.search.filter.encoding import Codes
from parallel_upgmc.algorithms.search.filter.tiles import (
    LENGTH,
    LIMIT,
    PANEL,
    SLOPE,
    TILE_ROWS,
    multiply_tile,
)
from parallel_upgmc.algorithms.search.groups import Grouping, whole_stretches
from parallel_upgmc.algorithms.search.shortlists import Shortlists, admit
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.compiler.machine import lowest_bit
from parallel_upgmc.compiler.vectors import SINGLE_LANES, larger, load, spread, store
from parallel_upgmc.system.arrays import Array, Integers, Singles, aligned, int64

SEARCH = np.dtype(
    [
        ("survivors", np.int64),  # a mask of the stretches that no row has ruled out
        ("carried_to", np.int64),  # the panel whose first stretch goes on from a survivor
        ("carried", np.float64),  # that survivor's greatest value
    ]
)


@by_reference
class MaximumSweep(NamedTuple):
    """Some searches that pass over the panels together. Values are half squares in the frame."""

    rows: Grouping
    columns: Grouping
    found: Shortlists
    in_bytes: bool
    codes: Singles  # by position among the rows
    panels: Singles
    searches: Array  # of SEARCH
    lines: Singles  # [search, column]: the greatest value so far, while it has survivors
    running: Integers  # the searches that have survivors, and rows left
    turn: Integers  # the positions of the rows that are multiplied next
    bounds: Singles  # of one tile


def new_maximum_sweep(
    rows: Grouping, columns: Grouping, found: Shortlists, codes: Codes, panels: Singles
) -> MaximumSweep:
    """Return room for some searches, among columns that are in these panels."""
    count = len(rows.nodes)
    own = aligned((len(rows.members), codes.rows.shape[1]), np.float32)
    # The member that is farthest from the middle rules out most, and so comes first.
    outward = np.lexsort((-codes.rows[rows.members, LENGTH], rows.numbers))
    own[:] = codes.rows[rows.members[outward]]
    own[:, SLOPE] = 0
    return MaximumSweep(
        rows,
        columns,
        found,
        codes.frame.in_bytes,
        own,
        panels,
        np.zeros(count, SEARCH),
        aligned((count, PANEL), np.float32),
        np.empty(count, np.int64),
        np.zeros(len(own) + TILE_ROWS, np.int64),
        aligned((TILE_ROWS, PANEL), np.float32),
    )


@entry
def sweep_maxima(s: MaximumSweep, poll: Integers) -> None:
    """Fill the shortlists with lower bounds."""
    for panel in range(len(s.panels)):
        ends = _stretch_ends(s.columns, panel * PANEL)
        running, done = _begin(s, panel, ends), 0
        while running:
            rows = max(1, done // 2, TILE_ROWS // running)  # of each search
            count = _list_rows(s, running, done, done + rows)
            if not may_go_on(poll, count * (s.panels.shape[1] + 16)):
                return
            _multiply(s, panel, count, ends)
            done += rows
            running = _keep_running(s, panel, running, done)


@kernel
def _stretch_ends(columns: Grouping, left: int) -> int:
    numbers = columns.numbers[left : left + PANEL]
    ends = 1 << (len(numbers) - 1)
    for k in range(len(numbers) - 1):
        ends |= int64(numbers[k] != numbers[k + 1]) << k
    return ends


@kernel
def _begin(s: MaximumSweep, panel: int, ends: int) -> int:
    """Let every stretch survive whose group has so far. Return how many searches have any."""
    goes_on = s.columns.starts[s.columns.numbers[panel * PANEL]] < panel * PANEL
    running = 0
    for k in range(len(s.searches)):
        search = s.searches[k]
        is_ruled_out = goes_on and search.carried_to != panel
        search.survivors = ends & (ends - 1) if is_ruled_out else ends
        if search.survivors:
            s.running[running] = k
            running += 1
    return running


@kernel
def _list_rows(s: MaximumSweep, running: int, start: int, stop: int) -> int:
    """Aim the rows ``start:stop`` of each running search at its threshold. Return how many."""
    count = 0
    for search in s.running[:running]:
        first, end = s.rows.starts[search], s.rows.starts[search + 1]
        for position in range(first + start, min(first + stop, end)):
            code = s.codes[np.uint64(position)]
            code[LIMIT] = s.found.thresholds[search] - code[LENGTH]
            s.turn[count] = position
            count += 1
    return count


@kernel
def _multiply(s: MaximumSweep, panel: int, count: int, ends: int) -> None:
    """Drop the stretches that have a column beyond the threshold of one of the listed rows."""
    for first in range(0, count, TILE_ROWS):
        hits = multiply_tile(s.panels[panel], s.codes, s.turn[first:], s.in_bytes, s.bounds)
        for k in range(min(TILE_ROWS, count - first)):
            position = np.uint64(s.turn[first + k])
            number = np.uint64(s.rows.numbers[position])
            search = s.searches[number]
            search.survivors &= whole_stretches(hits[k], ends)
            if search.survivors:
                is_first_row = s.turn[first + k] == s.rows.starts[number]
                _raise_line(s.lines[number], s.bounds[k], s.codes[position, LENGTH], is_first_row)


@kernel
def _raise_line(line: Singles, bounds: Singles, length: np.float32, is_first_row: bool) -> None:
    for k in range(0, PANEL, SINGLE_LANES):
        so_far = spread(np.float32(0)) if is_first_row else load(line, k)
        store(line, k, larger(load(bounds, k) + spread(length), so_far))


@kernel
def _keep_running(s: MaximumSweep, panel: int, running: int, done: int) -> int:
    """End the searches that have no survivor, or no row left. Return how many go on."""
    kept = 0
    for search in s.running[:running]:
        if s.searches[search].survivors == 0:
            continue
        if done < s.rows.starts[search + 1] - s.rows.starts[search]:
            s.running[kept] = search
            kept += 1
        else:
            _admit_survivors(s, panel, search)
    return kept


@kernel
def _admit_survivors(s: MaximumSweep, panel: int, k: int) -> None:
    search, left = s.searches[k], panel * PANEL
    while search.survivors:
        last = lowest_bit(search.survivors)
        search.survivors &= search.survivors - 1
        group = s.columns.numbers[left + last]
        start, stop = s.columns.starts[group] - left, s.columns.starts[group + 1] - left
        value = search.carried if start < 0 else 0.0
        for column in range(max(start, 0), last + 1):
            value = max(value, s.lines[k, column])
        if stop > PANEL:
            search.carried, search.carried_to = value, panel + 1
        elif s.columns.nodes[group] != s.rows.nodes[k]:
            admit(s.found, k, value, s.columns.nodes[group], False)

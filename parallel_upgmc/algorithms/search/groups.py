"""The k nearest groups of points, by the maximum or the mean of their members' distances.

The points are lined up group by group. For a block of them, each searching group's rows are reduced
to one line. Then so is each group's part of that line. The numbers come from a metric's kernel, or
for means from the filter's tile, as lower bounds. For maxima, codes have a quicker way: ``maxima``.
"""

from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.polling import may_go_on
from parallel_upgmc.algorithms.metric_kernels.calling import MetricKernel, measure
from parallel_upgmc.algorithms.search.filter.codes import Frame
from parallel_upgmc.algorithms.search.filter.encoding import Codes
from parallel_upgmc.algorithms.search.filter.tiles import LENGTH, PANEL, TILE_ROWS, multiply_tile
from parallel_upgmc.algorithms.search.shortlists import Shortlists, admit
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.compiler.machine import lowest_bit
from parallel_upgmc.compiler.vectors import (
    LANES,
    SINGLE_LANES,
    at_most,
    larger,
    load,
    roots,
    spread,
    store,
)
from parallel_upgmc.system.arrays import Array, Floats, Integers, Singles, aligned, int64

#: The rows and the columns of a block of distances that stays in a core's own cache.
BLOCK_ROWS, BLOCK_COLUMNS = 96, 256


@by_reference
class Grouping(NamedTuple):
    """The members of some groups, one group after another."""

    starts: Integers  # by number, and one more
    nodes: Array  # by number
    members: Array
    numbers: Array  # by position: the group's
    shares: Floats  # by position: of the group's mass


@by_reference
class Sweep(NamedTuple):
    """Some searches that pass over the columns together."""

    rows: Grouping
    columns: Grouping
    found: Shortlists
    line: Array  # by column in the block: the value so far of the search under way
    ends: Integers  # a bit for each column in the block, if it ends a *stretch*
    carried: Floats  # by search: the value so far of the group that goes on in the next block
    errors: Floats  # by search: the share by which rounding can raise a mean
    is_mean: bool


def new_sweep(
    rows: Grouping, columns: Grouping, found: Shortlists, is_mean: bool, margin: float, dtype: Any
) -> Sweep:
    """Return room for some searches: in float32 for codes, or in float64 for a metric."""
    errors = np.minimum((np.diff(rows.starts) + 4) * float(np.finfo(dtype).eps) + margin, 1)
    line, ends = aligned((BLOCK_COLUMNS,), dtype), np.empty(BLOCK_COLUMNS // 64, np.int64)
    line[:] = 0
    return Sweep(rows, columns, found, line, ends, np.zeros(len(errors)), errors * is_mean, is_mean)


@entry
def sweep_by_metric(
    s: Sweep, metric_kernel: MetricKernel, block: Floats, pair_work: int, poll: Integers
) -> None:
    """Search with exact distances."""
    for left in range(0, len(s.columns.members), BLOCK_COLUMNS):
        columns = s.columns.members[left : left + BLOCK_COLUMNS]
        _mark_ends(s, left)
        for first in range(0, len(s.rows.members), BLOCK_ROWS):
            rows = s.rows.members[first : first + BLOCK_ROWS]
            if not may_go_on(poll, len(rows) * BLOCK_COLUMNS * pair_work):
                return
            measure(metric_kernel, rows, columns, block)
            for row in range(first, first + len(rows)):
                share = spread(s.rows.shares[row])
                for k in range(0, BLOCK_COLUMNS, LANES):
                    _add(s.line, k, load(block[row - first], k), share, s.is_mean)
                _end_row(s, row, left, is_exact=True)


@by_reference
class CodedColumns(NamedTuple):
    """The points in low precision. Half a squared distance in their frame is a *raw* value."""

    frame: Frame
    rows: Singles  # by point
    panels: Singles  # in the order of the grouping
    bounds: Singles  # [panel of a block, row of a tile, column]


def coded_columns(codes: Codes, panels: Singles) -> CodedColumns:
    """Return one, with room for a block's product."""
    room = aligned((BLOCK_COLUMNS // PANEL, TILE_ROWS * PANEL), np.float32)
    return CodedColumns(codes.frame, codes.rows, panels, room)


@kernel
def multiply_block(codes: CodedColumns, rows: Integers, left: int) -> None:
    """Multiply a tile of rows with the block of columns that starts here."""
    for k in range(min(BLOCK_COLUMNS // PANEL, len(codes.panels) - left // PANEL)):
        panel = codes.panels[left // PANEL + k]
        multiply_tile(panel, codes.rows, rows, codes.frame.in_bytes, codes.bounds[k])


@kernel
def bounds_at(codes: CodedColumns, row: int, column: int) -> Any:
    """Return a vector of that product. With the row's ``LENGTH`` they make raw values."""
    return load(codes.bounds, (column // PANEL * TILE_ROWS + row) * PANEL + column % PANEL)


@entry
def sweep_by_codes(
    s: Sweep, codes: CodedColumns, rows: Integers, takes_roots: bool, poll: Integers
) -> None:
    """Bound means from below. ``rows`` has the members again, and a few more to fill a tile."""
    count = len(s.rows.members)
    for left in range(0, len(s.columns.members), BLOCK_COLUMNS):
        _mark_ends(s, left)
        for first in range(0, count, TILE_ROWS):
            if not may_go_on(
                poll, TILE_ROWS * BLOCK_COLUMNS // PANEL * (codes.panels.shape[1] + 16)
            ):
                return
            multiply_block(codes, rows[first:], left)
            for row in range(first, min(first + TILE_ROWS, count)):
                length = codes.rows[np.uint64(rows[np.uint64(row)]), LENGTH]
                _add_bounds(s, codes, row - first, length, row, takes_roots)
                _end_row(s, row, left, is_exact=False)


@kernel
def _add_bounds(
    s: Sweep, codes: CodedColumns, at: int, length: Any, row: int, takes_roots: bool
) -> None:
    share, zero = spread(np.float32(s.rows.shares[np.uint64(row)])), spread(np.float32(0))
    for k in range(0, BLOCK_COLUMNS, SINGLE_LANES):
        raw = larger(bounds_at(codes, at, k) + spread(length), zero)
        _add(s.line, k, roots(raw) if takes_roots else raw, share, True)


@kernel
def _add(line: Array, column: int, values: Any, share: Any, is_mean: bool) -> None:
    so_far = load(line, column)
    store(line, column, so_far + values * share if is_mean else larger(values, so_far))


@kernel
def _mark_ends(s: Sweep, left: int) -> None:
    """A group can be near only if all of some stretch is.

    For a mean, any one column is a stretch. For a maximum, a group's columns in one word are.
    """
    numbers = s.columns.numbers[left : left + BLOCK_COLUMNS]
    for word in range(len(s.ends)):
        ends, stop = 0, min(64 * word + 64, len(numbers))
        for k in range(64 * word, stop):
            ends |= int(s.is_mean or k + 1 == stop or numbers[k] != numbers[k + 1]) << (k & 63)
        s.ends[word] = ends


@kernel
def _end_row(s: Sweep, row: int, left: int, is_exact: bool) -> None:
    """Exact lines are in float64, and the others in float32."""
    search = np.uint64(s.rows.numbers[np.uint64(row)])
    if row + 1 == s.rows.starts[search + np.uint64(1)]:
        _harvest(s, search, left, is_exact)
        for k in range(0, BLOCK_COLUMNS, LANES if is_exact else SINGLE_LANES):
            store(s.line, k, spread(s.line.dtype.type(0)))


@kernel
def _harvest(s: Sweep, search: Any, left: int, is_exact: bool) -> None:
    """Admit the groups that end in this block, if some stretch of theirs is near."""
    width = min(BLOCK_COLUMNS, len(s.columns.members) - left)
    lanes = LANES if is_exact else SINGLE_LANES
    done = _reduce(s, search, left, 0, is_exact)
    limit = s.found.thresholds[search] * (1 + 2 * s.errors[search])
    for word in range(BLOCK_COLUMNS // 64):
        hits = whole_stretches(word_of_hits(s.line, 64 * word, limit, lanes), s.ends[word])
        while hits:
            column, hits = 64 * word + lowest_bit(hits), hits & (hits - 1)
            if done <= column:
                done = _reduce(s, search, left, column, is_exact)
    if done < width:
        _reduce(s, search, left, width - 1, is_exact)


@kernel
def whole_stretches(hits: int, ends: int) -> int:
    """Return the ends of the stretches that have only hits.

    A one that is added at the start of such a stretch carries to its end.
    """
    return hits & ends & int64(np.uint64(hits & ~ends) + np.uint64(ends << 1 | 1))


@kernel
def word_of_hits(values: Array, start: int, limit: float, lanes: int) -> int:
    """Return a mask of those among 64 values that are at most the limit."""
    hits = 0
    for k in range(0, 64, lanes):
        hits |= at_most(load(values, start + k), limit) << k
    return hits


@kernel
def _reduce(s: Sweep, search: Any, left: int, column: int, is_exact: bool) -> int:
    """Take in the part of this block that a column's group has. Return where that ends."""
    number, line = np.uint64(s.columns.numbers[np.uint64(left + column)]), s.line
    start, stop = s.columns.starts[number] - left, s.columns.starts[number + np.uint64(1)] - left
    value, threshold = s.carried[search] if start < 0 else 0.0, s.found.thresholds[search]
    if s.is_mean:
        value += _mean(line, s.columns.shares[left:], max(start, 0), min(stop, BLOCK_COLUMNS))
    else:
        for k in range(max(start, 0), min(stop, BLOCK_COLUMNS)):
            value = max(value, line[np.uint64(k)])
            if value >= threshold:
                break
    s.carried[search], bound = value, value * (1 - s.errors[search])
    if (
        bound < threshold
        and stop <= BLOCK_COLUMNS
        and s.columns.nodes[number] != s.rows.nodes[search]
    ):
        admit(s.found, int64(search), bound, s.columns.nodes[number], is_exact)
    return stop


@kernel
def _mean(line: Array, shares: Floats, start: int, stop: int) -> float:
    """Four sums take turns, so that none waits for its last addition."""
    a = b = c = d = 0.0
    whole = stop - ((stop - start) & 3)
    for k in range(start, whole, 4):
        w, x, y, z = np.uint64(k), np.uint64(k + 1), np.uint64(k + 2), np.uint64(k + 3)
        a, b = a + line[w] * shares[w], b + line[x] * shares[x]
        c, d = c + line[y] * shares[y], d + line[z] * shares[z]
    for k in range(whole, stop):
        a += line[np.uint64(k)] * shares[np.uint64(k)]
    return (a + b) + (c + d)

"""The kernel for sparse rows: up to 32 of them are spread out, and the others' entries pass by.

A product adds its terms in the order of the columns, so it is the same in either direction.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.algorithms.metric_kernels.calling import (
    OVERHANG,
    floats_at,
    ids_at,
    integers_at,
    rows_at,
)
from parallel_upgmc.compiler.jit import c_function, kernel
from parallel_upgmc.compiler.vectors import LANES, at_most, larger, load, roots, spread, store
from parallel_upgmc.definitions.job import Job
from parallel_upgmc.inputs.sparse import CANCELLATION
from parallel_upgmc.system.arrays import Array, Floats, Integers, int64

_WIDTH = OVERHANG
_FEWEST_LINES = 2048


class _Matrix(NamedTuple):
    """The input, and room to spread rows out. A *line* has a column's value in each of them.

    Line 0 is all zeros, and line 1 has the rows' squared lengths.
    """

    starts: Integers
    indices: Array
    values: Floats
    norms: Floats
    line_of: Array  # by column
    lines: Floats


def new_scratch(job: Job, arrays: dict[str, Array]) -> Floats:
    """Return room for the lines of the longest row or more, and then for ``line_of``."""
    lines = max(_FEWEST_LINES, int(np.diff(arrays["starts"]).max())) + 2
    return np.zeros(lines * _WIDTH + job.d // 2 + 1)


@functools.cache
def function_for(name: str) -> int:
    """Return the address of the metric kernel for one of ``SPARSE_METRICS``."""
    is_jaccard, is_root = name == "jaccard", name == "euclidean"

    def metric_kernel(
        at: int, ones: int, count: int, others: int, length: int, out: int, step: int
    ) -> int:
        matrix, seconds, start = _matrix_of(rows_at(at)[0]), ids_at(others)[:length], 0
        while start < length:
            part = seconds[start : start + _spread_out(matrix, seconds[start:])]
            for i in range(count):
                row, target = ids_at(ones)[i], floats_at(out)[i * step + start :]
                _multiply(matrix, row, target)
                if is_jaccard:
                    _to_jaccard(matrix, row, target)
                else:
                    _to_squares(matrix, row, part, target, is_root)
            _clear(matrix, part)
            start += len(part)
        return 0

    return c_function(metric_kernel, name)


@kernel
def _matrix_of(rows: Any) -> _Matrix:
    size = rows.room - int64(rows.d) // 2 - 1
    return _Matrix(
        integers_at(rows.starts),
        ids_at(rows.indices),
        floats_at(rows.points),
        floats_at(rows.norms),
        ids_at(rows.scratch + 8 * size),
        floats_at(rows.scratch)[:size],
    )


@kernel
def _spread_out(m: _Matrix, rows: Array) -> int:
    """Spread out as many of the first rows as there are lines for; return how many."""
    used = 2
    for lane in range(min(len(rows), _WIDTH)):
        start, stop = m.starts[rows[lane]], m.starts[rows[lane] + 1]
        if (used + stop - start) * _WIDTH > len(m.lines):
            return lane
        m.lines[_WIDTH + lane] = m.norms[rows[lane]]
        for k in range(start, stop):
            line = m.line_of[m.indices[k]]
            m.line_of[m.indices[k]], used = line if line else used, used + (line == 0)
            m.lines[m.line_of[m.indices[k]] * _WIDTH + lane] = m.values[k]
    return min(len(rows), _WIDTH)


@kernel
def _clear(m: _Matrix, rows: Array) -> None:
    for lane in range(len(rows)):
        for column in m.indices[m.starts[rows[lane]] : m.starts[rows[lane] + 1]]:
            m.lines[m.line_of[column] * _WIDTH + lane] = 0
    for row in rows:
        for column in m.indices[m.starts[row] : m.starts[row + 1]]:
            m.line_of[column] = 0


@kernel
def _multiply(m: _Matrix, row: int, out: Floats) -> None:
    a = b = c = d = spread(0.0)
    for k in range(np.uint64(m.starts[row]), np.uint64(m.starts[row + 1])):
        value, line = spread(m.values[k]), m.line_of[np.uint32(m.indices[k])] * _WIDTH
        a = a + value * load(m.lines, line)
        b = b + value * load(m.lines, line + LANES)
        c = c + value * load(m.lines, line + 2 * LANES)
        d = d + value * load(m.lines, line + 3 * LANES)
    store(out, 0, a)
    store(out, LANES, b)
    store(out, 2 * LANES, c)
    store(out, 3 * LANES, d)


@kernel
def _to_jaccard(m: _Matrix, row: int, out: Floats) -> None:
    for lane in range(0, _WIDTH, LANES):
        both = load(out, lane)
        either = spread(m.norms[row]) + load(m.lines, _WIDTH + lane) - both
        store(out, lane, (either - both) / larger(either, spread(1.0)))


@kernel
def _to_squares(m: _Matrix, row: int, others: Array, out: Floats, is_root: bool) -> None:
    cancelled = 0
    for lane in range(0, _WIDTH, LANES):
        lengths = spread(m.norms[row]) + load(m.lines, _WIDTH + lane)
        squares = lengths - (load(out, lane) + load(out, lane))
        cancelled |= at_most(squares - lengths * spread(CANCELLATION), 0.0) << lane
        store(out, lane, roots(squares) if is_root else squares)
    for lane in range(len(others) if cancelled else 0):
        if cancelled >> lane & 1:
            squared = _squared_gaps(m, row, others[lane])
            out[lane] = np.sqrt(squared) if is_root else squared


@kernel
def _squared_gaps(m: _Matrix, one: int, other: int) -> float:
    i, j, total, beyond = m.starts[one], m.starts[other], 0.0, 1 << 32
    # Rows this close mostly have the same columns, and then no step waits for a comparison.
    while i < m.starts[one + 1] and j < m.starts[other + 1] and m.indices[i] == m.indices[j]:
        gap = m.values[np.uint64(i)] - m.values[np.uint64(j)]
        i, j, total = i + 1, j + 1, total + gap * gap
    while i < m.starts[one + 1] or j < m.starts[other + 1]:
        left = m.indices[i] if i < m.starts[one + 1] else beyond
        right = m.indices[j] if j < m.starts[other + 1] else beyond
        gap = (m.values[i] if left <= right else 0.0) - (m.values[j] if right <= left else 0.0)
        i, j, total = i + (left <= right), j + (right <= left), total + gap * gap
    return total

"""Counting the common bits of rows that have few, such as molecular fingerprints.

A block of columns is transposed: a *plane* has one bit of every column, a byte each. The sum of the
planes of a row's set bits is then its count with every column. That takes one addition for each set
bit and 64 columns, where comparing words takes several operations for each word and column.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from parallel_upgmc.algorithms.metric_kernels.calling import floats_at, integers_at
from parallel_upgmc.compiler.jit import kernel
from parallel_upgmc.compiler.machine import Emitter, array_reader, emits, instruction, lowest_bit
from parallel_upgmc.compiler.tracing import Lanes
from parallel_upgmc.compiler.vectors import LANES, broadcast, load, spread, store
from parallel_upgmc.definitions.formulas import Totals
from parallel_upgmc.definitions.metrics import Metric
from parallel_upgmc.system.arrays import Array, Floats, aligned

_COLUMNS = 256
_PLANE_WORDS = _COLUMNS // 8
# A count must fit in a byte. Narrow rows are quick anyway, and wide ones' planes leave the cache.
_MOST_SET_BITS, _FEWEST_WORDS, _MOST_WORDS = 255, 6, 256
# Fewer rows repay new planes only if the same columns come again.
_FEWEST_ROWS, _FEWEST_COLUMNS = 16, 32
# The scratch, in words: the last block's length, whether its planes are written, its columns and
# their numbers of set bits; one row's counts; and the planes.
_LENGTH, _HAS_PLANES, _IDS = 0, 1, LANES
_NORMS = _IDS + _COLUMNS
_COUNTS = _NORMS + _COLUMNS
_PLANES = _COUNTS + _PLANE_WORDS
_bytes_at = array_reader(np.uint8)


def new_scratch(words: int) -> Floats:
    """Return room for the planes of rows of so many words; none if they would not pay."""
    if not _FEWEST_WORDS <= words <= _MOST_WORDS:
        return np.empty(0)
    scratch = aligned((_PLANES + 64 * words * _PLANE_WORDS,))
    scratch[:_PLANES] = 0
    return scratch


def measuring(metric: Metric) -> Any:
    """Return a kernel that writes a block of distances, or tells that planes would not pay."""
    finish = _finishing(metric)

    def measure(rows: Any, ones: Array, others: Array, out: Floats, step: int) -> bool:
        if not _has_planes(rows, ones, others):
            return False
        scratch, norms = floats_at(rows.scratch), floats_at(rows.norms)
        for i in range(len(ones)):
            _count_common(rows, ones[i])
            for j in range(0, len(others), LANES):
                theirs = load(scratch, _NORMS + j)
                counts = rows.scratch + 8 * _COUNTS + j
                store(out, i * step + j, finish(theirs, counts, norms[ones[i]], rows.d))
        return True

    return kernel(measure) if metric.on_bits else _never


@kernel
def _never(rows: Any, ones: Array, others: Array, out: Floats, step: int) -> bool:
    return False


@kernel
def _has_planes(rows: Any, ones: Array, others: Array) -> bool:
    """Have the planes of these columns ready, if that pays."""
    if rows.room == 0 or not _FEWEST_COLUMNS <= len(others) <= _COLUMNS:
        return False
    for one in ones:
        if floats_at(rows.norms)[one] > _MOST_SET_BITS:
            return False
    scratch = integers_at(rows.scratch)
    if _note_columns(rows, others) and len(ones) < _FEWEST_ROWS:
        return False
    if not scratch[_HAS_PLANES]:
        _write_planes(rows, others)
        scratch[_HAS_PLANES] = True
    return True


@kernel
def _note_columns(rows: Any, others: Array) -> bool:
    """Remember a block's columns, and tell whether they differ from the last one's."""
    scratch = integers_at(rows.scratch)
    differences = scratch[_LENGTH] ^ len(others)
    for j in range(len(others)):
        differences |= scratch[_IDS + j] ^ others[j]
        scratch[_IDS + j] = others[j]
    if differences:
        scratch[_LENGTH], scratch[_HAS_PLANES] = len(others), False
    return differences != 0


@kernel
def _write_planes(rows: Any, others: Array) -> None:
    scratch, planes = floats_at(rows.scratch), _bytes_at(rows.scratch + 8 * _PLANES)
    for word in range(_PLANES, rows.room, LANES):
        store(scratch, word, spread(0.0))
    for j in range(len(others)):
        scratch[_NORMS + j] = floats_at(rows.norms)[others[j]]
        for word in range(rows.width):
            bits = integers_at(rows.points)[others[j] * rows.width + word]
            while bits:
                planes[(64 * word + lowest_bit(bits)) * _COLUMNS + j] = 1
                bits &= bits - 1


@kernel
def _count_common(rows: Any, one: int) -> None:
    """Add the planes of a row's set bits. No byte overflows, so whole words can be added."""
    scratch = integers_at(rows.scratch)
    a = b = c = d = spread(np.int64(0))
    for word in range(rows.width):
        bits = integers_at(rows.points)[one * rows.width + word]
        while bits:
            plane = _PLANES + (64 * word + lowest_bit(bits)) * _PLANE_WORDS
            bits &= bits - 1
            a, b = a + load(scratch, plane), b + load(scratch, plane + LANES)
            c, d = c + load(scratch, plane + 2 * LANES), d + load(scratch, plane + 3 * LANES)
    for k, sums in enumerate((a, b, c, d)):
        store(scratch, _COUNTS + k * LANES, sums)


def _finishing(metric: Metric) -> Any:
    """Return an instruction that turns the eight counts at an address into distances."""

    def write(e: Emitter) -> Any:
        b, (theirs, address, own, d) = e.builder, e.values
        counts = b.inttoptr(address, ir.VectorType(ir.IntType(8), LANES).as_pointer())
        common = Lanes(e, b.uitofp(b.load(counts, align=1), theirs.type))
        own, d = (Lanes(e, broadcast(b, value, LANES)) for value in (own, d))
        return metric.finish(Totals([common], own, Lanes(e, theirs), d, 0)).value

    @instruction
    def finish(_: Any, theirs: Any, address: Any, own: Any, d: Any) -> Any:
        return emits(theirs(theirs, types.int64, types.float64, types.float64), write)

    return finish

"""The kernel for rows of numbers, bytes or bits: a few rows against eight, in registers.

A pair has eight partial sums, one for every eighth column, which are then joined by halves.
"""

import functools
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from parallel_upgmc.algorithms.metric_kernels import planes
from parallel_upgmc.algorithms.metric_kernels.calling import floats_at, ids_at, rows_at
from parallel_upgmc.compiler.jit import c_function, kernel
from parallel_upgmc.compiler.machine import Emitter, emits, instruction, prefetch
from parallel_upgmc.compiler.processor import instruction_set
from parallel_upgmc.compiler.tracing import Lanes
from parallel_upgmc.compiler.vectors import LANES, at_most, broadcast, load
from parallel_upgmc.definitions.formulas import Totals
from parallel_upgmc.definitions.metrics import Metric, metric_for
from parallel_upgmc.system.arrays import Array, Floats

# The rows of a tile, and the sums that fill most registers.
_HEIGHT, _SUMS = (3, 24) if instruction_set().lanes == 16 else (2, 4)
_INT32, _INT64, _DOUBLE = ir.IntType(32), ir.IntType(64), ir.DoubleType()
_STORED = {"float64": _DOUBLE, "uint64": _INT64, "uint8": ir.IntType(8)}
_LARGEST = np.finfo(np.float64).max


@functools.cache
def function_for(name: str, dtype: str) -> int:
    """Return the address of the metric kernel for a metric, on rows of a type."""
    metric, size = metric_for(name, np.dtype(dtype)), np.dtype(dtype).itemsize
    height = _HEIGHT if _HEIGHT * len(metric.terms) <= _SUMS else 1
    tall, flat = (_tile(metric, _STORED[dtype], rows) for rows in (height, 1))
    by_planes = planes.measuring(metric)

    def metric_kernel(
        at: int, ones: int, count: int, others: int, length: int, out: int, step: int
    ) -> int:
        rows, firsts, seconds, target = rows_at(at)[0], ids_at(ones), ids_at(others), floats_at(out)
        if by_planes(rows, firsts[:count], seconds[:length], target, step):
            return 0
        place = rows.points, rows.width, rows.norms, rows.weights, rows.d, rows.p
        whole = count - count % height
        for i in range(count):
            _prefetch_row(rows, firsts[i], size)
        for j in range(0, length, LANES):
            columns = _eight(seconds, j, length)
            for row in _eight(seconds, j + LANES, length):
                _prefetch_row(rows, row, size)
            for i in range(0, whole, height):
                tall(target, i * step + j, step, firsts[i:], columns, place)
            for i in range(whole, count):
                flat(target, i * step + j, step, firsts[i:], columns, place)
        if may_be_undefined:
            _note_undefined(rows, firsts[:count], seconds[:length], target, step)
        return 0

    may_be_undefined = not (metric.is_geometric or metric.has_panels or metric.on_bits)
    parts = (function.__name__ for function in (*metric.terms, metric.finish))
    return c_function(metric_kernel, "_".join((*parts, dtype)))


@kernel
def _prefetch_row(rows: Any, row: int, size: int) -> None:
    for line in range(0, min(rows.width * size // 8, 8 * LANES), LANES):
        prefetch(floats_at(rows.points + row * rows.width * size), line)


@kernel
def _eight(ids: Array, start: int, stop: int) -> tuple[int, ...]:
    """Return the ids from ``start`` on. The last one stands in for those beyond ``stop``."""
    k, last = np.uint64(start), np.uint64(stop - 1)
    a, b = ids[min(k, last)], ids[min(k + np.uint64(1), last)]
    c, d = ids[min(k + np.uint64(2), last)], ids[min(k + np.uint64(3), last)]
    e, f = ids[min(k + np.uint64(4), last)], ids[min(k + np.uint64(5), last)]
    return a, b, c, d, e, f, ids[min(k + np.uint64(6), last)], ids[min(k + np.uint64(7), last)]


@kernel
def _note_undefined(rows: Any, ones: Array, others: Array, out: Floats, step: int) -> None:
    """Keep the first pair without a distance for the error, and let the store go on meanwhile."""
    for i in range(len(ones)):
        for start in range(0, len(others), LANES):
            is_sound = at_most(load(out, i * step + start), _LARGEST) == (1 << LANES) - 1
            for j in range(start, start if is_sound else min(start + LANES, len(others))):
                if not out[i * step + j] <= _LARGEST:
                    out[i * step + j] = 1.0
                    low, high = min(ones[i], others[j]), max(ones[i], others[j])
                    if low < high and (low, high) < (rows.undefined[0], rows.undefined[1]):
                        rows.undefined[0], rows.undefined[1] = low, high


def _tile(metric: Metric, stored: Any, height: int) -> Any:
    @instruction
    def tile(_: Any, out: Any, at: Any, step: Any, rows: Any, columns: Any, place: Any) -> Any:
        signature = types.void(out, types.int64, types.int64, rows, columns, place)
        return emits(signature, lambda e: _Tile(e, metric, stored, height).write())

    return tile


class _Tile:
    """Emits the distances of some rows to eight others. It takes those in strips that fit."""

    def __init__(self, e: Emitter, metric: Metric, stored: Any, height: int) -> None:
        self.e, self.b, self.metric, self.stored = e, e.builder, metric, stored
        b, ids = e.builder, e.array(3).data
        self.ones = [b.sext(b.load(b.gep(ids, [_INT64(k)])), _INT64) for k in range(height)]
        self.others = [b.sext(row, _INT64) for row in cgutils.unpack_tuple(b, e.values[4])]
        self.points, self.width, self.norms, self.weights, d, p = cgutils.unpack_tuple(
            b, e.values[5]
        )
        self.d, self.p = (Lanes(e, broadcast(b, value, LANES)) for value in (d, p))
        self.zeros = ir.VectorType(_INT64 if metric.on_bits else _DOUBLE, LANES)(None)

    def write(self) -> None:
        b, width = self.b, max(1, _SUMS // len(self.ones) // len(self.metric.terms))
        strips = [self.others[start : start + width] for start in range(0, LANES, width)]
        sums = np.concatenate([*map(self._sums, strips)], axis=2)
        for k, one in enumerate(self.ones):
            counts = map(self._counts, ([one] * LANES, self.others))
            totals = Totals([*map(self._join, sums[k])], *counts, self.d, self.p)  # type: ignore[call-arg]
            distances = self.metric.finish(totals).value
            place = b.gep(self.e.element(), [b.mul(self.e.values[2], _INT64(k))])
            b.store(distances, b.bitcast(place, distances.type.as_pointer()), align=8)

    def _sums(self, others: list[Any]) -> Array:
        """Emit the loop over the columns, and return its sums by row, term and other row.

        The last few columns are loaded under a mask, as zeros beyond.
        """
        b, whole, terms = self.b, self.b.and_(self.width, _INT64(-LANES)), self.metric.terms
        sums = np.empty((len(self.ones), len(terms), len(others)), object)
        for place in np.ndindex(sums.shape):
            sums[place] = cgutils.alloca_once_value(b, self.zeros)

        def add(column: Any, mask: Any = None) -> None:
            xs = [self._load(self.points, one, column, mask) for one in self.ones]
            p = self.p
            if self.metric.weighs_columns:
                p = self._load(self.weights, _INT64(0), column, mask)
            for j, other in enumerate(others):
                y = self._load(self.points, other, column, mask)
                for (i, k), total in np.ndenumerate(sums[:, :, j]):
                    b.store(terms[k](Lanes(self.e, b.load(total)), xs[i], y, p).value, total)

        with cgutils.for_range_slice(b, _INT64(0), whole, _INT64(LANES)) as (column, _):
            add(column)
        with b.if_then(b.icmp_signed("<", whole, self.width)):
            rest = broadcast(b, b.sub(self.width, whole), LANES)
            add(whole, b.icmp_signed("<", rest.type([*range(LANES)]), rest))
        return np.frompyfunc(b.load, 1, 1)(sums)

    def _load(self, address: Any, row: Any, column: Any, mask: Any) -> Lanes:
        b, kind = self.b, ir.VectorType(self.stored, LANES)
        points = b.inttoptr(address, self.stored.as_pointer())
        place = b.bitcast(b.gep(points, [b.add(b.mul(row, self.width), column)]), kind.as_pointer())
        if mask is None:
            values = b.load(place, align=1)
        else:
            name = f"llvm.masked.load.v{LANES}{self.stored.intrinsic_name}.p0"
            values = self.e.call(name, kind, place, _INT32(1), mask, kind(None))
        return Lanes(
            self.e, values if kind == self.zeros.type else b.uitofp(values, self.zeros.type)
        )

    def _join(self, vectors: Any) -> Lanes:
        """Join each of eight vectors by halves, two at a time, into the lanes of one."""
        for half in (4, 2, 1):
            lows = [k for k in range(2 * LANES) if not k & half]
            orders = [
                ir.VectorType(_INT32, LANES)([k + shift for k in lows]) for shift in (0, half)
            ]
            vectors = [
                self.metric.join(
                    *(Lanes(self.e, self.b.shuffle_vector(*pair, order)) for order in orders)
                ).value
                for pair in zip(vectors[::2], vectors[1::2], strict=True)
            ]
        return Lanes(self.e, vectors[0]).astype(np.float64)

    def _counts(self, rows: list[Any]) -> Lanes:
        """Return the set bits of eight rows. Unless the metric uses them, the loads are dropped."""
        b, counts = self.b, ir.VectorType(_DOUBLE, LANES)(None)
        norms = b.inttoptr(self.norms, _DOUBLE.as_pointer())
        for lane, row in enumerate(rows if self.metric.on_bits else ()):
            counts = b.insert_element(counts, b.load(b.gep(norms, [row])), _INT32(lane))
        return Lanes(self.e, counts)

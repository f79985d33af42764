"""The innermost loop: six rows times a panel of 64 columns, compared while still in registers.

A *code* is a centre in low precision: a head of 32-bit words, then its coordinates, either four
8-bit integers to a word or one float32. A row is one code. A *panel* holds the codes of 64 columns
word by word, so that one instruction serves a word of many columns.

The loop is written as LLVM code, because Numba has no way to keep a tile in registers.
"""

from itertools import chain
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from parallel_upgmc.compiler.jit import kernel
from parallel_upgmc.compiler.machine import Emitter, emits, forbid_unrolling, instruction
from parallel_upgmc.compiler.processor import add_halves, instruction_set
from parallel_upgmc.compiler.vectors import broadcast, fold
from parallel_upgmc.system.arrays import Singles, int64

TILE_ROWS, PANEL = 6, 64
# The head of a column, and the further words in that of a row. ``codes`` gives their meaning.
SCALE, LENGTH, INVERSE_MASS, NODE, COLUMN_HEAD = range(5)
BIAS, SLOPE, LIMIT, MARGIN, ROW_HEAD = range(COLUMN_HEAD, COLUMN_HEAD + 5)

_FLOAT, _INT32, _INT64 = ir.FloatType(), ir.IntType(32), ir.IntType(64)
_Sums = list[list[Any]]  # a vector for each row, and each register of a strip


@kernel
def node_in(panel: Singles, lane: int) -> int:
    """Return the node of a panel's column."""
    return int64(np.float32(panel[NODE, lane]).view(np.int32))


@instruction
def multiply_tile(_: Any, panel: Any, codes: Any, rows: Any, in_bytes: Any, bounds: Any) -> Any:
    """Multiply the codes numbered ``rows[:6]`` with a panel, and return six masks of *hits*.

    It writes ``bounds[row, column] = column's LENGTH - product``. The pair is a hit if
    ``bound - row's SLOPE * column's INVERSE_MASS <= row's LIMIT``.
    """

    def write(e: Emitter) -> Any:
        tile = _Tile(e)
        if instruction_set().dot is None:
            tile.multiply(in_bytes=False)
        else:
            with e.builder.if_else(e.values[3]) as branches:
                for branch, choice in zip(branches, (True, False), strict=True):
                    with branch:
                        tile.multiply(choice)
        return cgutils.pack_array(e.builder, [e.builder.load(mask) for mask in tile.masks])

    masks = types.UniTuple(types.int64, TILE_ROWS)
    return emits(masks(panel, codes, rows, types.boolean, bounds), write)


@instruction
def multiply_bytes(_: Any, one: Any, other: Any) -> Any:
    """Return the product of two rows' bytes."""
    return emits(types.int32(one, other), lambda e: _multiply_pair(e, ir.IntType(8), _INT32))


@instruction
def multiply_floats(_: Any, one: Any, other: Any) -> Any:
    """Return the product of two rows in float32."""
    return emits(types.float32(one, other), lambda e: _multiply_pair(e, _FLOAT, _FLOAT))


def _multiply_pair(e: Emitter, factor: Any, lane: Any) -> Any:
    """Emit a loop that takes eight words at a time, as many as a row's head has."""
    b, codes, count = e.builder, (e.array(0), e.array(1)), ROW_HEAD * (1 if lane == _FLOAT else 4)
    sums = cgutils.alloca_once_value(b, ir.VectorType(lane, min(count, 16))(None))
    step, pointer = _INT64(ROW_HEAD), ir.VectorType(factor, count).as_pointer()
    with cgutils.for_range_slice(b, step, codes[0].nitems, step) as (word, _):
        one, other = (b.load(b.bitcast(b.gep(c.data, [word]), pointer), align=4) for c in codes)
        if lane == _FLOAT:
            b.store(b.fadd(b.load(sums), b.fmul(one, other)), sums)
        else:
            # Added in pairs, the products take one instruction on 16-bit factors.
            wide, places = ir.VectorType(lane, count), sums.type.pointee
            products = b.mul(b.sext(one, wide), b.sext(other, wide))
            even, odd = (
                b.shuffle_vector(products, products, places([*range(k, count, 2)])) for k in (0, 1)
            )
            b.store(b.add(b.load(sums), b.add(even, odd)), sums)
    return fold(b, b.load(sums), b.fadd if lane == _FLOAT else b.add)


class _Tile:
    """Emits the loop. With narrow registers, a panel is taken in several strips."""

    def __init__(self, e: Emitter) -> None:
        self.e, self.b, self.isa = e, e.builder, instruction_set()
        panel, codes, rows, self.bounds = e.array(0), e.array(1), e.array(2), e.array(4).data
        self.panel, self.words = panel.data, self.b.extract_value(panel.shape, 0)
        numbers = [self.b.load(self.b.gep(rows.data, [_INT64(k)])) for k in range(TILE_ROWS)]
        self.stride = stride = self.b.extract_value(codes.shape, 1)
        self.rows = [self.b.gep(codes.data, [self.b.mul(number, stride)]) for number in numbers]
        self.masks = [cgutils.alloca_once_value(self.b, _INT64(0)) for _ in self.rows]
        self.floats = ir.VectorType(_FLOAT, self.isa.lanes)

    def multiply(self, in_bytes: bool) -> None:
        b, strip = self.b, self.isa.lanes * self.isa.width
        with cgutils.for_range_slice(b, _INT64(0), _INT64(PANEL), _INT64(strip)) as (start, _):
            starts = [b.add(start, _INT64(k)) for k in range(0, strip, self.isa.lanes)]
            if in_bytes and self.isa.span:
                sums = self._sum_spans(starts)
            else:
                lane = _INT32 if in_bytes else _FLOAT
                sums = self._sum_words(starts, lane, _INT64(BIAS), _INT64(COLUMN_HEAD), self.words)
            for row in range(TILE_ROWS):
                for first, product in zip(starts, sums[row], strict=True):
                    self._compare(row, first, self._bound(row, first, product))

    def _sum_spans(self, starts: list[Any]) -> _Sums:
        """Sum in 16 bits, one span of words at a time. Span k's bias is word -1 - k of a row."""
        b, span = self.b, _INT64(self.isa.span)
        zeros = ir.VectorType(_INT32, self.isa.lanes)(None)
        sums = [[cgutils.alloca_once_value(b, zeros) for _ in starts] for _ in self.rows]
        with cgutils.for_range_slice(b, _INT64(COLUMN_HEAD), self.words, span) as (begin, k):
            end = self.e.call("llvm.smin.i64", _INT64, b.add(begin, span), self.words)
            parts = self._sum_words(starts, _INT32, b.add(self.stride, b.not_(k)), begin, end)
            for total, part in zip(chain(*sums), chain(*parts), strict=True):
                b.store(b.add(b.load(total), add_halves(self.e, part)), total)
        return [[b.load(total) for total in row] for row in sums]

    def _sum_words(self, starts: list[Any], lane: Any, bias: Any, begin: Any, end: Any) -> _Sums:
        """Add the products of a panel's words ``begin:end`` to each row's word ``bias``."""
        b, dot = self.b, self.isa.dot if lane == _INT32 else None
        firsts = [self._of_row(row, bias, lane) for row in range(TILE_ROWS)]
        sums = [[cgutils.alloca_once_value(b, first) for _ in starts] for first in firsts]
        with cgutils.for_range(b, end, begin) as loop:
            columns = [self._of_columns(loop.index, first, lane) for first in starts]
            for row in range(TILE_ROWS):
                word = self._of_row(row, b.add(loop.index, _INT64(ROW_HEAD - COLUMN_HEAD)), lane)
                for total, column in zip(sums[row], columns, strict=True):
                    operands = b.load(total), column, word
                    b.store(dot(self.e, *operands) if dot else self._add_product(*operands), total)
            body = b.block
        if dot and self.isa.span:  # unrolled, it would have too few registers
            forbid_unrolling(body)
        return [[b.load(total) for total in row] for row in sums]

    def _bound(self, row: int, first: Any, product: Any) -> Any:
        b, length = self.b, self._of_columns(_INT64(LENGTH), first)
        if product.type == self.floats:
            return b.fsub(length, product)
        product = b.fmul(b.sitofp(product, self.floats), self._of_columns(_INT64(SCALE), first))
        return self._add_product(length, b.fneg(product), self._of_row(row, _INT64(SCALE)))

    def _compare(self, row: int, first: Any, bound: Any) -> None:
        b, slope = self.b, self._of_row(row, _INT64(SLOPE))
        place = b.gep(self.bounds, [b.add(first, _INT64(row * PANEL))])
        b.store(bound, b.bitcast(place, self.floats.as_pointer()), align=4)
        left = self._add_product(
            bound, b.fneg(slope), self._of_columns(_INT64(INVERSE_MASS), first)
        )
        hits = b.fcmp_ordered("<=", left, self._of_row(row, _INT64(LIMIT)))
        hits = b.shl(b.zext(b.bitcast(hits, ir.IntType(self.isa.lanes)), _INT64), first)
        b.store(b.or_(b.load(self.masks[row]), hits), self.masks[row])

    def _add_product(self, total: Any, one: Any, other: Any) -> Any:
        return self.e.call(f"llvm.fmuladd.v{self.isa.lanes}f32", self.floats, one, other, total)

    def _of_row(self, row: int, word: Any, lane: Any = _FLOAT) -> Any:
        place = self.b.bitcast(self.b.gep(self.rows[row], [word]), lane.as_pointer())
        return broadcast(self.b, self.b.load(place), self.isa.lanes)

    def _of_columns(self, word: Any, first: Any, lane: Any = _FLOAT) -> Any:
        place = self.b.gep(self.panel, [self.b.add(self.b.mul(word, _INT64(PANEL)), first)])
        vector = ir.VectorType(lane, self.isa.lanes)
        return self.b.load(self.b.bitcast(place, vector.as_pointer()), align=4)

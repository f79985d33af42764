"""Vectors of 64 bytes (8 float64 or 16 float32 lanes), with ``+ - * /``.

The compiler will not vectorise a floating-point sum or minimum unless it may reorder it. Written
with these, the order is in the source, and every CPU gives the same bits; one with narrower
registers just uses several. For compiled code only.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from parallel_upgmc.compiler.machine import Emitter, emits, instruction
from parallel_upgmc.system.arrays import LANES as LANES

SINGLE_LANES = 16
_INT32 = ir.IntType(32)


class Vector(types.Type):
    """The Numba type of a vector."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.lanes = 512 // dtype.bitwidth
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        lane = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, vector.lanes))


def _define_operator(operation: Any, opcode: str) -> None:
    def write(_: Any, builder: Any, signature: Any, values: Any) -> Any:
        is_real = isinstance(signature.return_type.dtype, types.Float)
        return getattr(builder, opcode if is_real else opcode.removeprefix("f"))(*values)

    type_callable(operation)(lambda _: lambda a, b: a if isinstance(a, Vector) and a == b else None)
    lower_builtin(operation, Vector, Vector)(write)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _lanes(indices: Any) -> Any:
    return ir.Constant(ir.VectorType(_INT32, len(indices)), list(indices))


def broadcast(builder: Any, value: Any, lanes: int) -> Any:
    """Emit a vector with one value in every lane."""
    vector = builder.insert_element(ir.VectorType(value.type, lanes)(None), value, _INT32(0))
    return builder.shuffle_vector(vector, vector, _lanes([0] * lanes))


def _choose(builder: Any, comparison: str, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def fold(builder: Any, vector: Any, combine: Any) -> Any:
    """Emit the reduction of a vector to one value, by combining halves."""
    while (half := vector.type.count // 2) > 0:
        low = builder.shuffle_vector(vector, vector, _lanes(range(half)))
        high = builder.shuffle_vector(vector, vector, _lanes(range(half, 2 * half)))
        vector = combine(low, high)
    return builder.extract_element(vector, _INT32(0))


def _lane_by_lane(intrinsic: str, vector: Any) -> Any:
    name = f"llvm.{intrinsic}.v{vector.lanes}f{vector.dtype.bitwidth}"
    return emits(vector(vector), lambda e: e.call(name, e.values[0].type, e.values[0]))


def _vector_pointer(e: Emitter) -> Any:
    kind = e.context.get_value_type(Vector(e.types[0].dtype))
    return e.builder.bitcast(e.element(), kind.as_pointer())


@instruction
def load(_: Any, array: Any, index: Any) -> Any:
    """Read the vector that starts at a flat index."""
    return emits(
        Vector(array.dtype)(array, index), lambda e: e.builder.load(_vector_pointer(e), align=4)
    )


@instruction
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector at a flat index."""

    def write(e: Emitter) -> None:
        # The fence emits nothing. It keeps LLVM from turning a maximum that goes back where it
        # came from into a masked store, which AMD's processors take many times as long for.
        value, name = e.values[2], f"llvm.arithmetic.fence.v{vector.lanes}f{vector.dtype.bitwidth}"
        is_real = isinstance(vector.dtype, types.Float)
        fenced = e.call(name, value.type, value) if is_real else value
        e.builder.store(fenced, _vector_pointer(e), align=4)

    return emits(types.void(array, index, Vector(array.dtype)), write)


@instruction
def store_bytes(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector of small whole numbers as signed bytes, from a flat index of the array on."""

    def write(e: Emitter) -> None:
        whole = e.builder.fptosi(e.values[2], ir.VectorType(_INT32, vector.lanes))
        small = e.builder.trunc(whole, ir.VectorType(ir.IntType(8), vector.lanes))
        e.builder.store(small, e.builder.bitcast(e.element(), small.type.as_pointer()), align=4)

    return emits(types.void(array, index, vector), write)


@instruction
def stream(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a whole cache line straight to memory, past the caches. A ``fence`` must follow."""

    def write(e: Emitter) -> None:
        written = e.builder.store(e.values[2], _vector_pointer(e), align=64)
        written.set_metadata("nontemporal", e.builder.module.add_metadata([_INT32(1)]))

    return emits(types.void(array, index, Vector(array.dtype)), write)


@instruction
def fence(_: Any) -> Any:
    """Finish all earlier writes, streamed ones too."""
    return emits(types.void(), lambda e: e.builder.fence("seq_cst"))


@instruction
def spread(_: Any, value: Any) -> Any:
    """Return a vector with one value in every lane."""
    vector = Vector(value)
    return emits(vector(value), lambda e: broadcast(e.builder, e.values[0], vector.lanes))


@instruction
def add_product(_: Any, sums: Any, a: Any, b: Any) -> Any:
    """Return ``sums + a * b``. Only some CPUs round the product, so it is for bounds alone."""
    name = f"llvm.fmuladd.v{sums.lanes}f{sums.dtype.bitwidth}"
    return emits(
        sums(sums, sums, sums),
        lambda e: e.call(name, e.values[0].type, *e.values[1:], e.values[0]),
    )


@instruction
def smaller(_: Any, a: Any, b: Any) -> Any:
    """Return the minimum, lane by lane."""
    return emits(a(a, a), lambda e: _choose(e.builder, "<", *e.values))


@instruction
def larger(_: Any, a: Any, b: Any) -> Any:
    """Return the maximum, lane by lane; ``b`` where ``a`` is NaN."""
    return emits(a(a, a), lambda e: _choose(e.builder, ">", *e.values))


@instruction
def magnitudes(_: Any, vector: Any) -> Any:
    """Return the absolute value of each lane."""
    return _lane_by_lane("fabs", vector)


@instruction
def roots(_: Any, vector: Any) -> Any:
    """Return the square root of each lane."""
    return _lane_by_lane("sqrt", vector)


@instruction
def nearest_integers(_: Any, vector: Any) -> Any:
    """Round each lane, as ``np.rint`` does."""
    return _lane_by_lane("rint", vector)


@instruction
def least(_: Any, vector: Any) -> Any:
    """Return the smallest lane."""
    return emits(
        vector.dtype(vector),
        lambda e: fold(e.builder, e.values[0], lambda a, b: _choose(e.builder, "<", a, b)),
    )


@instruction
def greatest(_: Any, vector: Any) -> Any:
    """Return the largest lane."""
    return emits(
        vector.dtype(vector),
        lambda e: fold(e.builder, e.values[0], lambda a, b: _choose(e.builder, ">", a, b)),
    )


@instruction
def total(_: Any, vector: Any) -> Any:
    """Return the sum of the lanes, by adding halves."""
    return emits(vector.dtype(vector), lambda e: fold(e.builder, e.values[0], e.builder.fadd))


@instruction
def at_most(_: Any, vector: Any, limit: Any) -> Any:
    """Return a mask with one bit set for each lane that is ``<= limit``."""

    def write(e: Emitter) -> Any:
        limits = broadcast(e.builder, e.values[1], vector.lanes)
        flags = e.builder.fcmp_ordered("<=", e.values[0], limits)
        return e.builder.zext(e.builder.bitcast(flags, ir.IntType(vector.lanes)), ir.IntType(64))

    return emits(types.int64(vector, vector.dtype), write)


@instruction
def equal_to(_: Any, vector: Any, value: Any) -> Any:
    """Return a mask with one bit set for each lane of integers that has the value."""

    def write(e: Emitter) -> Any:
        flags = e.builder.icmp_signed(
            "==", e.values[0], broadcast(e.builder, e.values[1], vector.lanes)
        )
        return e.builder.zext(e.builder.bitcast(flags, ir.IntType(vector.lanes)), ir.IntType(64))

    return emits(types.int64(vector, vector.dtype), write)


@instruction
def infinite_where(_: Any, vector: Any, tests: Any) -> Any:
    """Return the vector with infinity in the lanes where ``tests`` is zero."""

    def write(e: Emitter) -> Any:
        values, kind = e.values[0], e.values[0].type
        is_zero = e.builder.fcmp_ordered("==", e.values[1], kind(None))
        return e.builder.select(is_zero, kind([float("inf")] * vector.lanes), values)

    return emits(vector(vector, vector), write)


@instruction
def without(_: Any, vector: Any, lane: Any) -> Any:
    """Return the vector with infinity in one lane; unchanged if there is no such lane."""

    def write(e: Emitter) -> Any:
        numbers = ir.Constant(ir.VectorType(ir.IntType(64), vector.lanes), [*range(vector.lanes)])
        chosen = e.builder.icmp_signed(
            "==", numbers, broadcast(e.builder, e.values[1], vector.lanes)
        )
        infinity = e.values[0].type.element(float("inf"))
        return e.builder.select(chosen, broadcast(e.builder, infinity, vector.lanes), e.values[0])

    return emits(vector(vector, types.int64), write)

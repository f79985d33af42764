"""Turning a NumPy formula into vector instructions, by running it on values that emit code."""

from typing import Any

import numpy as np
from llvmlite import ir

from parallel_upgmc.compiler.machine import Emitter

_DOUBLE, _INT64 = ir.DoubleType(), ir.IntType(64)
# By ufunc: the builder's method, for floats and for integers.
_OPERATIONS = {
    np.add: ("fadd", "add"),
    np.subtract: ("fsub", "sub"),
    np.multiply: ("fmul", "mul"),
    np.divide: ("fdiv", ""),
    np.bitwise_and: ("", "and_"),
    np.left_shift: ("", "shl"),
}
_INTRINSICS = {np.absolute: "fabs", np.sqrt: "sqrt", np.rint: "rint", np.bitwise_count: "ctpop"}
_COMPARISONS = {np.less: "<", np.greater: ">", np.greater_equal: ">="}
# The comparison under which the first operand wins. If it is NaN, the second does, as with fmax.
_CHOICES = {np.maximum: ">", np.fmax: ">", np.minimum: "<"}


class Lanes(np.lib.mixins.NDArrayOperatorsMixin):
    """A vector of float64, of int64 or of flags. Numbers beside it are spread over its lanes."""

    def __init__(self, emitter: Emitter, value: Any) -> None:
        self.emitter, self.value = emitter, value

    def __array_ufunc__(self, ufunc: Any, _: str, *operands: Any) -> Any:
        b, values = self.emitter.builder, [self._code(operand) for operand in operands]
        if ufunc in _OPERATIONS:
            is_whole = self.value.type.element != _DOUBLE
            return self._like(getattr(b, _OPERATIONS[ufunc][is_whole])(*values))
        if ufunc in _INTRINSICS:
            return self._intrinsic(_INTRINSICS[ufunc], *values)
        if ufunc in _COMPARISONS:
            return self._like(b.fcmp_ordered(_COMPARISONS[ufunc], *values))
        if ufunc in _CHOICES:
            return self._like(b.select(b.fcmp_ordered(_CHOICES[ufunc], *values), *values))
        if ufunc is np.isnan:
            return self._like(b.fcmp_unordered("uno", *values, *values))
        return self._frexp() if ufunc is np.frexp else NotImplemented

    def __array_function__(self, function: Any, _: Any, operands: Any, __: Any) -> Any:
        if function is not np.where:
            return NotImplemented
        flags, *choices = operands
        return self._like(self.emitter.builder.select(flags.value, *map(self._code, choices)))

    def square_onto(self, total: "Lanes") -> "Lanes":
        """Return ``total + self * self``, rounded once."""
        return self._intrinsic("fma", self.value, self.value, total.value)

    def astype(self, dtype: Any) -> "Lanes":
        """Convert between small whole numbers and float64."""
        b, kind = self.emitter.builder, self._vector(dtype)
        if kind == self.value.type:
            return self
        return self._like((b.sitofp if dtype == np.float64 else b.fptosi)(self.value, kind))

    def view(self, dtype: Any) -> "Lanes":
        """Take the bits as another type."""
        return self._like(self.emitter.builder.bitcast(self.value, self._vector(dtype)))

    def _frexp(self) -> tuple["Lanes", "Lanes"]:
        """For positive, normal numbers."""
        b, bits = self.emitter.builder, self.view(np.int64)
        exponent = self._like(b.lshr(bits.value, bits._code(52))) - 1022
        return (bits - (exponent << 52)).view(np.float64), exponent.astype(np.float64)

    def _intrinsic(self, name: str, *values: Any) -> "Lanes":
        kind = self.value.type
        name = f"llvm.{name}.v{kind.count}{'f' if kind.element == _DOUBLE else 'i'}64"
        return self._like(self.emitter.call(name, kind, *values))

    def _code(self, operand: Any) -> Any:
        if isinstance(operand, Lanes):
            return operand.value
        kind = self.value.type if self.value.type.element == _INT64 else self._vector(np.float64)
        return kind([float(operand) if kind.element == _DOUBLE else operand] * kind.count)

    def _vector(self, dtype: Any) -> Any:
        return ir.VectorType(_DOUBLE if dtype == np.float64 else _INT64, self.value.type.count)

    def _like(self, value: Any) -> "Lanes":
        return Lanes(self.emitter, value)

"""Passing a kernel's state by reference.

Numba passes a named tuple as all the numbers in it, seven for each array, and copies them at every
call and assignment. For a large state, that code takes longer to compile than the kernel's own.
"""

import zlib
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

from parallel_upgmc.system.arrays import round_up

State = TypeVar("State", bound=type)
_WORD = 8
_sizes: dict[Any, int] = {}  # LLVM is slow to tell them


def by_reference(state: State) -> State:
    """Mark a named tuple that Python makes, and whose fields compiled code reads by name."""
    typeof_impl.register(state)(
        lambda value, context: Reference(state, tuple(typeof_impl(x, context) for x in value))
    )
    return state


class Reference(types.Type):
    """The Numba type of a pointer to such a tuple's fields. A nested one is stored in place."""

    def __init__(self, instance_class: Any, kinds: tuple[Any, ...]) -> None:
        self.instance_class, self.types = instance_class, kinds
        self.fields = dict(zip(instance_class._fields, kinds, strict=True))
        name = f"{instance_class.__module__}.{instance_class.__name__}"
        super().__init__(f"{name}({', '.join(map(str, kinds))})")

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return self.instance_class.__name__, (zlib.crc32(self.name.encode()),)


register_model(Reference)(models.OpaqueModel)


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, state: Reference, name: str) -> Any:  # type: ignore[override]
        return state.fields.get(name)


@lower_getattr_generic(Reference)
def _read(context: Any, builder: Any, state: Reference, start: Any, name: str) -> Any:
    kind, place = state.fields[name], _place(context, builder, state, start, name)
    if isinstance(kind, Reference):
        return place
    value = builder.load(builder.bitcast(place, context.get_value_type(kind).as_pointer()))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@unbox(Reference)
def _unbox(state: Reference, value: Any, c: Any) -> Any:
    words = ir.ArrayType(ir.IntType(64), _size(c.context, state) // _WORD)
    start = c.builder.bitcast(cgutils.alloca_once(c.builder, words), cgutils.voidptr_t)
    has_failed = _write(c, state, value, start)
    # Kernels take the fields for constant. The empty instruction hides where they were written.
    hiding = ir.FunctionType(start.type, [start.type])
    return NativeValue(c.builder.asm(hiding, "", "=r,0,~{memory}", [start], True), has_failed)


def _write(c: Any, state: Reference, value: Any, start: Any) -> Any:
    has_failed = cgutils.false_bit
    for number, (name, kind) in enumerate(state.fields.items()):
        field = c.pyapi.tuple_getitem(value, number)
        place = _place(c.context, c.builder, state, start, name)
        if isinstance(kind, Reference):
            is_error = _write(c, kind, field, place)
        else:
            native = c.unbox(kind, field)
            c.builder.store(native.value, c.builder.bitcast(place, native.value.type.as_pointer()))
            is_error = native.is_error
        has_failed = c.builder.or_(has_failed, is_error)
    return has_failed


def _place(context: Any, builder: Any, state: Reference, start: Any, name: str) -> Any:
    before = state.types[: [*state.fields].index(name)]
    return builder.gep(start, [ir.IntType(64)(sum(_size(context, kind) for kind in before))])


def _size(context: Any, kind: Any) -> int:
    if isinstance(kind, Reference):
        return sum(_size(context, field) for field in kind.types)
    if kind not in _sizes:
        _sizes[kind] = round_up(context.get_abi_sizeof(context.get_value_type(kind)), _WORD)
    return _sizes[kind]

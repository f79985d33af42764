"""Marking the functions that compiled code may call, without loading the compiler."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from parallel_upgmc.system.imports import load

Function = TypeVar("Function", bound=Callable[..., Any])


class Kernel(NamedTuple):
    """A function that compiled code may call."""

    function: Callable[..., Any]
    find_body: Callable[..., Any]  # from the types of the arguments
    allocates: bool = False


#: Those that Numba has not been told of yet.
unregistered: list[Kernel] = []
_interfaces: list[Any] = []


def kernel(function: Function) -> Function:
    """Mark a function that compiled code may call. Called from Python, it stays Python."""
    return compiled_as(function)(function)


def allocating(function: Function) -> Function:
    """Like ``kernel``, for a function that creates arrays. Its callers must allocate too."""
    unregistered.append(Kernel(function, lambda *_, **__: function, allocates=True))
    return function


def compiled_as(body: Callable[..., Any]) -> Callable[[Function], Function]:
    """Like ``kernel``, but compiled code gets another body."""

    def mark(function: Function) -> Function:
        unregistered.append(Kernel(function, lambda *_, **__: body))
        return function

    return mark


def interface(declaration: Callable[..., Any]) -> Any:
    """Like ``functools.singledispatch``, for compiled code and on the class of a named tuple."""
    function = functools.singledispatch(declaration)
    unregistered.append(Kernel(function, lambda state, *_: function.dispatch(state.instance_class)))
    _interfaces.append(function)
    return function


def implementers(state: type) -> set[str]:
    """Return the modules that implement any interface for a class."""
    return {f.registry[state].__module__ for f in _interfaces if state in f.registry}


@functools.cache
def compiled(function: Function) -> Function:
    """Return a kernel as an ``entry``. This is for modules that must load without the compiler."""
    return load("parallel_upgmc.compiler.jit").entry(function)

"""Marking the functions that compiled code may call, without loading the compiler."""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

#: Marked functions that ``jit`` has yet to hand to Numba.
unregistered: list[Callable[..., Any]] = []


def kernel(function: Function) -> Function:
    """Mark a function that compiled code may call. Called from Python, it stays Python."""
    unregistered.append(function)
    return function

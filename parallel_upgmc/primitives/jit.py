"""The one place that sets compiler options.

Compiled code has no reference counts, which makes named tuples of arrays free to pass around;
in exchange it cannot allocate. ``fastmath`` is off everywhere, so sums keep their order.
Numba miscompiles ``:=`` in a condition, so kernels do without it.
"""

import functools
import types
from collections.abc import Callable
from typing import Any, cast

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import overload, register_jitable

from parallel_upgmc.primitives.cache import cache_folder
from parallel_upgmc.primitives.dispatchers import compile_aside, load_lightly
from parallel_upgmc.primitives.kernels import Function, unregistered
from parallel_upgmc.primitives.kernels import kernel as kernel

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
INLINED: Any = {**_OPTIONS, "forceinline": True}


def allocating(function: Function) -> Function:
    """Like ``kernel``, for a function that creates arrays. Its callers must allocate too."""
    return cast(Function, register_jitable(**{**INLINED, "_nrt": True})(function))


def inlined(function: Function) -> Function:
    """Return an ``entry`` as a ``kernel``."""
    return kernel(cast(Any, function).py_func)


def entry(function: Function, variant: str = "", allocates: bool = False) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk.

    Call it with one set of argument types, or make a named ``variant`` for each set: processes
    that save different signatures under one name at the same time can corrupt Numba's index.
    """
    named = types.FunctionType(function.__code__, function.__globals__)
    functools.update_wrapper(named, function)
    named.__qualname__ += variant
    folder = cache_folder()
    settings: Any = numba.config
    users_folder, settings.CACHE_DIR = settings.CACHE_DIR, str(folder)
    options: Any = {**_OPTIONS, "_nrt": allocates, "nogil": True, "cache": folder is not None}
    try:
        compiled = numba.njit(**options)(named)
    finally:
        settings.CACHE_DIR = users_folder
    load_lightly(compiled)
    compile_aside(compiled, _register_kernels)
    return cast(Function, compiled)


def _register_kernels() -> None:
    with global_compiler_lock:
        while unregistered:
            register_jitable(**INLINED)(unregistered.pop())


def interface(declaration: Callable[..., Any]) -> Any:
    """Like ``functools.singledispatch``, for compiled code and on the class of a named tuple."""
    function = functools.singledispatch(declaration)

    @overload(function, jit_options=INLINED, strict=False)
    def choose(state: Any, *arguments: Any) -> Any:
        return function.dispatch(state.instance_class)

    return function

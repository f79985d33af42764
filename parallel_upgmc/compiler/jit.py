"""The one place that sets compiler options.

Compiled code has no reference counts, which makes named tuples of arrays free to pass around;
in exchange it cannot allocate. ``fastmath`` is off everywhere, so sums keep their order.
Numba miscompiles ``:=`` in a condition, so kernels do without it.
"""

import functools
from typing import Any, NoReturn, cast

import numba

from parallel_upgmc.compiler import patches
from parallel_upgmc.compiler.cache import JIT_IS_DISABLED
from parallel_upgmc.compiler.kernels import Function, unregistered
from parallel_upgmc.compiler.kernels import allocating as allocating
from parallel_upgmc.compiler.kernels import kernel as kernel
from parallel_upgmc.compiler.references import by_reference as by_reference
from parallel_upgmc.compiler.thread import compile_aside

_c_functions: list[Any] = []  # their code lives as long as they do


def inlined(function: Function) -> Function:
    """Return an ``entry`` as a ``kernel``."""
    return kernel(cast(Any, function).__wrapped__)


def entry(function: Function, allocates: bool = False, from_c: bool = False) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    if cast(Any, numba.config).DISABLE_JIT:
        return cast(Function, functools.wraps(function)(lambda *_: _refuse()))
    options = _options(nogil=True, _nrt=allocates, no_cfunc_wrapper=not from_c)
    options["pipeline_class"] = _pipeline
    dispatcher = numba.njit(**options)(function)
    patches.attach_cache(dispatcher)
    compile_aside(dispatcher)
    return cast(Function, dispatcher)


def c_function(function: Any, name: str) -> int:
    """Compile a function of integers, and return its address for ``call_c``.

    The name tells it apart, in the cache, from others with the same code and another closure.
    """
    function.__name__ = function.__qualname__ = name
    dispatcher: Any = entry(function, from_c=True)
    arguments = (numba.int64,) * function.__code__.co_argcount
    getattr(dispatcher, "compile", dispatcher)(arguments)
    _c_functions.append(compiled := patches.as_c_function(dispatcher, arguments))
    return compiled.address


def _refuse() -> NoReturn:
    raise RuntimeError(JIT_IS_DISABLED)


def _options(**options: Any) -> dict[str, Any]:
    return {"error_model": "numpy", **patches.known_options(options)}


def _pipeline(*arguments: Any) -> Any:
    """Numba calls this when an entry is not in the cache. Only then does it need the kernels."""
    register, pipeline = patches.compiler()
    while unregistered:
        function, find_body, allocates = unregistered.pop()
        options = _options(_nrt=allocates, forceinline=True, no_cfunc_wrapper=True)
        register(function, find_body, options)
    return pipeline(*arguments)

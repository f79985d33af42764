"""The use of Numba's internals. If those change, each part falls back to plain Numba."""

import contextlib
import functools
import hashlib
import importlib
import pickle
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numba

from parallel_upgmc.compiler import cache, kernels, notice, sources


def _internal(module: str, *attributes: str) -> Any:
    """Return something from ``numba.core``, or None if it is no longer there."""
    try:
        found = importlib.import_module(f"numba.core.{module}")
    except ImportError:
        return None
    for attribute in attributes:
        found = getattr(found, attribute, None)  # type: ignore[assignment]
    return found


def known_options(options: dict[str, Any]) -> dict[str, Any]:
    """Leave out the undocumented options that Numba does not have. They only affect speed."""
    known = _internal("cpu", "CPUTargetOptions")
    return {k: value for k, value in options.items() if hasattr(known, k)}


_Result = _internal("compiler", "CompileResult")


class _Cache(_internal("caching", "NullCache") or object):  # type: ignore[misc]
    """Keeps one checked file for each signature.

    Numba's own cache fails the call if a file is damaged or cannot be written, and processes that
    write at once can mix up its index. A hit there also sets up the whole compiler.
    """

    def __init__(self, function: Any) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}".partition(".")[2]
        self._module = function.__module__

    def _modules(self, signature: Any) -> set[str]:
        """Return where the code comes from: the entry's module, and those of its arguments."""
        modules = {self._module}
        for state in _classes_in(signature):
            modules |= {state.__module__, *kernels.implementers(state)}
        return modules

    def _file(self, signature: Any) -> str:
        types = hashlib.sha256(repr(signature).encode()).hexdigest()[:16]
        return f"{self._name}-{types}-{sources.digest(self._modules(signature))}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            if content := cache.read(self._file(signature)):
                runtime = _internal("runtime", "rtsys", "initialize")
                runtime(context) if runtime else context.refresh()
                return _Result._rebuild(context, *pickle.loads(content))
        notice.announce()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        is_saved = False
        with contextlib.suppress(Exception):
            is_current = sources.are_unchanged(self._modules(signature))
            if is_current and not result.library.has_dynamic_globals:
                dumps = _internal("serialize", "dumps")
                is_saved = cache.write(self._file(signature), dumps(result._reduce()))
        if not is_saved:
            cache.unsaved.add(self._name)


def _classes_in(kinds: Iterable[Any]) -> Iterator[type]:
    """Yield the classes of the named tuples among some Numba types, and of those within them."""
    for kind in kinds:
        if hasattr(kind, "instance_class"):
            yield kind.instance_class
        yield from _classes_in(getattr(kind, "types", ()))


def attach_cache(dispatcher: Any) -> None:
    """Keep a dispatcher's machine code on disk. Numba's own cache would miss a kernel's edit."""
    parts = (dispatcher, "_cache"), (_Result, "_reduce"), (_Result, "_rebuild")
    if all(hasattr(*part) for part in parts) and _internal("serialize", "dumps"):
        dispatcher._cache = _Cache(dispatcher.__wrapped__)


def as_c_function(dispatcher: Any, arguments: Any) -> Any:
    """Return an object with the ``address`` at which C can call what a dispatcher has compiled."""
    with contextlib.suppress(Exception):
        return _internal("types", "CompileResultWAP")(dispatcher.overloads[arguments])
    return numba.cfunc(numba.int64(*arguments), error_model="numpy")(dispatcher.__wrapped__)


@functools.cache
def compiler() -> tuple[Callable[..., None], Any]:
    """Return how to register a kernel, and the pipeline for entries: ``lean``'s, if they work."""
    with contextlib.suppress(Exception):
        lean = importlib.import_module("parallel_upgmc.compiler.lean")
        if lean.works():
            return lean.register, lean.Pipeline
    return _register_with_numba, numba.core.compiler.Compiler


def _register_with_numba(function: Any, find_body: Any, options: Any) -> None:
    numba.extending.overload(function, jit_options=options, strict=False)(find_body)

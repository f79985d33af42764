"""Two adjustments to how Numba gets a function's machine code. Neither changes that code."""

import atexit
import ctypes
import os
import threading
from collections.abc import Callable
from typing import Any

from numba.core.runtime import rtsys

_compilers: set[threading.Thread] = set()


def load_lightly(dispatcher: Any) -> None:
    """Spare a cache hit the set-up of the whole compiler, which is half of a process's start.

    Machine code needs only Numba's runtime. If Numba's internals change, this does nothing.
    """
    cache: Any = getattr(dispatcher, "_cache", None)

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        return cache._load_overload(signature, context)

    if hasattr(cache, "_load_overload"):
        cache.load_overload = load


def compile_aside(dispatcher: Any, prepare: Callable[[], None]) -> None:
    """Compile in a thread, which goes on if the caller is interrupted.

    Inside the compiler, Ctrl-C waits for LLVM, is lost in its callbacks, or leaves Numba's
    registries half built.
    """
    compile_here = dispatcher.compile

    def compile_in_thread(signature: Any) -> Any:
        outcome: list[Any] = []
        finished = threading.Event()

        def attempt() -> None:
            try:
                prepare()
                outcome.append(compile_here(signature))
            except BaseException as error:
                outcome.append(error)
            finally:
                _compilers.discard(threading.current_thread())
                finished.set()

        thread = threading.Thread(target=attempt, daemon=True)
        _compilers.add(thread)
        thread.start()
        while not finished.wait(0.05):  # an endless wait is deaf to Ctrl-C on Windows
            pass
        if isinstance(outcome[0], BaseException):
            raise outcome[0]
        return outcome[0]

    dispatcher.compile = compile_in_thread


def _await_compilers() -> None:
    """Wait before a fork, or the child would inherit the compiler's lock, held for ever."""
    for thread in list(_compilers):
        if thread.is_alive() and thread is not threading.current_thread():
            thread.join()


def _stop_compilers() -> None:
    """End abandoned compilations at exit, before LLVM is torn down beneath them."""
    for thread in list(_compilers):
        while thread.is_alive():
            identity = ctypes.c_ulong(thread.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(identity, ctypes.py_object(SystemExit))
            thread.join(0.2)


atexit.register(_stop_compilers)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_await_compilers)

"""Compiling in a thread, which goes on if the caller is interrupted.

Inside the compiler, Ctrl-C waits for LLVM, is lost in its callbacks, or leaves Numba's registries
half built.
"""

import atexit
import contextvars
import ctypes
import gc
import threading
from collections.abc import Callable
from typing import Any

from parallel_upgmc.system import locks

_threads: set[threading.Thread] = set()
_turn = locks.awaited_by_fork()  # or a child would inherit the compiler's lock, held for ever


def compile_aside(dispatcher: Any) -> None:
    """Make a Numba dispatcher get its machine code in a thread."""
    compile_here = getattr(dispatcher, "compile", None)

    def compile_one(signature: Any) -> Any:
        with _turn:
            collects = gc.isenabled()
            gc.disable()  # the compiler makes millions of objects, and frees few
            try:
                return compile_here(signature)  # type: ignore[misc]
            finally:
                if collects:
                    gc.enable()

    if compile_here:
        dispatcher.compile = lambda signature: _in_thread(lambda: compile_one(signature))


def _in_thread(task: Callable[[], Any]) -> Any:
    outcome: list[Any] = []
    finished = threading.Event()

    def attempt() -> None:
        try:
            outcome.append(task())
        except BaseException as error:
            outcome.append(error)
        finally:
            _threads.discard(thread)
            finished.set()

    thread = threading.Thread(target=contextvars.copy_context().run, args=[attempt], daemon=True)
    _threads.add(thread)
    try:
        thread.start()
    except RuntimeError:  # the system allows no further thread
        attempt()
    while not finished.wait(0.05):  # an endless wait is deaf to Ctrl-C on Windows
        pass
    if isinstance(outcome[0], BaseException):
        raise outcome[0]
    return outcome[0]


def _stop_all() -> None:
    """End abandoned compilations at exit, before LLVM is torn down beneath them."""
    for thread in list(_threads):
        while thread.is_alive():
            identity = ctypes.c_ulong(thread.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(identity, ctypes.py_object(SystemExit))
            thread.join(0.2)


atexit.register(_stop_all)

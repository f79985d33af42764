"""Importing late, in a way that is safe among threads."""

import contextlib
import importlib
import sys
from typing import Any

from parallel_upgmc.system import interrupts, locks

_lock = locks.awaited_by_fork()

# SciPy, and so Numba, imports this module, which refuses to load once the main thread has ended.
with contextlib.suppress(RuntimeError):
    importlib.import_module("concurrent.futures.thread")


def load(module: str) -> Any:
    """Import a module. Every late import goes through here.

    Threads that enter one package by different modules can each be handed a half-built one, so
    they take turns. An interrupted import would leave one behind too, so Ctrl-C waits.
    """
    with _lock, contextlib.nullcontext() if module in sys.modules else interrupts.deferred():
        return importlib.import_module(module)


class Late:
    """Stands for a module, which is imported when one of its names is first used."""

    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        value = getattr(load(self._module), name)
        setattr(self, name, value)
        return value

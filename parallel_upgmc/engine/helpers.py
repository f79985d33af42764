"""Processes that compile for the caller. They end when they are done, or with the caller."""

import atexit
import contextlib
import os
import threading

from parallel_upgmc.engine.process import WorkerProcess
from parallel_upgmc.system import interrupts

_running: list[WorkerProcess] = []


def start(module: str, function: str, calls: list[list[object]]) -> None:
    """Start a process for each list of arguments, as far as the system allows."""
    for arguments in calls:
        with contextlib.suppress(OSError, RuntimeError), interrupts.deferred():
            _running.append(helper := WorkerProcess())
            helper.send(task=[module, function, arguments])
            threading.Thread(target=_clear_away, args=[helper], daemon=True).start()


def _clear_away(helper: WorkerProcess) -> None:
    helper.join()
    helper.kill()
    with contextlib.suppress(ValueError):
        _running.remove(helper)


def are_running() -> bool:
    """Tell whether any is still at work."""
    return bool(_running)


def stop() -> None:
    """End them all. What they have finished is in the cache."""
    with interrupts.deferred(), contextlib.suppress(IndexError):
        while True:
            helper = _running.pop()
            helper.kill()
            helper.join()


def _disown() -> None:
    while _running:
        _running.pop().disown()


atexit.register(stop)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown)

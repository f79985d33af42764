"""Checking for Ctrl-C and for dead workers during long kernels.

One distance between two large clusters can take minutes. Rather than make every loop resumable,
kernels call back into Python every few milliseconds, and unwind if that fails.
"""

import ctypes
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from parallel_upgmc.compiler.jit import kernel
from parallel_upgmc.compiler.machine import call_c
from parallel_upgmc.system.arrays import SLICE_WORK, Integers

_CALLBACK, _WORK, _NEXT_CALL, _HAS_FAILED = range(4)


class Poller:
    """Runs kernels that call ``may_go_on`` with its ``cells``."""

    def __init__(self, tick: Callable[[], None]) -> None:
        self.tick = tick
        self._errors: list[BaseException] = []
        next(polls := _polls(tick, self._errors))
        self._callback = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int64)(polls.send)  # type: ignore[attr-defined]
        address = ctypes.c_void_p.from_buffer(self._callback).value  # ``cast`` would make a cycle
        self.cells = np.array([address, 0, SLICE_WORK, 0], np.int64)

    @property
    def work(self) -> int:
        """The simple operations that kernels have counted so far."""
        return int(self.cells[_WORK])

    def run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call a kernel, and raise what interrupted it."""
        result = function(*arguments)
        if self._errors:
            raise self._errors.pop()
        self.tick()
        return result


def _polls(tick: Callable[[], None], errors: list[BaseException]) -> Iterator[int]:
    """A generator resumes inside its ``try``. A function would meet Ctrl-C before entering one."""
    try:
        while True:
            yield 0
            tick()
    except GeneratorExit:
        return
    except BaseException as error:
        errors.append(error)
    yield 1


@kernel
def may_go_on(poll: Integers, work: int) -> bool:
    """Count some work, and tell whether to go on. If not, any result will do."""
    poll[_WORK] += work
    if poll[_WORK] > poll[_NEXT_CALL] and not poll[_HAS_FAILED]:
        poll[_NEXT_CALL] = poll[_WORK] + SLICE_WORK
        poll[_HAS_FAILED] = call_c(poll[_CALLBACK], (0,))
    return not poll[_HAS_FAILED]

"""Looking up from inside a kernel.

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


class Pulse:
    """Runs kernels that ``beat`` on its ``cells``."""

    def __init__(self, tick: Callable[[], None]) -> None:
        self.tick = tick
        self._errors: list[BaseException] = []
        next(beats := _beats(tick, self._errors))
        self._callback = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int64)(beats.send)  # type: ignore[attr-defined]
        address = ctypes.cast(self._callback, ctypes.c_void_p).value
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


def _beats(tick: Callable[[], None], errors: list[BaseException]) -> Iterator[int]:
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
def beat(pulse: Integers, work: int) -> bool:
    """Count some work, and tell whether to go on. If not, any result will do."""
    pulse[_WORK] += work
    if pulse[_WORK] > pulse[_NEXT_CALL] and not pulse[_HAS_FAILED]:
        pulse[_NEXT_CALL] = pulse[_WORK] + SLICE_WORK
        pulse[_HAS_FAILED] = call_c(pulse[_CALLBACK], (0,))
    return not pulse[_HAS_FAILED]

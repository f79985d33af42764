"""Splits a worker's time into phases, for the scaling experiments. Off in ordinary runs."""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.engine.system import libc_address
from parallel_upgmc.primitives.arrays import Integers
from parallel_upgmc.primitives.jit import entry, kernel
from parallel_upgmc.primitives.machine import address_of, call_c

PHASES = ("fill", "minimum", "update", "wait")
FILLING, PROPOSING, UPDATING, WAITING = range(len(PHASES))
_SECONDS, _NANOSECONDS, _LAST_LAP = range(len(PHASES), len(PHASES) + 3)
_CLOCK_MONOTONIC = 1


class Stopwatch(NamedTuple):
    """Nanoseconds by phase, then the clock's last readings."""

    cells: Integers
    clock: int  # the address of clock_gettime; 0 if off


STOPPED = Stopwatch(np.zeros(_LAST_LAP + 1, np.int64), 0)


def started() -> Stopwatch:
    """Return a running stopwatch; on the portable path, one that stays at zero."""
    watch = Stopwatch(np.zeros_like(STOPPED.cells), libc_address("clock_gettime"))
    book(watch, FILLING)
    watch.cells[FILLING] = 0
    return watch


def book(watch: Stopwatch, phase: int) -> None:
    """Do a ``lap`` from Python."""
    if watch.clock:
        _compiled_lap(watch, phase)


@kernel
def lap(watch: Stopwatch, phase: int) -> None:
    """Add the time since the last lap to a phase."""
    if watch.clock:
        call_c(watch.clock, (_CLOCK_MONOTONIC, address_of(watch.cells, _SECONDS)))
        now = watch.cells[_SECONDS] * 10**9 + watch.cells[_NANOSECONDS]
        watch.cells[phase] += now - watch.cells[_LAST_LAP]
        watch.cells[_LAST_LAP] = now


_compiled_lap = entry(lap)

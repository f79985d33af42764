"""Workers kept alive between calls, because starting one takes most of a second.

A call takes idle workers and starts those it lacks, so calls from several threads never share one.
Ctrl-C is deferred while workers start, end or change lists, since one on no list is never ended.
"""

import atexit
import contextlib
import math
import os
import threading
import time
from collections.abc import Iterator
from typing import Any

from parallel_upgmc.engine import helpers
from parallel_upgmc.engine.process import WorkerProcess
from parallel_upgmc.system import interrupts

IDLE_SECONDS = 60.0
#: How long a worker may take to get ready, beside a second for each of the others.
START_SECONDS = 60.0
_CHECK_INTERVAL = 0.02


class Lease:
    """The workers of one run, ranks 1 and up."""

    def __init__(self) -> None:
        self.workers: list[WorkerProcess] = []
        self._next_check, self._patience = 0.0, math.inf

    def announce(self, segment: str) -> None:
        """Tell the workers the name of a segment that is about to be created."""
        for worker in self.workers:
            worker.send(segment=segment)

    @contextlib.contextmanager
    def starting(self, segment: str, job: tuple[Any, ...]) -> Iterator[None]:
        """Set the workers going on a job. They must be ready, and the block end, in good time."""
        for rank, worker in enumerate(self.workers, start=1):
            worker.send(segment=segment, rank=rank, fields=job)
        self._patience = START_SECONDS + len(self.workers) - 1
        yield
        self._patience = math.inf

    def check(self) -> None:
        """Raise if a worker has died, or is not getting ready. Cheap enough to call often."""
        if (now := time.monotonic()) >= self._next_check:
            # A long gap is the caller's own: it was suspended, or was compiling.
            self._patience -= min(now - self._next_check + _CHECK_INTERVAL, 0.25)
            self._next_check = now + _CHECK_INTERVAL
            if self._patience < 0:
                raise RuntimeError(f"A worker was not ready after {START_SECONDS:g} s.")
            for worker in self.workers:
                if not worker.is_alive():
                    raise RuntimeError(f"The clustering was abandoned. {worker.cause_of_death()}")


class _Pool:
    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.idle: list[WorkerProcess] = []
        self.leases: set[Lease] = set()
        self.timer: threading.Timer | None = None

    def fill(self, lease: Lease, count: int) -> None:
        with self.lock:
            self.leases.add(lease)
            while len(lease.workers) < count:
                with interrupts.deferred():
                    if self.idle and not self.idle[-1].is_alive():
                        _terminate([self.idle.pop()])
                    else:
                        lease.workers.append(self.idle.pop() if self.idle else WorkerProcess())

    def release(self, lease: Lease) -> None:
        with self.lock, interrupts.deferred():
            # Reversed, so that each worker gets its old rank again and spare ones stay unused.
            self.idle += reversed(lease.workers)
            lease.workers = []
            if self.timer:
                self.timer.cancel()
            self.timer = threading.Timer(IDLE_SECONDS, _end_idle)
            self.timer.daemon = True
            try:
                self.timer.start()
            except RuntimeError:  # the system allows no further thread
                _end_idle()


_pool = _Pool()


@contextlib.contextmanager
def acquire(count: int) -> Iterator[Lease]:
    """Lend out workers. After any failure their state is unknown, so they are killed."""
    lease = Lease()
    try:
        _pool.fill(lease, count)
        yield lease
        _pool.release(lease)
    finally:
        with interrupts.deferred():
            _terminate(lease.workers)
            with _pool.lock:
                _pool.leases.discard(lease)


def idle_count() -> int:
    """Return the number of workers that are started and free."""
    return len(_pool.idle)


def idle_ids() -> list[int]:
    """Return the process ids of those workers."""
    return [worker.pid for worker in list(_pool.idle)]


def is_busy() -> bool:
    """Tell whether another call in this process has workers running."""
    return bool(_pool.leases)


def shutdown() -> None:
    """End the idle workers now, and any that compile. The next call starts those it needs.

    They also go by themselves after a minute without work, and when the program ends.
    A call in progress in another thread keeps its workers.
    """
    helpers.stop()
    _end_idle()


def _end_idle() -> None:
    with _pool.lock, interrupts.deferred():
        if _pool.timer:
            _pool.timer.cancel()
        _terminate(_pool.idle)
        _pool.idle = []


def _terminate(workers: list[WorkerProcess]) -> None:
    for worker in workers:
        worker.kill()
    for worker in workers:
        worker.join()


def _start_afresh() -> None:
    global _pool
    for workers in (_pool.idle, *(lease.workers for lease in _pool.leases)):
        for worker in workers:
            worker.disown()
    _pool = _Pool()


atexit.register(shutdown)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=lambda: _pool.lock.acquire(),
        after_in_parent=lambda: _pool.lock.release(),
        after_in_child=_start_afresh,
    )

"""The teams on one machine: a process alone, or several around a segment of shared memory."""

import math
import os
import sys
import time
from collections.abc import Callable

import numpy as np

from parallel_upgmc.algorithms import store_class
from parallel_upgmc.algorithms.store import (
    GATHER_LIMIT,
    Job,
    Layout,
    Merges,
    Observer,
    Source,
    StepStore,
    Team,
)
from parallel_upgmc.definitions.pair import UNREADY
from parallel_upgmc.engine import board, stopwatch
from parallel_upgmc.engine.protocol import PENDING, TOO_HIGH, merge_loop
from parallel_upgmc.engine.segment import Segment, SharedMemoryFull
from parallel_upgmc.system.arrays import SLICE_WORK, Array, Floats, aligned
from parallel_upgmc.system.libc import is_linux, scheduler_addresses

_LONGEST_NAP = 0.02


class RunningTeam(Team):
    """What the engine needs of a team, beyond what a store does."""

    watch = stopwatch.STOPPED

    def wait(self) -> None:
        """Sleep until a ``PENDING`` verdict can be had."""

    def tick(self) -> None:
        pass

    def merge_steps(self, store: StepStore, observe: Observer) -> Merges:
        done, total = 0, store.job.n - 1
        merges = Merges(np.empty(total), np.empty((total, 2), np.int64))
        # Where rules leave no pair, the verdict is infinite.
        limit = min(store.job.limit, sys.float_info.max if store.job.has_rules else math.inf)
        while done < total:
            stop = min(total, done + max(1, SLICE_WORK // store.step_work))
            done, first, second = merge_loop(
                store.state, self.link, merges, self.watch, done, stop, limit
            )
            if first == TOO_HIGH:
                break
            if first == PENDING:
                self.wait()
                stopwatch.book(self.watch, stopwatch.WAITING)
            elif first == UNREADY:
                store.prepare(second)
                stopwatch.book(self.watch, stopwatch.UPDATING)
            self.tick()
            observe(done, done / total)
        return store.named(merges.part(0, done))


class SoloTeam(RunningTeam):
    """One process: the same protocol, on a board that nobody else reads."""

    rank, size = 0, 1

    def __init__(self, job: Job, source: Source) -> None:
        layout = store_class(job.algorithm).layout(job)
        self.arrays = {name: aligned(*form) for name, form in layout.items()}
        self.source, self.link = source, solo_link()

    def barrier(self) -> None:
        pass

    def gather(self, values: Floats) -> Floats:
        return values[np.newaxis].copy()


def solo_link() -> board.BoardLink:
    """Return a link on which every proposal wins at once."""
    return board.new_link(np.zeros((1, board.LINE), np.int64), 0)


def segment_layouts(job: Job) -> tuple[Layout, Layout]:
    """Return what a job's segment holds: the engine's small header, and the store's arrays."""
    header: Layout = {
        "board": ((job.workers, board.LINE), np.int64),
        "gathered": ((2, job.workers, GATHER_LIMIT), np.float64),
    }
    return header, store_class(job.algorithm).layout(job)


class SharedTeam(RunningTeam):
    """One of several processes that have mapped the same segment."""

    def __init__(
        self,
        job: Job,
        rank: int,
        segment: Segment,
        source: Source | None = None,
        check_workers: Callable[[], None] | None = None,
    ) -> None:
        self.rank, self.size, self.source = rank, job.workers, source
        self.arrays, self._segment, self._check_workers = segment.arrays, segment, check_workers
        # Spinning only keeps the awaited process off the core, if there are too few.
        cores = len(os.sched_getaffinity(0)) if is_linux() else os.cpu_count() or 1
        spins = board.SPINS // (self.size - 1 if rank == 0 else 1) if self.size <= cores else 0
        self.link = board.new_link(self.arrays["board"], rank, spins, scheduler_addresses())
        self._gathers, self._on_demand = 0, store_class(job.algorithm).on_demand

    def reserve(self) -> bool:
        """Claim the segment's pages, a share each, so that no later write can raise SIGBUS."""
        try:
            for start, stop in self._segment.pieces(self.rank, self.size, self._on_demand):
                self._segment.reserve(start, stop)
                self.tick()
            failed = False
        except SharedMemoryFull:
            failed = True
        return not self.gather(np.array([failed], np.float64)).any()

    def claim(self, part: Array, alone: bool = False) -> None:
        self._segment.claim(part, *((0, 1) if alone else (self.rank, self.size)))

    def barrier(self) -> None:
        stopwatch.book(self.watch, stopwatch.FILLING)
        stopwatch.mark(self.watch)
        while not board.try_barrier(self.link):
            self.wait()
        stopwatch.book(self.watch, stopwatch.WAITING)

    def gather(self, values: Floats) -> Floats:
        # Two buffers in turn: a fast worker may write again while a slow one still reads.
        self._gathers += 1
        buffer = self.arrays["gathered"][self._gathers % 2, :, : len(values)]
        buffer[self.rank] = values
        self.barrier()
        return buffer.copy()

    def wait(self) -> None:
        # Naps are short beside the wait so far, so that a late sleeper never sends the others
        # to sleep in turn.
        start = time.monotonic()
        while not board.others_are_done(self.link):
            self.tick()
            time.sleep(min((time.monotonic() - start) / 16, _LONGEST_NAP))

    def tick(self) -> None:
        if self._check_workers:
            self._check_workers()

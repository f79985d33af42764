"""Running a request on this machine's cores."""

import contextlib
import os
import sys
import time
from typing import Any

from parallel_upgmc.algorithms import plain, store_class
from parallel_upgmc.algorithms.store import NO_MERGES, Merges, Observer, Outcome, Source
from parallel_upgmc.compiler import notice
from parallel_upgmc.definitions.algorithms import ALGORITHMS
from parallel_upgmc.definitions.job import Job
from parallel_upgmc.engine import pool
from parallel_upgmc.inputs.base import BLOCK, Input
from parallel_upgmc.inputs.magnitudes import Magnitudes, combine
from parallel_upgmc.inputs.validation import check_integer
from parallel_upgmc.pipeline import compile
from parallel_upgmc.pipeline.check import Task
from parallel_upgmc.pipeline.plan import Plan, Site, divide, is_small, require_memory
from parallel_upgmc.system.arrays import Floats
from parallel_upgmc.system.audience import advise, warn
from parallel_upgmc.system.cores import free_cores, usable_cores
from parallel_upgmc.system.imports import load
from parallel_upgmc.system.threads import in_threads

# One core's seconds of divisible work that repay the start of workers, and one that is running.
_WORTH_STARTING = 1.0
_WORTH_A_WORKER = 0.01
_INTERPRETER_BYTES = 150 << 20
# A job in NumPy looks for compiled kernels every so many seconds, until this share of it is done.
_BETWEEN_LOOKS, _WORTH_STARTING_OVER = 2.0, 0.5

# Work done alone for want of running workers. Many middling jobs repay a start as one large does.
_seconds_without_workers = 0.0


class Cores(Site):
    """This process, and as many workers as ``n_jobs`` asks for or the job repays."""

    def __init__(self, n_jobs: int | None = None) -> None:
        self._n_jobs, self._insisted = n_jobs, requested_processes(n_jobs)

    def most_threads(self) -> int:
        return self._insisted or usable_cores()

    def shortcut(self, task: Task) -> Floats | None:
        job, is_alone = task.job, self._insisted in (None, 1) and not task.n_slots
        if job.algorithm != "slots" or not is_alone or task.progress or not is_small(job):
            return None
        if not self._is_ready(job):
            return None
        return load("parallel_upgmc.pipeline.small").small_linkage(task)

    def _is_ready(self, job: Job) -> bool:
        return compile.is_ready(job)

    def plan(self, task: Task) -> Plan:
        job, is_divided = task.job, task.n_slots or (self._n_jobs or 0) > 1
        if not is_divided and not self._is_ready(job) and compile.is_plain(job, self._insisted):
            return Plan(is_plain=True, is_compiled=False)
        is_compiled = self._is_ready(job) or compile.is_cached(job)
        plan = Plan(self._insisted or worthwhile_processes(job), task.n_slots, False, is_compiled)
        try:
            starting = max(0, divide(job, plan).workers - 1 - pool.idle_count())
            require_memory(task, plan, starting * _INTERPRETER_BYTES)
        except MemoryError:
            if self._insisted or plan.processes == 1:
                raise
            require_memory(task, plan := plan._replace(processes=1))
        return plan

    def scan(self, data: Input, plan: Plan) -> Magnitudes:
        size, is_plain = len(data.flat()), not plan.is_compiled
        if plan.processes == 1 or size <= 4 * BLOCK:
            return data.scan(0, size, is_plain)
        # No worker may start before this has passed, so threads share the reading.
        parts: list[Magnitudes] = []

        def scan_block(start: int) -> None:
            parts.append(data.scan(start, start + BLOCK, is_plain))

        in_threads(plan.processes, scan_block, range(0, size, BLOCK), lambda: None)
        return combine(parts)

    def compile(self, task: Task, plan: Plan) -> None:
        if not plan.is_plain and not self._is_ready(task.job):
            with notice.announcing(True if task.progress else None):
                compile.ensure(task.job, self._insisted)

    def run(self, job: Job, source: Source, plan: Plan, observe: Observer) -> tuple[Job, Outcome]:
        if job.n == 1:
            return job, Outcome(NO_MERGES)
        if plan.is_plain:
            with contextlib.suppress(plain.TooSlow):
                return job, Outcome(self._run_plain(job, source, observe))
            plan = plan._replace(is_plain=False)
        if not self._is_ready(job):  # it was too slow in NumPy, has lost duplicates, or is a rescue
            compile.ensure(job, self._insisted)
        coordinator, divided = load("parallel_upgmc.engine.coordinator"), divide(job, plan)
        try:
            outcome = coordinator.run(divided, source, observe)
        except coordinator.NO_WORKERS as obstacle:
            if self._n_jobs is not None:
                raise
            warn(f"Carrying on in one process. {obstacle}", RuntimeWarning)
            plan, outcome = plan._replace(processes=1), None
        if outcome is None:
            return self.run(job, source, plan, observe)
        if outcome.merges is None and (rescue := ALGORITHMS[job.algorithm].rescue):
            job = job._replace(algorithm=rescue, may_give_up=False)
            return self.run(job, source, plan, observe)
        return divided, outcome

    def _run_plain(self, job: Job, source: Source, observe: Observer) -> Merges:
        """Race the compiler. If its kernels come while much is left to do, they take over."""
        next_look = time.monotonic() + _BETWEEN_LOOKS

        def watch(done: int, share: float) -> None:
            nonlocal next_look
            observe(done, share)
            if share < _WORTH_STARTING_OVER and time.monotonic() > next_look:
                next_look = time.monotonic() + _BETWEEN_LOOKS
                if compile.may_be_cached(job):
                    raise plain.TooSlow

        with compile.compiling_meanwhile(job, self._insisted):
            return plain.run(job, source, watch, compile.may_be_cached(job))


def requested_processes(n_jobs: Any) -> int | None:
    """Return the number of processes that the caller insists on, if any."""
    if n_jobs is None and "joblib" in sys.modules:  # or nothing can have been configured
        with contextlib.suppress(RuntimeError):  # another thread's import of it has failed
            backend, n_jobs = load("joblib").parallel.get_active_backend()
            n_jobs = 1 if backend.nesting_level else n_jobs
    if n_jobs is None:
        return None
    n_jobs = check_integer(n_jobs, "n_jobs")
    if n_jobs == 0:
        name = advise("n_jobs", "--jobs")
        raise ValueError(f"{name} cannot be 0. Use 1 for one process, or -1 for one on each core.")
    return n_jobs if n_jobs > 0 else max(1, usable_cores() + 1 + n_jobs)


def worthwhile_processes(job: Job) -> int:
    """Return the number of processes that a job repays."""
    global _seconds_without_workers
    seconds = store_class(job.algorithm).parallel_seconds(job)
    if seconds < 2 * _WORTH_A_WORKER or pool.is_busy():
        return 1
    wanted = min(usable_cores(), int((2 * seconds / _WORTH_A_WORKER) ** 0.5))
    wanted = free_cores(wanted, [os.getpid(), *pool.idle_ids()], min(0.2, seconds / 20))
    if wanted > 1 + pool.idle_count():
        _seconds_without_workers += seconds
        if _seconds_without_workers < _WORTH_STARTING:
            return 1 + pool.idle_count()
    _seconds_without_workers = 0.0
    return wanted

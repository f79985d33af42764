"""Compiling each algorithm once and whole, and sparing small jobs the wait."""

import contextlib
import functools
import os
import threading
import time
from collections.abc import Iterator
from typing import Any

from parallel_upgmc.algorithms import store_class
from parallel_upgmc.algorithms.store import Job
from parallel_upgmc.compiler import cache, notice, sources
from parallel_upgmc.definitions.algorithms import ALGORITHMS
from parallel_upgmc.definitions.job import BITS, DISTANCES, POINTS, SPARSE
from parallel_upgmc.definitions.metrics import METRICS
from parallel_upgmc.engine.process import WorkerProcess
from parallel_upgmc.system import cores, interrupts
from parallel_upgmc.system.imports import load

_EXERCISES = "parallel_upgmc.pipeline.exercises"
# The largest job for NumPy alone, in points and in n * n * d; and the largest that it ends sooner
# than compiled code could even be loaded.
_PLAIN, _INSTANT = (3000, 5e9), (1200, 1e8)
#: Seconds of work in NumPy alone, after which a program is taken to have much more. A tenth of it
#: will do if the kernels only have to be loaded.
PLAIN_SECONDS = 3.0

_ready: set[tuple[Any, ...]] = set()
_plain_seconds = 0.0
_lock = threading.RLock()


def precompile() -> None:
    """Compile all kernels for this machine now, so that no later call has to wait.

    This is for building an image, or preparing a cluster. The kernels are kept in
    ``NUMBA_CACHE_DIR`` if that is set, and otherwise in the user's cache folder.
    """
    with notice.announcing(None), _lock:
        for name in load(_EXERCISES).UNITS:
            _compile(name, has_helper=True)
    if not cache.read(_marker("extras")):
        raise OSError(
            "The compiled kernels could not be saved. Set NUMBA_CACHE_DIR to a folder that can be "
            "written to, and has room."
        )


def is_plain(job: Job) -> bool:
    """Tell whether a job that is not ready should run in NumPy alone. Z is the same either way."""
    if (
        not ALGORITHMS[job.algorithm].has_plain_twin
        or job.kind == SPARSE
        or not _fits(job, *_PLAIN)
    ):
        return False
    if _is_jit_disabled() or (_fits(job, *_INSTANT) and _plain_seconds < PLAIN_SECONDS / 10):
        return True
    return _plain_seconds < PLAIN_SECONDS and not is_cached(unit_of(job))


@contextlib.contextmanager
def counting_plain_work() -> Iterator[None]:
    """Count a block's time toward ``PLAIN_SECONDS``."""
    global _plain_seconds
    start = time.perf_counter()
    yield
    _plain_seconds += time.perf_counter() - start


def is_ready(job: Job) -> bool:
    """Tell whether this process has ensured a job's kernels."""
    return _needs(job) in _ready


def unit_of(job: Job) -> str:
    """Name the kernels that are compiled together for a job. A plain job never loads its store."""
    if ALGORITHMS[job.algorithm].has_plain_twin:
        return job.algorithm
    variant = store_class(job.algorithm).variant(job)
    return f"{job.algorithm}-{variant}" if variant else job.algorithm


def is_cached(unit: str) -> bool:
    """Tell whether a unit has been compiled for this machine."""
    marker = _marker(unit)
    return not _is_jit_disabled() and cache.may_hold(marker) and bool(cache.read(marker))


def may_be_cached(job: Job) -> bool:
    """Tell, without loading the compiler, whether a plain job's kernels are probably there."""
    return not _is_jit_disabled() and cache.may_hold(_marker(job.algorithm))


def ensure(job: Job, has_helper: bool) -> None:
    """Have a job's kernels ready, for this process and for any workers."""
    with _lock:
        if not is_cached(unit_of(job)):
            _compile(unit_of(job), has_helper)
        if store_class(job.algorithm).uses_ruler(job):
            load("parallel_upgmc.algorithms.rulers").function_for(job)
        _ready.add(_needs(job))


@functools.cache
def _marker(unit: str) -> str:
    """Name the file that says that a unit is compiled, from the source that it has now."""
    name = unit.partition("-")[0]
    stores = [ALGORITHMS[name]] if name in ALGORITHMS else ALGORITHMS.values()
    modules = [f"parallel_upgmc.algorithms.{store.module}" for store in stores]
    return f"{unit}-{sources.digest([*modules, 'parallel_upgmc.engine.driver'])}.ready"


def _needs(job: Job) -> tuple[Any, ...]:
    """Return what decides which kernels a job calls."""
    is_usual = job.kind in (POINTS, DISTANCES) and METRICS[job.metric].has_panels
    return unit_of(job), None if is_usual and job.algorithm == "slots" else (
        job.kind,
        job.metric,
        job.in_bytes,
    )


def _fits(job: Job, points: int, work: float) -> bool:
    passes = 1 if METRICS[job.metric].has_panels else 40 if job.metric == "minkowski" else 3
    if ALGORITHMS[job.algorithm].on_centres:
        work *= 16  # only a matrix product takes n * n * d steps
    columns = job.d // 64 + 1 if job.kind == BITS else job.d
    return job.n <= points and job.n * job.n * columns * passes <= work


def _is_jit_disabled() -> bool:
    return os.environ.get("NUMBA_DISABLE_JIT", "").strip() not in ("", "0")


def _compile(name: str, has_helper: bool) -> None:
    """Run an algorithm's exercises. A second process takes half, and leaves it in the cache."""
    if _is_jit_disabled():
        raise RuntimeError(cache.JIT_IS_DISABLED)
    exercises, is_new = load(_EXERCISES), not is_cached(name)
    is_shared = has_helper and is_new and name in exercises.SECOND_HALVES
    with _helper(name) if is_shared else contextlib.nullcontext():
        exercises.first_half(name)
    exercises.second_half(name)
    if is_new:
        cache.write(_marker(name), name.encode())


@contextlib.contextmanager
def _helper(name: str) -> Iterator[None]:
    """Have another process compile meanwhile. If it fails, this one does its work later."""
    helper = None
    try:
        if cache.cache_folder() and cores.usable_cores() > 1:
            with contextlib.suppress(OSError), interrupts.deferred():
                helper = WorkerProcess()
                helper.send(task=[_EXERCISES, "second_half", name])
        start = time.monotonic()
        yield
        deadline = time.monotonic() + 10 + 2 * (time.monotonic() - start)
        while helper and helper.is_alive() and time.monotonic() < deadline:
            time.sleep(0.02)
    finally:
        if helper:
            helper.kill()
            helper.join()


def _forget_lock() -> None:
    """A fork cannot wait for this lock: its holder needs those that a fork takes."""
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_lock)

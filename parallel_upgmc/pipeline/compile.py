"""Having a job's kernels ready, or sparing it the wait where NumPy would finish sooner."""

import contextlib
import os
import threading
import time
from collections.abc import Iterator, Sequence

from parallel_upgmc.algorithms.plain import costs
from parallel_upgmc.compiler import cache, notice
from parallel_upgmc.definitions.job import Job
from parallel_upgmc.engine import helpers, pool
from parallel_upgmc.pipeline import units
from parallel_upgmc.system import blas, cores, memory

#: Seconds of work in NumPy alone, after which a program is taken to have much more. A tenth of it
#: will do if the kernels only have to be loaded.
PLAIN_SECONDS = 3.0
# Seconds, on the machine of ``costs``: to load the compiler and cached kernels, to start it on new
# ones, and then to compile an algorithm's unit in one process.
_LOADING, _STARTING = 0.9, 2.5
_COMPILING = {"slots": 9, "mst": 4, "kdtree": 12, "rows": 20, "members": 20}
# One entry can be half of its unit. Further processes help little, and beyond these not at all.
_SLOWEST_ENTRY, _PROCESSES_PER_UNIT = 0.5, 4
_HELPER_BYTES = 400 << 20

_ready: set[str] = set()
_plain_seconds = 0.0
_lock = threading.RLock()


def precompile() -> None:
    """Compile all kernels for this machine now, so that no later call has to wait.

    This is for building an image, or preparing a cluster. The kernels are kept in
    ``NUMBA_CACHE_DIR`` if that is set, and otherwise in the user's cache folder.
    """
    with notice.announcing(None):
        _compile(everything := units.all_units(), most_processes=None)
    if not all(map(units.is_cached, everything)):
        raise OSError(
            "The compiled kernels could not be saved. Set NUMBA_CACHE_DIR to a folder that can be "
            "written to, and has room."
        )


def is_ready(job: Job) -> bool:
    """Tell whether this process has ensured a job's kernels."""
    return _ready.issuperset(units.units_of(job))


def is_cached(job: Job) -> bool:
    """Tell whether they have been compiled for this machine."""
    return may_be_cached(job) and all(map(units.is_cached, units.units_of(job)))


def may_be_cached(job: Job) -> bool:
    """Tell, without loading the compiler, whether they are probably there."""
    return not _is_jit_disabled() and all(map(units.may_be_cached, units.units_of(job)))


def ensure(job: Job, most_processes: int | None) -> None:
    """Have a job's kernels ready, for this process and for any workers."""
    if not is_cached(job):
        _compile(units.units_of(job), most_processes)
    _ready.update(units.units_of(job))


def is_plain(job: Job, most_processes: int | None) -> bool:
    """Tell whether a job that is not ready should run in NumPy alone. Z is the same either way."""
    if not costs.has_twin(job):
        return False
    if _is_instant(job):
        return True
    share = 1.0 if (most_processes or cores.usable_cores()) == 1 else _SLOWEST_ENTRY
    if costs.seconds(job) > _STARTING + share * _COMPILING[job.algorithm]:
        return False
    is_patient = _is_jit_disabled() or _plain_seconds < PLAIN_SECONDS or helpers.are_running()
    return is_patient and not is_cached(job) and memory.has_room(costs.peak_bytes(job))


def _is_instant(job: Job) -> bool:
    """Tell whether NumPy ends a job sooner than compiled code could even be loaded."""
    return costs.seconds(job) < _LOADING and _plain_seconds < PLAIN_SECONDS / 10


@contextlib.contextmanager
def compiling_meanwhile(job: Job, most_processes: int | None) -> Iterator[None]:
    """Run a plain job while helpers compile its kernels. They go on for as long as the caller."""
    global _plain_seconds
    if not (_is_instant(job) or _is_jit_disabled() or helpers.are_running()):
        _start_helpers(units.units_of(job), most_processes, costs.peak_bytes(job), has_share=False)
    start = time.perf_counter()
    # The threads of a BLAS would spin beside the helpers, or beside a caller who wants one core.
    is_shared = helpers.are_running() or (most_processes == 1 and not _is_instant(job))
    with blas.one_thread() if is_shared else contextlib.nullcontext():
        yield
    _plain_seconds += time.perf_counter() - start


def _compile(wanted: Sequence[str], most_processes: int | None) -> None:
    if _is_jit_disabled():
        raise RuntimeError(cache.JIT_IS_DISABLED)
    with _lock:
        helpers.stop()
        try:
            missing = [unit for unit in wanted if not units.may_be_cached(unit)]
            count = _start_helpers(missing and wanted, most_processes, 0, has_share=True)
            units.compile_share([*wanted], 0, count)
        finally:
            helpers.stop()


def _start_helpers(
    wanted: Sequence[str], most_processes: int | None, kept_bytes: int, has_share: bool
) -> int:
    """Start one on each free core, as memory allows. Return the number of shares."""
    count = min(most_processes or cores.usable_cores(), _PROCESSES_PER_UNIT * len(wanted)) - 1
    if count > 0 and cache.is_writable():
        count = cores.free_cores(count + 1, [os.getpid(), *pool.idle_ids()], 0.1) - 1
        count = min(count, (memory.free_bytes() - kept_bytes) // _HELPER_BYTES - 1)
    else:
        count = 0
    shares = has_share + max(count, 0)
    calls: list[list[object]] = [[[*wanted], rank, shares] for rank in range(has_share, shares)]
    helpers.start(units.__name__, units.compile_share.__name__, calls)
    return shares


def _is_jit_disabled() -> bool:
    return os.environ.get("NUMBA_DISABLE_JIT", "").strip() not in ("", "0")


def _forget_lock() -> None:
    """A fork cannot wait for this lock: its holder needs those that a fork takes."""
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_lock)

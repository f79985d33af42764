"""Make many mixed calls with random faults, and fail on a wrong tree, a hang or a leak."""

import ctypes
import faulthandler
import gc
import os
import platform
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import traits
from measuring import Record, new_parser, save, timed
from scipy.sparse import issparse
from tqdm import tqdm

from parallel_upgmc import linkage, precompile, shutdown, verify
from parallel_upgmc.definitions.algorithms import ALGORITHMS
from parallel_upgmc.pipeline.check import Request, check

LARGEST = {
    "auto": 4000,
    "slots": 2500,
    "rows": 6000,
    "kdtree": 5000,
    "members": 3000,
    "triples": 250,
    "naive": 200,
}
# Each fault, and the exception that it may end a call with.
FAULTS = {
    "none": (),
    "kill": RuntimeError,
    "stop": (),
    "interrupt": KeyboardInterrupt,
    "callback": ZeroDivisionError,
    "bad input": ValueError,
    "shutdown": (),
    "threads": (),
    "kill while merging": RuntimeError,
    "interrupt while merging": KeyboardInterrupt,
}
ODDS = [0.55, 0.04, 0.06, 0.05, 0.04, 0.05, 0.03, 0.08, 0.05, 0.05]
HANG_SECONDS = 120
MEMORY_DRIFT = 40e6
CALLER = psutil.Process()
LIBC, IS_GLIBC, M_ARENA_MAX = ctypes.CDLL(None), platform.libc_ver()[0] == "glibc", -8


def strike(fault: str, choice: float) -> None:
    """Cause a fault from outside the call."""
    workers = CALLER.children()
    try:
        if fault == "interrupt":
            os.kill(os.getpid(), signal.SIGINT)
        elif fault == "shutdown":
            shutdown()
        elif fault == "kill" and workers:
            workers[int(choice * len(workers))].kill()
        elif fault == "stop" and workers:
            (worker := workers[int(choice * len(workers))]).suspend()
            threading.Event().wait(0.1 * choice)
            worker.resume()
    except psutil.NoSuchProcess:
        pass


def under_fault(
    call: Callable[[], np.ndarray], fault: str, random: np.random.Generator
) -> np.ndarray | None:
    """Return the tree, or None if the call ended as this fault should end it."""
    striker = threading.Timer(random.exponential(0.005), strike, (fault, random.random()))
    try:
        try:
            striker.start()
            return call()
        finally:
            striker.join()
    except FAULTS[fault]:
        return None
    finally:
        if striker.is_alive():
            striker.join()


def random_problem(random: np.random.Generator) -> tuple[str, traits.Recipe, int]:
    """Return an algorithm, a generated job that it can run, and a size."""
    algorithm = str(random.choice(list(LARGEST)))
    while True:
        recipe = traits.draw(int(random.integers(1 << 32)))
        y, options = traits.build(recipe._replace(stop=None), 41)
        job = check(Request(y, **options)).job
        lacks_pairs = options.get("missing_distance", 0) is None
        is_refused = lacks_pairs and algorithm in ("slots", "triples")
        if algorithm == "auto" or (ALGORITHMS[algorithm].runs(job) and not is_refused):
            return algorithm, recipe, int(random.integers(41, LARGEST[algorithm]))


def spoiled(y: np.ndarray) -> np.ndarray:
    """Return a copy with a value that no metric accepts."""
    copy = y.astype(float)
    (copy.data if issparse(copy) else copy).flat[1] = -np.inf
    return copy


def while_merging(fault: str, merges: int, random: np.random.Generator) -> Callable | bool:
    """Return a progress callback that causes a fault from within the merges, if it is one."""
    moment, choice = random.integers(merges), random.random()
    if fault == "callback":
        return lambda done, _: done > moment and 1 / 0
    if not fault.endswith(" while merging"):
        return False
    pending = [fault.split()[0]]
    return lambda done, _: pending and done > moment and strike(pending.pop(), choice)


def one_call(random: np.random.Generator) -> Record:
    """Make a random call, and check its tree against one process and against ``verify``."""
    algorithm, recipe, n = random_problem(random)
    fault, n_jobs = str(random.choice(list(FAULTS), p=ODDS)), int(random.integers(1, 5))
    y, problem = traits.build(recipe, n)
    options = {"algorithm": algorithm, **problem}
    division = {
        "n_jobs": n_jobs,
        "n_slots": int(random.integers(8, 40)) if random.random() < 0.3 else None,
    }
    progress = while_merging(fault, n - 1, random)
    given = spoiled(y) if fault == "bad input" else y

    def call() -> np.ndarray:
        if fault != "threads":
            return linkage(given, progress=progress, **options, **division)
        with ThreadPoolExecutor(3) as threads:
            ways = ({}, division, {})
            *others, Z = threads.map(lambda way: linkage(y, **options, **way), ways)
        np.testing.assert_array_equal(others, [Z, Z])
        return Z

    seconds, Z = timed(lambda: under_fault(call, fault, random))
    if Z is not None:
        np.testing.assert_array_equal(Z, linkage(y, n_jobs=1, **options))
        verify(y, Z, sample=3, **problem)
    facts = {
        "algorithm": algorithm,
        **{name: getattr(recipe, name) for name in ("seed", "kind", "method", "metric")},
        "n": n,
        "n_jobs": n_jobs,
        "fault": fault,
    }
    return {**facts, "returned": Z is not None, "seconds": seconds}


def resources() -> Record:
    """Return what a leak would show in. Each idle worker rightly holds two pipes."""
    gc.collect()
    if IS_GLIBC:
        LIBC.malloc_trim(0)
    workers = CALLER.children()
    return {
        "caller_bytes": CALLER.memory_info().rss,
        "largest_worker_bytes": max((worker.memory_info().rss for worker in workers), default=0),
        "workers": len(workers),
        "other_descriptors": CALLER.num_fds() - 2 * len(workers),
        "segments": len(list(Path("/dev/shm").glob(f"upgmc_{CALLER.pid}_*"))),
    }


def main() -> None:
    """Soak, save the record, and judge it."""
    parser = new_parser(__doc__)
    parser.add_argument("--calls", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if IS_GLIBC:  # free memory in a thread's own arena cannot be trimmed, and would look leaked
        LIBC.mallopt(M_ARENA_MAX, 1)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    warnings.simplefilter("ignore", UserWarning)  # about the flaws that the input is given
    random, records = np.random.default_rng(options.seed), []
    precompile()
    for algorithm in LARGEST:
        method = "complete" if algorithm == "members" else "centroid"
        linkage(random.normal(size=(99, 3)), method, algorithm=algorithm, n_jobs=2)
    linkage([1.0, 2.0, 3.0], n_jobs=2)
    linkage([1.0, 2.0, 3.0])
    for _ in tqdm(range(options.calls), "soak", mininterval=10):
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        records.append({**one_call(random), **resources()})
    faulthandler.cancel_dump_traceback_later()
    shutdown()
    table = save(records, options.output / "soak" / "calls.csv")
    quarter = len(table) // 4
    early = table[quarter : 2 * quarter].median(numeric_only=True)
    late = table[-quarter:].median(numeric_only=True)
    print(
        table.groupby("fault").agg(
            calls=("n", "size"), returned=("returned", "sum"), longest=("seconds", "max")
        )
    )
    print("second quarter", early.to_dict(), "last quarter", late.to_dict(), sep="\n")
    leaks = {
        "memory": options.calls >= 400 and late.caller_bytes > early.caller_bytes + MEMORY_DRIFT,
        "descriptors": late.other_descriptors > early.other_descriptors,
        "segments": table.segments.any(),
        "processes": bool(CALLER.children()),
    }
    if any(leaks.values()):
        sys.exit(f"Leaked: {', '.join(name for name, leaked in leaks.items() if leaked)}")


if __name__ == "__main__":
    main()

"""Make many mixed calls with random faults, and fail on a wrong tree, a hang or a leak."""

import ctypes
import faulthandler
import gc
import os
import platform
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
from measuring import Record, new_parser, save, timed
from scipy.sparse import csr_array, issparse
from scipy.spatial.distance import pdist, squareform
from tqdm import tqdm

from parallel_upgmc import linkage, precompile, shutdown, verify
from parallel_upgmc.definitions import algorithms
from parallel_upgmc.definitions.job import Job
from parallel_upgmc.definitions.methods import METHODS

LARGEST = {
    "slots": 2500,
    "rows": 6000,
    "kdtree": 5000,
    "members": 3000,
    "triples": 250,
    "naive": 200,
}
# Each metric, and how Gaussian points become its input. A column of ones keeps all pairs defined.
METRICS = {
    "euclidean": np.asarray,
    "sqeuclidean": np.asarray,
    "chebyshev": np.asarray,
    "cosine": lambda y: np.insert(y, 0, 1, axis=1),
    "jaccard": lambda y: y > 0.5,
    "great_circle": lambda y: np.tanh(np.resize(y, (len(y), 2))) * (90, 180),
    "nan_euclidean": lambda y: np.insert(np.where(y > 1, np.nan, y), 0, 1, axis=1),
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


def random_problem(
    algorithm: str, n: int, random: np.random.Generator
) -> tuple[np.ndarray, Record]:
    """Return an input, often with ties, and a method and a metric that the algorithm can run."""
    points = np.round(random.normal(size=(n, random.integers(1, 41))), random.choice([0, 1, 15]))
    choices = [
        {"method": name, "metric": metric}
        for name, method in METHODS.items()
        for metric in (["euclidean"] if method.on_squares else METRICS)
        if algorithms.ALGORITHMS[algorithm].runs(Job(algorithm, n, 1, name, metric=metric))
    ]
    problem = choices[random.integers(len(choices))]
    metric = problem["metric"]
    y, may_be_sparse = METRICS[metric](points), metric in ("euclidean", "cosine", "jaccard")
    if algorithm in ("slots", "triples") and random.random() < 0.4:
        y, problem["metric"] = pdist(points), "euclidean"
    elif algorithm == "members" and random.random() < 0.2:
        square, missing = squareform(pdist(points)), 2 * np.quantile(pdist(points[:40]), 0.05) + 0.1
        y = np.where(square <= missing / 2, square, np.inf)
        problem |= {"metric": "precomputed", "missing_distance": missing}
    elif algorithm == "members" and may_be_sparse and random.random() < 0.5:
        y = csr_array(y * (y > 0))
    return y, problem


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
    algorithm, fault = str(random.choice(list(LARGEST))), str(random.choice(list(FAULTS), p=ODDS))
    n = int(random.integers(41, LARGEST[algorithm]))
    y, problem = random_problem(algorithm, n, random)
    problem["weights"] = random.uniform(0.1, 9, n) if random.random() < 0.3 else None
    height = float(random.exponential(3)) if random.random() < 0.2 else None
    options, n_jobs = (
        {"algorithm": algorithm, "max_height": height, **problem},
        int(random.integers(1, 5)),
    )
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
        "method": problem["method"],
        "metric": problem["metric"],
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

"""Measure the product beside its peers, in one run, and write every timing to CSV.

Contenders take turns, after a warm-up, and each of our results is verified. Run nothing else.
"""

import argparse
import contextlib
import itertools
import os
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import fastcluster
import numpy as np
import pandas as pd
import workloads
from measuring import (
    MEMORY,
    Record,
    busy_program,
    describe_machine,
    new_parser,
    peak_memory,
    save,
    timed,
)
from scipy.cluster import hierarchy

import parallel_upgmc
from parallel_upgmc import linkage, shutdown, verify
from parallel_upgmc.io.dataset import load_dataset
from parallel_upgmc.io.frame import ReadOptions
from parallel_upgmc.pipeline.check import check_request

Options = argparse.Namespace
Contenders = dict[str, Callable[[], Any]]
# Seconds after which a slow contender gets no second run; after half, no further turn.
PATIENCE = 44
# Workload, its arguments, and our algorithm. Those without arguments are read from --data.
ROWS = [
    ("distances", (20_000, 16), "auto"),
    ("blobs", (10_000, 16), "slots"),
    ("speakers", (20_000,), "auto"),
    ("mnist5k", (), "auto"),
    ("blobs", (10_000, 128), "auto"),
    ("letter", (), "auto"),
    ("blobs", (50_000, 8), "auto"),
    ("birch1", (), "auto"),
    ("manifold", (10_000,), "auto"),
    ("gaussian", (20_000, 16), "auto"),
]


def sized(n: int, options: Options) -> int:
    """Return a number of points, cut down for a quick run."""
    return min(n, max(300, n // 200)) if options.quick else n


def race(contenders: Contenders, options: Options, y: Any = None, **facts: Any) -> Iterator[Record]:
    """Time the contenders in turn, each twice running, so that it also runs on warm memory."""
    times: dict[str, list[float]] = {name: [] for name in contenders}
    verified: list[np.ndarray] = []
    turns, in_a_row = (1, 1) if options.quick else (options.repeats, 2)
    for turn, name, _ in itertools.product(range(turns), contenders, range(in_a_row)):
        if sum(times[name]) > (PATIENCE if turn == 0 else PATIENCE / 2):
            continue
        seconds, Z = timed(contenders[name])
        times[name].append(seconds)
        is_ours = y is not None and not name.startswith("fastcluster")
        if is_ours and not any(np.array_equal(Z, known) for known in verified):
            verify(y, Z, sample=6)
            verified.append(Z)
        yield {**facts, "contender": name, "turn": turn, "seconds": seconds}
    print(*facts.values(), {name: round(min(runs), 4) for name, runs in times.items()}, flush=True)


def warm_up() -> None:
    """Compile the kernels and start a worker."""
    for algorithm in ("slots", "rows", "kdtree"):
        linkage(workloads.blobs(600, 4), algorithm=algorithm, n_jobs=2)
    linkage(workloads.distances(600), n_jobs=2)
    linkage(workloads.distances(10))


def peers(options: Options) -> Iterator[Record]:
    """Each workload: fastcluster, our default, one and two processes, and the other algorithms."""
    for name, arguments, algorithm in ROWS:
        if arguments:
            arguments = (sized(arguments[0], options), *arguments[1:])
            y, name = getattr(workloads, name)(*arguments), f"{name}{list(arguments)}"
        elif options.data:
            y = np.load(options.data / f"{name}.npz")["X"].astype(float)
        else:
            continue
        request = check_request(y, algorithm=algorithm)
        n, d, chosen = request.data.n, request.data.d, request.job.algorithm
        ours = partial(linkage, y, algorithm=algorithm)
        contenders = {"default": ours, "1 process": partial(ours, n_jobs=1)}
        contenders["2 processes"] = partial(ours, n_jobs=2)
        table_fits = 4 * n * n < MEMORY / 2
        if d and algorithm == "auto":
            others = {"slots": table_fits, "rows": True, "kdtree": d <= 128}
            for other, is_fair in others.items():
                if is_fair and other != chosen:
                    contenders[other] = partial(ours, algorithm=other, n_jobs=2)
        if table_fits:
            contenders["fastcluster.linkage"] = partial(fastcluster.linkage, y, "centroid")
        if d and algorithm == "auto":
            contenders["fastcluster.linkage_vector"] = partial(
                fastcluster.linkage_vector, y, "centroid"
            )
        warm_up()
        yield from race(contenders, options, y, work=name, algorithm=chosen)


def small(options: Options) -> Iterator[Record]:
    """Time per call on small input."""
    libraries = {"ours": parallel_upgmc, "scipy": hierarchy, "fastcluster": fastcluster}
    for n in (10, 100) if options.quick else (10, 30, 100, 300, 1000, 2000):
        inputs = {f"d={d}": workloads.blobs(n, d) for d in (2, 16, 256)}
        for form, y in {**inputs, "condensed": workloads.distances(n)}.items():
            verify(y, linkage(y))
            calls = max(1, 2000 // n)
            for turn, name in itertools.product(range(options.repeats), libraries):
                call = partial(libraries[name].linkage, y, "centroid")
                seconds = timeit.timeit(call, number=calls) / calls
                yield {"n": n, "input": form, "contender": name, "turn": turn, "seconds": seconds}


def awkward(options: Options) -> Iterator[Record]:
    """Input that is apt to be slow, beside ordinary input of the same shape."""
    for algorithm, n, d in [
        ("kdtree", 100_000, 2),
        ("kdtree", 50_000, 8),
        ("rows", 10_000, 16),
        ("rows", 10_000, 128),
    ]:
        inputs = workloads.awkward(sized(n, options), d)
        run = partial(linkage, algorithm=algorithm, n_jobs=2)
        for y in inputs.values():
            verify(y, run(y), sample=3)
        contenders = {name: partial(run, y) for name, y in inputs.items()}
        yield from race(contenders, options, algorithm=algorithm, n=sized(n, options), d=d)


def growth(options: Options) -> Iterator[Record]:
    """Ten times the points, in two dimensions."""
    inputs = {
        str(n): workloads.blobs(n, 2) for n in (sized(100_000, options), sized(10**6, options))
    }
    for y in inputs.values():
        verify(y, linkage(y, n_jobs=2), sample=6)
    yield from race(
        {n: partial(linkage, y) for n, y in inputs.items()}, options, work="blobs(n, 2)"
    )


def memory(options: Options) -> Iterator[Record]:
    """Peak memory of all processes in a fresh run. Watching slows it, so another is timed."""
    for name, n, d in [("distances", 20_000, 16), ("blobs", 10**6, 2), ("speakers", 100_000, 256)]:
        y = getattr(workloads, name)(sized(n, options), d)
        record, Z = peak_memory(y, "auto", n_jobs=2)
        verify(y, Z, sample=5)
        warm_up()
        record["seconds"], again = timed(partial(linkage, y, n_jobs=2))
        np.testing.assert_array_equal(again, Z)
        yield {"work": name, "n": sized(n, options), "d": d, "processes": 2, **record}


def load(options: Options) -> Iterator[Record]:
    """More processes than cores, and two processes beside a program that keeps one core busy."""
    y, cores = workloads.distances(sized(10_000, options)), sorted(os.sched_getaffinity(0))
    for allowed, processes, busy in [(cores[:2], 8, 0), (cores[:1], 2, 0), (cores[:2], 2, 1)]:
        shutdown()
        os.sched_setaffinity(0, allowed)
        linkage(y, n_jobs=processes)
        contenders = {str(k): partial(linkage, y, n_jobs=k) for k in (1, processes)}
        with busy_program() if busy else contextlib.nullcontext():
            yield from race(contenders, options, y, cores=len(allowed), busy_programs=busy)
    shutdown()
    os.sched_setaffinity(0, cores)


def start(options: Options) -> Iterator[Record]:
    """The whole command on 150 rows: with an empty kernel cache, and after that."""
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(f"{folder}/rows.csv", workloads.blobs(150, 4), delimiter=",")
        command = [sys.executable, "-m", "parallel_upgmc", "cluster", f"{folder}/rows.csv", "-k3"]
        environment = os.environ if options.quick else {**os.environ, "NUMBA_CACHE_DIR": folder}
        run = partial(subprocess.run, command, env=environment, check=True, capture_output=True)
        yield from race({"first run": run}, Options(quick=True), work="cluster")
        yield from race({"later run": run}, options, work="cluster")


def files(options: Options) -> Iterator[Record]:
    """Reading a large CSV, and the tools for a tree of a million points."""
    n = sized(10**6, options)
    with tempfile.TemporaryDirectory() as folder:
        path, points = f"{folder}/large.csv", workloads.blobs(n, 10)
        pd.DataFrame(points).add_prefix("x").to_csv(path, index=False)
        ours = partial(load_dataset, path, ReadOptions())
        np.testing.assert_array_equal(ours().values, points)
        yield from race({"ours": ours, "pandas": partial(pd.read_csv, path)}, options, work="CSV")
    Z = linkage(points[:, :2])
    names = ("leaf_order", "inversions", "monotone", "to_newick")
    tools = {name: partial(getattr(parallel_upgmc, name), Z) for name in names}
    tools["cut"] = partial(parallel_upgmc.cut, Z, height=1.0)
    yield from race(tools, Options(quick=True), work="tree")


SECTIONS = {f.__name__: f for f in (peers, small, awkward, growth, memory, load, start, files)}


def main() -> None:
    """Run the chosen sections."""
    parser = new_parser(__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to check the script")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument(
        "--data", type=Path, help="a folder with mnist5k, letter and birch1 as .npz"
    )
    options = parser.parse_args()
    describe_machine(options.output / "benchmark")
    for name in options.only:
        print(f"== {name}", flush=True)
        warm_up()
        save(list(SECTIONS[name](options)), options.output / "benchmark" / f"{name}.csv")


if __name__ == "__main__":
    main()

"""Measure the product beside its peers, in one run, and write every timing to CSV.

Contenders take turns, after a warm-up. Run nothing else.
"""

import contextlib
import itertools
import os
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import fastcluster
import numpy as np
import workloads
from benchmark_answers import cuts, new_rows
from benchmark_approximate import afterwards, approximate, approximate_average, error, growth
from benchmark_cliffs import cliffs
from benchmark_copies import copies
from benchmark_describing import describing
from benchmark_large import complete, large, largest, million, sparse
from benchmark_methods import methods, metrics, ordering
from benchmark_mixed import mixed
from benchmark_outputs import outputs
from benchmark_rules import blocks, rules
from benchmark_start import start
from benchmark_stopping import pairs, stopping
from measuring import (
    MEMORY,
    Record,
    busy_program,
    new_parser,
    save,
)
from racing import Options, race, sized, warm_up, workload
from scipy.cluster import hierarchy

import parallel_upgmc
from parallel_upgmc import linkage, shutdown, verify
from parallel_upgmc.definitions.methods import METHODS
from parallel_upgmc.pipeline.check import Request, check

# Workload, its arguments, and our algorithm. Those without arguments are read from --data.
ROWS = [
    ("blobs", (10_000, 16), "slots"),
    ("speakers", (20_000,), "auto"),
    ("mnist5k", (), "auto"),
    ("blobs", (10_000, 128), "auto"),
    ("letter", (), "auto"),
    ("patches", (12_000,), "auto"),
    ("blobs", (50_000, 8), "auto"),
    ("birch1", (), "auto"),
    ("manifold", (10_000,), "auto"),
    ("gaussian", (20_000, 16), "auto"),
]


def verifier(y: np.ndarray) -> Callable[[str, np.ndarray], None]:
    """Return a check of each different tree of ours."""
    verified: list[np.ndarray] = []

    def check(name: str, Z: np.ndarray) -> None:
        if not name.startswith("fastcluster") and not any(np.array_equal(Z, k) for k in verified):
            verify(y, Z, sample=6)
            verified.append(Z)

    return check


def peers(options: Options) -> Iterator[Record]:
    """Each workload: fastcluster, our default, one and two processes, and the other algorithms."""
    for name, arguments, algorithm in ROWS:
        name, y = workload(options, name, *arguments)
        if y is None:
            continue
        chosen, n, d = check(Request(y, algorithm=algorithm)).job[:3]
        ours = partial(linkage, y, algorithm=algorithm)
        contenders = {"default": ours, "1 process": partial(ours, n_jobs=1)}
        contenders["2 processes"] = partial(ours, n_jobs=2)
        table_fits = 4 * n * n < MEMORY / 2
        if d and algorithm == "auto":
            others = {"rows": n <= 50_000, "kdtree": d <= 16}
            for other, is_fair in others.items():
                if is_fair and other != chosen:
                    contenders[other] = partial(ours, algorithm=other, n_jobs=2)
        if table_fits:
            contenders["fastcluster.linkage"] = partial(fastcluster.linkage, y, "centroid")
        if 0 < d <= 128 and algorithm == "auto":
            contenders["fastcluster.linkage_vector"] = partial(
                fastcluster.linkage_vector, y, "centroid"
            )
        yield from race(contenders, options, verifier(y), 4, work=name, algorithm=chosen)


def small(options: Options) -> Iterator[Record]:
    """Time per call on small input, once the kernels are loaded."""
    warm_up()  # or the first small jobs would stay in NumPy
    libraries = {"ours": parallel_upgmc, "scipy": hierarchy, "fastcluster": fastcluster}
    for n in (10, 100) if options.quick else (10, 100, 300, 1000, 2000):
        inputs = {f"d={d}": workloads.blobs(n, d) for d in (2, 16, 256)}
        for form, y in {**inputs, "condensed": workloads.distances(n)}.items():
            calls, facts = max(1, 600 // n), {"n": n, "input": form}
            for method in METHODS if form in ("d=16", "condensed") else ["centroid"]:
                np.testing.assert_allclose(linkage(y, method), hierarchy.linkage(y, method))
                for turn, name in itertools.product(range(options.repeats), libraries):
                    call = partial(libraries[name].linkage, y, method)
                    seconds = timeit.timeit(call, number=calls) / calls
                    yield {
                        **facts,
                        "method": method,
                        "contender": name,
                        "turn": turn,
                        "seconds": seconds,
                    }


def load(options: Options) -> Iterator[Record]:
    """More processes than cores, and two processes beside a program that keeps one core busy."""
    y, cores = workloads.distances(sized(10_000, options)), sorted(os.sched_getaffinity(0))
    for allowed, processes, busy in [(cores[:2], 8, 0), (cores[:1], 2, 0), (cores[:2], 2, 1)]:
        shutdown()
        os.sched_setaffinity(0, allowed)
        linkage(y, n_jobs=processes)
        contenders = {str(k): partial(linkage, y, n_jobs=k) for k in (1, processes)}
        contenders["default"] = partial(linkage, y)
        with busy_program() if busy else contextlib.nullcontext():
            yield from race(
                contenders, options, verifier(y), cores=len(allowed), busy_programs=busy
            )
    shutdown()
    os.sched_setaffinity(0, cores)


def tools(options: Options) -> Iterator[Record]:
    """The tools for a tree of a million points."""
    Z = linkage(workloads.blobs(sized(10**6, options), 2))
    names = ("leaf_order", "inversions", "monotone", "to_newick")
    calls = {name: partial(getattr(parallel_upgmc, name), Z) for name in names}
    calls["cut"] = partial(parallel_upgmc.cut, Z, height=1.0)
    yield from race(calls, Options(quick=True), work="tree")


_SIDE_BY_SIDE = (peers, methods, metrics, stopping, pairs, small, cliffs, load, start, ordering)
_AFTER_THE_TREE = (tools, cuts, new_rows, outputs, describing)
_LARGE = (
    large,
    complete,
    sparse,
    largest,
    million,
    approximate,
    approximate_average,
    error,
    growth,
    afterwards,
)
SECTIONS = {
    section.__name__: section
    for section in (*_SIDE_BY_SIDE, mixed, copies, rules, blocks, *_AFTER_THE_TREE, *_LARGE)
}


def main() -> None:
    """Run the chosen sections."""
    parser = new_parser(__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to check the script")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--data", type=Path, help="a folder with the public data sets")
    options = parser.parse_args()
    parallel_upgmc.precompile()
    for name in options.only:
        print(f"== {name}", flush=True)
        save(list(SECTIONS[name](options)), options.output / "benchmark" / f"{name}.csv")


if __name__ == "__main__":
    main()

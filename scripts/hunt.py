"""Hunt for wrong trees and cliffs among the jobs that ``traits`` generates, in one process.

Each job is timed at its size and at half of it, and beside "slots" and fastcluster. Its tree is
replayed at sampled steps, and a small copy's at every step. The record grows job by job, so an
interrupted hunt goes on where it stopped.
"""

import contextlib
import math
import multiprocessing
import signal
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import fastcluster
import numpy as np
import pandas as pd
import traits
from measuring import Record, new_parser, save
from scipy import sparse
from scipy.spatial.distance import pdist
from threadpoolctl import threadpool_limits

from parallel_upgmc import linkage, precompile, verify
from parallel_upgmc.definitions.metrics import ON_GLOBE
from parallel_upgmc.definitions.transforms import on_globe
from parallel_upgmc.pipeline.check import Request, check
from parallel_upgmc.pipeline.on_cores import Cores
from parallel_upgmc.pipeline.run import cluster

#: By contender: a job may take so many times as long, and then ``GRACE`` seconds more.
LIMITS, GRACE = {"half": 5, "slots": 2, "fastcluster": 1}, 0.2
# A rival is stopped once it has taken so many times as long as "auto".
_PATIENCE = {"slots": 1, "fastcluster": 2}
_TURNS, _SMALL, _HANG_SECONDS = 3, 500, 120
_STARS = (25_000, 50_000, 100_000, 200_000, 400_000)
_SHOWN = ("seed", "algorithm", "method", "metric", "n", "d")
_WITHOUT_GAPS = {"nan_euclidean": "euclidean", "nan_hamming": "hamming", "gower": "cityblock"}
_SCIPY_NAMES = {
    **dict.fromkeys(ON_GLOBE, "euclidean"),
    **dict.fromkeys(("spearman", "nan_correlation"), "correlation"),
    **_WITHOUT_GAPS,
}


def seconds_within(call: Callable[[], Any], patience: float) -> float:
    """Time a call in a forked process, which is ended when patience runs out."""
    context = multiprocessing.get_context("fork")
    seconds = context.Value("d", math.nan)

    def run() -> None:
        signal.setitimer(signal.ITIMER_PROF, patience)
        start = time.process_time()
        with contextlib.suppress(ArithmeticError, ValueError):  # a rival may refuse the input
            call()
            seconds.value = time.process_time() - start

    child = context.Process(target=run)
    child.start()
    child.join()
    return patience if child.exitcode == -signal.SIGPROF else seconds.value


def filled(pairs: Any, missing: float) -> np.ndarray:
    """Return a list of pairs as condensed distances."""
    n, rows = pairs.shape[0], pairs.row.astype(np.int64)
    table = np.full(math.comb(n, 2), missing, float)
    table[rows * (2 * n - rows - 3) // 2 + pairs.col - 1] = pairs.data
    return table


def fastcluster_call(y: Any, options: Record) -> Callable[[], Any]:
    """Return the nearest job that fastcluster can do. It has no weights, gaps, stops or globe."""
    method, metric = options["method"], options["metric"]
    if metric == "precomputed":
        missing = options["missing_distance"] or 2 * y.data.max()
        return lambda: fastcluster.linkage(filled(y, missing), method, preserve_input=False)
    if y.ndim == 1:
        return partial(fastcluster.linkage, y, method)
    rows = np.nan_to_num(y.toarray() if sparse.issparse(y) else y)
    if metric in ON_GLOBE:
        rows = on_globe(rows, 90 if metric == "great_circle" else np.pi / 2)
    metric, parameters = _SCIPY_NAMES.get(metric, metric), options.get("metric_params", {})
    if metric == "euclidean" and method in ("single", "ward", "centroid", "median"):
        return partial(fastcluster.linkage_vector, rows, method)
    return lambda: fastcluster.linkage(
        pdist(rows, metric, **parameters), method, preserve_input=False
    )


def touch_pages(n: int) -> None:
    """Use and free a table's memory. A virtual machine's first use of a page can cost the most."""
    np.ones(n * n // 2)


def timed_job(y: Any, options: Record) -> tuple[float, Any]:
    """Return the processor time of "auto", and its result."""
    signal.alarm(_HANG_SECONDS)
    start = time.process_time()
    try:
        result = cluster(Request(y, **options), Cores(1))
    finally:
        signal.alarm(0)
    return time.process_time() - start, result


def broken_limits(seconds: Record) -> list[str]:
    """Return the contenders beside which "auto" is too slow."""
    return [k for k, factor in LIMITS.items() if seconds["auto"] > factor * seconds[k] + GRACE]


def examine(recipe: traits.Recipe, n: int) -> Record:
    """Time a job and replay its tree. Noise can break a limit, so that calls for further turns."""
    (y, options), half = traits.build(recipe, n), traits.build(recipe, n // 2)
    algorithm = check(Request(y, **options)).job.algorithm
    replay_small(recipe, algorithm)  # which also loads the kernels
    seconds, turns = dict.fromkeys(["auto", *LIMITS], math.inf), 0
    while turns == 0 or (turns < _TURNS and broken_limits(seconds)):
        if turns:
            touch_pages(n)
        taken, result = timed_job(y, options)
        half_taken, half_result = timed_job(*half)
        now = {"auto": taken, "half": half_taken, "slots": taken}
        rivals = {"fastcluster": fastcluster_call(y, options)}
        if result.job.algorithm != "slots":
            rivals["slots"] = partial(linkage, y, **options, algorithm="slots", n_jobs=1)
        for name, call in rivals.items():
            now[name] = seconds_within(call, _PATIENCE[name] * taken)
        seconds, turns = {name: min(now[name], seconds[name]) for name in now}, turns + 1
    # A replay can take minutes, and the table takes the same path at either size.
    if result.job.algorithm == half_result.job.algorithm == "slots":
        (y, options), result = half, half_result
    verify(y, result.matrix, **options, sample=2)
    return {"algorithm": result.job.algorithm, "turns": turns, **seconds}


def replay_small(recipe: traits.Recipe, algorithm: str) -> None:
    """Check every step of a small copy, in the algorithm that the large job took."""
    y, options = traits.build(recipe, _SMALL)
    request = Request(y, **options, overrides={"algorithm": algorithm})
    verify(y, cluster(request, Cores(1)).matrix, **options)


def hunt(seed: int, sizes: tuple[int, int]) -> Record:
    """Return the record of one job."""
    recipe, n = traits.draw(seed), int(np.random.default_rng(seed).integers(*sizes, endpoint=True))
    facts = {name: getattr(recipe, name) for name in ("seed", "kind", "method", "metric", "d")}
    try:
        outcome = {**examine(recipe, n), "fault": ""}
    except (ValueError, TimeoutError) as error:
        outcome = {**dict.fromkeys(["auto", *LIMITS], math.nan), "fault": repr(error)}
    record = {**facts, "n": n, "traits": str(recipe), **outcome}
    if record["fault"] or broken_limits(record):
        print(record, flush=True)
    return record


def time_stars(sizes: tuple[int, ...]) -> list[Record]:
    """Time average linkage of pairs that all have point 0."""
    records = []
    for n in sizes:
        ends = np.zeros(n - 1, int), np.arange(1, n)
        star = sparse.coo_array((np.random.default_rng(0).random(n - 1), ends), shape=(n, n))
        options = {"method": "average", "metric": "precomputed", "missing_distance": 1}
        records.append({"n": n, "seconds": min(timed_job(star, options)[0] for _ in range(5))})
    return records


def summarize(table: pd.DataFrame) -> None:
    """Print the worst jobs beside each contender."""
    print(f"{len(table)} jobs, of which {table.fault.fillna('').astype(bool).sum()} had a fault")
    for name, factor in LIMITS.items():
        ratios = table.assign(
            ratio=table.auto / table[name], excess=table.auto - factor * table[name]
        )
        print(f"Beside {name}: {(ratios.excess > GRACE).sum()} break the limit. The worst:")
        columns = [*_SHOWN, "auto", name, "ratio", "traits"]
        print(ratios.nlargest(3, "excess")[columns].round(2).to_string(index=False))


def _give_up(*_: Any) -> None:
    raise TimeoutError(f"no tree after {_HANG_SECONDS} s")


def main() -> None:
    """Hunt, save the record, and fail if a tree was wrong."""
    parser = new_parser(__doc__)
    parser.add_argument("--jobs", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0, help="of the first job")
    parser.add_argument("--sizes", type=int, nargs=2, default=(8000, 16_000), metavar="N")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGALRM, _give_up)
    precompile()
    path = options.output / "hunt" / "jobs.csv"
    records = pd.read_csv(path).to_dict("records") if path.exists() else []
    done = {record["seed"] for record in records}
    with threadpool_limits(1):
        for seed in sorted({*range(options.seed, options.seed + options.jobs)} - done):
            records.append(hunt(seed, options.sizes))
            save(records, path)
        stars = time_stars(tuple(n for n in _STARS if n <= 25 * options.sizes[1]))
    print(save(stars, path.with_name("stars.csv")))
    summarize(table := pd.read_csv(path))
    if table.fault.notna().any():
        sys.exit("Some jobs had faults.")


if __name__ == "__main__":
    main()

"""Run the scaling experiments, and write their CSV files and figures.

Sizes follow the machine. If a run is interrupted, the same command resumes it.
"""

import functools
import shutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import figures
import joblib
import numpy as np
import workloads
from measuring import CORES, MEMORY, Record, new_parser, peak_memory, save, timed
from tqdm import tqdm

from parallel_upgmc import linkage, precompile, verify
from parallel_upgmc.definitions.algorithms import ALGORITHMS
from parallel_upgmc.engine.stopwatch import PHASES
from parallel_upgmc.pipeline.check import Request, check
from parallel_upgmc.pipeline.on_cores import Cores
from parallel_upgmc.pipeline.run import cluster

Setting = dict[str, object]


def time_setting(
    algorithm: str,
    n: int,
    workload: str = "blobs",
    processes: int = 1,
    n_slots: int | None = None,
    order: str = "both",
    scaling: str | None = None,
) -> list[Record]:
    """Return one record for each worker, of the best of some runs."""
    y = workloads.speakers(n) if workload == "speakers" else getattr(workloads, workload)(n, 16)
    overrides = {"sorted_runs": order == "both", "timed": scaling is not None}
    request = Request(y, algorithm=algorithm, n_slots=n_slots, overrides=overrides)
    linkage(workloads.blobs(50, 2), algorithm=algorithm, n_jobs=processes, n_slots=processes)
    runs, patience = [], 10 if scaling else 2
    # At least three: a virtual machine can take seconds to supply memory that it had given back.
    while len(runs) < 3 or (len(runs) < 9 and sum(seconds for seconds, _ in runs) < patience):
        runs.append(timed(lambda: cluster(request, Cores(processes))))
    seconds, result = min(runs, key=lambda run: run[0])
    verify(y, result.matrix, sample=3)
    facts = {"n_slots": result.job.n_slots, "seconds": seconds, "oversubscribed": processes > CORES}
    facts["median_seconds"] = np.median([run[0] for run in runs])
    if not scaling:
        return [{**facts, "distances": int(result.outcome.distance_counts.sum())}]
    workers = zip(result.outcome.distance_counts, result.outcome.seconds, strict=True)
    return [
        {**facts, "worker": rank, "distances": int(count), **dict(zip(PHASES, phases, strict=True))}
        for rank, (count, phases) in enumerate(workers)
    ]


def path_setting(
    workload: str,
    shape: tuple[int, ...],
    method: str,
    metric: str,
    processes: int,
    turn: int,
    data: Path | None,
) -> list[Record]:
    """Return the critical path of a run, and its time by the clock. Each turn is a new run.

    What the caller does before and after the workers' part is added, its threads' share divided.
    """
    if (y := _path_input(workload, shape, data)) is None:
        return []
    overrides = {"timed": True, "trace_length": 2 * min(shape[0], 50_000)}
    request = Request(y, method, metric, n_slots=processes, overrides=overrides)
    few = y[:4950] if y.ndim == 1 else y[:3000]
    chosen = check(request).job.algorithm
    for name in filter(None, (chosen, ALGORITHMS[chosen].rescue)):  # load their kernels
        linkage(few, method, metric, algorithm=name, n_jobs=processes)
    before = time.thread_time(), time.process_time()
    seconds, result = timed(lambda: cluster(request, Cores(processes)))
    own, with_threads = time.thread_time() - before[0], time.process_time() - before[1]
    outside = own - result.outcome.seconds[0].sum() + (with_threads - own) / processes
    path = result.outcome.critical_path + outside
    return [{"algorithm": result.job.algorithm, "critical_path": path, "seconds": seconds}]


@functools.lru_cache(maxsize=1)
def _path_input(workload: str, shape: tuple[int, ...], data: Path | None) -> np.ndarray | None:
    if hasattr(workloads, workload):
        return getattr(workloads, workload)(*shape)
    return workloads.public(data, workload, *shape)


def memory_setting(algorithm: str, n: int, processes: int) -> list[Record]:
    """Return the peak memory of one run in a fresh process."""
    y = workloads.blobs(n, 16)
    linkage(y[:50], algorithm=algorithm, n_jobs=2)
    record, Z = peak_memory(y, algorithm=algorithm, n_jobs=processes)
    verify(y, Z, sample=3)
    return [record]


def doublings(first: int, last: float) -> list[int]:
    """Return first, twice that, and so on up to last."""
    return [first << k for k in range(int(last // first).bit_length())]


def by_size(quick: bool) -> Iterator[Setting]:
    """Experiment 1."""
    for algorithm, largest in [
        ("naive", 1600),
        ("triples", 3200),
        ("slots", largest_table(25_600)),
    ]:
        for n in doublings(100, 400 if quick else largest):
            yield {"algorithm": algorithm, "n": n, "n_slots": 1 if algorithm == "slots" else None}


def by_slots(quick: bool) -> Iterator[Setting]:
    """Experiment 2. Long lists in few slots are left out where they would take minutes."""
    for n in (50, 100) if quick else (150, 300, 600, 1200):
        few = [k for k in (1, 4, 16, 64) if k < n // 4 and n**4 / k < 4e10]
        for order in ("first", "both"):
            common = {"algorithm": "triples", "n": n, "order": order, "processes": 1}
            yield from ({**common, "n_slots": k} for k in (*few, n // 4, n // 2, n, 2 * n, 4 * n))
    for n in (300,) if quick else (2500, 5000, 10_000):
        for processes in sorted({1, CORES}):
            common = {"algorithm": "slots", "n": n, "order": "both", "processes": processes}
            counts = doublings(processes, 8 * processes if quick else 512)
            yield from ({**common, "n_slots": k} for k in counts)


def by_processes(quick: bool) -> Iterator[Setting]:
    """Experiment 3. Work grows as n squared, so weak scaling takes n in proportion to sqrt(p)."""
    counts = sorted({*doublings(1, CORES), CORES, 2 * CORES} | {min(4 * CORES, 8)})
    large = largest_table(600 if quick else 16_000 * (CORES / 2) ** 0.25)
    for algorithm, workload in [("slots", "distances"), ("rows", "speakers")]:
        for processes in counts[:3] if quick else counts:
            common = {"algorithm": algorithm, "workload": workload, "processes": processes}
            yield {**common, "scaling": "strong", "n": large, "n_slots": processes}
            weak = int(large * (processes / counts[-1]) ** 0.5)
            yield {**common, "scaling": "weak", "n": weak, "n_slots": processes}


def by_workers(quick: bool) -> Iterator[Setting]:
    """Experiment 4. The numbers of workers take turns, so that a slow spell favours none."""
    few, all_counts = (1, 2, 16), doublings(1, 16)
    for workload, shape, method, metric, counts, turns in [
        ("distances", (largest_table(20_000), 16), "centroid", "euclidean", all_counts, 2),
        ("blobs", (10**6, 2), "ward", "euclidean", all_counts, 3),
        ("blobs", (500_000, 8), "ward", "euclidean", few, 1),
        ("glove", (200_000,), "centroid", "euclidean", few, 1),
        ("glove", (200_000,), "ward", "euclidean", few, 1),
        ("sentences", (117_659,), "ward", "euclidean", (*few, 64), 1),
        ("sentences", (117_659,), "average", "cosine", few, 1),
        ("sentences", (40_000,), "complete", "cosine", few, 1),
    ]:
        for turn in range(1 if quick else turns):
            job = {"workload": workload, "shape": (600, *shape[1:]) if quick else shape}
            job |= {"method": method, "metric": metric, "turn": turn}
            yield from ({**job, "processes": count} for count in ((1, 2, 4) if quick else counts))


def by_memory(quick: bool) -> Iterator[Setting]:
    """Experiment 5."""
    largest = {
        "naive": 2000,
        "triples": 4000,
        "slots": largest_table(32_000),
        "rows": 128_000,
        "kdtree": 256_000,
    }
    for algorithm, last in largest.items():
        for n in (500,) if quick else doublings(1000, last):
            yield {"algorithm": algorithm, "n": n, "processes": min(2, CORES)}


def largest_table(wanted: float) -> int:
    """Return n, or fewer if three tables of that size would crowd this machine."""
    return int(min(wanted, np.sqrt(0.7 * MEMORY / 12)))


EXPERIMENTS: dict[str, tuple[Callable[[bool], Iterator[Setting]], Callable[..., list[Record]]]] = {
    "size": (by_size, time_setting),
    "slots": (by_slots, time_setting),
    "processes": (by_processes, time_setting),
    "path": (by_workers, path_setting),
    "memory": (by_memory, memory_setting),
}


def main() -> None:
    """Measure what is not yet in the checkpoint, and draw it."""
    parser = new_parser(__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to check the scripts")
    parser.add_argument("--only", nargs="+", choices=EXPERIMENTS, default=EXPERIMENTS)
    parser.add_argument("--data", type=Path, help="a folder with the public data sets")
    options = parser.parse_args()
    folder = options.output / "experiments"
    print(f"Compiling any kernels that are missing. The results go to {folder}.", flush=True)
    precompile()
    checkpoint = joblib.Memory(folder / ".cache", verbose=0)
    for name in options.only:
        settings, measure = EXPERIMENTS[name]
        resumable, records = checkpoint.cache(measure), []
        extra = {"data": options.data} if measure is path_setting else {}
        for setting in tqdm(list(settings(options.quick)), name, mininterval=2):
            records += [{**setting, **record} for record in resumable(**setting, **extra)]
        figures.draw(name, save(records, folder / f"{name}.csv"), folder)
    shutil.rmtree(folder / ".cache")  # or the next run would describe today's code


if __name__ == "__main__":
    main()

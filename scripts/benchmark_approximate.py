"""The benchmark's sections on approximate trees. The exact trees of ``phrases`` take longest."""

import contextlib
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse
import workloads
from measuring import Record, peak_memory, timed
from racing import Options, workload

from parallel_upgmc import accuracy, cut, leaf_order, linkage
from parallel_upgmc.tree.shape import leftmost_places, merge_count

_WARD, _COSINE = {"method": "ward"}, {"metric": "cosine"}
_AVERAGE = {"method": "average"} | _COSINE
_NEAR_DUPLICATES = {"method": "complete", "max_height": 0.1} | _COSINE
_CANDIDATES = (1024, 4096, 16_384)


def approximate(options: Options) -> Iterator[Record]:
    """A million texts, beside the exact trees, EVoC and faiss's k-means."""
    title, y = _embeddings(options, "phrases", 10**6)
    yield from _beside_exact(title, y, _WARD, _settings(options, _CANDIDATES))
    yield from _beside_exact(title, y, _NEAR_DUPLICATES, _settings(options, (4096,)))
    for name, call in (("EVoC", _by_evoc), ("faiss", _by_faiss)):
        with contextlib.suppress(ImportError):
            call(y[:20_000])
            yield _shown({"work": title, "method": name, "seconds": timed(partial(call, y))[0]})


def approximate_average(options: Options) -> Iterator[Record]:
    """Some of the same texts in average linkage."""
    title, y = _embeddings(options, "phrases", 400_000)
    yield from _beside_exact(title, y, _AVERAGE, _settings(options, (4096,)))


def _beside_exact(
    title: str, y: np.ndarray, job: Record, settings: tuple[int, ...]
) -> Iterator[Record]:
    record, exact = peak_memory(y, n_jobs=2, **job)
    yield _shown({"work": title, **job, "candidates": 0, **record})
    for candidates in settings:
        record, Z = peak_memory(y, n_jobs=2, approximate=candidates, **job)
        facts = {"work": title, **job, "candidates": candidates}
        yield _shown(facts | record | _errors(y, Z, exact, job))


def error(options: Options) -> Iterator[Record]:
    """Time against error: Ward's method on four inputs, and the other methods on one."""
    others = _AVERAGE, {"method": "centroid"}, {"method": "single"}
    for name, shape in (
        ("sentences", (117_659,)),
        ("glove", (200_000,)),
        ("fashion", (70_000,)),
        ("gaussian", (100_000, 64)),
    ):
        title, y = workload(options, name, *shape)
        for job in () if y is None else (_WARD, *others * (name == "sentences")):
            linkage(y[:3000], **job, approximate=128, n_jobs=2)
            seconds, exact = timed(partial(linkage, y, **job, n_jobs=2))
            yield _shown({"work": title, **job, "candidates": 0, "seconds": seconds})
            for candidates in _settings(options, _CANDIDATES if job is _WARD else (4096,)):
                seconds, Z = timed(partial(linkage, y, **job, approximate=candidates, n_jobs=2))
                facts = {"work": title, **job, "candidates": candidates, "seconds": seconds}
                yield _shown(facts | _errors(y, Z, exact, job))


def growth(options: Options) -> Iterator[Record]:
    """Time and memory against the number of rows."""
    for name, n, d, jobs in (
        ("phrases", 10**5, 384, (_WARD, _AVERAGE)),
        ("phrases", 10**6, 384, (_AVERAGE,)),
        ("speakers", 500_000, 128, (_WARD,)),
        ("speakers", 5 * 10**6, 128, (_WARD,)),
    ):
        title, y = _embeddings(options, name, n, d)
        for job in jobs:
            record = peak_memory(y, n_jobs=2, approximate=_settings(options, (4096,))[0], **job)[0]
            yield _shown({"work": title, **job, **record})


def afterwards(options: Options) -> Iterator[Record]:
    """Whole commands on a million rows of Parquet: the tree, and then each thing done with it."""
    title, y = _embeddings(options, "phrases", 10**6)
    with tempfile.TemporaryDirectory() as folder:
        for name, rows in (("all", y), ("new", y[: len(y) // 100])):
            table = pd.DataFrame({"text": [f"text {k}" for k in range(len(rows))], "x": [*rows]})
            table.to_parquet(Path(folder, f"{name}.parquet"))
        candidates = _settings(options, (4096,))[0]
        tree = f"cluster all.parquet --method ward --approximate {candidates} -k 1000 -q"
        for command in (
            f"{tree} --save run.npz --labels labels.csv",
            "cut run.npz -k 30 --labels labels.csv",
            "cut run.npz --min-cluster-size 30 --labels labels.csv --save again.npz",
            "cut run.npz --profiles profiles.csv --labels labels.csv",
            "cut run.npz --data all.parquet --table table.parquet",
            "cut run.npz --html page.html --labels labels.csv",
            "assign run.npz new.parquet --labels labels.csv",
        ):
            words = [sys.executable, "-m", "parallel_upgmc", *command.split()]
            run = partial(subprocess.run, words, cwd=folder, check=True, capture_output=True)
            yield _shown({"work": title, "command": command, "seconds": timed(run)[0]})


def _embeddings(options: Options, name: str, n: int, d: int = 384) -> tuple[str, np.ndarray]:
    title, y = workload(options, name, n, *[d] * hasattr(workloads, name))
    if y is None:
        title, y = workload(options, "speakers", n, d)
    return title, y.astype(np.float32, copy=False)


def _settings(options: Options, candidates: tuple[int, ...]) -> tuple[int, ...]:
    return (128,) if options.quick else candidates


def _shown(record: Record) -> Record:
    print(record, flush=True)
    return record


def _errors(y: np.ndarray, Z: np.ndarray, exact: np.ndarray, job: Record) -> Record:
    seconds, found = timed(partial(accuracy, y, Z, **job))
    record = {**found._asdict(), "accuracy_seconds": seconds}
    record["shared"] = np.isin(_clusters(exact), _clusters(Z)).mean()
    if "max_height" in job:
        ours, theirs = (cut(tree, height=job["max_height"]) for tree in (Z, exact))
        return record | {"pairs": _pairs(ours * len(y) + theirs) / _pairs(theirs)}
    for name, share in (("few", 1000), ("some", 1000 / 30), ("many", 5)):
        errors = [
            _squared_error(y, cut(tree, max(2, round(len(y) / share)))) for tree in (Z, exact)
        ]
        record[f"error_{name}"] = errors[0] / errors[1]
    return record


def _clusters(Z: np.ndarray) -> np.ndarray:
    """Return a hash of each merged cluster's points."""
    n, merges = len(Z) + 1, merge_count(Z)
    sums = np.zeros(n + 1, np.uint64)
    sums[1:] = np.random.default_rng(0).integers(2**63, size=n, dtype=np.uint64)[leaf_order(Z)]
    sums, starts = sums.cumsum(), leftmost_places(Z, Z[:, :2].astype(int))[n : n + merges]
    return sums[starts + Z[:merges, 3].astype(int)] - sums[starts]


def _pairs(labels: np.ndarray) -> int:
    sizes = np.unique(labels, return_counts=True)[1]
    return max(1, int((sizes * (sizes - 1) // 2).sum()))


def _squared_error(y: np.ndarray, labels: np.ndarray) -> float:
    sums = scipy.sparse.csr_array((np.ones(len(y), y.dtype), (labels, np.arange(len(y))))) @ y
    explained = np.einsum("ij,ij->i", sums, sums, dtype=float) / np.bincount(labels)
    return np.einsum("ij,ij", y, y, dtype=float) - explained.sum()


def _by_evoc(y: np.ndarray) -> None:
    import evoc

    evoc.EVoC().fit_predict(y)


def _by_faiss(y: np.ndarray) -> None:
    import faiss

    means = faiss.Kmeans(y.shape[1], 1000, min_points_per_centroid=1)
    means.train(y)
    means.index.search(y, 1)

"""The benchmark's sections on the user's rules."""

from collections.abc import Callable, Iterator
from functools import partial

import fastcluster
import numpy as np
import workloads
from measuring import Record, peak_memory
from racing import Options, race, sized, workload

from parallel_upgmc import leaf_order, linkage
from parallel_upgmc.tree.shape import merge_count

_JOBS = (
    {"method": "ward"},
    {"method": "centroid"},
    {"method": "average", "metric": "cosine"},
    {"method": "complete", "metric": "cosine"},
)


def rules(options: Options) -> Iterator[Record]:
    """Each job without rules, and then under each, in a fresh program."""
    title, y = workload(options, "sentences", 117_659)
    if y is None:
        title, y = workload(options, "speakers", 117_659, 384)
    random, n = np.random.default_rng(0), len(y)
    for job in _JOBS[: 1 if options.quick else None]:
        record, Z = peak_memory(y, n_jobs=2, **job)
        yield {"work": title, **job, "rule": "none", **record, "clusters": 1}
        for name, rule in {
            "pairs": {"cannot_link": _hard_pairs(Z, sized(100_000, options), random)},
            "ids": {"cannot_link": random.integers(sized(40_000, options), size=n)},
            "max_size": {"max_size": 50},
        }.items():
            record, ruled = peak_memory(y, n_jobs=2, **job, **rule)
            yield {"work": title, **job, "rule": name, **record, "clusters": n - merge_count(ruled)}


def _hard_pairs(Z: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """Return pairs of rows that lie within ten leaves of each other in the tree without rules."""
    places = random.integers(len(Z) - 10, size=count)
    return leaf_order(Z)[np.column_stack([places, places + random.integers(1, 11, size=count)])]


def _loop(
    function: Callable[..., np.ndarray], parts: list[np.ndarray], *job: str
) -> list[np.ndarray]:
    return [function(part, *job) for part in parts]


def blocks(options: Options) -> Iterator[Record]:
    """2,000 blocks of 50 to 400 rows, beside loops over them."""
    sizes = np.random.default_rng(0).integers(50, 401, size=20 if options.quick else 2000)
    y, ids = workloads.blobs(int(sizes.sum()), 128), np.repeat(np.arange(len(sizes)), sizes)
    parts = np.split(y, np.cumsum(sizes)[:-1])
    for method, metric in (("ward", "euclidean"), ("average", "cosine")):
        contenders = {
            "blocks": partial(linkage, y, method, metric, blocks=ids, n_jobs=2),
            "loop": partial(_loop, linkage, parts, method, metric),
            "fastcluster": partial(_loop, fastcluster.linkage, parts, method, metric),
        }
        yield from race(contenders, options, method=method, metric=metric)

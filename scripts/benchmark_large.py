"""The benchmark's sections on input that is too large for the peers."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from measuring import Record, peak_memory, timed
from racing import Options, agreement, race, workload

from parallel_upgmc import linkage, verify

_LARGE = [
    ("fashion", (70_000,), "centroid"),
    ("fashion", (70_000,), "ward"),
    ("glove", (20_000,), "centroid"),
    ("glove", (200_000,), "centroid"),
    ("speakers", (100_000,), "centroid"),
    ("blobs", (500_000, 8), "centroid"),
]
_WATCHED = [
    ("distances", (20_000, 16), "centroid", "euclidean"),
    ("blobs", (10**6, 2), "centroid", "euclidean"),
    ("glove", (400_000,), "centroid", "euclidean"),
    ("glove", (400_000,), "ward", "euclidean"),
    ("glove", (400_000,), "average", "cosine"),
]


def large(options: Options) -> Iterator[Record]:
    """One process and two, which must agree."""
    for name, shape, method in _LARGE:
        title, y = workload(options, name, *shape)
        if y is not None:
            ours = partial(linkage, y, method)
            contenders = {
                "1 process": partial(ours, n_jobs=1),
                "2 processes": partial(ours, n_jobs=2),
            }
            yield from race(
                contenders, options, agreement(), patience=35, work=title, method=method
            )


def memory(options: Options) -> Iterator[Record]:
    """The time and the peak memory of all processes, in a fresh program."""
    for name, shape, method, metric in _WATCHED:
        title, y = workload(options, name, *shape)
        if y is not None:
            record = peak_memory(y, method=method, metric=metric, n_jobs=2)[0]
            print(title, method, record, flush=True)
            yield {"work": title, "method": method, "metric": metric, **record}


def million(options: Options) -> Iterator[Record]:
    """A million embeddings, beside the time that NumPy would take for their n x n product."""
    title, y = workload(options, "speakers", 10**6, 128)
    block = y[:8192].astype(np.float32)
    other, out = block.T.copy(), np.empty((len(block), len(block)), np.float32)
    best = min(timed(partial(np.matmul, block, other, out=out))[0] for _ in range(10))
    record, Z = peak_memory(y, n_jobs=2)
    print(title, record, flush=True)
    record["verify_seconds"] = timed(partial(verify, y, Z, sample=3))[0]
    yield {"work": title, **record, "product_seconds": best * (len(y) / len(block)) ** 2}

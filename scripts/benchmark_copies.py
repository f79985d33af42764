"""The benchmark's section on near-copies: embeddings that differ only in their last digits."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from measuring import Record
from racing import Options, race, workload

from parallel_upgmc import linkage, verify

_JOBS = {
    "ward": {"method": "ward"},
    "average, cosine, to 0.1": {"method": "average", "metric": "cosine", "max_height": 0.1},
    "complete, cosine, to 0.1": {"method": "complete", "metric": "cosine", "max_height": 0.1},
    "centroid": {"method": "centroid"},
    "single": {"method": "single"},
    "average, cosine": {"method": "average", "metric": "cosine"},
    "complete, cosine": {"method": "complete", "metric": "cosine"},
}


def with_copies(rows: np.ndarray) -> dict[str, np.ndarray]:
    """Return the rows, with one large group of near-copies, and with groups of all sizes."""
    random, n = np.random.default_rng(0), len(rows)
    noise = random.standard_normal(rows.shape, np.float32)
    is_copy = random.random((n, 1)) < 1 / 3
    return {
        "plain": rows,
        "a third": np.where(is_copy, rows[0] + 1e-7 * noise, rows),
        "all sizes": rows[random.zipf(1.2, n) % n] + 1e-5 * noise,
    }


def copies(options: Options) -> Iterator[Record]:
    """Each job beside the same one without copies. At full size, only the first three."""
    for n, count in ((40_000, len(_JOBS)), (117_659, 3)):
        title, rows = workload(options, "sentences", n)
        if rows is None:
            title, rows = workload(options, "speakers", n, 384)
        inputs = with_copies(rows.astype(np.float32))
        for name, job in [*_JOBS.items()][:count]:
            calls = {kind: partial(linkage, y, **job, n_jobs=2) for kind, y in inputs.items()}
            if options.quick:
                verify(inputs["a third"], calls["a third"](), **job)
            yield from race(calls, options, patience=1.5, work=title, job=name)

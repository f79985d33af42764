"""The benchmark's sections on input that is too large for the peers."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from measuring import Record, timed
from racing import Options, watch, workload

_CENTROID, _WARD, _COMPLETE, _AVERAGE, _WEIGHTED = (
    {"method": name} for name in ("centroid", "ward", "complete", "average", "weighted")
)
_COSINE, _JACCARD = {"metric": "cosine"}, {"metric": "jaccard"}


def large(options: Options) -> Iterator[Record]:
    """Whole trees, each beside our own Ward tree of the same points, which needs only centres."""
    on_text = _WARD, _AVERAGE | _COSINE, _WEIGHTED | _COSINE, _AVERAGE
    yield from watch(options, "sentences", (117_659,), *on_text)
    yield from watch(options, "glove", (200_000,), _WARD, _AVERAGE)
    yield from watch(options, "blobs", (10**6, 2), _WARD, _COMPLETE, verifies=True)
    yield from watch(options, "fashion", (70_000,), _WARD, _CENTROID)
    yield from watch(options, "distances", (20_000, 16), _CENTROID)


def complete(options: Options) -> Iterator[Record]:
    """Complete linkage in many dimensions, beside Ward's; and fingerprints and records."""
    yield from watch(options, "sentences", (117_659,), _WARD, _COMPLETE | _COSINE)
    yield from watch(options, "glove", (200_000,), _WARD, _COMPLETE)
    on_bits = _COMPLETE | _JACCARD
    yield from watch(options, "molecules", (176_074,), on_bits | {"max_height": 0.6}, on_bits)
    yield from watch(options, "records", (100_000, 20), _AVERAGE | {"metric": "gower"})


def largest(options: Options) -> Iterator[Record]:
    """All of GloVe."""
    yield from watch(options, "glove", (400_000,), _WARD, _AVERAGE, verifies=True)


def million(options: Options) -> Iterator[Record]:
    """A million embeddings."""
    yield from watch(options, "speakers", (10**6, 128), _CENTROID, verifies=True)


def sparse(options: Options) -> Iterator[Record]:
    """Sparse text at full size, beside SciPy's product in blocks."""
    stop, average = {"max_height": 0.6}, _AVERAGE | _COSINE
    yield from watch(options, "tfidf", (117_659,), average | stop, average)
    title, y = workload(options, "tfidf", 117_659)
    if y is not None:
        yield {"work": title, "method": "X @ X.T", "seconds": timed(partial(_multiply, y))[0]}


def _multiply(rows: Any) -> None:
    columns = rows.T.tocsr()
    for start in range(0, rows.shape[0], 500):
        rows[start : start + 500] @ columns

"""The benchmark's section on ordinary inputs that are apt to be slow, in one process.

Each is timed beside fastcluster, Gaussian points of its shape, and each algorithm that can run it.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import fastcluster
import numpy as np
from measuring import Record
from racing import Options, race, sized
from workloads import awkward, blobs, gaussian

from parallel_upgmc import linkage, verify
from parallel_upgmc.definitions.algorithms import ALGORITHMS, algorithms_for
from parallel_upgmc.pipeline.check import Request, check

# The most points for fastcluster and for a table, and the most columns for a k-d tree.
_PEER_POINTS, _TABLE_POINTS, _TREE_COLUMNS = 20_000, 5000, 128
_SLOW_ON_PURPOSE = ("triples", "naive")
_ON_MEMBERS = ("complete", "average")


def one_hot(n: int, d: int, ones: int = 1) -> np.ndarray:
    """Each row has this many ids out of d."""
    points = np.zeros((n, d))
    points[np.arange(n), np.random.default_rng(0).integers(d, size=(ones, n))] = 1
    return points


def identity(n: int, _: int) -> np.ndarray:
    """All points are equally far apart."""
    return np.eye(n)


def line(n: int, d: int, power: float = 1.0) -> np.ndarray:
    """Points along a slanted line. A power above 1 widens each gap, so merges form a chain."""
    return np.arange(n, dtype=float)[:, None] ** power * gaussian(1, d)


def flagged(n: int, d: int, value: float, share: float) -> np.ndarray:
    """In some rows, one column holds a value far outside the range of the others."""
    points = gaussian(n, d)
    points[:, 0] = np.where(
        np.random.default_rng(1).random(n) < share, value, points[:, 0] * (value < 0)
    )
    return points


def groups(n: int, d: int, count: Callable[[int], int], width: float) -> np.ndarray:
    """Near-duplicates of ``count(n)`` Gaussian points."""
    noise = np.random.default_rng(1).normal(size=(n, d))
    return gaussian(count(n), d)[np.arange(n) % count(n)] + width * noise


def sheet(n: int, d: int) -> np.ndarray:
    """A plane that lies askew among the axes."""
    return gaussian(n, 2) @ np.random.default_rng(1).normal(size=(2, d))


def heavy_tails(n: int, d: int) -> np.ndarray:
    """Log-normal columns, as of incomes or counts."""
    return np.exp(3 * gaussian(n, d))


def ratings(n: int, d: int) -> np.ndarray:
    """Whole numbers from 1 to 5."""
    return np.random.default_rng(0).integers(1, 6, (n, d)).astype(float)


def walk(n: int, d: int) -> np.ndarray:
    """A random walk, as of a trajectory."""
    return gaussian(n, d).cumsum(axis=0)


def outlier(n: int, d: int) -> np.ndarray:
    """One point holds a huge number that stands for "missing"."""
    return np.vstack([gaussian(n - 1, d), np.full(d, 1e20)])


def _awkward(name: str) -> Callable[[int, int], np.ndarray]:
    return lambda n, d: awkward(n, d)[name]


class Cliff(NamedTuple):
    """An input, and the methods to try on it. A method may name a metric after a space."""

    name: str
    make: Callable[[int, int], np.ndarray]
    n: int
    d: int
    methods: tuple[str, ...] = ("centroid", "ward", "single")
    has_weights: bool = False


CLIFFS = [
    Cliff("identity", identity, 900, 900, ("ward", "average cosine")),
    Cliff("one-hot ids", one_hot, 5000, 900, ("ward", "average cosine")),
    Cliff("two-hot", partial(one_hot, ones=2), 3000, 100),
    Cliff("even line", line, 100_000, 12),
    Cliff("widening line", partial(line, power=1.01), 100_000, 12),
    Cliff("0 or 10,000", partial(flagged, value=1e4, share=0.5), 20_000, 30),
    Cliff("-9999 for missing", partial(flagged, value=-9999, share=0.1), 20_000, 30),
    Cliff("twins", partial(groups, count=lambda n: n // 2, width=1e-3), 20_000, 30),
    Cliff("twenty-fold twins", partial(groups, count=lambda n: n // 20, width=1e-3), 20_000, 30),
    Cliff("ten groups", partial(groups, count=lambda _: 10, width=1e-6), 20_000, 30),
    Cliff("near-duplicates", partial(groups, count=lambda _: 40, width=1e-13), 3000, 100),
    Cliff("weights", gaussian, 20_000, 8, ("ward", "centroid"), has_weights=True),
    Cliff("weights", gaussian, 100_000, 2, ("ward", "centroid"), has_weights=True),
    Cliff("blobs", blobs, 10_000, 128),
    Cliff("small blobs", blobs, 1500, 768),
    Cliff("tight groups", _awkward("tight groups"), 10_000, 16),
    Cliff("tight groups", _awkward("tight groups"), 10_000, 128),
    Cliff("a far outlier", outlier, 100_000, 2),
    Cliff("sorted blobs", _awkward("sorted"), 10_000, 128),
    Cliff("identical", _awkward("identical"), 10_000, 128, ("centroid",)),
    Cliff("grid", _awkward("grid"), 10_000, 128),
    Cliff("flat grid", _awkward("grid"), 100_000, 2),
    Cliff("sheet", sheet, 100_000, 24),
    Cliff("walk", walk, 100_000, 16),
    Cliff("heavy tails", heavy_tails, 20_000, 8),
    Cliff("ratings", ratings, 20_000, 10),
    Cliff("noise", gaussian, 17_000, 200, ("average",)),
    # Just too many points for a table.
    Cliff("even line", line, 23_000, 12, _ON_MEMBERS),
    Cliff("two-hot", partial(one_hot, ones=2), 23_000, 300, _ON_MEMBERS),
    Cliff("0 or 10,000", partial(flagged, value=1e4, share=0.5), 23_000, 30, _ON_MEMBERS),
    Cliff("tight groups", _awkward("tight groups"), 23_000, 16, _ON_MEMBERS),
    Cliff("blobs", blobs, 23_000, 128, _ON_MEMBERS),
]


def _weights(n: int) -> np.ndarray:
    return 10 ** np.random.default_rng(2).uniform(0, 6, n)


def _contenders(y: np.ndarray, weights: Any, method: str, metric: str) -> dict[str, Any]:
    (n, d), ours = y.shape, partial(linkage, method=method, metric=metric, n_jobs=1)
    contenders = {
        "auto": partial(ours, y, weights=weights),
        "gaussian": partial(ours, gaussian(n, d)),
    }
    wants_table = n <= (_PEER_POINTS if method in _ON_MEMBERS else _TABLE_POINTS)
    for name in algorithms_for(check(Request(y, method, metric)).job):
        is_too_large = ALGORITHMS[name].has_table and not wants_table
        if not (
            is_too_large or name in _SLOW_ON_PURPOSE or (name == "kdtree" and d > _TREE_COLUMNS)
        ):
            contenders[name] = partial(ours, y, weights=weights, algorithm=name)
    if n <= _PEER_POINTS:  # it takes no weights
        peer = fastcluster.linkage if wants_table else fastcluster.linkage_vector
        contenders["fastcluster"] = partial(peer, y, method, metric)
    return contenders


def cliffs(options: Options) -> Iterator[Record]:
    """Every input with each of its methods."""
    for cliff in CLIFFS:
        y = cliff.make(sized(cliff.n, options), cliff.d)
        weights = _weights(len(y)) if cliff.has_weights else None
        for method, metric in ([*name.split(), "euclidean"][:2] for name in cliff.methods):
            contenders = _contenders(y, weights, method, metric)
            verify(y, contenders["auto"](), method, metric=metric, weights=weights, sample=3)
            facts = {"work": cliff.name, "n": len(y), "d": y.shape[1], "method": method}
            yield from race(contenders, options, patience=0.5, **facts)

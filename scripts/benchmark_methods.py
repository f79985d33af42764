"""The benchmark's sections on the methods other than centroid linkage, and on leaf order."""

import importlib.util
from collections.abc import Iterator
from functools import partial

import fastcluster
import numpy as np
from measuring import Record
from racing import Contenders, Options, agreement, race, workload
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist

from parallel_upgmc import leaf_order, linkage, optimal_leaf_ordering

_WARD, _COSINE, _SINGLE = ("ward", "euclidean"), ("average", "cosine"), ("single", "euclidean")
_AVERAGE, _MEDIAN, _WEIGHTED = ((name, "euclidean") for name in ("average", "median", "weighted"))
# A workload, its shape, and the methods and metrics for it.
_ROWS = [
    (
        "distances",
        (20_000, 16),
        [_AVERAGE, ("complete", "euclidean"), _WEIGHTED, _MEDIAN, _WARD, _SINGLE],
    ),
    (
        "speakers",
        (20_000,),
        [_AVERAGE, ("complete", "cosine"), _WEIGHTED, _MEDIAN, _WARD, _COSINE, _SINGLE],
    ),
    ("fashion", (20_000,), [_WARD, _COSINE, _SINGLE]),
    ("blobs", (50_000, 8), [_WARD, _SINGLE]),
    ("birch1", (), [_WARD]),
    ("blobs", (10**6, 2), [("centroid", "euclidean"), _WARD, _SINGLE]),
]


def methods(options: Options) -> Iterator[Record]:
    """Each method beside its best peer. Without ties, their heights must agree."""
    for name, shape, settings in _ROWS:
        title, y = workload(options, name, *shape)
        for method, metric in settings if y is not None else ():
            ours = partial(linkage, y, method, metric)
            contenders = {"2 processes": partial(ours, n_jobs=2), **_peers(y, method, metric)}
            if y.ndim == 1 and method == "average":
                contenders["1 process"] = partial(ours, n_jobs=1)
            check = agreement() if name != "birch1" else None  # its integers have ties
            yield from race(contenders, options, check, work=title, method=method, metric=metric)


def _peers(y: np.ndarray, method: str, metric: str) -> Contenders:
    """fastcluster's table is its faster way in many dimensions, and cannot fit for many points."""
    if y.ndim == 1 or y.shape[1] > 128:
        return {"fastcluster.linkage": partial(fastcluster.linkage, y, method, metric)}
    if method == "single" and importlib.util.find_spec("quitefastmst"):
        return {"quitefastmst": partial(_spanning_tree, y)}
    if len(y) <= 100_000:
        return {"fastcluster.linkage_vector": partial(fastcluster.linkage_vector, y, method)}
    return {}


def _spanning_tree(points: np.ndarray) -> np.ndarray:
    import quitefastmst

    quitefastmst.omp_set_num_threads(2)
    lengths = quitefastmst.mst_euclid(points)[0]
    return np.broadcast_to(lengths[:, None], (len(lengths), 4))


def ordering(options: Options) -> Iterator[Record]:
    """The best order of the leaves, beside SciPy's, which must be no better."""
    title, points = workload(options, "spellman")
    if points is None:
        title, points = workload(options, "blobs", 4000, 16)
    y, lengths = pdist(points), {}

    def measure(name: str, Z: np.ndarray) -> None:
        lengths[name] = np.linalg.norm(np.diff(points[leaf_order(Z)], axis=0), axis=1).sum()

    for method in ("average", "centroid"):
        libraries = {"ours": optimal_leaf_ordering, "scipy": hierarchy.optimal_leaf_ordering}
        contenders = {name: partial(f, linkage(y, method), y) for name, f in libraries.items()}
        records = list(race(contenders, options, measure, work=title, method=method))
        assert lengths["ours"] <= lengths["scipy"] * (1 + 1e-12)
        yield from ({**record, "length": lengths[record["contender"]]} for record in records)

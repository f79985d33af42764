"""The benchmark's sections on the methods, the metrics and leaf order."""

import importlib.util
from collections.abc import Iterator
from functools import partial

import fastcluster
import numpy as np
import workloads
from measuring import Record
from racing import Contenders, Options, agreement, race, workload
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist

from parallel_upgmc import leaf_order, linkage, optimal_leaf_ordering
from parallel_upgmc.definitions.methods import METHODS

_WARD, _COSINE, _SINGLE = ("ward", "euclidean"), ("average", "cosine"), ("single", "euclidean")
_CENTROID = "centroid", "euclidean"
_ALL = [(name, "euclidean") for name in METHODS]
# A workload, its shape, and the methods and metrics for it.
_ROWS = [
    ("distances", (20_000, 16), _ALL),
    ("sentences", (20_000,), [*_ALL, _COSINE]),
    ("blobs", (50_000, 8), [_WARD, _SINGLE]),
    ("birch1", (), [_WARD]),
    ("blobs", (10**6, 2), [_CENTROID, _WARD, _SINGLE]),
]
_ON_NUMBERS = ("hamming", "chebyshev", "braycurtis", "canberra", "seuclidean", "minkowski")


def methods(options: Options) -> Iterator[Record]:
    """Each method beside its best peer. Without ties, their heights must agree."""
    for name, shape, settings in _ROWS:
        title, y = workload(options, name, *shape)
        for method, metric in settings if y is not None else ():
            ours = partial(linkage, y, method, metric)
            contenders = {"2 processes": partial(ours, n_jobs=2), **_peers(y, method, metric)}
            check = agreement() if hasattr(workloads, name) else None  # real data has ties
            yield from race(contenders, options, check, 4, work=title, method=method, metric=metric)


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


def metrics(options: Options) -> Iterator[Record]:
    """Average linkage in each metric, beside fastcluster."""
    jobs = [("gaussian", (8000, 200), name, {}) for name in _ON_NUMBERS]
    jobs += [("gaussian", (8000, 200), "minkowski", {"p": p}) for p in (3, 1.7)]
    jobs += [("gaussian", (2000, 200), "mahalanobis", {})]  # SciPy takes d * d steps for a pair
    for name, shape, metric, given in [*jobs, ("molecules", (5000,), "jaccard", {})]:
        title, y = workload(options, name, *shape)
        if y is not None:
            y = np.round(2 * y) if metric == "hamming" else y
            ours = partial(linkage, y, "average", metric, metric_params=given, n_jobs=2)
            contenders = {"2 processes": ours, "fastcluster": partial(_theirs, y, metric, given)}
            check = None if metric in ("hamming", "jaccard") else agreement()  # those have ties
            facts = {"work": title, "metric": metric, "p": given.get("p")}
            yield from race(contenders, options, check, 12, **facts)


def _theirs(y: np.ndarray, metric: str, given: Record) -> np.ndarray:
    return fastcluster.linkage(pdist(y, metric, **given), "average", preserve_input=False)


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

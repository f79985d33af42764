"""The benchmark's sections on what follows a tree: the cut without k, and new rows."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import workloads
from measuring import Record
from racing import Options, race, sized, workload
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_mutual_info_score

from parallel_upgmc import assign, cut, linkage

_LEAST_SIZE = 30
_METHODS = ("average", "ward", "complete", "centroid", "single")
_BLOCK = 1000


def cuts(options: Options) -> Iterator[Record]:
    """Agreement with known classes, with the outliers as one more class; and a large cut's time."""
    digits = load_digits()
    sets = {"digits": (digits.data, digits.target, "euclidean")}
    title, texts = workload(options, "sentences", 30_000)
    if texts is not None:
        sets[title] = texts, workload(options, "topics", 30_000)[1], "cosine"
    for title, (X, classes, metric) in sets.items():
        for method in _METHODS:
            Z = linkage(X, method, "euclidean" if method in ("ward", "centroid") else metric)
            ways = {"true k": cut(Z, len({*classes})), "mass": cut(Z, min_cluster_size=_LEAST_SIZE)}
            for way, labels in ways.items():
                score = adjusted_mutual_info_score(classes, labels)
                facts = {"clusters": labels.max() + 1, "outliers": np.mean(labels < 0)}
                print(title, method, way, round(score, 3), facts, flush=True)
                yield {"work": title, "method": method, "cut": way, "score": score, **facts}
    points = workloads.blobs(sized(10**6, options), 2)
    trees = {method: linkage(points, method) for method in ("ward", "single")}
    calls = {name: partial(cut, Z, min_cluster_size=_LEAST_SIZE) for name, Z in trees.items()}
    yield from race(calls, options, work=f"blobs({len(points)}, 2)")


def new_rows(options: Options) -> Iterator[Record]:
    """``assign`` beside a float32 product of the same rows. Clusters form around 1,000 old rows."""
    title, rows = workload(options, "sentences", 110_000)
    if rows is None:
        title, rows = workload(options, "speakers", 110_000)
    old, new = np.split(rows.astype(np.float32), [len(rows) * 10 // 11])
    labels = (old @ old[::100].T).argmax(axis=1)

    def product() -> None:
        for start in range(0, len(new), _BLOCK):
            new[start : start + _BLOCK] @ old.T

    contenders = {
        "product": product,
        "average": partial(assign, new, old, labels, "average", "cosine"),
        "ward": partial(assign, new, old, labels, "ward"),
        "complete": partial(assign, new, old, labels, "complete", "cosine"),
        "single": partial(assign, new, old, labels, "single", "cosine"),
        "average, Euclidean": partial(assign, new, old, labels, "average"),
    }
    yield from race(contenders, options, work=title)

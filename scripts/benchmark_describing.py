"""The benchmark's section on naming clusters, testing them, and finding new ones."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from measuring import Record, timed
from racing import Options, workload
from sklearn.metrics import adjusted_rand_score

from parallel_upgmc import cut, grow, linkage, profiles, stability

_AVERAGE = "average", "cosine"
_HELD_OUT = {"dogs": "dogs?|terriers?|hounds?|spaniels?", "snakes": "snakes?", "nothing": "(?!)"}


def describing(options: Options) -> Iterator[Record]:
    """Times beside the tree's, and how well known groups are found."""
    for record in (*_texts(options), *_genes(options), *_mixed(options)):
        print(record, flush=True)
        yield record


def _texts(options: Options) -> Iterator[Record]:
    title, y = workload(options, "sentences", 117_659)
    if y is None:
        return
    texts = (options.data / "sentences.txt").read_text("utf-8").splitlines()[: len(y)]
    linkage(y[:3000], *_AVERAGE)
    seconds, Z = timed(partial(linkage, y, *_AVERAGE))
    yield {"work": title, "measure": "seconds for the tree", "value": seconds}
    seconds, coarser = 0.0, None
    for size in (3000, 300, 30):
        labels = cut(Z, min_cluster_size=size, within=coarser)
        call = partial(profiles, y, labels, metric="cosine", texts=texts, within=coarser)
        seconds, coarser = seconds + timed(call)[0], labels
    yield {"work": title, "measure": "seconds for profiles at three levels", "value": seconds}
    title, y, texts = "sentences(30000)", y[:30_000], texts[:30_000]
    labels = cut(linkage(y, *_AVERAGE), min_cluster_size=30)
    parts = (y[np.random.default_rng(k).random(len(y)) < 0.8] for k in range(20))
    seconds = sum(timed(partial(linkage, part, *_AVERAGE))[0] for part in parts)
    yield {"work": title, "measure": "seconds for 20 trees of 80%", "value": seconds}
    seconds = timed(partial(stability, y, labels, *_AVERAGE, min_cluster_size=30))[0]
    yield {"work": title, "measure": "seconds for stability", "value": seconds}
    for topic, words in _HELD_OUT.items():
        is_held = np.array([bool(re.search(rf"\b({words})\b", text)) for text in texts])
        is_new, others = is_held.copy(), np.flatnonzero(~is_held)
        is_new[np.random.default_rng(1).choice(others, len(y) // 10, replace=False)] = True
        labels = cut(linkage(y[~is_new], *_AVERAGE), min_cluster_size=30)
        grown = grow(y[is_new], y[~is_new], labels, *_AVERAGE, min_cluster_size=30)
        is_found = np.isin(grown.labels[len(labels) :], grown.new_clusters)
        for name, which in (
            (topic, is_held[is_new]),
            (f"others, beside {topic}", ~is_held[is_new]),
        ):
            facts = {"work": title, "measure": f"in new clusters: {name}"}
            yield facts | {"value": is_found[which].sum(), "of": which.sum()}


def _genes(options: Options) -> Iterator[Record]:
    title, y = workload(options, "spellman")
    if y is None:
        return
    variable = y[np.sort(np.argsort(-y.var(axis=1))[:1000])]
    for name, genes, cutting in (
        ("all genes, by mass", y, {"min_cluster_size": 30}),
        ("the 1,000 most variable, at 0.7", variable, {"height": 0.7, "min_cluster_size": 20}),
    ):
        labels = cut(linkage(genes, "average", "correlation"), **cutting)
        scores = stability(genes, labels, "average", "correlation", **cutting)
        facts = {"work": title, "measure": f"stable modules: {name}"}
        yield facts | {"value": (scores >= 0.6).sum(), "of": len(scores)}


def _mixed(options: Options) -> Iterator[Record]:
    tables = {"planted segments": [_segments(seed) for seed in range(1 if options.quick else 10)]}
    if options.data and (path := options.data / "penguins.csv").exists():
        table = pd.read_csv(path).dropna(subset="body_mass_g")
        tables["penguins"] = [(table.drop(columns="species"), table.species)]
        tables["penguins, without the year"] = [
            (table.drop(columns=["species", "year"]), table.species)
        ]
    for name, cases in tables.items():
        for job in (("ward", "mixed"), ("average", "gower")):
            scores = [adjusted_rand_score(k, cut(linkage(y, *job), len({*k}))) for y, k in cases]
            yield {
                "work": name,
                "measure": f"Rand index: {', '.join(job)}",
                "value": np.mean(scores),
            }


def _segments(seed: int, n: int = 2000) -> tuple[pd.DataFrame, np.ndarray]:
    """Five segments. Four numbers and two categories tell them apart, and three columns do not."""
    random = np.random.default_rng(seed)
    kinds = random.integers(5, size=n)
    table = pd.DataFrame(2 * random.normal(size=(5, 4))[kinds] + random.normal(size=(n, 4)))
    table = table.add_prefix("amount ").assign(noise=random.normal(size=n))
    for name, share in {"plan": 0.8, "channel": 0.6, "region": 0, "weekday": 0}.items():
        own = np.where(
            random.random(n) < share, random.integers(4, size=5)[kinds], random.integers(4, size=n)
        )
        table[name] = np.array([*"abcd"])[own]
    return table, kinds

"""What the releases computed and stored, in ``stored/1``.

Release 0.3.0 wrote ``digests-0.3.json``, ``features.pickle`` and the files of the stopped tree.
Release 0.2.0 wrote ``digests.json`` and ``agglomerative.pickle``, and release 0.1.0 the rest.
"""

import hashlib
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from parallel_upgmc import AgglomerativeClustering, cut, linkage, to_newick
from parallel_upgmc.io.linkages import read_linkage

STORED = Path(__file__).parent / "stored" / "1"
POINTS = np.array([[0, 0], [2, 0], [1, 1.9], [9, 9], [8, 9.5]])


#: The jobs that release 0.2.0 could run: methods and metrics, by algorithm.
EUCLIDEAN = [(method, "euclidean") for method in ("centroid", "median", "ward", "single")]
ON_CENTRES = EUCLIDEAN + [(m, k) for m in ("single", "average") for k in ("sqeuclidean", "cosine")]
ON_TABLE = [(m, k) for m in ("complete", "average", "weighted") for k in ("euclidean", "cityblock")]
ON_TABLE += [("complete", "correlation"), ("weighted", "cosine")]
JOBS = {
    "auto": ON_CENTRES + ON_TABLE,
    "slots": ON_CENTRES + ON_TABLE,
    "rows": ON_CENTRES,
    "kdtree": ON_CENTRES,
    "triples": EUCLIDEAN[:2],
    "naive": EUCLIDEAN[:2],
}


def inputs(n):
    """Yield names, points and weights made by integer arithmetic, which no library can change."""
    for name, d, modulus in [("ties", 40, 3), ("low", 3, 10007), ("wide", 70, 10007)]:
        counts = np.arange(1, n * d + 1).reshape(n, d)
        yield name, (counts**3 % 1_000_003 % modulus) / 7, 1 + counts[:, 0] % 11


def digest_of(Z):
    return hashlib.sha256(Z.astype("<f8").tobytes()).hexdigest()[:16]


def digest(*arguments, **options):
    return digest_of(linkage(*arguments, **options))


def digests(algorithm):
    results = {}
    for name, points, weights in inputs(150 if algorithm in ("triples", "naive") else 2500):
        for method, metric in JOBS[algorithm]:
            if name == "ties" and metric in ("cosine", "correlation"):
                continue  # it has constant rows
            key = f"{name}, {method}" + f", {metric}" * (metric != "euclidean")
            results[key] = digest(points, method, metric, algorithm=algorithm)
            if method in ("centroid", "ward", "average"):
                options = {"algorithm": algorithm, "weights": weights}
                results[f"{key}, weighted"] = digest(points, method, metric, **options)
    if algorithm in ("auto", "slots"):
        y = np.arange(1, 2600 * 2599 // 2 + 1) ** 2 % 1_000_003 / 7
        for method in dict(JOBS[algorithm]):
            results[f"distances, {method}"] = digest(y, method, algorithm=algorithm)
    return results


@pytest.mark.parametrize("algorithm", JOBS)
def test_each_algorithm_keeps_its_bits(algorithm):
    assert digests(algorithm) == json.loads((STORED / "digests.json").read_text())[algorithm]


ON_MEMBERS = ("complete", "average", "weighted")


def rows_in_metrics(n):
    """Yield a name, rows and options for each kind of kernel. None needs LAPACK or a sine."""
    for name, points, _ in inputs(n):
        for metric in ("euclidean", "sqeuclidean", "cityblock", "chebyshev", "canberra"):
            yield f"{name}, {metric}", points, {"metric": metric}
        yield f"{name}, cosine", points + 1, {"metric": "cosine"}
        yield f"{name}, braycurtis", points + 1, {"metric": "braycurtis"}
        yield f"{name}, hamming", np.floor(points % 3), {"metric": "hamming"}
    yield "seuclidean", points[:, :9], {"metric": "seuclidean"}
    yield "minkowski", points[:, :9], {"metric": "minkowski", "metric_params": {"p": 3}}
    yield "gaps", np.where(points < 50, np.nan, points), {"metric": "nan_euclidean"}
    yield "bytes", (points % 200).astype(np.uint8), {"metric": "chebyshev"}
    yield "bits", points < 400, {"metric": "jaccard"}
    words = np.where(points < 150, points, 0)
    words[np.arange(n), np.arange(n) % 70] = 1
    for metric in ("cosine", "euclidean", "jaccard"):
        rows = words > 0 if metric == "jaccard" else words
        yield f"sparse, {metric}", sparse.csr_array(rows), {"metric": metric}


def lists_of_pairs(n):
    """Yield a name, pairs and options: bands with and without ties, and a star."""
    firsts = np.arange(n).repeat(9)
    seconds = firsts + 1 + np.arange(9 * n) % 9
    band, star = (firsts[seconds < n], seconds[seconds < n]), (np.zeros(n - 1, int), range(1, n))
    for name, ends, modulus in [("band", band, 10007), ("ties", band, 3), ("star", star, 10007)]:
        values = 1 + np.arange(len(ends[0])) ** 3 % 1_000_003 % modulus / modulus
        pairs = sparse.coo_array((values, ends), shape=(n, n))
        for missing in (None, 3.0):
            yield (
                f"{name}, {missing}",
                pairs,
                {"metric": "precomputed", "missing_distance": missing},
            )


def members_digests():
    n = 1500
    weights = 1 + np.arange(n) % 11 / 3
    for name, y, options in (*rows_in_metrics(n), *lists_of_pairs(n)):
        options["algorithm"] = "members"
        for method in ON_MEMBERS:
            yield f"{name}, {method}", digest(y, method, **options)
        yield f"{name}, weights", digest(y, "average", weights=weights, **options)


def spanning_digests():
    for name, y, options in (*rows_in_metrics(3100), *lists_of_pairs(3100)):
        yield name, digest(y, "single", **options)
    for modulus in (50, 1_000_003):
        y = np.arange(1, 2600 * 2599 // 2 + 1) ** 2 % 1_000_003 % modulus / 7
        yield f"distances, {modulus}", digest(y, "single")


def stopped_digests():
    on_members = [(method, metric) for method in ON_MEMBERS for metric in ("euclidean", "cosine")]
    jobs = {"slots": EUCLIDEAN, "rows": ON_CENTRES, "kdtree": ON_CENTRES, "members": on_members}
    cases = [
        (f"{name}, {algorithm}", points + 1, method, {"metric": metric, "algorithm": algorithm})
        for name, points, _ in inputs(1000)
        for algorithm in jobs
        for method, metric in jobs[algorithm]
    ]
    for name, pairs, options in lists_of_pairs(3100):
        cases += [(name, pairs, method, options) for method in ("single", *ON_MEMBERS)]
    for name, y, method, options in cases:
        heights = linkage(y, method, **options)[:, 2]
        for step in (len(heights) // 3, len(heights) - 20):
            key = f"{name}, {method}, {options['metric']}, {step}"
            yield key, digest(y, method, max_height=heights[step], **options)


def connectivity_digests():
    graph = next(lists_of_pairs(900))[1]
    for name, points, _ in inputs(900):
        for method in ("ward", "single", "complete", "average"):
            metric = "euclidean" if method == "ward" else "chebyshev"
            model = AgglomerativeClustering(
                linkage=method, metric=metric, connectivity=graph, compute_distances=True
            ).fit(points)
            yield f"{name}, {method}", digest_of(np.c_[model.children_, model.distances_])


LATER_DIGESTS = {
    "members": members_digests,
    "spanning trees": spanning_digests,
    "max_height": stopped_digests,
    "connectivity": connectivity_digests,
}


@pytest.mark.parametrize("subject", LATER_DIGESTS)
def test_what_came_later_keeps_its_bits(subject):
    expected = json.loads((STORED / "digests-0.3.json").read_text())[subject]
    assert dict(LATER_DIGESTS[subject]()) == expected


def test_a_stopped_tree_and_its_tables_open(command, tmp_path):
    Z = read_linkage(str(STORED / "stopped.csv"))
    np.testing.assert_array_equal(Z, linkage(POINTS, "average", max_height=3))
    assert Z[-1, 2] == np.inf
    np.savetxt("points.csv", POINTS, delimiter=",")
    outputs = ["--representatives", "representatives.csv", "--order", "order.csv"]
    assert command("cut", STORED / "stopped.csv", "-k", 2, "--data", "points.csv", *outputs)[0] == 0
    for name in outputs[1::2]:
        assert (tmp_path / name).read_text() == (STORED / name).read_text()


@pytest.mark.parametrize("name", ["linkage.npy", "linkage.csv"])
def test_a_stored_linkage_opens(name, command):
    Z = read_linkage(str(STORED / name))
    np.testing.assert_array_equal(Z, linkage(POINTS))
    assert command("cut", STORED / name, "-k", 2)[1] == (STORED / "labels.csv").read_text()
    assert to_newick(Z, half_heights=False) == (STORED / "tree.nwk").read_text().strip()


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_stored_pickles_open():
    model = pickle.loads((STORED / "upgmc.pickle").read_bytes())
    assert model.predict([[7, 7], [0, 1]]).tolist() == [1, 0]
    np.testing.assert_array_equal(model.fit(POINTS).labels_, cut(linkage(POINTS), 2))
    table = pickle.loads((STORED / "slot_table.pickle").read_bytes())
    table.insert(0, 3, 9.0)
    assert (table.minimum(), list(table)) == ((1, 5, 2.5), [(0, 3, 9.0), (1, 2, 4.0), (1, 5, 2.5)])
    model = pickle.loads((STORED / "agglomerative.pickle").read_bytes())
    assert (model.labels_.tolist(), model.linkage) == ([0, 0, 0, 1, 1], "average")
    np.testing.assert_array_equal(model.distances_, linkage(POINTS, "average")[:, 2])
    assert model.set_params(n_clusters=4).fit_predict(POINTS).tolist() == [0, 1, 2, 3, 3]
    model = pickle.loads((STORED / "features.pickle").read_bytes())
    np.testing.assert_allclose(model.transform([[0, 3, 6, 10, 20]]), [[3, 15]])
    assert model.set_params(n_clusters=4).fit(POINTS.T).labels_.tolist() == [0, 1, 2, 3, 3]

"""What the releases computed and stored, in ``stored/1``.

Release 0.4.0 wrote ``trees.npz``, release 0.3.0 ``features.pickle`` and the files of the stopped
tree, release 0.2.0 ``agglomerative.pickle``, and release 0.1.0 the rest.
"""

import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from parallel_upgmc import cut, linkage, to_newick
from parallel_upgmc.definitions.algorithms import algorithms_for
from parallel_upgmc.definitions.methods import METHODS
from parallel_upgmc.io.linkages import read_linkage
from tests.support import assert_same_tree, job_for

STORED = Path(__file__).parent / "stored" / "1"
POINTS = np.array([[0, 0], [2, 0], [1, 1.9], [9, 9], [8, 9.5]])


N = 70
ON_MEMBERS = ("single", "complete", "average", "weighted")


def scattered(*shape, modulus=1_000_003):
    """Return numbers that are made by integer arithmetic, which no library can change."""
    counts = np.arange(1000, 1000 + np.prod(shape)).reshape(shape)
    return counts**3 % 1_000_003 % modulus / 8


def jobs():
    """Yield a name, input, methods and options. Any ties are exact, so the tie rule decides."""
    points, weights = scattered(N, 40), 1 + scattered(N, modulus=11)
    yield "plane", points[:, :2], METHODS, {}
    yield "wide", points, METHODS, {}
    yield "float32", points.astype(np.float32), METHODS, {}
    yield "weights", points, ("centroid", "ward", "average"), {"weights": weights}
    yield "stopped", points[:, :2], METHODS, {"max_height": 15_000}
    yield "distances", 1 + scattered(N * (N - 1) // 2), METHODS, {}
    for metric in ("sqeuclidean", "cosine", "correlation", "cityblock", "canberra", "seuclidean"):
        yield metric, points, ON_MEMBERS, {"metric": metric}
    yield "gaps", np.where(points < 9000, np.nan, points), ON_MEMBERS, {"metric": "nan_euclidean"}
    words = sparse.csr_array(np.where(points < 50_000, points, 0))
    yield "sparse", words, ON_MEMBERS, {"metric": "cosine"}
    yield "tied", scattered(N, 6, modulus=3), ["complete"], {"metric": "cityblock"}
    yield "bits", points < 40_000, ["complete"], {"metric": "jaccard"}
    firsts = np.arange(N - 4).repeat(4)
    ends = firsts, firsts + 1 + np.arange(len(firsts)) % 4
    pairs = sparse.coo_array((1 + scattered(len(firsts)), ends), shape=(N, N))
    yield "pairs", pairs, ON_MEMBERS, {"metric": "precomputed", "missing_distance": 200_000}


@pytest.mark.parametrize(("name", "y", "methods", "options"), [*jobs()], ids=[j[0] for j in jobs()])
def test_every_algorithm_gives_the_tree_of_the_last_release(name, y, methods, options):
    with np.load(STORED / "trees.npz") as trees:
        for method in methods:
            for algorithm in ("auto", *algorithms_for(job_for(y, method, **options))):
                Z = linkage(y, method, algorithm=algorithm, **options)
                assert_same_tree(Z, trees[f"{name}, {method}"])


def test_a_stopped_tree_and_its_tables_open(command, tmp_path):
    Z = read_linkage(str(STORED / "stopped.csv"))
    assert_same_tree(Z, linkage(POINTS, "average", max_height=3))
    assert Z[-1, 2] == np.inf
    np.savetxt("points.csv", POINTS, delimiter=",")
    outputs = ["--representatives", "representatives.csv", "--order", "order.csv"]
    assert command("cut", STORED / "stopped.csv", "-k", 2, "--data", "points.csv", *outputs)[0] == 0
    for name in outputs[1::2]:
        assert (tmp_path / name).read_text() == (STORED / name).read_text()


@pytest.mark.parametrize("name", ["linkage.npy", "linkage.csv"])
def test_a_stored_linkage_opens(name, command):
    Z = read_linkage(str(STORED / name))
    assert_same_tree(Z, linkage(POINTS))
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
    np.testing.assert_allclose(model.distances_, linkage(POINTS, "average")[:, 2])
    assert model.set_params(n_clusters=4).fit_predict(POINTS).tolist() == [0, 1, 2, 3, 3]
    model = pickle.loads((STORED / "features.pickle").read_bytes())
    np.testing.assert_allclose(model.transform([[0, 3, 6, 10, 20]]), [[3, 15]])
    assert model.set_params(n_clusters=4).fit(POINTS.T).labels_.tolist() == [0, 1, 2, 3, 3]

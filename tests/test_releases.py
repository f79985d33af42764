"""What release 0.1.0 computed and stored. The files in ``stored/1`` were written by it."""

import hashlib
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from parallel_upgmc import cut, linkage, to_newick
from parallel_upgmc.io.linkages import read_linkage

STORED = Path(__file__).parent / "stored" / "1"
POINTS = np.array([[0, 0], [2, 0], [1, 1.9], [9, 9], [8, 9.5]])


def digests(algorithm):
    """Return a digest of Z for inputs made by integer arithmetic, which no library can change."""
    n, results = 150 if algorithm in ("triples", "naive") else 2500, {}
    for name, d, modulus in [("ties", 40, 3), ("low", 3, 10007), ("wide", 70, 10007)]:
        counts = np.arange(1, n * d + 1).reshape(n, d)
        points = (counts**3 % 1_000_003 % modulus) / 7
        for method, weights in [
            ("centroid", None),
            ("centroid", 1 + counts[:, 0] % 11),
            ("median", None),
        ]:
            Z = linkage(points, method, weights=weights, algorithm=algorithm)
            key = f"{name}, {method}" + ", weighted" * (weights is not None)
            results[key] = hashlib.sha256(Z.astype("<f8").tobytes()).hexdigest()[:16]
    return results


@pytest.mark.parametrize("algorithm", ["slots", "rows", "kdtree", "triples", "naive"])
def test_each_algorithm_keeps_its_bits(algorithm):
    assert digests(algorithm) == json.loads((STORED / "digests.json").read_text())[algorithm]


@pytest.mark.parametrize("name", ["linkage.npy", "linkage.csv"])
def test_a_stored_linkage_opens(name, command):
    Z = read_linkage(str(STORED / name))
    np.testing.assert_array_equal(Z, linkage(POINTS))
    assert command("cut", STORED / name, "-k", 2)[1] == (STORED / "labels.csv").read_text()
    assert to_newick(Z) == (STORED / "tree.nwk").read_text().strip()


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_stored_pickles_open():
    model = pickle.loads((STORED / "upgmc.pickle").read_bytes())
    assert model.predict([[7, 7], [0, 1]]).tolist() == [1, 0]
    np.testing.assert_array_equal(model.fit(POINTS).labels_, cut(linkage(POINTS), 2))
    table = pickle.loads((STORED / "slot_table.pickle").read_bytes())
    table.insert(0, 3, 9.0)
    assert (table.minimum(), list(table)) == ((1, 5, 2.5), [(0, 3, 9.0), (1, 2, 4.0), (1, 5, 2.5)])

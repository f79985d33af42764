"""Every algorithm against an oracle, against its peers, and against itself on other partitions."""

import fastcluster
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist
from sklearn import datasets

from parallel_upgmc import confirm, linkage, verify
from tests.support import (
    ALGORITHMS,
    FAST_ALGORITHMS,
    assert_same_tree,
    exact_replay,
    gaussian,
    hard_inputs,
)

methods = pytest.mark.parametrize("method", ["centroid", "median"])


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@confirm("points")
@settings(max_examples=60)
@given(data=st.data())
def test_every_merge_joins_a_closest_pair(algorithm, data):
    n, d = data.draw(st.integers(2, 14)), data.draw(st.integers(1, 10))
    values = data.draw(st.sampled_from([st.integers(0, 2), st.integers(-999, 999)]))
    points = data.draw(arrays(float, (n, d), elements=values))
    weights = data.draw(st.none() | arrays(float, n, elements=st.floats(0.01, 100)))
    method = data.draw(st.sampled_from(["centroid", "median"]))
    partition = {"n_jobs": data.draw(st.integers(1, 3)), "n_slots": data.draw(st.integers(1, 70))}
    Z = linkage(points, method, weights=weights, algorithm=algorithm, **partition)
    replay = exact_replay(points, Z, method, weights)
    for height, (merged, least) in zip(Z[:, 2], replay, strict=True):
        assert merged <= least * (1 + 1e-12)
        assert height == pytest.approx(float(merged) ** 0.5, rel=1e-12, abs=0)
    np.testing.assert_array_equal(Z, linkage(points, method, weights=weights, algorithm=algorithm))


@methods
@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(("n", "d"), [(2, 1), (3, 2), (60, 1), (40, 300), (300, 3), (300, 21)])
def test_equals_scipy_and_fastcluster_without_ties(method, algorithm, n, d):
    points = gaussian(n, d)
    Z = linkage(points, method, algorithm=algorithm)
    assert_same_tree(Z, hierarchy.linkage(points, method))
    assert_same_tree(Z, fastcluster.linkage(points, method))


@methods
@pytest.mark.parametrize(("algorithm", "n"), [("slots", 1500), ("triples", 200)])
@pytest.mark.parametrize("n_jobs", [1, 3])
def test_distances_that_are_not_euclidean(method, algorithm, n, n_jobs):
    y = pdist(gaussian(n, 5), "cityblock")
    Z = linkage(y, method, algorithm=algorithm, n_jobs=n_jobs)
    assert_same_tree(Z, hierarchy.linkage(y, method))


@pytest.mark.parametrize("algorithm", FAST_ALGORITHMS)
@pytest.mark.parametrize("name", ["iris", "wine", "breast_cancer", "digits"])
def test_real_data(algorithm, name):
    points = getattr(datasets, f"load_{name}")().data
    Z = linkage(points, algorithm=algorithm, n_jobs=2)
    verify(points, Z)
    if name in ("wine", "breast_cancer"):  # the others have ties
        assert_same_tree(Z, hierarchy.linkage(points, "centroid"))


@methods
@pytest.mark.parametrize("d", [1, 3, 40])
@pytest.mark.slow
def test_inputs_built_to_break_the_filters(method, d):
    for name, points in hard_inputs(700, d):
        weights = np.exp(8 * gaussian(700, 1)[:, 0]) if name in ("offset", "duplicates") else None
        trees = {}
        for algorithm in FAST_ALGORITHMS:
            options = {"method": method, "weights": weights, "algorithm": algorithm}
            trees[algorithm] = linkage(points, n_jobs=1, **options)
            divided = linkage(points, n_jobs=2, n_slots=5, **options)
            np.testing.assert_array_equal(trees[algorithm], divided, f"{algorithm}, {name}")
        # These two filter in different ways, and decide by the same float64 sums.
        np.testing.assert_array_equal(trees["rows"], trees["kdtree"], name)
        verify(points, trees["rows"], method, weights=weights)
        verify(points, trees["slots"], method, weights=weights)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("factor", [1e200, 1e-200, 1e-305, 1e306])
def test_extreme_magnitudes(algorithm, factor):
    points = gaussian(80, 4)
    expected = hierarchy.linkage(points, "centroid") * [1, 1, factor, 1]
    with np.errstate(all="raise"):
        Z = linkage(points * factor, algorithm=algorithm)
    assert_same_tree(Z, expected)
    assert_same_tree(linkage(pdist(points) * factor), expected)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_weight_counts_as_that_many_copies(algorithm):
    points, weights = gaussian(40, 3), np.arange(40) % 4 + 1
    Z = linkage(points, weights=weights, algorithm=algorithm)
    copies = hierarchy.linkage(np.repeat(points, weights, axis=0), "centroid")
    np.testing.assert_allclose(Z[:, 2], copies[-39:, 2], rtol=1e-9)
    assert Z[-1, 3] == 40


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_tie_rule(algorithm):
    Z = linkage([[30], [1], [0], [2], [31], [30]], algorithm=algorithm)
    # After 0 and 5 merge, the lowest row of that cluster is 0, but its fresh id is 6.
    order = [[1, 2], [4, 6]] if algorithm == "triples" else [[4, 6], [1, 2]]
    assert Z[:3, :2].tolist() == [[0, 5], *order]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_equal_heights_are_a_tie_even_if_their_squares_round_apart(algorithm):
    tiny = 2.0**-26
    assert 1 + tiny**2 > 1 == np.sqrt(1 + tiny**2)
    Z = linkage([[0, 0], [1, tiny], [8, 0], [9, 0]], algorithm=algorithm)
    assert Z[:2].tolist() == [[0, 1, 1, 2], [2, 3, 1, 2]]


@pytest.mark.parametrize(("algorithm", "n", "d"), [("kdtree", 300_000, 2), ("rows", 9000, 12)])
@pytest.mark.slow
def test_sizes_at_which_trees_are_and_columns_are_rebuilt_together(algorithm, n, d):
    points = gaussian(n, d)
    Z = linkage(points, algorithm=algorithm, n_jobs=3)
    np.testing.assert_array_equal(Z, linkage(points, algorithm=algorithm, n_jobs=1))
    verify(points, Z, sample=8)

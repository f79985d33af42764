"""The cut that needs no k."""

import numpy as np
import pytest
from sklearn.cluster import HDBSCAN
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_mutual_info_score, adjusted_rand_score

from parallel_upgmc import cut, linkage, monotone
from parallel_upgmc.definitions.methods import METHODS
from tests.support import gaussian


def groups(seed=0, n=400):
    widths = np.array([0.1, 0.3, 1, 2])[np.arange(n) % 4, None]
    return 8 * gaussian(4, 2, seed)[np.arange(n) % 4] + widths * gaussian(n, 2, seed + 9)


@pytest.mark.parametrize("size", [2, 5, 30])
@pytest.mark.parametrize("seed", range(4))
def test_it_is_hdbscans_rule_with_another_density(size, seed):
    points = groups(seed)
    theirs = HDBSCAN(min_cluster_size=size, min_samples=1, copy=True).fit_predict(points)
    Z = linkage(points, "single")
    Z[:, 2] = np.exp(-1 / Z[:, 2] / 4)  # whose -log is in proportion to HDBSCAN's density
    ours = cut(Z, min_cluster_size=size)
    np.testing.assert_array_equal(ours < 0, theirs < 0)
    assert adjusted_rand_score(ours, theirs) == 1


@pytest.mark.parametrize("method", ["single", "complete", "average", "ward"])
@pytest.mark.parametrize("d", [1, 2, 3])
def test_groups_that_are_far_apart_stay_whole(method, d):
    classes = np.arange(1500) % 3
    points = gaussian(1500, d) + 60 * classes[:, None]
    assert cut(linkage(points, method), min_cluster_size=30).tolist() == classes.tolist()
    if method in ("single", "average"):  # whose heights grow slowly within a group
        Z = linkage(points, method, max_height=20)
        assert cut(Z, min_cluster_size=30).tolist() == classes.tolist()


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_large_clusters_in_order_of_appearance(method):
    Z = linkage(groups(), method)
    labels = cut(Z, min_cluster_size=20)
    assert np.bincount(labels[labels >= 0]).min() >= 20
    assert [*dict.fromkeys(labels[labels >= 0])] == [*range(labels.max() + 1)] != [0]
    np.testing.assert_array_equal(labels, cut(monotone(Z), min_cluster_size=20))
    for scale in (2.0**-1000, 2.0**1000):
        np.testing.assert_array_equal(labels, cut(Z * [1, 1, scale, 1], min_cluster_size=20))


def test_it_beats_a_flat_cut_of_the_digits():
    points, classes = load_digits(return_X_y=True)
    Z = linkage(points, "average")
    by_mass, flat = cut(Z, min_cluster_size=30), cut(Z, 10)
    assert adjusted_mutual_info_score(classes, by_mass) > adjusted_mutual_info_score(classes, flat)


def test_identical_points_stay_together():
    Z = [[0, 1, 0, 2], [2, 3, 0, 2], [6, 7, 0, 4], [4, 5, 0, 2], [8, 9, 1, 6]]
    assert cut(Z, min_cluster_size=2).tolist() == [0, 0, 0, 0, 1, 1]
    assert cut(linkage(np.ones((9, 2))), min_cluster_size=2).tolist() == [-1] * 9


def test_negative_heights_count_from_the_lowest():
    Z = linkage(np.vstack([groups(), groups()[:1]]), "average")
    labels = cut(Z - [0, 0, 64, 0], min_cluster_size=20)
    np.testing.assert_array_equal(labels, cut(Z, min_cluster_size=20))


def test_what_a_stopped_tree_leaves_apart_stays_apart():
    points = np.array([[0], [1], [2], [50], [90], [91], [92.5]])
    Z = linkage(points, "single", max_height=5)
    assert cut(Z, min_cluster_size=3).tolist() == [0, 0, 0, -1, 1, 1, 1]
    Z = linkage(points[:4], "single", max_height=5)
    assert cut(Z, min_cluster_size=3).tolist() == [0, 0, 0, -1]


def test_a_deep_chain_and_tiny_trees():
    n = 50_000
    steps = np.arange(n - 1)
    chain = np.column_stack([np.r_[0, n + steps[:-1]], steps + 1, steps + 1, steps + 2])
    assert (cut(chain, min_cluster_size=5) == -1).all()
    assert cut(np.empty((0, 4)), min_cluster_size=2).tolist() == [-1]
    assert cut([[0, 1, 1, 2]], min_cluster_size=2).tolist() == [-1, -1]


def test_it_needs_a_size_of_two():
    with pytest.raises(ValueError, match="min_cluster_size must be at least 2"):
        cut([[0, 1, 1, 2]], min_cluster_size=1)

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist
from sklearn.metrics import silhouette_samples

from parallel_upgmc import cut, linkage, profiles, representatives
from tests.support import gaussian


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "cityblock"])
def test_against_scikit_learn_and_pandas(metric):
    table, labels = pd.DataFrame(gaussian(150, 2), columns=["x", "y"]), np.arange(150) % 4 * 2 - 1
    found, is_in = profiles(table, labels, metric=metric), labels >= 0
    table["score"] = 0.0
    table.loc[is_in, "score"] = silhouette_samples(
        table[["x", "y"]][is_in], labels[is_in], metric=metric
    )
    means = table[is_in].groupby(labels[is_in]).mean()
    assert [(p.cluster, p.size) for p in found] == [(1, 38), (3, 37), (5, 37)]
    np.testing.assert_allclose([[*p.typical.values(), p.silhouette] for p in found], means)
    central = representatives(table[["x", "y"]], labels, metric=metric)
    assert [p.central for p in found] == central.tolist()


def test_gaps_distances_and_no_clusters():
    (only,) = profiles([[1, np.nan], [3, 4]], [0, 0], metric="nan_euclidean")
    assert only.typical == {0: 2, 1: 4}
    assert np.isnan(only.silhouette)
    assert profiles(pdist(gaussian(4, 2)), [0, 0, 1, 1])[0].typical == {}
    assert profiles(gaussian(3, 2), [-1, -1, -1]) == []


def test_one_huge_cell_costs_the_others_no_digits():
    points, labels = gaussian(300, 2) * 0.05 + np.eye(3, 2)[np.arange(300) % 3], np.arange(300) % 3
    expected = [profile.silhouette for profile in profiles(points, labels)]
    for far in ([[1e12, 0]], points + 1e9):
        found = profiles(np.vstack([points, far]), np.append(labels, [3] * len(far)))
        np.testing.assert_allclose([p.silhouette for p in found[:3]], expected, rtol=1e-5)


def test_many_small_clusters_are_scored_against_their_neighbours():
    points = gaussian(9000, 2)
    labels = cut(linkage(points, "ward"), 3000)
    scores = silhouette_samples(points, labels)
    for profile in profiles(points, labels):
        assert np.isclose(profile.silhouette, scores[labels == profile.cluster], atol=1e-6).any()


def test_of_very_many_clusters_the_largest_get_silhouettes(monkeypatch):
    points = np.random.default_rng(0).normal(size=(40, 2))
    labels = np.repeat(np.arange(9), [1, 2, 2, 3, 4, 5, 6, 8, 9])
    monkeypatch.setattr("parallel_upgmc.tree.silhouettes._sample_size", lambda *_: 5)
    scores = [own.silhouette for own in profiles(points, labels, metric="canberra")]
    assert np.isnan(scores).tolist() == [False, True, True, True, *[False] * 5]
    assert scores[0] == 0

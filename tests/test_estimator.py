import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform
from sklearn.utils.estimator_checks import parametrize_with_checks

from parallel_upgmc import UPGMC, cut, linkage
from tests.support import gaussian

POINTS = gaussian(60, 3) + 9 * (np.arange(60) % 3)[:, None]


@parametrize_with_checks([UPGMC()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_attributes():
    weights = np.arange(1.0, 61)
    model, Z = UPGMC(3).fit(POINTS, sample_weight=weights), linkage(POINTS, weights=weights)
    np.testing.assert_array_equal(model.linkage_, Z)
    np.testing.assert_array_equal(np.c_[model.children_, model.distances_], Z[:, :3])
    assert model.labels_.tolist() == model.predict(POINTS).tolist() == [0, 1, 2] * 20
    centres = [np.average(POINTS[k::3], 0, weights[k::3]) for k in range(3)]
    np.testing.assert_allclose(model.cluster_centers_, centres)


def test_threshold_and_precomputed():
    model = UPGMC(None, distance_threshold=2.0, metric="precomputed").fit(squareform(pdist(POINTS)))
    np.testing.assert_array_equal(model.labels_, cut(linkage(POINTS), height=2.0))
    assert not hasattr(model, "predict")


def test_a_sample_without_weight_joins_the_nearest_centre():
    model = UPGMC(2).fit([[0], [1], [1000], [9]], sample_weight=[1, 1, 0, 1])
    assert model.labels_.tolist() == [0, 0, 1, 1]
    assert model.cluster_centers_.tolist() == [[0.5], [9]]


def test_prediction_at_a_large_offset():
    assert UPGMC(3).fit(POINTS + 1e12).predict(POINTS + 1e12).tolist() == [0, 1, 2] * 20


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"distance_threshold": 1}, "n_clusters=None"),
        ({"metric": "cosine"}, "precomputed"),
        ({"metric": "precomputed"}, "square"),
    ],
)
def test_bad_parameters(options, words):
    with pytest.raises(ValueError, match=words):
        UPGMC(**options).fit(POINTS)

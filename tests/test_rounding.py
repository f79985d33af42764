"""Arrays as people really have them."""

import warnings

import fastcluster
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from scipy.cluster.hierarchy import ClusterWarning
from scipy.spatial.distance import squareform
from sklearn.metrics.pairwise import cosine_similarity

from parallel_upgmc import UPGMC, AgglomerativeClustering, hierarchy, linkage, verify
from parallel_upgmc.definitions.methods import METHODS
from tests.support import gaussian

REPEATED = gaussian(12, 300)[np.arange(60) % 12]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("cluster", [hierarchy.linkage, UPGMC().fit, AgglomerativeClustering().fit])
def test_a_noisy_square_is_warned_of(cluster, dtype):
    with pytest.warns(ClusterWarning, match="uncondensed"):
        cluster(1 - cosine_similarity(REPEATED.astype(dtype) + 30))


def test_tiny_points_are_not_taken_for_a_square():
    with warnings.catch_warnings(action="error"):
        assert len(linkage(1e-9 * gaussian(5, 5))) == 4


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("offset", [0, 30])
@pytest.mark.parametrize("method", METHODS)
def test_noise_counts_as_zero(method, offset, dtype):
    square = 1 - cosine_similarity((REPEATED + offset).astype(dtype))
    y = squareform(square, checks=False)
    assert y.min() < 0
    expected = linkage(np.maximum(y, 0), method)
    for Z in (
        linkage(y, method),
        linkage(y, method, n_jobs=2),
        UPGMC(metric="precomputed", method=method).fit(square).linkage_,
    ):
        np.testing.assert_array_equal(Z, expected)
    verify(y, expected, method)


@pytest.mark.parametrize("y", [[1, -1e-9, 2], [1e-20, -1e-20, 3e-20], [9e99, -1, 9e99]])
def test_real_negatives_stay_errors(y):
    for cluster in (linkage, lambda y: UPGMC(metric="precomputed").fit(squareform(y))):
        with pytest.raises(ValueError, match=r"(?i)negative"):
            cluster(np.array(y))


@pytest.mark.filterwarnings("default")
def test_the_command_takes_printed_noise(command):
    square = 1 - cosine_similarity(REPEATED.astype(np.float32) + 30)
    np.savetxt("d.csv", square, "%.9g", ",")
    for kind in ("--distances", "--squared"):
        assert command("cluster", "d.csv", kind, "-k", 12)[2].endswith(", 5" * 11 + "\n")
    assert "pass --distances" in command("cluster", "d.csv", "-k", 12)[2]


@pytest.mark.parametrize("method", ["centroid", "median", "ward"])
def test_other_programs_may_round_their_centres(method):
    points = 100 + gaussian(9, 3)[np.arange(300) % 9]
    verify(points, fastcluster.linkage_vector(points, method), method)


def test_a_wrong_merge_in_a_tight_group_does_not_pass():
    ulp = np.spacing(1e6)
    points = 1e6 + ulp * np.array([[0], [0], [3], [5.0], [1e9]])
    Z = [[0, 1, 0, 2], [2, 5, 2 * ulp, 3], [3, 6, 4 * ulp, 4], [4, 7, (1e9 - 2) * ulp, 5]]
    with pytest.raises(ValueError, match=r"step 1.* 2 and 3 are closer"):
        verify(points, Z)


@pytest.mark.parametrize("method", METHODS)
def test_stand_ins_for_infinity(method):
    y = np.nan_to_num([9, 8, np.inf, 1, np.inf, np.inf])
    wrong = [[0, 1, 0, 2], [2, 4, 0, 3], [3, 5, y[2], 4]]
    with pytest.raises(ValueError, match=r"too widely|wrong at step 0"):
        verify(y, wrong, method)
    if METHODS[method].on_squares:
        with pytest.raises(ValueError, match="stands for infinity"):
            linkage(y, method)
    else:
        assert linkage(y, method)[0].tolist() == [1, 2, 1, 2]


def test_a_stand_in_among_points():
    points = np.nan_to_num([[0], [9], [8], [np.inf]])
    with pytest.raises(ValueError, match="too widely"):
        linkage(points)
    with pytest.raises(ValueError, match="too widely"):
        verify(points, [[0, 1, 0, 2], [2, 4, 0, 3], [3, 5, points[3, 0], 4]])
    assert linkage([[1e-320, 1], [1e-320, 1], [0, 5]])[:, 2].tolist() == [0, 4]


@pytest.mark.parametrize(
    "form", [lambda X: pd.Series([*X]), lambda X: pd.Series(X.tolist()), scipy.sparse.csr_matrix]
)
def test_series_and_sparse_matrices(form):
    points = gaussian(30, 4)
    np.testing.assert_array_equal(linkage(form(points)), linkage(points))
    model = UPGMC(3).fit(form(points))
    np.testing.assert_array_equal(model.predict(form(points)), UPGMC(3).fit(points).predict(points))


def test_what_cannot_be_made_dense_is_named():
    with pytest.raises(MemoryError, match="1,000,000 x 9,000,000 needs 72,000,000,000,000 bytes"):
        linkage(scipy.sparse.csr_array((10**6, 9 * 10**6)))
    with pytest.raises(ValueError, match="row 1 is None"):
        linkage(pd.Series([[1, 2], None, [3, 4]]))

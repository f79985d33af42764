"""Values at the ends of what float64 holds, and inputs that only look like distances."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

from parallel_upgmc import cut, linkage, verify
from tests.support import assert_same_tree, gaussian, job_for

DEGREES = {"seuclidean": 0, "mahalanobis": 0, "canberra": 0, "braycurtis": 0, "cosine": 0}
DEGREES |= dict.fromkeys(["nan_euclidean", "minkowski", "chebyshev", "cityblock", "euclidean"], 1)


@pytest.mark.parametrize("metric", DEGREES)
@pytest.mark.parametrize("scale", [1e170, 1e-170, 1e305, 1e-305])
@pytest.mark.parametrize("algorithm", ["slots", "members"])
def test_a_scale_only_scales_the_heights(metric, scale, algorithm):
    points = 4 + gaussian(60, 3)
    points[5, 1] = np.nan if metric == "nan_euclidean" else 0
    problem = {"metric": metric, "metric_params": {"p": 3} if metric == "minkowski" else None}
    Z = linkage(points * scale, "average", algorithm=algorithm, **problem)
    verify(points * scale, Z, "average", **problem)
    Z[:, 2] /= scale ** DEGREES[metric]
    assert_same_tree(Z, linkage(points, "average", **problem), rtol=1e-11)


@pytest.mark.parametrize("metric", ["seuclidean", "mahalanobis"])
def test_columns_of_any_scale_side_by_side(metric):
    points = gaussian(60, 3)
    Z = linkage(points * [1e200, 1, 1e-200], "complete", metric)
    assert_same_tree(Z, linkage(pdist(points, metric), "complete"))


def test_an_outlier_in_the_first_row_costs_the_others_no_digits():
    points = np.vstack([[1e20], gaussian(50, 1)])
    expected = linkage(pdist(points, "seuclidean"), "single")
    assert_same_tree(linkage(points, "single", "seuclidean"), expected)


def test_powers_that_no_scale_can_hold_are_refused():
    points, power = np.array([[0], [1e-9], [3e-9], [1]]), {"p": 90}
    with pytest.raises(ValueError, match=r"powers of 90 .*chebyshev"):
        linkage(points, "single", "minkowski", metric_params=power)
    np.testing.assert_allclose(linkage(points, "single", "chebyshev")[:2, 2], [1e-9, 2e-9])


CODES = np.array([[0], [1], [5]]) + 2**60


@pytest.mark.parametrize("metric", ["hamming", "nan_hamming"])
@pytest.mark.parametrize(
    "rows",
    [CODES, -CODES, CODES.astype(np.uint64) + 2**63, [[2**70 + k] for k in (0, 1, 5)]],
    ids=["int64", "negative", "uint64", "list"],
)
def test_large_codes_stay_apart(rows, metric):
    assert linkage(rows, "single", metric)[:, 2].tolist() == [1, 1]


def test_large_codes_beside_fractions_and_gaps():
    frame = pd.DataFrame({"hash": CODES[:, 0], "other": [0.5, np.nan, 0.25]})
    assert linkage(frame, "complete", "nan_hamming")[:, 2].tolist() == [1, 2]


def test_large_numbers_that_round_together_are_refused():
    with pytest.raises(ValueError, match=r"same number in float64. Subtract"):
        linkage(CODES, "single")
    assert linkage(CODES - CODES.min(), "single")[:, 2].tolist() == [1, 4]
    assert linkage((CODES - 2**60) * 2**55, "single")[0, 2] == 2**55


SIMILARITIES = np.array([[1, 0.9, 0.1], [0.9, 1, 0.2], [0.1, 0.2, 1]])


@pytest.mark.parametrize("form", [np.nan, np.inf, sparse.csr_array, sparse.coo_matrix])
def test_similarities_are_refused_in_every_form(form):
    def convert(table):
        return form(table) if callable(form) else np.where(SIMILARITIES == 0.1, form, table)

    with pytest.raises(ValueError, match="to itself is 1, not 0"):
        linkage(convert(SIMILARITIES), "average", "precomputed")
    distances = 1 - SIMILARITIES + 1e-17 * np.eye(3)
    assert linkage(convert(distances), "single", "precomputed")[0].tolist() == [0, 1, 1 - 0.9, 2]


@pytest.mark.parametrize(("full", "digits"), [(1, 3), (100, 1)])
def test_a_similarity_at_the_threshold_joins(full, digits, command, tmp_path):
    units = np.arange(1, 1000, 7)
    lines = [f"a{k},b{k},{full * (1000 - k) / 1000:.{digits}f}" for k in units]
    (tmp_path / "pairs.csv").write_text("\n".join(["one,other,similarity", *lines]))
    options = "--similarities", "--method", "single", "--linkage", "tree.npy"
    assert command("cluster", "pairs.csv", *options)[0] == 0
    typed = [float(f"{full * k / 1000:.{digits}f}") for k in units]
    assert np.load("tree.npy")[: len(units), 2].tolist() == typed


def grouped_pairs(n, size):
    """Every pair inside a group is given, and no other."""
    table, groups = squareform(pdist(np.random.default_rng(0).random((n, 2)))), np.arange(n) // size
    ends = np.nonzero(np.triu(groups[:, None] == groups, 1))
    return sparse.coo_array((table[ends], ends), shape=table.shape)


@pytest.mark.parametrize("method", ["average", "weighted"])
@pytest.mark.parametrize("missing", [1e3, 1e6, 1e15, 1e300])
def test_a_large_missing_distance_does_not_reach_the_given_pairs(method, missing):
    pairs, weights = grouped_pairs(800, 100), 1 + np.arange(800) % 7 / 3
    problem = {"metric": "precomputed", "weights": weights}
    Z, near = (
        linkage(pairs, method, missing_distance=far, algorithm="members", **problem)
        for far in (missing, 2)
    )
    assert_same_tree(Z[:-7], near[:-7], rtol=1e-12)
    np.testing.assert_array_equal(cut(Z, height=0.4), cut(near, height=0.4))
    verify(pairs, Z, method, missing_distance=missing, **problem)


def test_a_light_missing_pair_counts_with_its_own_weight():
    pairs = sparse.coo_array(([0.1, 0.2, 0.3], ([0, 0, 1], [1, 2, 3])), shape=(4, 4))
    weights, missing = [1, 1e-13, 0.7, 1], 1e12
    options = {"weights": weights, "missing_distance": missing, "algorithm": "members"}
    heavy, light = map(Fraction, weights[:2])
    expected = (heavy * Fraction(0.2) + light * Fraction(missing)) / (heavy + light)
    height = linkage(pairs, "average", "precomputed", **options)[1, 2]
    assert height == pytest.approx(float(expected), rel=1e-14)


@pytest.mark.parametrize("scale", [1e-300, 1e-310, 1e300])
def test_pairs_of_any_scale(scale):
    y = np.round(1 + np.random.default_rng(0).random(100 * 99 // 2), 9)
    pairs = sparse.coo_array((y * scale, np.triu_indices(100, 1)), shape=(100, 100))
    Z = linkage(pairs, "average", "precomputed", missing_distance=3 * scale, algorithm="members")
    Z[:, 2] /= scale
    assert_same_tree(Z, linkage(y, "average"), rtol=1e-12)


def test_auto_probes_the_rows_that_the_metric_sees():
    noise = gaussian(5000, 60)
    one_wide_column = noise * np.r_[1e6, np.ones(59)]
    assert job_for(one_wide_column, "single").algorithm == "kdtree"
    assert job_for(one_wide_column, "single", "seuclidean").algorithm == "rows"

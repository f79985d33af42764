"""The table of cuts, and the clusters' representatives."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import pdist, squareform
from sklearn.metrics import silhouette_samples, silhouette_score

from parallel_upgmc import cut, describe, linkage, optimal_leaf_ordering, representatives
from parallel_upgmc.tree import silhouettes
from tests.support import gaussian
from tests.tree.test_unfinished import SMALL

POINTS = gaussian(150, 5) + 4 * (np.arange(150) % 3)[:, None]


def test_each_row_describes_that_cut():
    Z = linkage(POINTS)
    rows = describe(Z)
    assert [row.k for row in rows] == [2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64, 91, 128]
    for row in rows:
        sizes = np.bincount(cut(Z, row.k))
        spread = sizes.max() / 150, np.median(sizes), (sizes == 1).sum()
        assert row == (row.k, Z[: 150 - row.k, 2].max(), *spread, None)
    assert repr(rows).splitlines()[2].split() == ["3", f"{rows[1].height:.5g}", "33.3%", "50", "0"]


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "seuclidean", "cityblock"])
def test_the_silhouette_is_scikit_learns(metric):
    Z, square = linkage(POINTS, "average", metric), squareform(distances := pdist(POINTS, metric))
    for rows in (describe(Z, POINTS, metric=metric), describe(Z, distances)):
        expected = [silhouette_score(square, cut(Z, row.k), metric="precomputed") for row in rows]
        np.testing.assert_allclose([row.silhouette for row in rows], expected, atol=1e-9)


def test_a_sample_is_compared_with_all_points(monkeypatch):
    """Within the sample alone, small clusters would seem to be singletons."""
    monkeypatch.setattr(silhouettes, "_MOST", 40)
    Z = linkage(POINTS, "ward")
    for row in describe(Z, POINTS + 1e9):
        scores = silhouette_samples(POINTS, cut(Z, row.k))
        assert abs(row.silhouette - scores.mean()) < 3 * scores.std() / 40**0.5


def test_a_list_of_pairs_counts_as_its_filled_table():
    filled = pdist(POINTS).clip(max=4)
    Z, pairs = linkage(filled, "average"), sparse.coo_array(squareform(filled * (filled < 4)))
    given = {"metric": "precomputed", "missing_distance": 4}
    assert describe(Z, pairs, **given) == describe(Z, filled)
    labels = cut(Z, 5)
    assert (representatives(pairs, labels, **given) == representatives(filled, labels)).all()
    assert (optimal_leaf_ordering(Z, pairs, **given) == optimal_leaf_ordering(Z, filled)).all()


def test_unfinished_and_tiny_trees():
    assert [(row.k, row.height) for row in describe(SMALL)] == [(3, 3), (4, 2)]
    assert describe(np.empty((0, 4)), [[1]]) == [(1, 0, 1, 1, 1, 0)]
    assert describe([[0, 1, 0, 2], [2, 3, 0, 3]], np.ones((3, 2)))[0].silhouette == 0
    with pytest.raises(ValueError, match="6 points, but X has 150"):
        describe(SMALL, POINTS)


@pytest.mark.parametrize(
    ("X", "metric", "summed"),
    [
        (POINTS, "euclidean", "sqeuclidean"),
        (POINTS, "correlation", "correlation"),
        (POINTS, "chebyshev", "chebyshev"),
        (gaussian(150, 99) > 0, "jaccard", "jaccard"),
        (sparse.csr_array(POINTS), "cosine", "cosine"),
    ],
)
def test_representatives_are_central(X, metric, summed):
    labels = np.random.default_rng(0).choice([-1, 2, 2, 2, 2, 3, 7], 150)
    square = squareform(pdist(X.toarray() if sparse.issparse(X) else X, summed))
    members = [np.flatnonzero(labels == label) for label in (2, 3, 7)]
    expected = [rows[square[np.ix_(rows, rows)].sum(axis=1).argmin()] for rows in members]
    assert representatives(X, labels, metric=metric).tolist() == expected


def test_representatives_of_small_clusters_places_and_pairs():
    assert representatives(POINTS[:5], [1, 0, 1, 0, 2]).tolist() == [1, 0, 4]
    assert representatives(POINTS[:2], [-1, -1]).tolist() == []
    assert representatives([[0, 178], [0, -179], [0, -175]], [0] * 3, metric="great_circle") == [1]
    chain = sparse.coo_array(([1.0, 5.0], ([0, 2], [2, 1])), (3, 3))
    assert representatives(chain, [0, 0, 0], metric="precomputed") == [2]
    with pytest.raises(ValueError, match="150 integers"):
        representatives(POINTS, [0, 1])


@pytest.mark.parametrize(
    ("X", "metric", "words"),
    [
        ([[0], [np.nan], [1]], "euclidean", r"X\[1, 0\]"),
        (sparse.csr_array([[1], [np.inf], [1]]), "cosine", r"X\[1, 0\]"),
        ([1, np.nan, 2], "euclidean", r"X\[1\]"),
        ([1, 2], "euclidean", r"A 1-D X .* X\.reshape"),
        ([], "precomputed", "X is empty"),
        (np.ones((3, 2)), "precomputed", "X must be square"),
        (np.ones((3, 0)), "euclidean", "X has no columns"),
        (np.ones((3, 1, 1)), "euclidean", "X must be points"),
        ([["a"], ["b"], ["c"]], "euclidean", "X must hold real numbers"),
    ],
)
def test_errors_name_the_argument(X, metric, words):
    with pytest.raises((ValueError, TypeError), match=words):
        describe([[0, 1, 1, 2], [2, 3, 2, 3]], X, metric=metric)
    with pytest.raises((ValueError, TypeError), match=words):
        representatives(X, [0, 0, 0], metric=metric)

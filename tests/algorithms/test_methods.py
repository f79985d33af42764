"""The seven methods and the metrics, on every store that runs them."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform

import parallel_upgmc
from parallel_upgmc import confirm, cut, inversions, linkage, verify
from parallel_upgmc.definitions.methods import METHODS
from tests.support import algorithms_on_points, assert_same_tree, gaussian, hard_inputs, job_for

METRICS = ["euclidean", "sqeuclidean", "cityblock", "cosine", "correlation"]
SIGNED = [name for name, method in METHODS.items() if not method.on_squares]
TUNED = [(m, k) for m in METHODS for k in (METRICS if m in SIGNED else ["euclidean"])]
LINEAR = [(m, k) for m, k in TUNED if METHODS[m].reducible and "rows" in algorithms_on_points(m, k)]


def fast_stores(method, metric):
    return [
        name for name in algorithms_on_points(method, metric) if name not in ("triples", "naive")
    ]


@pytest.mark.parametrize(("method", "metric"), TUNED)
@pytest.mark.parametrize(("n", "d"), [(2, 3), (90, 4), (700, 5), (2600, 40)])
def test_equals_scipy_without_ties(method, metric, n, d):
    points = gaussian(n, d)
    expected = hierarchy.linkage(points, method, metric)
    for algorithm in fast_stores(method, metric):
        Z = linkage(points, method, metric, algorithm=algorithm, n_jobs=1)
        assert_same_tree(Z, expected)
        divided = linkage(points, method, metric, algorithm=algorithm, n_jobs=3, n_slots=7)
        np.testing.assert_array_equal(Z, divided, algorithm)
    assert_same_tree(getattr(parallel_upgmc, method)(pdist(points, metric)), expected)


def by_definition(method, points, weights, one, other):
    """Return the value of two sets of points in rational arithmetic, with squared distances."""

    def squared(x, y):
        return sum((a - b) ** 2 for a, b in zip(x, y, strict=True))

    pairs = list(itertools.product(one, other))
    masses = [sum(weights[k] for k in side) for side in (one, other)]
    if method == "ward":
        centres = [
            sum(np.array(points[k]) * weights[k] for k in side) / mass
            for side, mass in zip((one, other), masses, strict=True)
        ]
        return 2 * masses[0] * masses[1] / sum(masses) * squared(*centres)
    if method == "average":
        terms = (weights[a] * weights[b] * squared(points[a], points[b]) for a, b in pairs)
        return sum(terms) / (masses[0] * masses[1])
    return (min if method == "single" else max)(squared(points[a], points[b]) for a, b in pairs)


@pytest.mark.parametrize("method", ["single", "complete", "average", "ward"])
@confirm("points")
@settings(max_examples=80)
@given(data=st.data())
def test_every_merge_joins_a_closest_pair_by_the_definition(method, data):
    n, d = data.draw(st.integers(2, 11)), data.draw(st.integers(1, 9))
    points = data.draw(
        arrays(float, (n, d), elements=st.integers(0, data.draw(st.integers(1, 99))))
    )
    weights = data.draw(st.none() | arrays(float, n, elements=st.floats(1e-6, 1e6)))
    metric = "euclidean" if method == "ward" else "sqeuclidean"
    options = {
        "weights": weights,
        "algorithm": data.draw(st.sampled_from(fast_stores(method, metric))),
    }
    Z = linkage(points, method, metric, **options)
    exact = [[Fraction(x) for x in point] for point in points.tolist()]
    masses = [Fraction(1 if weights is None else float(weights[k])) for k in range(n)]
    members = {k: [k] for k in range(n)}
    for node, (a, b, height, _) in enumerate(Z.tolist(), start=n):
        pairs = itertools.combinations(members.values(), 2)
        least = min(by_definition(method, exact, masses, *pair) for pair in pairs)
        merged = by_definition(method, exact, masses, members[a], members[b])
        assert merged <= least * (1 + 1e-11)
        assert height ** (2 if method == "ward" else 1) == pytest.approx(
            float(merged), rel=1e-11, abs=0
        )
        members[node] = members.pop(a) + members.pop(b)
    assert (np.diff(Z[:, 2]) >= 0).all()
    np.testing.assert_array_equal(
        Z, linkage(points, method, metric, n_jobs=2, n_slots=5, **options)
    )


@pytest.mark.parametrize(
    ("method", "metric"), [pair for pair in LINEAR if pair[1] != "correlation"]
)
@pytest.mark.parametrize(("n", "d"), [(500, 3), (2100, 40)])
def test_hard_inputs_in_linear_memory(method, metric, n, d):
    for name, points in hard_inputs(n, d):
        points = points[points.any(axis=1)] if metric == "cosine" else points
        if metric == "sqeuclidean" and name == "outlier beyond float32":
            continue  # its squares are beyond float64
        is_weighted = name in ("offset", "duplicates", "sorted", "binary")
        weights = np.exp(12 * gaussian(len(points), 1)[:, 0]) if is_weighted else None
        Z = linkage(points, method, metric, weights=weights, algorithm="kdtree", n_jobs=2)
        for n_jobs in (1, 3):
            rows = linkage(points, method, metric, weights=weights, algorithm="rows", n_jobs=n_jobs)
            np.testing.assert_array_equal(rows, Z, name)
        assert (np.diff(Z[:, 2]) >= 0).all(), name
        verify(points, Z, method, metric=metric, weights=weights, sample=None if n < 1000 else 5)


@pytest.mark.parametrize("method", [name for name in METHODS if METHODS[name].reducible])
def test_ties_on_the_table(method):
    for y in (np.round(gaussian(300, 3)) / 10, np.round(pdist(gaussian(2600, 2)), 2)):
        Z = linkage(y, method, algorithm="slots", n_jobs=1)
        assert (np.diff(Z[:, 2]) >= 0).all()
        np.testing.assert_array_equal(Z, linkage(y, method, algorithm="slots", n_jobs=3, n_slots=5))
        verify(y, Z, method)


def test_single_linkage_reads_many_distances_without_a_table():
    groups = 9 * gaussian(20, 4, 1)[np.arange(3000) % 20]
    for y in (pdist(gaussian(3000, 4) + groups) - 3, np.round(pdist(groups + gaussian(3000, 4)))):
        assert job_for(y, "single").algorithm == "mst"
        Z = linkage(y.astype(np.float32), "single", n_jobs=2)
        np.testing.assert_array_equal(
            Z[:, 2], hierarchy.linkage(y.astype(np.float32), "single")[:, 2]
        )
        verify(y.astype(np.float32), Z, "single")


@pytest.mark.parametrize(("method", "metric"), [("ward", "euclidean"), ("average", "cosine")])
@pytest.mark.parametrize("algorithm", ["slots", "rows", "kdtree"])
def test_a_weight_counts_as_that_many_copies(method, metric, algorithm):
    points, weights = gaussian(40, 3), np.arange(40) % 7 + 1
    copies = hierarchy.linkage(np.repeat(points, weights, axis=0), method, metric)[-39:, 2]
    Z = linkage(points, method, metric, weights=weights, algorithm=algorithm)
    np.testing.assert_allclose(Z[:, 2], copies, rtol=1e-9)
    np.testing.assert_allclose(
        linkage(pdist(points, metric), method, weights=weights)[:, 2], copies
    )


@pytest.mark.parametrize("method", SIGNED)
@pytest.mark.parametrize("n_jobs", [None, 2])
def test_negative_distances(method, n_jobs):
    y = pdist(gaussian(200, 6), "cosine") - 1
    Z, shifted = linkage(y, method, n_jobs=n_jobs), hierarchy.linkage(y + 1, method)
    np.testing.assert_allclose(Z + np.array([0, 0, 1, 0]), shifted, atol=1e-14)
    verify(y, Z, method)
    np.testing.assert_array_equal(cut(Z, height=-0.85), cut(shifted, height=0.15))
    assert len(inversions(Z)) == 0
    assert parallel_upgmc.plot_dendrogram(Z, 3, max_leaves=200).get_ylim()[0] == Z[0, 2]
    np.testing.assert_array_equal(linkage(y, method, optimal_ordering=True)[:, 2], Z[:, 2])


def fractional(u, v):
    return np.sqrt(np.abs(u - v)).sum()


@pytest.mark.parametrize(
    "metric",
    ["seuclidean", "mahalanobis", "Mah", "chebyshev", "canberra", "minkowski", "COS", fractional],
)
@pytest.mark.parametrize(("n", "n_jobs"), [(30, None), (800, 2)])
def test_scipys_metrics(metric, n, n_jobs):
    points = gaussian(n, 4) * [1, 5, 0.1, 2]
    Z = linkage(points, "average", metric, n_jobs=n_jobs)
    assert_same_tree(Z, hierarchy.linkage(pdist(points, metric), "average"))
    verify(points, Z, "average", metric=metric)


@pytest.mark.parametrize("metric", ["jaccard", "hamming", "dice", "yule"])
def test_metrics_of_booleans(metric):
    points = gaussian(800, 30) > 0
    Z = linkage(points, "complete", metric)
    np.testing.assert_array_equal(Z, linkage(pdist(points, metric), "complete"))


def test_the_metric_is_ignored_for_distances():
    y = pdist(gaussian(9, 2))
    np.testing.assert_array_equal(linkage(y, "ward", "cosine"), linkage(y, "ward"))


@pytest.mark.parametrize(
    ("metric", "value", "words"),
    [
        ("cosine", 0, "Row 7 is all zeros"),
        ("correlation", 0.1, "Row 7 is constant"),
        ("jensenshannon", 0, "row 0 and row 7"),
        ("cosine", np.nan, r"y\[7, 0\].* NaN"),
        ("nonsense", 1, "nonsense"),
    ],
)
@pytest.mark.parametrize("n", [20, 1500])
def test_an_undefined_metric_names_the_row(metric, value, words, n):
    points = np.abs(gaussian(n, 3))
    points[7] = value
    with pytest.raises(ValueError, match=words):
        linkage(points, "average", metric)


@pytest.mark.parametrize("algorithm", ["slots", "rows", "kdtree"])
@pytest.mark.parametrize("method", ["single", "average"])
def test_near_duplicates_keep_their_digits_under_cosine(method, algorithm):
    # In the plane, 1 - cos is 2 sin^2 of half the angle. Here 1 - x.y would give 0 or 1e-16.
    angles = np.repeat([0.3, 1.1, 2.5], 100) + 1e-8 * gaussian(300, 1)[:, 0]
    points = np.column_stack([np.cos(angles), np.sin(angles)]) * np.arange(1, 301)[:, None]
    truth = 2 * np.sin(squareform(np.abs(angles[:, None] - angles)) / 2) ** 2
    Z = linkage(points, method, "cosine", algorithm=algorithm)
    assert_same_tree(Z[150:], hierarchy.linkage(truth, method)[150:], rtol=1e-4)


@pytest.mark.parametrize(("method", "metric"), TUNED)
def test_auto_needs_no_table_where_the_method_allows(method, metric):
    for d in (3, 50):
        algorithm = job_for(gaussian(3000, d), method, metric).algorithm
        is_linear = "rows" in algorithms_on_points(method, metric)
        assert algorithm == ("slots" if not is_linear else "kdtree" if d == 3 else "rows")


def test_a_table_that_cannot_fit_names_the_methods_that_need_none():
    with pytest.raises(MemoryError, match=r'table of all pairs.*"members"'):
        linkage(np.zeros((3_000_000, 1)), "complete", algorithm="slots")


@pytest.mark.parametrize(("method", "metric"), [*TUNED, ("average", "chebyshev")])
@pytest.mark.parametrize("sample", [None, 40])
def test_verify_tells_the_methods_apart(method, metric, sample):
    points = gaussian(150, 4)
    for y, other in itertools.product((points, pdist(points, metric)), METHODS):
        Z = hierarchy.linkage(pdist(points, metric), other)
        if other == method:
            verify(y, Z, method, metric=metric, sample=sample)
            Z[[0, 1], 2] = Z[[1, 0], 2]
        with pytest.raises(ValueError, match="Z is wrong"):
            verify(y, Z, method, metric=metric, sample=sample)


@pytest.mark.parametrize(("method", "metric"), TUNED)
def test_verify_finds_a_closer_pair_though_all_heights_are_right(method, metric):
    points = gaussian(150, 4)
    Z = hierarchy.linkage(points, method, metric)
    step = next(k for k in range(70, 148) if 150 + k not in Z[k + 1, :2] and Z[k, 2] < Z[k + 1, 2])
    Z[[step, step + 1]] = Z[[step + 1, step]]
    ids = Z[:, :2]
    ids += (ids == 150 + step) * 1.0 - (ids == 151 + step)
    with pytest.raises(ValueError, match=f"step {step}: .* are closer"):
        verify(points, Z, method, metric=metric)

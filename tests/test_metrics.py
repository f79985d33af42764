"""Every metric with a kernel, on every kind of rows, against SciPy and scikit-learn."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform
from sklearn.metrics.pairwise import haversine_distances, nan_euclidean_distances

import parallel_upgmc
from parallel_upgmc import cut, linkage, verify
from parallel_upgmc.algorithms import metric_kernels
from parallel_upgmc.algorithms.metric_kernels.calling import OVERHANG, measure
from parallel_upgmc.compiler.kernels import compiled
from parallel_upgmc.definitions.metrics import METRICS
from parallel_upgmc.inputs import check_input
from parallel_upgmc.pipeline import compile
from tests.support import assert_same_tree, gaussian, job_for

ON_BITS = ["hamming", *(name for name, metric in METRICS.items() if metric.on_bits)]
ON_NUMBERS = ["hamming", "chebyshev", "braycurtis", "canberra", "seuclidean", "mahalanobis"]


def bits(n, d):
    return gaussian(n, d) > 0.3


def places(n):
    """Half lie around a pole and half around the date line, in degrees."""
    random = np.random.default_rng(0)
    polar = np.column_stack([90 - random.random(n // 2), random.uniform(-180, 180, n // 2)])
    return np.vstack([polar, (gaussian(n // 2, 2) + np.array([180, 0])) % 360 - 180])


def with_gaps(n, d):
    return np.where(gaussian(n, d, 1) > 1, np.nan, gaussian(n, d).round(1))


def distances(y, metric, **parameters):
    data = check_input(y, metric, parameters)
    return data.condensed(0, data.n - 1)


def measured(y, metric, **parameters):
    """Return the square of distances that the compiled metric kernel gives."""
    data = check_input(y, metric, parameters)
    job, data = data.prepare(data.job("single"), data.scan(0, len(data.flat()), True))
    arrays = {name: np.empty(*form) for name, form in data.layout(job).items()}
    data.hand_over(job, None, arrays, lambda: None)
    rows, out = np.arange(job.n, dtype=np.int32), np.empty((job.n, job.n + OVERHANG))
    compiled(measure)(metric_kernels.new_kernel(job, arrays), rows, rows, out)
    facts = METRICS[job.metric]
    return out[:, : job.n] * facts.factor / (1 if facts.degree == 0 else job.scale)


def assert_kernel_agrees(y, metric, **parameters):
    square = measured(y, metric, **parameters)
    np.testing.assert_array_equal(square, square.T)
    expected = distances(y, metric, **parameters)
    np.testing.assert_array_equal(squareform(square, checks=False), expected)


@pytest.mark.parametrize("metric", ON_BITS)
def test_ratios_of_counts_have_scipys_bits(metric):
    for y in (bits(41, 20), bits(30, 700), bits(9, 64).astype(np.float32)):
        assert job_for(y, "average", metric).kind == "bits"
        np.testing.assert_array_equal(distances(y, metric), pdist(y.astype(bool), metric))
        assert_kernel_agrees(y, metric)


@pytest.mark.parametrize("metric", ON_NUMBERS)
def test_metrics_on_numbers(metric):
    for y in (gaussian(43, 5).round(1), gaussian(50, 19), (30 * gaussian(40, 9) ** 2).astype("u1")):
        np.testing.assert_allclose(distances(y, metric), pdist(y, metric), rtol=1e-12)
        if not METRICS[metric].degree:
            assert_kernel_agrees(y, metric)


@pytest.mark.parametrize("p", [0.5, 1, 1.7, 2, 3, 40, np.inf])
def test_minkowski(p):
    y, w = gaussian(30, 11), gaussian(1, 11)[0] ** 2
    for parameters in ({"p": p}, {"p": p, "w": w}):
        expected = pdist(y, "minkowski", **parameters)
        np.testing.assert_allclose(distances(y, "minkowski", **parameters), expected, rtol=1e-12)
    if p not in (1, 2):
        assert_kernel_agrees(y, "minkowski", p=p)


@pytest.mark.parametrize(
    ("metric", "parameters"),
    [
        ("seuclidean", {"V": np.arange(1.0, 5)}),
        ("mahalanobis", {"VI": np.eye(4) + 0.3}),
        *((name, {"w": np.arange(4.0)}) for name in ("euclidean", "cosine", "canberra", "hamming")),
    ],
)
def test_parameters(metric, parameters):
    y = gaussian(40, 4)
    expected = pdist(y, metric, **parameters)
    Z = linkage(y, "average", metric, metric_params=parameters)
    np.testing.assert_allclose(Z[:, 2], hierarchy.average(expected)[:, 2], rtol=1e-12)


def test_places():
    degrees = places(60)
    expected = squareform(haversine_distances(np.radians(degrees)), checks=False)
    np.testing.assert_allclose(distances(np.radians(degrees), "haversine"), expected, rtol=1e-12)
    np.testing.assert_allclose(distances(degrees, "great_circle"), 6371.0088 * expected, rtol=1e-12)
    assert_kernel_agrees(degrees, "great_circle")
    assert distances([[0, 0], [0, 180]], "great_circle") == pytest.approx(20015.1, abs=0.1)


def test_gaps():
    y = with_gaps(40, 13)
    expected = squareform(nan_euclidean_distances(y), checks=False)
    np.testing.assert_allclose(distances(y, "nan_euclidean"), expected, rtol=1e-12)
    counts = pdist(y, lambda u, v: np.sum((u != v) & ~np.isnan(u + v)))
    np.testing.assert_array_equal(distances(y, "nan_hamming"), counts)
    assert_kernel_agrees(y, "nan_euclidean")
    assert_kernel_agrees(y, "nan_hamming")


def test_ranks():
    y = gaussian(40, 15).round()
    expected = squareform(1 - pd.DataFrame(y.T).corr("spearman").to_numpy(), checks=False)
    np.testing.assert_allclose(distances(y, "spearman"), expected, rtol=1e-12)
    assert job_for(gaussian(5000, 30), "average", "spearman").algorithm == "rows"


def test_correlation_with_gaps():
    y = with_gaps(40, 30)
    expected = squareform(1 - pd.DataFrame(y.T).corr().to_numpy(), checks=False)
    for rows in (y, 1e200 * y, 1e-200 * y, y + 1e4):
        np.testing.assert_allclose(distances(rows, "nan_correlation"), expected, rtol=1e-10)
    assert_kernel_agrees(y, "nan_correlation")
    for other in ([0.1, 0.1, 0.1, 7], [1, np.nan, np.nan, 2], [np.nan] * 4):
        with pytest.raises(ValueError, match=r"row 0 and row 1.*fewer than two columns"):
            linkage([[1, 2, 4, np.nan], other], "average", "nan_correlation")


def test_text_and_nullable_columns():
    calls = [["1", "INF-2", "a9f"], ["1", "2", "LNF"], ["3", None, "b07"]]
    assert distances(pd.DataFrame(calls), "nan_hamming").tolist() == [0, 2, 1]
    assert distances([["a", "b"], ["a", "c"], ["d", "e"]], "hamming").tolist() == [0.5, 1, 1]
    frame = pd.DataFrame([[0, 0, 1], [1, None, 2], [5, 5, 9]])
    nullable = distances(frame.astype("Int64"), "nan_euclidean")
    np.testing.assert_array_equal(nullable, distances(frame, "nan_euclidean"))


@pytest.mark.parametrize("metric", ["cosine", "euclidean", "jaccard"])
def test_sparse_rows(metric):
    y = np.where(bits(70, 30), gaussian(70, 30, 1), 0)
    y = y != 0 if metric == "jaccard" else np.vstack([y, y[:3] * (1 + 1e-9)])
    expected, sparse = pdist(y, metric), scipy.sparse.csr_array(y)
    np.testing.assert_allclose(distances(sparse, metric), expected, rtol=1e-12, atol=1e-15)
    square = squareform(measured(sparse, metric), checks=False)
    np.testing.assert_allclose(square, expected, rtol=1e-12, atol=1e-15)


@pytest.mark.parametrize("method", ["single", "complete", "average", "weighted"])
def test_trees_have_the_same_bits_everywhere(method, monkeypatch):
    inputs = {"canberra": gaussian(150, 9), "dice": bits(150, 99), "great_circle": places(150)}
    for metric, y in {**inputs, "nan_euclidean": with_gaps(150, 20)}.items():
        Z = linkage(distances(y, metric), method)
        for n_jobs in (1, 3):
            np.testing.assert_array_equal(
                linkage(y, method, metric, n_jobs=n_jobs)[:, :2], Z[:, :2]
            )
        expected = linkage(y, method, metric)
        with monkeypatch.context() as patch:
            patch.setattr(compile, "_ready", set())
            patch.setattr(compile, "is_plain", lambda *_: True)
            np.testing.assert_array_equal(linkage(y, method, metric), expected)
        assert_same_tree(expected, Z, rtol=1e-14)


def test_other_names():
    y = gaussian(20, 3)
    for alias, name in (("manhattan", "cityblock"), ("l1", "cityblock"), ("l2", "euclidean")):
        np.testing.assert_array_equal(linkage(y, "average", alias), linkage(y, "average", name))
    assert job_for(y > 0, "average", "tanimoto").metric == "jaccard"


def test_rows_with_equal_shares_are_at_jensen_shannon_distance_zero():
    rows = (np.abs(gaussian(10, 4)) * np.linspace(0.1, 9, 20)[:, None, None]).reshape(-1, 4)
    assert np.isnan(pdist(rows, "jensenshannon")).any()
    Z = linkage(rows, "complete", "jensenshannon")
    verify(rows, Z, "complete", metric="jensenshannon")
    np.testing.assert_array_equal(cut(Z, height=1e-7), np.arange(200) % 10)
    rows[3] = 0
    with pytest.raises(ValueError, match="undefined for row 0 and row 3"):
        linkage(rows, "complete", "jensenshannon")


def test_a_function_gets_no_stray_argument():
    def mahalanobis(u, v):
        return abs(u - v).sum()

    y = gaussian(20, 3)
    assert_same_tree(linkage(y, "average", mahalanobis), linkage(y, "average", "cityblock"))


def test_counts_under_a_boolean_metric_are_refused_or_count_as_presence():
    counts = np.array([[3, 1], [2, 0], [1, 1]])
    with pytest.raises(ValueError, match='"dice" is for booleans'):
        linkage(counts, "average", "dice")
    with parallel_upgmc.confirm("presence"):
        assert linkage(counts, "average", "dice")[:, 2].tolist() == [0, 1 / 3]
    with pytest.warns(UserWarning, match='"dice" is for booleans'):
        Z = parallel_upgmc.hierarchy.linkage(counts, "single", "dice")
    assert Z[0, 2] == pdist(counts, "dice").min()


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize(
    ("y", "metric", "parameters", "words"),
    [
        ([[1], [2]], "cosin", None, "no metric 'cosin'.*euclidean, .*haversine"),
        ([[0, 0], [91, 0]], "great_circle", None, "latitude of row 1 is 91"),
        ([[0, 0], [48, 2]], "haversine", None, 'For degrees, use "great_circle"'),
        ([[0, 0, 0], [1, 1, 1]], "haversine", None, "two columns"),
        ([[1, 1], [1, np.nan], [np.nan, 2]], "nan_hamming", None, "row 1 and row 2.*in common"),
        ([[1, np.inf], [1, np.nan]], "nan_euclidean", None, "infinite"),
        ([[1, 0], [0, 0], [0, 0]], "dice", None, "row 1 and row 2.*all zeros"),
        ([[1, 0], [2, 0], [4, 0]], "seuclidean", None, "Column 1 is constant"),
        ([[1], [2]], "minkowski", {"p": 0}, "above 0"),
        ([[1], [2]], "chebyshev", {"p": 3}, "takes w, but"),
        ([[1], [2]], "seuclidean", {"V": [1, 2]}, r"shape \(1,\)"),
    ],
)
def test_bad_input(y, metric, parameters, words, n_jobs):
    with pytest.raises(ValueError, match=words):
        linkage(y, "average", metric, metric_params=parameters, n_jobs=n_jobs)

import numpy as np
import pytest
import sklearn.cluster
import sklearn.metrics
import sklearn.utils.estimator_checks
from scipy import sparse
from scipy.spatial.distance import pdist, squareform
from sklearn.utils.estimator_checks import parametrize_with_checks
from sklearn.utils.fixes import parse_version

from parallel_upgmc import (
    UPGMC,
    AgglomerativeClustering,
    FeatureAgglomeration,
    assign,
    cut,
    linkage,
)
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
    nearest = UPGMC(None, distance_threshold=2.0).fit(POINTS).predict(POINTS)
    np.testing.assert_array_equal(model.predict(squareform(pdist(POINTS))), nearest)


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
        ({"metric": "cosine"}, "centres exist only"),
        ({"metric": "precomputed"}, "square"),
    ],
)
def test_bad_parameters(options, words):
    with pytest.raises(ValueError, match=words):
        UPGMC(**options).fit(POINTS)


def test_a_refit_on_distances_forgets_the_centres():
    points = gaussian(30, 3)
    model = UPGMC().fit(points).set_params(metric="precomputed")
    assert not hasattr(model.fit(sklearn.metrics.pairwise_distances(points)), "cluster_centers_")


@sklearn.utils.estimator_checks.parametrize_with_checks(
    [AgglomerativeClustering(), FeatureAgglomeration()]
)
def test_agglomerative_clustering_passes_the_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("ours", [AgglomerativeClustering, FeatureAgglomeration])
def test_the_parameters_are_scikit_learns(ours):
    theirs = getattr(sklearn.cluster, ours.__name__)().get_params()
    assert ours().get_params() == theirs | {
        "metric_params": None,
        "max_size": None,
        "approximate": False,
        "n_jobs": None,
    }


@pytest.mark.parametrize(
    ("method", "metric"),
    [
        ("ward", "l2"),
        ("average", "cosine"),
        ("single", "manhattan"),
        ("complete", "precomputed"),
        ("average", sklearn.metrics.pairwise.cosine_distances),
    ],
)
@pytest.mark.parametrize(
    "cut", [{"n_clusters": 7}, {"n_clusters": None, "distance_threshold": 0.9}]
)
def test_agglomerative_clustering_equals_scikit_learns(method, metric, cut):
    X = gaussian(1200, 4)
    X = 1 - X @ X.T if metric == "precomputed" else X
    ours = AgglomerativeClustering(linkage=method, metric=metric, **cut).fit(X)
    metric = "euclidean" if metric == "l2" else metric  # scikit-learn 1.6 lacks that alias for Ward
    theirs = sklearn.cluster.AgglomerativeClustering(linkage=method, metric=metric, **cut).fit(X)
    assert sklearn.metrics.rand_score(ours.labels_, theirs.labels_) == 1
    fitted = {name for name in vars(theirs) if name.endswith("_")}
    assert {name for name in vars(ours) if name.endswith("_")} == {*fitted, "linkage_"}
    np.testing.assert_array_equal(ours.children_, np.sort(theirs.children_, axis=1))
    for name in fitted - {"labels_", "children_"}:
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-14)


def test_a_merge_at_the_threshold_is_undone_as_in_scikit_learn(tmp_path):
    model = AgglomerativeClustering(
        None, distance_threshold=2, linkage="single", memory=str(tmp_path)
    )
    assert model.fit_predict([[0], [1], [3]]).tolist() == [0, 0, 1]
    assert list(tmp_path.iterdir())


@pytest.mark.parametrize("method", ["ward", "complete", "average", "single"])
def test_it_can_stop_at_the_threshold(method):
    options = {"n_clusters": None, "distance_threshold": 1.5, "linkage": method}
    whole = AgglomerativeClustering(**options).fit(POINTS)
    stopped = AgglomerativeClustering(**options, compute_full_tree=False).fit(POINTS)
    merges = 60 - whole.n_clusters_
    assert np.isinf(stopped.linkage_[:, 2]).sum() == 59 - merges > 1
    np.testing.assert_array_equal(stopped.labels_, whole.labels_)
    np.testing.assert_array_equal(stopped.children_, whole.children_[:merges])
    np.testing.assert_array_equal(stopped.distances_, whole.distances_[:merges])


def test_only_the_upper_triangle_counts():
    model = AgglomerativeClustering(metric="precomputed", linkage="average")
    upper, expected = np.triu(squareform(pdist(POINTS))), linkage(pdist(POINTS), "average")
    np.testing.assert_array_equal(model.fit(upper).linkage_, expected)
    with pytest.warns(UserWarning, match="Only its upper triangle"):
        np.testing.assert_array_equal(model.fit(upper + 2 * upper.T).linkage_, expected)
    with pytest.raises(ValueError, match="is missing"):
        model.set_params(metric=lambda X: np.full((60, 60), np.nan)).fit(POINTS)


ROW_KINDS = gaussian(40, 12)
WITH_GAPS = np.where(ROW_KINDS > 1.5, np.nan, ROW_KINDS.round())


@pytest.mark.parametrize(
    ("X", "metric", "parameters"),
    [
        (ROW_KINDS > 0, "tanimoto", None),
        (ROW_KINDS, "minkowski", {"p": 3}),
        (ROW_KINDS, "euclidean", {"w": np.arange(12)}),
        (ROW_KINDS[:, :2] * 20, "great_circle", None),
        (WITH_GAPS, "nan_euclidean", None),
        (WITH_GAPS, "nan_hamming", None),
        (sparse.csr_array(ROW_KINDS.clip(0)), "cosine", None),
    ],
)
def test_every_kind_of_metric(X, metric, parameters):
    expected = linkage(X, "complete", metric, metric_params=parameters)
    options = {"metric": metric, "metric_params": parameters}
    model = UPGMC(method="complete", **options).fit(X)
    np.testing.assert_array_equal(model.linkage_, expected)
    placed = assign(X, X, model.labels_, "complete", metric, metric_params=parameters)
    np.testing.assert_array_equal(model.predict(X), placed)
    model = AgglomerativeClustering(linkage="complete", **options).fit(X)
    np.testing.assert_array_equal(model.linkage_, expected)
    heights = model.set_params(linkage="single").fit(X).linkage_[:, 2]
    along_all = model.set_params(connectivity=np.ones((40, 40))).fit(X)
    np.testing.assert_allclose(along_all.linkage_[:, 2], heights, rtol=1e-12)


@pytest.mark.filterwarnings("ignore:The metric .rogerstanimoto. is for booleans")
@pytest.mark.parametrize("metric", ["braycurtis", "dice", "matching", "rogerstanimoto"])
def test_single_linkage_has_scikit_learns_own_formulas(metric):
    counts = np.random.default_rng(0).integers(-2, 3, (25, 12))
    options = {"linkage": "single", "metric": metric, "compute_distances": True}
    if metric == "matching" and parse_version(sklearn.__version__) >= parse_version("1.10"):
        pytest.skip("scikit-learn no longer has this metric")
    expected = sklearn.cluster.AgglomerativeClustering(**options).fit(counts).distances_
    for X in (counts, sparse.csr_array(counts)):
        np.testing.assert_allclose(AgglomerativeClustering(**options).fit(X).distances_, expected)


@pytest.mark.parametrize(("pooling", "pooled"), [(np.mean, np.nan), (np.nanmean, 2)])
def test_transform_takes_the_gaps_that_fit_took(pooling, pooled):
    X = [[0, 1, 20], [2, np.nan, 30], [4, 4, 25]]
    model = FeatureAgglomeration(metric="nan_euclidean", linkage="average", pooling_func=pooling)
    np.testing.assert_array_equal(model.fit_transform(X), [[0.5, 20], [pooled, 30], [4, 25]])


def test_ward_on_given_distances_points_to_upgmc():
    square = squareform(pdist(POINTS))
    with pytest.raises(ValueError, match=r'UPGMC\(method="ward", metric="precomputed"\)'):
        AgglomerativeClustering(metric="precomputed").fit(square)
    labels = UPGMC(3, method="ward", metric="precomputed").fit_predict(square)
    assert labels.tolist() == [0, 1, 2] * 20

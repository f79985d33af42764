"""New rows, against the height at which SciPy's formulas would merge them."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist, pdist, squareform

from parallel_upgmc import UPGMC, assign, cut, linkage
from parallel_upgmc.assigning import heights, measuring
from parallel_upgmc.assigning.groups import groups_of
from parallel_upgmc.assigning.joining import joined
from parallel_upgmc.definitions.methods import METHODS
from parallel_upgmc.inputs import check_input
from tests.support import gaussian

X, NEW = gaussian(90, 12), gaussian(300, 12, 1)
LABELS = np.random.default_rng(0).choice([-1, 0, 3, 4, 9], 90, p=[0.1, 0.5, 0.2, 0.1, 0.1])
CLUSTERS = np.array([0, 3, 4, 9])


@pytest.fixture(params=["NumPy", "metric_kernel"])
def way(request, monkeypatch):
    monkeypatch.setattr(measuring, "PLAIN_TERMS", 0 if request.param == "metric_kernel" else np.inf)


def height(new, members, method, metric, **parameters):
    if METHODS[method].on_squares:
        factor = np.sqrt(2 * len(members) / (len(members) + 1)) if method == "ward" else 1
        return factor * np.linalg.norm(new - members.mean(axis=0), axis=1)
    reduce = {"single": np.min, "complete": np.max}.get(method, np.mean)
    return reduce(cdist(new, members, metric, **parameters), axis=1)


def expected(new, old, method, metric="euclidean", **parameters):
    """Return a limit that parts the rows, and the labels that it gives."""
    parts = [height(new, old[k == LABELS], method, metric, **parameters) for k in CLUSTERS]
    lowest = np.min(parts, axis=0)
    limit = np.median(lowest) * (1 + 1e-7)
    return limit, np.where(lowest <= limit, CLUSTERS[np.argmin(parts, axis=0)], -1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.usefixtures("way")
def test_every_method(method):
    limit, labels = expected(NEW, X, method)
    for new, old, metric in [
        (NEW, X, "euclidean"),
        (NEW + 1e6, X + 1e6, "euclidean"),
        (sparse.csr_array(NEW), sparse.csr_array(X), "euclidean"),
        (cdist(NEW, X), squareform(pdist(X)), "precomputed"),
    ]:
        found = assign(new, old, LABELS, method, metric, max_height=limit, n_jobs=2)
        np.testing.assert_array_equal(found, labels)


@pytest.mark.parametrize("method", ["complete", "average"])
@pytest.mark.parametrize(
    "metric", ["cosine", "correlation", "sqeuclidean", "cityblock", "canberra", "jensenshannon"]
)
@pytest.mark.usefixtures("way")
def test_metrics(method, metric):
    new, old = np.abs(NEW), np.abs(X)
    limit, labels = expected(new, old, method, metric)
    forms = [np.asarray, sparse.csr_array] if metric == "cosine" else [np.asarray]
    for form in forms:
        found = assign(form(new), form(old), LABELS, method, metric, max_height=limit)
        np.testing.assert_array_equal(found, labels)


@pytest.mark.usefixtures("way")
def test_bits():
    limit, labels = expected(NEW > 0, X > 0, "single", "jaccard")
    found = assign(NEW > 0, X > 0, LABELS, "single", "jaccard", max_height=limit)
    np.testing.assert_array_equal(found, labels)


@pytest.mark.parametrize(
    ("metric", "parameters"),
    [
        ("seuclidean", {"V": X.var(axis=0, ddof=1)}),
        ("mahalanobis", {"VI": np.linalg.inv(np.cov(X.T))}),
    ],
)
def test_variances_come_from_the_old_rows(metric, parameters):
    new = NEW * np.arange(1, 13)
    limit, labels = expected(new, X, "average", metric, **parameters)
    np.testing.assert_array_equal(
        assign(new, X, LABELS, "average", metric, max_height=limit), labels
    )


@pytest.mark.parametrize("method", ["average", "ward"])
def test_a_weight_counts_as_copies(method):
    weights = 1 + 20 * (np.arange(90) % 7 == 0)
    copied = assign(NEW, X.repeat(weights, axis=0), LABELS.repeat(weights), method)
    np.testing.assert_array_equal(assign(NEW, X, LABELS, method, weights=weights), copied)


def test_nothing_to_place_or_to_join():
    assert assign(NEW[:0], X, LABELS, "ward").tolist() == []
    assert assign(NEW[:2], X, np.full(90, -1), "ward").tolist() == [-1, -1]
    assert assign(NEW[:2], X, np.full(90, -1), "single").tolist() == [-1, -1]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((NEW[:, :3], X, LABELS, "ward"), "12 columns"),
        ((NEW[0], X, LABELS, "ward"), "12 columns"),
        (([[np.nan] * 12], X, LABELS, "ward"), r"new\[0, 0\].* is NaN"),
        ((NEW, X * [np.nan], LABELS, "single"), r"X\[0, 0\].* is NaN"),
        ((NEW, X, LABELS[1:], "ward"), "90 integers"),
        ((NEW, X, LABELS, "ward", "cosine"), 'must be "euclidean"'),
        ((NEW, pdist(X), LABELS, "single"), "precomputed"),
        ((NEW, pdist(X), LABELS, "single", "precomputed"), "90 columns"),
    ],
)
def test_bad_input(arguments, words):
    with pytest.raises(ValueError, match=words):
        assign(*arguments)


def test_the_estimator_predicts_without_centres():
    labels = cut(linkage(X, "average", "cosine"), 5)
    wanted = assign(NEW, X, labels, "average", "cosine")
    model = UPGMC(5, method="average", metric="cosine").fit(X)
    np.testing.assert_array_equal(model.predict(NEW), wanted)
    model = UPGMC(5, method="average", metric="precomputed").fit(squareform(pdist(X, "cosine")))
    np.testing.assert_array_equal(model.predict(cdist(NEW, X, "cosine")), wanted)


@pytest.mark.parametrize("method", ["single", "complete", "average"])
@pytest.mark.parametrize("metric", ["euclidean", "cosine", "seuclidean", "great_circle"])
def test_bounds_hold_and_change_nothing(method, metric, monkeypatch):
    noise, labels = gaussian(700, 2 if metric == "great_circle" else 50), np.arange(500) % 61 - 1
    inputs = [noise, noise.round(), 9 * noise[np.arange(700) % 3] + 1e-7 * noise]
    inputs += [1e-120 * noise, 1e120 * noise**9] * (metric != "great_circle")
    for rows in inputs:
        both = joined(rows, check_input(rows[:500], metric), rows[500:], metric, None)
        data, groups = both.stacked(), groups_of(labels, None, 500)
        exact = heights.from_rows(both, groups, method).heights(np.arange(200), False)
        if (method, metric) != ("average", "cosine"):
            bounds = heights._lower_bounds(data, groups, method)(np.arange(500, 700))
            assert (bounds <= exact).all()
            assert rows is not noise or np.median(bounds / exact) > 0.9
        for calls in (0, 10**9):
            with monkeypatch.context() as patch:
                patch.setattr(measuring, "PLAIN_TERMS", 0)
                patch.setattr(heights, "_PAIRS_IN_A_CALL", calls)
                found = heights.from_rows(both, groups, method).heights(np.arange(200), False)
            np.testing.assert_allclose(found.min(axis=1), exact.min(axis=1), rtol=1e-12)

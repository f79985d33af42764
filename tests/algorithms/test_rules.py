"""Every store keeps the rules, and merges the closest pair that they allow."""

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist, squareform

from parallel_upgmc import accuracy, cut, linkage, verify
from parallel_upgmc.algorithms.members.rounds import Rounds
from parallel_upgmc.definitions.methods import METHODS
from tests.naive_rules import KINDS, NaiveLoop, random_rules
from tests.support import algorithms_on_points, assert_same_tree, gaussian

every_kind = pytest.mark.parametrize("kind", KINDS)
every_method = pytest.mark.parametrize("method", METHODS)


def rules_for(kind, points, seed=0):
    return random_rules(kind, KDTree(points[:, :8]).query(points[:, :8], 6)[1], seed)


def stores(method, metric="euclidean"):
    able = {"slots"} if method == "single" else {"slots", "rows", "members"}
    return [name for name in algorithms_on_points(method, metric) if name in able]


def finite(Z):
    return Z[np.isfinite(Z[:, 2])]


@every_kind
@every_method
def test_the_tree_is_that_of_the_naive_loop(method, kind):
    points, weights = gaussian(150, 5), np.random.default_rng(1).uniform(0.5, 3, 150)
    rules, square = rules_for(kind, points), squareform(pdist(points))
    for options, stop in (({}, np.inf), ({"weights": weights}, 1.5)):
        expected = NaiveLoop(square, method, **options, **rules).tree(stop)
        options |= {"max_height": stop, **rules}
        assert_same_tree(finite(linkage(pdist(points), method, **options)), expected)
        for algorithm in stores(method):
            for n_jobs in (1, 2):
                Z = linkage(points, method, algorithm=algorithm, n_jobs=n_jobs, **options)
                assert_same_tree(finite(Z), expected)
        verify(points, Z, method, **options)
        verify(points, Z, method, sample=3, **options)
        verify(pdist(points), Z, method, **options)


@every_kind
@every_method
@pytest.mark.parametrize("d", [2, 9])
def test_ties_and_identical_rows(d, method, kind):
    points = np.random.default_rng(d).integers(12 // d + 1, size=(160, d)).astype(float)
    rules, square = rules_for(kind, points), squareform(pdist(points))
    for algorithm in stores(method):
        Z = linkage(points, method, algorithm=algorithm, **rules)
        NaiveLoop(square, method, **rules).replay(Z)
        verify(points, Z, method, **rules)
        if method in ("single", "complete") and (algorithm == "slots" or "must_link" not in rules):
            assert_same_tree(finite(Z), NaiveLoop(square, method, **rules).tree())


@every_kind
@pytest.mark.parametrize("missing", [np.inf, 4.0])
@pytest.mark.parametrize("method", ["single", "complete", "average", "weighted"])
def test_lists_of_pairs(method, missing, kind, monkeypatch):
    monkeypatch.setattr("parallel_upgmc.pipeline.choose._FEW_POINTS", 0)
    points = gaussian(200, 3)
    rules, square = rules_for(kind, points), squareform(pdist(points))
    pairs = coo_array(np.triu(square * (square < 1.2)))
    options = {"metric": "precomputed", "missing_distance": missing, **rules}
    Z = linkage(pairs, method, n_jobs=2, **options)
    NaiveLoop(np.where(square < 1.2, square, missing), method, **rules).replay(Z)
    verify(pairs, Z, method, max_height=np.inf, **options)


@every_kind
def test_merges_at_a_metrics_greatest_distance(kind):
    bits = np.eye(90, dtype=bool)[np.random.default_rng(0).integers(90, size=(2, 150))].any(axis=0)
    rules, square = rules_for(kind, bits), squareform(pdist(bits, "jaccard"))
    for method in ("complete", "average"):
        Z = linkage(bits, method, "jaccard", algorithm="members", **rules)
        NaiveLoop(square, method, **rules).replay(Z)


@every_kind
@pytest.mark.parametrize(
    ("method", "metric", "d"),
    [
        *((method, "euclidean", 40) for method in ("ward", "centroid", "complete", "average")),
        *((method, "euclidean", 2) for method in ("ward", "median", "complete", "weighted")),
        ("average", "cosine", 70),
        ("complete", "cityblock", 10),
    ],
)
def test_searches_agree_with_the_table(method, metric, d, kind):
    points = gaussian(2400, d) + 3 * gaussian(30, d, 1)[np.arange(2400) % 30]
    rules, algorithm = rules_for(kind, points), stores(method, metric)[1]
    Z = linkage(points, method, metric, algorithm=algorithm, n_jobs=1, **rules)
    assert_same_tree(Z, linkage(points, method, metric, algorithm="slots", **rules))
    assert np.array_equal(
        Z, linkage(points, method, metric, algorithm=algorithm, n_jobs=3, **rules)
    )


@pytest.mark.parametrize("kind", ["pairs", "max_size"])
def test_guessing_while_others_check(kind):
    points = gaussian(3000, 20)
    rules = rules_for(kind, points)
    assert np.array_equal(linkage(points, n_jobs=6, **rules), linkage(points, n_jobs=1, **rules))


@pytest.mark.parametrize("kind", ["ids", "max_size", "must_link"])
def test_the_ways_out_of_many_ties(kind, monkeypatch):
    points = np.eye(200)
    rules, square = rules_for(kind, points), squareform(pdist(points))
    NaiveLoop(square, "ward", **rules).replay(linkage(points, "ward", algorithm="rows", **rules))
    monkeypatch.setattr(Rounds, "run", lambda rounds, _: setattr(rounds, "has_too_many_ties", True))
    points = np.random.default_rng(0).integers(4, size=(200, 3)).astype(float)
    for method in ("complete", "average"):
        Z = linkage(points, method, algorithm="members", n_jobs=1, **rules)
        NaiveLoop(squareform(pdist(points)), method, **rules).replay(Z)


@pytest.mark.parametrize("kind", ["pairs", "ids", "max_size", "must_link"])
@pytest.mark.parametrize(("method", "algorithm"), [("ward", "rows"), ("complete", "members")])
def test_tight_groups(method, algorithm, kind):
    points = 1e4 * gaussian(3, 40, 1)[np.arange(1500) % 3] + gaussian(1500, 40)
    rules = rules_for(kind, points)
    verify(points, linkage(points, method, algorithm=algorithm, **rules), method, **rules)


def test_single_linkage_needs_no_table_for_rows_that_must_link():
    points = gaussian(2000, 12)
    rules = rules_for("must_link", points)
    Z = linkage(points, "single", algorithm="rows", **rules)
    assert_same_tree(Z, linkage(points, "single", algorithm="slots", **rules))


@every_kind
@pytest.mark.parametrize(
    ("method", "stop"), [("ward", None), ("centroid", None), ("complete", 9.0)]
)
def test_approximate_trees_keep_the_rules(method, stop, kind):
    points = gaussian(4000, 8) @ gaussian(8, 48, 1) / 2 + 0.1 * gaussian(4000, 48, 2)
    rules = rules_for(kind, points)
    options = {"max_height": stop, **rules}
    Z = linkage(points, method, approximate=256, n_jobs=1, **options)
    assert np.array_equal(Z, linkage(points, method, approximate=256, n_jobs=2, **options))
    labels, loop = (
        cut(Z, height=np.finfo(float).max),
        NaiveLoop(np.empty((4000, 4000)), "", **rules),
    )
    assert not np.triu(loop.is_barred & (labels[:, None] == labels), 1).any()
    assert np.bincount(labels).max() <= loop.max_size
    assert all(labels[a] == labels[b] for a, b in loop.given)
    assert accuracy(points, Z, method, **options).nearest > 0.5
    assert accuracy(points, linkage(points, method, **options), method, **options)[:3] == (1, 0, 0)

"""How much work "rows" does on awkward input, under a limit, and with principal axes."""

import collections

import numpy as np
import pytest
from scipy.cluster import hierarchy

from parallel_upgmc import linkage
from parallel_upgmc.algorithms.plain import centres
from parallel_upgmc.algorithms.rows import tied
from parallel_upgmc.algorithms.search.centres import CentreIndex, queries
from parallel_upgmc.algorithms.search.filter import axes
from parallel_upgmc.algorithms.search.self_join import SelfJoin
from parallel_upgmc.compiler.processor import instruction_set
from parallel_upgmc.pipeline import compile
from tests.support import assert_same_tree, gaussian, hard_inputs

JOBS = [(method, "euclidean") for method in ("single", "centroid", "median", "ward")]
JOBS += [("average", "cosine"), ("weighted", "sqeuclidean")]
needs_bytes = pytest.mark.skipif(not instruction_set().dot, reason="needs products of bytes")


@pytest.fixture
def counted(monkeypatch):
    """Return a function that runs "rows" in this process, and gives Z and the work done."""
    work, search, measure = collections.Counter(), CentreIndex.search, tied._measure
    join = SelfJoin.run

    def counting_search(index, asked, guessed, *more):
        reports, length = search(index, asked, guessed, *more), index.filter.short_length
        products, checks = reports.by_worker[0, [queries.PRODUCTS, queries.CHECKS]]
        work.update(rows=len(asked), products=products, checks=checks, guessed=guessed - index.done)
        work["bytes"] += products * (length or index.filter.d)
        work["last length"] = length
        return reports

    def counting_join(self_join, *arguments):
        filter = self_join._filter
        work["products"] += filter.n**2 / 2
        work["bytes"] += filter.n**2 / 2 * (filter.short_length or filter.d)
        return join(self_join, *arguments)

    def counting_measure(*arguments):
        work["checks"] += arguments[-1].size
        measure(*arguments)

    def run(*arguments, **options):
        work.clear()
        return linkage(*arguments, algorithm="rows", n_jobs=1, **options), work.copy()

    monkeypatch.setattr(CentreIndex, "search", counting_search)
    monkeypatch.setattr(SelfJoin, "run", counting_join)
    monkeypatch.setattr(tied, "_measure", counting_measure)
    return run


def sheet(n, d):
    """Return points near a subspace of twelve dimensions."""
    return gaussian(n, 12) @ gaussian(12, d, 1) + 0.05 * gaussian(n, d, 2)


def assert_stops(Z, whole, height):
    count = np.append(whole[:, 2] > height, True).argmax()
    np.testing.assert_array_equal(Z[:count], whole[:count])
    assert np.isinf(Z[count:, 2]).all()


@pytest.mark.parametrize(("method", "metric"), JOBS)
@pytest.mark.parametrize("d", [3, 40])
def test_a_limit_gives_the_start_of_the_whole_tree(method, metric, d):
    inputs = [points + 1 for _, points in hard_inputs(200, d) if points.max() < 1e100]
    for points in [*inputs, np.eye(60), gaussian(2500, d)]:
        whole = linkage(points, method, metric, algorithm="rows", n_jobs=1)
        for height in [0, *whole[[len(whole) // 9, len(whole) // 2, -2], 2]]:
            Z = linkage(points, method, metric, algorithm="rows", n_jobs=1, max_height=height)
            assert_stops(Z, whole, height)


@pytest.mark.parametrize("method", ["single", "ward"])
def test_a_low_limit_spares_the_later_searches(method, counted):
    points = gaussian(4000, 40)
    whole, all_work = counted(points, method)
    _, work = counted(points, method, max_height=whole[200, 2])
    assert work["rows"] <= 250
    assert work["checks"] < all_work["checks"] / 10


@pytest.mark.parametrize(("method", "metric"), JOBS[3:])
@pytest.mark.parametrize("crowd", [0, 200, 1500])
def test_few_near_pairs_need_no_search_for_a_merge(method, metric, crowd, counted):
    """Groups of about four points, and a crowd with more neighbours than a first list holds."""
    groups = np.random.default_rng(0).integers(1, 1500, size=6000) * (np.arange(6000) >= crowd)
    points = gaussian(1500, 40)[groups] + 0.2 * gaussian(6000, 40, 1)
    whole = counted(points, method, metric)[0]
    height = whole[3500, 2]
    Z, work = counted(points, method, metric, max_height=height)
    assert_stops(Z, whole, height)
    assert work["rows"] <= 250 + 3 * crowd
    shared = linkage(points, method, metric, algorithm="rows", n_jobs=2, max_height=height)
    np.testing.assert_array_equal(shared, Z)


@pytest.mark.parametrize(("method", "metric"), JOBS[3:])
def test_the_workers_make_nearly_all_merges_themselves(method, metric, counted):
    _, work = counted(sheet(8000, 40), method, metric)
    assert work["guessed"] < 8000 / 10
    assert work["rows"] < 8000 * 1.2  # many clusters inherit their lists


def test_a_self_join_spares_a_spanning_tree_nearly_all_searches(counted):
    assert counted(gaussian(5000, 40), "single")[1]["rows"] < 5000 / 10


@pytest.mark.parametrize("metric", ["sqeuclidean", "cosine", "correlation"])
@pytest.mark.parametrize("algorithm", ["rows", "kdtree"])
def test_weighted_linkage_on_centres_is_scipys(metric, algorithm):
    points = gaussian(700, 9)
    Z = linkage(points, "weighted", metric, algorithm=algorithm)
    assert_same_tree(Z, hierarchy.linkage(points, "weighted", metric))


@needs_bytes
@pytest.mark.parametrize(("method", "metric"), JOBS)
def test_principal_axes_shorten_the_products_and_keep_the_bits(
    method, metric, counted, monkeypatch
):
    points = sheet(4000, 300)
    whole, all_work = counted(points, method, metric)
    monkeypatch.setattr(axes, "is_worth_a_look", lambda *_: True)
    Z, work = counted(points, method, metric, max_height=whole[3000, 2])
    assert_stops(Z, whole, whole[3000, 2])
    assert work["bytes"] < all_work["bytes"] / 3
    np.testing.assert_array_equal(counted(points, method, metric)[0], whole)


@needs_bytes
def test_useless_axes_are_not_chosen_and_are_given_up(counted, monkeypatch):
    points = gaussian(3000, 200)
    assert axes.best_length(points, axes.principal_axes(points), np.inf) == 0
    expected, _ = counted(points, "ward")
    monkeypatch.setattr(axes, "is_worth_a_look", lambda *_: True)
    monkeypatch.setattr(axes, "best_length", lambda *_: 32)
    Z, work = counted(points, "ward")
    assert work["bytes"] < 200 * work["products"]
    assert work["last length"] == 0
    np.testing.assert_array_equal(Z, expected)


@pytest.mark.slow
def test_workers_share_the_short_codes():
    points = sheet(16_000, 200)
    np.testing.assert_array_equal(*(linkage(points, "ward", n_jobs=count) for count in (1, 3)))


@pytest.mark.parametrize(("method", "metric"), JOBS[1:])
def test_one_hot_rows_compute_each_pair_about_twice(method, metric, counted):
    Z, work = counted(np.eye(300), method, metric)
    assert work["checks"] < 1.4 * 300**2
    small = np.eye(70)[np.random.default_rng(0).integers(70, size=150)]
    expected = linkage(small, method, metric, algorithm="kdtree")
    np.testing.assert_array_equal(counted(small, method, metric)[0], expected)
    np.testing.assert_array_equal(
        linkage(np.eye(300), method, metric, algorithm="rows", n_jobs=2), Z
    )


@pytest.mark.parametrize(("n", "d"), [(1500, 1536), (3200, 900)])
def test_concentrated_distances_are_not_taken_for_ties(n, d, counted, monkeypatch):
    monkeypatch.delattr(tied, "merge_on_table")
    _, work = counted(gaussian(n, d), "ward")
    assert work["checks"] < n * n / 12


def test_one_hot_rows_in_numpy_alone(monkeypatch):
    expected, pairs, exact = (
        linkage(np.eye(100), "ward", algorithm="rows"),
        [],
        centres._Centres.exact,
    )
    monkeypatch.setattr(compile, "is_ready", lambda _: False)
    monkeypatch.setattr(compile, "is_plain", lambda *_: True)
    monkeypatch.setattr(centres._Centres, "exact", lambda *a: pairs.append(len(a[2])) or exact(*a))
    np.testing.assert_array_equal(linkage(np.eye(100), "ward", algorithm="rows"), expected)
    assert 100**2 / 2 < sum(pairs) < 1.5 * 100**2


def awkward(name, n):
    random, points = np.random.default_rng(1), gaussian(n, 30)
    if name == "a column of 0 or 10,000":
        points[:, 0] = 1e4 * random.integers(2, size=n)
    elif name == "-9999 for missing":
        points[random.random(n) < 0.25, 0] = -9999
    elif name == "near-duplicates":
        points = points[random.integers(10, size=n)] + 1e-9 * gaussian(n, 30, 2)
    elif name == "twins":
        points[n // 2 :] = points[: n // 2] + 1e-3 * points[n // 2 :]
    return points


@pytest.mark.parametrize(
    "name", ["a column of 0 or 10,000", "-9999 for missing", "near-duplicates", "twins"]
)
@pytest.mark.parametrize("method", ["single", "centroid"])
def test_few_pairs_in_tight_groups_are_computed_singly(name, method, counted):
    points = awkward(name, 6000)
    Z, work = counted(points, method)
    assert work["checks"] < 6000**2 / 12
    np.testing.assert_array_equal(Z, linkage(points, method, algorithm="kdtree"))


@pytest.mark.parametrize("method", ["centroid", "ward"])
def test_few_pairs_on_an_even_line_are_multiplied(method, counted):
    n = 40_000
    _, work = counted(np.arange(n)[:, None] * np.ones(12), method)
    assert work["products"] < n * n / 10
    assert work["checks"] < 400 * n


def test_uneven_weights_need_few_passes(counted):
    weights = 10 ** np.random.default_rng(0).uniform(0, 6, 5000)
    assert counted(gaussian(5000, 8), "ward", weights=weights)[1]["products"] < 8 * 5000**2

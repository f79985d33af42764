"""What is special to "kdtree": merges ahead of their turn, limits, and giving up."""

import numpy as np
import pytest
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform
from sklearn.metrics.pairwise import haversine_distances

from parallel_upgmc.algorithms.common import crowding
from parallel_upgmc.algorithms.kdtree import builder, reciprocal
from parallel_upgmc.algorithms.search.boxes.kdtree import READS
from tests.support import assert_same_tree, gaussian, hard_inputs, job_for, result_of

REDUCIBLE = [("ward", "euclidean"), ("average", "sqeuclidean")]
METHODS = [*REDUCIBLE, *((name, "euclidean") for name in ("single", "centroid", "median"))]


def run(points, method, metric="euclidean", n_jobs=1, algorithm="kdtree", **options):
    return result_of(points, method, metric, n_jobs=n_jobs, algorithm=algorithm, **options)


def reads(*arguments, **options):
    return run(*arguments, **options).outcome.distance_counts


def near_ties(n):
    """Yield points among which ties, and ties but for rounding, mix with clear pairs."""
    random, points = np.random.default_rng(0), gaussian(n, 2)
    yield "whole numbers", np.round(points * 60)
    yield "tenths", np.round(points * 60) * 0.1 + 1e3
    yield (
        "copies far apart",
        (points[: n // 8] + 100.1 * np.arange(8)[:, None, None]).reshape(-1, 2),
    )
    rows, columns = np.indices((n // 50, 50)).reshape(2, -1)
    triangles = np.column_stack([columns + rows % 2 / 2, rows * 0.75**0.5])
    for jitter in (0, 1e-15, 1e-12, 1e-9):
        yield f"triangles {jitter}", random.permutation(triangles + jitter * points)
    yield "triangles beside noise", random.permutation(np.vstack([triangles[::2] + 20, 4 * points]))


@pytest.mark.parametrize(("method", "metric"), REDUCIBLE)
@pytest.mark.slow
def test_early_merges_change_no_bit(method, metric, monkeypatch):
    inputs = dict([*near_ties(4000), *hard_inputs(2000, 3)])
    weights = {name: 1 + np.arange(len(y)) % (1 + len(name) % 3) for name, y in inputs.items()}

    def trees(n_jobs):
        for name, points in inputs.items():
            if "float32" not in name:
                yield name, run(points, method, metric, n_jobs, weights=weights[name]).matrix

    alone, shared = dict(trees(1)), dict(trees(3))
    monkeypatch.setattr(reciprocal, "merge", lambda *_: 0)
    for name, in_order in trees(1):
        np.testing.assert_array_equal(alone[name], in_order, name)
        np.testing.assert_array_equal(shared[name], in_order, name)


def test_workers_share_the_searches_of_a_reducible_method():
    counts = reads(gaussian(100_000, 2), "ward", n_jobs=2)
    assert counts.max() < 0.6 * counts.sum()


@pytest.mark.parametrize(("method", "metric"), METHODS)
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_stops_at_a_height(method, metric, n_jobs):
    for points in (gaussian(3000, 3), np.round(gaussian(3000, 2) * 30)):
        whole = run(points, method, metric).matrix
        for height in (-1, 0, *whole[[700, 2000, 2990], 2], whole[:, 2].max()):
            Z = run(points, method, metric, n_jobs, max_height=height).matrix
            merges = np.append(whole[:, 2] > height, True).argmax()
            np.testing.assert_array_equal(Z[:merges], whole[:merges])
            assert np.isinf(Z[merges:, 2]).all()


@pytest.mark.parametrize(("method", "metric"), METHODS)
def test_a_limit_bounds_the_searches(method, metric):
    points = gaussian(3000, 10)
    low = run(points, method, metric).matrix[30, 2]
    assert reads(points, method, metric, max_height=low) < reads(points, method, metric) / 4


@pytest.mark.parametrize(("metric", "radius"), [("haversine", 1), ("great_circle", 6371.0088)])
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_single_linkage_across_the_poles_and_the_date_line(metric, radius, n_jobs):
    random = np.random.default_rng(0)
    caps = random.uniform([89, -180], [90, 180], (600, 2)) * np.repeat([[1, 1], [-1, 1]], 300, 0)
    strip = random.uniform([-1, 179], [1, 181], (400, 2))
    strip[:, 1] -= 360 * (strip[:, 1] > 180)
    places = np.vstack([caps, strip, [[90, 17], [0, 180]]])
    arcs = squareform(haversine_distances(np.radians(places)), checks=False)
    expected = hierarchy.linkage(arcs * radius, "single")
    y = np.radians(places) if metric == "haversine" else places
    assert_same_tree(run(y, "single", metric, n_jobs).matrix, expected)
    Z = run(y, "single", metric, n_jobs, max_height=0.01 * radius).matrix
    assert_same_tree(Z[:-2], expected[:-2])  # the caps and the strip are whole
    assert np.isinf(Z[-2:, 2]).all()
    assert job_for(np.tile(y, (4, 1)), "single", metric).algorithm == "kdtree"


def line(n, d, power=1):
    return np.arange(n)[:, None] ** power * gaussian(1, d)


def twins(n, d, copies=2, width=1e-3):
    return np.repeat(gaussian(n // copies, d), copies, axis=0) + width * gaussian(n, d, 1)


@pytest.mark.parametrize(
    "make",
    [
        lambda n: line(n, 12),
        lambda n: line(n, 12, 1.01),
        lambda n: 1.0 * np.indices((n // 50, 50)).reshape(2, -1).T,
        lambda n: twins(n, 2),
        lambda n: np.vstack([gaussian(n, 2), [1e25, 0]]),
    ],
    ids=["line", "chain", "grid", "twins", "outlier"],
)
@pytest.mark.parametrize("method", ["ward", "centroid", "single"])
def test_work_grows_almost_linearly(make, method):
    assert reads(make(20_000), method) < 8 * reads(make(5000), method)


def test_uneven_weights_do_not_leave_the_boxes_stale():
    points, weights = gaussian(20_000, 3), 10 ** np.random.default_rng(1).uniform(0, 6, 20_000)
    assert reads(points, "ward", weights=weights) < 8 * reads(points, "ward")


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        (line(100_000, 12), "kdtree"),
        (gaussian(20_000, 2) @ gaussian(2, 100), "kdtree"),
        (gaussian(20_000, 12), "rows"),
        (twins(20_000, 30, copies=2000, width=0.1), "rows"),
    ],
)
def test_the_choice_follows_the_data_and_not_its_columns(points, expected):
    assert job_for(points).algorithm == expected


@pytest.mark.parametrize("method", ["ward", "centroid", "single"])
@pytest.mark.slow
def test_gives_up_early_when_rows_would_be_sooner(method, monkeypatch):
    """The probe sees only each point's twins. Searches between their groups read everything."""
    points, spent, agree = twins(21_000, 24, copies=3), [], builder.TreeBuilder._agree
    monkeypatch.setattr(
        builder.TreeBuilder, "_agree", lambda s, *x: spent.append(s.tally[READS]) or agree(s, *x)
    )
    results = [run(points, method, n_jobs=n_jobs, algorithm="auto") for n_jobs in (2, 1)]
    assert spent[-1] < crowding.reads_worth_rows(results[1].job) / 2
    assert [result.job.algorithm for result in results] == ["rows", "rows"]


@pytest.mark.parametrize("method", ["ward", "centroid", "single"])
def test_the_first_pass_foretells_the_work(method, monkeypatch):
    points, spent, agree = gaussian(10_000, 8), [], builder.TreeBuilder._agree
    budget = reads(points, method)[0] / 1.5
    monkeypatch.setattr(builder, "reads_worth_rows", lambda *_: budget)
    monkeypatch.setattr(
        builder.TreeBuilder, "_agree", lambda s, *x: spent.append(s.tally[READS]) or agree(s, *x)
    )
    assert run(points, method, algorithm="auto").job.algorithm == "rows"
    assert len(spent) == 1


@pytest.mark.slow
def test_gives_up_only_if_it_was_not_asked_for(monkeypatch):
    monkeypatch.setattr(builder, "reads_worth_rows", lambda *_: 1e5)
    named, chosen = (run(gaussian(4000, 2), "ward", algorithm=name) for name in ("kdtree", "auto"))
    assert (named.job.algorithm, chosen.job.algorithm) == ("kdtree", "rows")
    np.testing.assert_array_equal(named.matrix, chosen.matrix)

"""Tight groups are clustered as jobs of their own, which must change no merge."""

import numpy as np
import pytest

from parallel_upgmc import linkage, verify
from parallel_upgmc.algorithms.store import Merges
from parallel_upgmc.pipeline import parts, tight_groups
from tests.support import gaussian

JOBS = [(method, "euclidean", "rows") for method in ("centroid", "median", "ward", "single")]
JOBS += [("average", "cosine", "rows"), ("weighted", "sqeuclidean", "rows")]
JOBS += [(method, "euclidean", "members") for method in ("complete", "average", "weighted")]
JOBS += [("complete", "cosine", "members")]
jobs = pytest.mark.parametrize(("method", "metric", "algorithm"), JOBS)


@pytest.fixture
def found(monkeypatch):
    """Take even small groups, from a sample of all points. Collect them."""
    groups, groups_of = [], tight_groups.groups_of

    def collecting(by_point):
        groups.extend(new := groups_of(by_point))
        return new

    monkeypatch.setattr(tight_groups, "_FEWEST_POINTS", 64)
    monkeypatch.setattr(tight_groups, "_FEWEST_MEMBERS", 8)
    monkeypatch.setattr(tight_groups, "_SAMPLES", ((1, 1000),))
    monkeypatch.setattr(tight_groups, "groups_of", collecting)
    return groups


def inputs(n=400, d=20):
    """Yield points with groups: apart, nested, tied, and barely apart from a crowd around them."""
    random, cloud = np.random.default_rng(0), gaussian(n, d)
    leaders = np.where(random.random(n) < 0.6, random.integers(4, size=n), np.arange(n))
    yield cloud[leaders] + 1e-6 * gaussian(n, d, 1)
    inner = gaussian(n, d, 2)[np.where(np.arange(n) % 2, np.arange(n) % 6, np.arange(n))]
    yield cloud[np.arange(n) % 3] + 1e-4 * inner + 1e-9 * gaussian(n, d, 3)
    yield 1024 * np.eye(d)[np.arange(n) % 4] + random.integers(2, size=(n, d))
    shell = cloud / np.linalg.norm(cloud, axis=1, keepdims=True)
    widths = np.where(np.arange(n) % 4, 0.0031, 0.03 * (1 + random.random(n)))[:, None]
    yield 10 * np.eye(d)[np.arange(n) % 3] + widths * shell


@jobs
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_every_merge_is_of_a_closest_pair(method, metric, algorithm, n_jobs, found, monkeypatch):
    monkeypatch.setattr(parts, "_WORTH_WORKERS", 100)
    for turn, points in enumerate(inputs()):
        found.clear()
        options = {"metric": metric, "weights": 10 ** gaussian(400, 1)[:, 0] if turn % 2 else None}
        Z = linkage(points, method, algorithm=algorithm, n_jobs=n_jobs, **options)
        assert found
        verify(points, Z, method, **options)
        for height in Z[[100, 390, 397], 2]:
            stop = {**options, "max_height": height}
            stopped = linkage(points, method, algorithm=algorithm, n_jobs=n_jobs, **stop)
            verify(points, stopped, method, **stop)


@jobs
def test_the_bits_are_those_of_a_run_without_groups(method, metric, algorithm, found, monkeypatch):
    if algorithm == "members" and method != "complete":
        pytest.skip("the last table rounds means in its own way")
    trees = [linkage(points, method, metric, algorithm=algorithm) for points in inputs()]
    monkeypatch.setattr(tight_groups, "may_have_groups", lambda _: False)
    for points, Z in zip(inputs(), trees, strict=True):
        np.testing.assert_array_equal(Z, linkage(points, method, metric, algorithm=algorithm))


def test_a_group_within_a_group_is_found(found):
    linkage([*inputs()][1], "ward", algorithm="rows")
    assert min(len(group.members) for group in found) < 100 < len(found[0].members)


def test_ordinary_points_have_none(found):
    linkage(gaussian(400, 20), "ward", algorithm="rows")
    assert found == []


def test_a_merge_below_the_one_before_follows_it_at_once():
    one = Merges(np.array([3.0, 1.0, 5.0]), np.array([[0, 1], [0, 2], [0, 3]]))
    other = Merges(np.array([2.0, 3.0]), np.array([[4, 5], [4, 6]]))
    assert parts.interleaved([other, one]).pairs[:, 1].tolist() == [5, 1, 2, 6, 3]

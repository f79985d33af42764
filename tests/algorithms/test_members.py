"""Complete, average and weighted linkage without a table."""

import collections
import ctypes
import sys

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist

from parallel_upgmc import confirm, linkage, verify
from parallel_upgmc.algorithms import metric_kernels
from parallel_upgmc.algorithms.members import indexes, maximum_index, pool, rounds, ties, tuning
from parallel_upgmc.algorithms.search.filter import axes
from parallel_upgmc.algorithms.search.filter.encoding import Filter
from parallel_upgmc.compiler.processor import instruction_set
from parallel_upgmc.engine.teams import SoloTeam
from tests.algorithms.member_invariants import check_lists
from tests.support import assert_same_tree, gaussian, hard_inputs, job_for

METHODS = ["complete", "average", "weighted"]
# One for each kind of search and of evaluator.
SHAPES = [(2, "euclidean"), (2, "sqeuclidean"), (9, "cosine"), (30, "euclidean"), (5, "cityblock")]


def members(y, method, metric="euclidean", n_jobs=1, **options):
    return linkage(y, method, metric, algorithm="members", n_jobs=n_jobs, **options)


@pytest.fixture
def cramped(monkeypatch):
    """Make lists and rounds tiny, and count the rare things that then happen."""
    monkeypatch.setattr(tuning, "first_length", lambda job: 2)
    for name, value in (("PER_MEMBER", 1), ("SPARE_ENTRIES", 40), ("FEWEST_KEYS", 2)):
        monkeypatch.setattr(tuning, name, value)
    seen = collections.Counter()

    def count(owner, name):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, **k: seen.update([name]) or original(*a, **k))

    count(ties.TiedMerging, "step")
    count(pool.Pool, "close_gaps")
    count(indexes.groups, "sweep_by_metric")
    count(rounds.Rounds, "run")
    return seen


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("d", "metric"), SHAPES)
def test_the_invariants_hold_after_every_round(method, d, metric, cramped, monkeypatch):
    run = rounds.Rounds.run
    monkeypatch.setattr(rounds.Rounds, "run", lambda r, most: run(r, most) or check_lists(r))
    for seed in range(3):
        points = gaussian(120, d, seed) * np.exp(seed * gaussian(120, 1, 9))
        weights = np.exp(3 * gaussian(120, 1)[:, 0]) if seed == 1 else None
        Z = members(points, method, metric, weights=weights)
        assert_same_tree(Z, linkage(points, method, metric, weights=weights, algorithm="slots"))
    assert cramped["run"] > 30
    assert cramped["close_gaps"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("d", "metric"), SHAPES)
def test_the_invariants_hold_on_several_processes(method, d, metric, monkeypatch):
    run, checks = rounds.Rounds.run, []
    monkeypatch.setattr(
        rounds.Rounds, "run", lambda r, k: run(r, k) or checks.append(check_lists(r))
    )
    members(gaussian(250, d), method, metric, n_jobs=3)
    assert len(checks) > 3


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("n", "d"), [(500, 2), (600, 40)])
@pytest.mark.slow
def test_hard_inputs(method, n, d):
    for name, points in hard_inputs(n, d):
        is_weighted = name in ("offset", "duplicates", "sorted", "binary")
        weights = np.exp(12 * gaussian(n, 1)[:, 0]) if is_weighted else None
        Z = members(points, method, weights=weights)
        np.testing.assert_array_equal(Z, members(points, method, weights=weights, n_jobs=3), name)
        verify(points, Z, method, weights=weights)


@pytest.mark.parametrize("method", METHODS)
def test_the_bits_depend_on_no_setting(method, request):
    inputs = [points for n, d in [(250, 2), (250, 30)] for _, points in hard_inputs(n, d)]
    two_hot = np.eye(20)[np.transpose(np.triu_indices(20, 1))].sum(axis=1)
    inputs += [two_hot, two_hot + 1e-13 * gaussian(190, 20)]
    expected = [members(points, method) for points in inputs]
    seen = request.getfixturevalue("cramped")
    for points, Z in zip(inputs, expected, strict=True):
        np.testing.assert_array_equal(members(points, method), Z)
    assert seen["step"]
    assert seen["sweep_by_metric"]


@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "chebyshev", "hamming"])
@settings(max_examples=60)
@given(n=st.integers(2, 90), d=st.integers(1, 8), top=st.integers(2, 5), seed=st.integers(0, 99))
@confirm("points")
def test_complete_linkage_has_the_tables_tree_under_ties(metric, n, d, top, seed):
    points = np.random.default_rng(seed).integers(top, size=(n, d))
    Z = members(points, "complete", metric)
    np.testing.assert_array_equal(Z, linkage(pdist(points, metric), "complete"))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_more_ties_than_the_pool_holds_on_several_workers(method):
    points = np.eye(2300, 2304, dtype=bool)
    Z = members(points, method, "hamming", n_jobs=2)
    np.testing.assert_array_equal(Z, linkage(np.full(2300 * 2299 // 2, 2 / 2304), method))


def two_hot(n, d, seed=0):
    points = np.zeros((n, d))
    points[np.arange(n), np.random.default_rng(seed).integers(d, size=(2, n))] = 1
    return np.unique(points, axis=0)[::-1].copy()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("metric", ["euclidean", "cosine", "cityblock"])
def test_merging_under_ties_makes_the_merges_of_the_rounds(method, metric, monkeypatch):
    cases = [(two_hot(200, 14, 1), None), (gaussian(150, 30), np.exp(9 * gaussian(150, 1)[:, 0]))]
    for seed in range(6):
        points = 0.1 * np.random.default_rng(seed).integers(1, 4, size=(160, 4 + seed))
        cases.append((points, 1.0 + np.arange(160) % 3 if seed % 2 else None))
    monkeypatch.setattr(tuning, "table_size", lambda job: 1)
    monkeypatch.setattr(tuning, "table_capacity", lambda job: 1)
    expected = [members(points, method, metric, weights=weights) for points, weights in cases]
    monkeypatch.setattr(rounds.Rounds, "run", lambda r, most: setattr(r, "has_too_many_ties", True))
    for (points, weights), Z in zip(cases, expected, strict=True):
        np.testing.assert_array_equal(members(points, method, metric, weights=weights), Z)


def counting_pairs(points, method, monkeypatch):
    """Return a list that gets the number of pairs in each call of the metric's kernel."""
    pairs, kind = [], ctypes.CFUNCTYPE(*[ctypes.c_int64] * 8)
    metric_kernel = kind(metric_kernels.function_for(job_for(points, method)))
    counted = kind(lambda *a: pairs.append(a[2] * a[4]) or metric_kernel(*a))
    monkeypatch.setattr(
        metric_kernels, "function_for", lambda job: ctypes.cast(counted, ctypes.c_void_p).value
    )
    return pairs


def test_tied_pairs_are_measured_in_blocks_after_a_table_of_parts(monkeypatch):
    points, filled, new_parts = two_hot(1500, 50), [], maximum_index.new_parts
    monkeypatch.setattr(maximum_index, "new_parts", lambda *a: filled.append(1) or new_parts(*a))
    for name in ("SPARE_ENTRIES", "PART_NANOSECONDS"):
        monkeypatch.setattr(tuning, name, 0)
    monkeypatch.setattr(tuning, "table_capacity", lambda job: 1)
    pairs = counting_pairs(points, "complete", monkeypatch)
    Z = members(points, "complete")
    np.testing.assert_array_equal(Z, linkage(pdist(points), "complete"))
    assert filled
    assert len(pairs) < len(points) ** 2 / 10


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("spare", [0, 10**6], ids=["in a crowd", "in rounds"])
def test_ties_take_few_passes(method, spare, monkeypatch):
    pairs = counting_pairs(points := two_hot(1500, 50), method, monkeypatch)
    monkeypatch.setattr(tuning, "SPARE_ENTRIES", spare)
    Z = members(points, method)
    passes = 7 if method == "complete" else 3  # its parts have a cache, where means have memos
    assert len(points) ** 2 / 4 < sum(pairs) < passes * len(points) ** 2
    verify(points, Z, method)


@pytest.mark.parametrize("n_jobs", [1, 3])
@pytest.mark.parametrize(("d", "metric"), [(9, "cosine"), (40, "euclidean")])
def test_the_table_of_parts_gives_the_greedy_tree(d, metric, n_jobs, monkeypatch):
    made, new_parts = [], maximum_index.new_parts
    monkeypatch.setattr(maximum_index, "new_parts", lambda *a: made.append(1) or new_parts(*a))
    hard = [points + 1 for _, points in hard_inputs(1000, d) if points.max() < 1e100]
    for points in (gaussian(3000, d), np.exp(gaussian(3000, d)), *hard[:: n_jobs + 1]):
        Z = members(points, "complete", metric, n_jobs)
        verify(points, Z, "complete", metric=metric)
    assert len(made) >= 2


@pytest.mark.parametrize("metric", ["jaccard", "yule", "hamming"])
def test_planes_count_the_bits_that_words_do(metric):
    """Some rows have too many bits for a plane's bytes."""
    bits = gaussian(1100, 700) > np.where(np.arange(1100) % 200, 1.8, -0.5)[:, None]
    expected = linkage(pdist(bits, metric), "complete")
    np.testing.assert_array_equal(members(bits, "complete", metric), expected)


@pytest.mark.parametrize("method", METHODS)
def test_a_hub_and_a_chain(method):
    rays = gaussian(900, 60)
    hub = rays / np.linalg.norm(rays, axis=1, keepdims=True) * np.linspace(0, 9, 900)[:, None]
    for points in (hub, 1.3 ** np.arange(900.0)[:, None], 2.1 ** np.arange(400.0)[:, None]):
        assert_same_tree(members(points, method, n_jobs=2), hierarchy.linkage(points, method))


@pytest.mark.parametrize(("method", "metric"), [("complete", "cosine"), ("average", "euclidean")])
def test_an_early_stop_filters_on_principal_axes(method, metric, monkeypatch):
    points = gaussian(1500, 6) @ gaussian(6, 200, 1) + 0.05 * gaussian(1500, 200, 2)
    whole, lengths, encode = members(points, method, metric), [], Filter.encode
    monkeypatch.setattr(axes, "is_worth_a_look", lambda n, d: True)
    monkeypatch.setattr(
        Filter, "encode", lambda f, x: lengths.append(f.short_length) or encode(f, x)
    )
    for last in (300, 1400):
        Z = members(points, method, metric, max_height=whole[last, 2])
        np.testing.assert_array_equal(Z[: last + 1], whole[: last + 1])
    assert any(lengths) or not instruction_set().dot


def other_rows():
    random = np.random.default_rng(0)
    yield random.random((700, 90)) < 0.2, "jaccard"
    yield random.integers(9, size=(700, 30), dtype=np.uint8), "canberra"
    yield np.where(random.random((700, 20)) < 0.1, np.nan, gaussian(700, 20)), "nan_euclidean"
    yield random.uniform(-1, 1, (700, 2)) * [90, 180], "great_circle"
    words = scipy.sparse.csr_array(
        (random.random(1400), (np.arange(1400) // 2, random.integers(900, size=1400)))
    )
    yield words, "cosine"
    yield words != 0, "jaccard"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_every_kind_of_rows(method):
    for rows, metric in other_rows():
        Z = members(rows, method, metric)
        np.testing.assert_array_equal(Z, members(rows, method, metric, n_jobs=2), metric)
        verify(rows, Z, method, metric=metric)


@pytest.mark.slow
def test_single_linkage_of_any_rows_needs_no_table():
    points = 9 * gaussian(20, 4, 1)[np.arange(3100) % 20] + gaussian(3100, 4)
    bits = gaussian(3100, 30) > 0
    for rows, metric in ((points, "cityblock"), (np.round(points), "chebyshev"), (bits, "dice")):
        assert job_for(rows, "single", metric).algorithm == "mst"
        Z, expected = (
            linkage(rows, "single", metric, n_jobs=1),
            hierarchy.single(pdist(rows, metric)),
        )
        np.testing.assert_allclose(Z[:, 2], expected[:, 2], rtol=1e-12)
        np.testing.assert_array_equal(Z, linkage(rows, "single", metric, n_jobs=3))
        verify(rows, Z, "single", metric=metric)


def test_rows_without_a_distance_are_named():
    points = gaussian(300, 2)
    points[7, 0] = points[250, 1] = np.nan
    with pytest.raises(ValueError, match="row 7 and row 250"):
        members(points, "average", "nan_euclidean", n_jobs=2)


def test_auto_takes_it_before_a_table_passes_2_gb():
    for metric in ("euclidean", "cityblock", "canberra"):
        for n, algorithm in ((3000, "slots"), (22_500, "members")):
            assert job_for(np.ones((n, 40)), "complete", metric).algorithm == algorithm


def test_auto_keeps_the_table_for_means_of_nearly_equal_distances():
    noise = gaussian(23_000, 300)
    groups = noise + 3 * gaussian(50, 300, 1)[np.arange(len(noise)) % 50]
    assert job_for(noise[:17_000], "average").algorithm == "slots"
    for points, method in (
        (groups[:17_000], "average"),
        (noise[:17_000], "complete"),
        (noise, "average"),
    ):
        assert job_for(points, method).algorithm == "members"


@pytest.mark.parametrize("method", ["complete", "average"])
@pytest.mark.parametrize(("d", "apart", "passes"), [(16, 1e9, 8), (30, 1e9, 8), (128, 5, 4)])
def test_groups_that_blind_the_codes_take_few_passes(method, d, apart, passes, monkeypatch):
    points = apart * gaussian(10, d)[np.arange(4000) % 10] + gaussian(4000, d, 1)
    rows, run = [], indexes.MetricIndex.run
    monkeypatch.delattr(ties.TiedMerging, "step")
    monkeypatch.setattr(
        indexes.MetricIndex, "run", lambda s, *a: rows.append(s.work(a[1]).sum()) or run(s, *a)
    )
    assert_same_tree(members(points, method), hierarchy.linkage(points, method))
    assert sum(rows) < passes * len(points)


def test_progress_rises_to_the_end():
    calls = []
    members(gaussian(3000, 30), "average", progress=lambda *call: calls.append(call))
    assert calls == sorted(calls)
    assert calls[-1] == (2999, 2999)


def test_an_interrupt_unwinds_a_kernel_and_is_raised(monkeypatch):
    polls = []

    def tick(team):
        if sys._getframe(1).f_code.co_name == "_polls":
            polls.append(team)
            raise KeyboardInterrupt

    members(gaussian(40, 5), "average", "cityblock")
    monkeypatch.setattr(SoloTeam, "tick", tick)
    with pytest.raises(KeyboardInterrupt):
        members(gaussian(9000, 400), "average", "cityblock")
    assert len(polls) == 1

"""The low-precision filter of "rows", and its rounds."""

import itertools
import platform
import re

import numpy as np
import pytest
import tqdm
from hypothesis import given, settings
from hypothesis import strategies as st

from parallel_upgmc import linkage
from parallel_upgmc.algorithms.common import duplicates
from parallel_upgmc.algorithms.common.centroids import dissimilarity, merge_centroids, new_centroids
from parallel_upgmc.algorithms.search.centres import CentreIndex
from parallel_upgmc.algorithms.search.centres.local_bounds import (
    columns_within,
    new_local_panel,
    take_panel,
)
from parallel_upgmc.algorithms.search.filter import axes, codes, columns, tiles
from parallel_upgmc.algorithms.search.filter.codes import aim, bound_between, code_of, lower_bound
from parallel_upgmc.algorithms.search.filter.columns import boxes_in_reach
from parallel_upgmc.algorithms.search.filter.tiles import multiply_tile
from parallel_upgmc.compiler.jit import entry
from parallel_upgmc.compiler.processor import instruction_set, target
from parallel_upgmc.definitions import methods
from parallel_upgmc.inputs import check_input
from tests.support import ROOT, gaussian, hard_inputs, result_of, run_python

PANEL, INVERSE_MASS = tiles.PANEL, tiles.INVERSE_MASS


@entry
def merge_some(centroids, count):
    for k in range(count):
        between = dissimilarity(centroids, k, PANEL + k)
        merge_centroids(centroids, k, PANEL + k, between, k, k + 1)


@entry
def judge_pairs(frame, centroids, all_codes, among, rows, tile, out):
    """For each pair: the exact value, both bounds, and whether a search up to that value hits."""
    for a in range(PANEL):
        rows[0] = code_of(centroids, a)
        code = all_codes[rows[0]]
        for b in range(PANEL):
            out[0, a, b] = dissimilarity(centroids, a, b)
            out[1, a, b] = bound_between(frame, code, all_codes[code_of(centroids, b)])
            aim(frame, code, out[0, a, b])
            hits = multiply_tile(among.panels[0], all_codes, rows, frame.in_bytes, tile)[0]
            out[2, a, b] = lower_bound(frame, code, tile[0, b], among.panels[0, INVERSE_MASS, b])
            out[3, a, b] = hits >> b & 1
            out[4, a, b] = boxes_in_reach(frame, among.panel_boxes[0], code) & 1


@entry
def judge_local_bounds(local, centroids, panel, out):
    take_panel(local, centroids, panel, 0)
    for a in range(PANEL):
        for b in range(PANEL):
            out[3, a, b] *= columns_within(local, centroids, a, out[0, a, b]) >> b & 1
            out[5, a, b] = local.bounds[b]


def bounds_of(points, masses, method, in_bytes, merged=20, short=0):
    """Return exact values, and three kinds of bounds, for 64 clusters. All pairs must be hits."""
    n, d = len(points), short or points.shape[1]
    points = np.ldexp(points, 480 - np.frexp(np.abs(points).max())[1], order="C")
    centroids, frame = new_centroids(points, masses, method), codes.new_frame(points, in_bytes)
    merge_some(centroids, merged)
    all_codes, nodes = np.zeros((2 * n, codes.code_length(d, in_bytes)), "f"), np.arange(PANEL)
    if short:
        with np.errstate(all="ignore"):
            chosen = axes.new_axes(points, axes.principal_axes(points), short)
        axes.encode_short(chosen, centroids, all_codes, nodes)
        frame = chosen.frame
    else:
        codes.encode_all(frame, centroids, all_codes, nodes)
    shapes = columns.shapes(PANEL, codes.code_words(d, in_bytes), 0 if in_bytes else d)
    among = columns.Columns(*(np.zeros(shape, "f") for shape in shapes))
    columns.clear(among)
    columns.place(frame, centroids, all_codes, among, nodes, nodes)
    columns.clear(among)  # then the box holds the last column alone, and is as tight as can be
    columns.place(frame, centroids, all_codes, among, nodes[-1:], nodes[-1:])
    out, tile = np.empty((6, PANEL, PANEL)), np.empty((tiles.TILE_ROWS, PANEL), "f")
    judge_pairs(frame, centroids, all_codes, among, np.zeros(tiles.TILE_ROWS, int), tile, out)
    judge_local_bounds(new_local_panel(points.shape[1]), centroids, among.panels[0], out)
    assert out[3].all()
    assert out[4, :, -1].all()
    return out[0], out[[1, 2, 5]]


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 10**6),
    d=st.sampled_from([1, 2, 3, 5, 16, 17, 50, 131, 800]),
    method=st.sampled_from([methods.CENTROID, methods.MEDIAN, methods.WARD, methods.AVERAGE]),
    in_bytes=st.booleans(),
    spread=st.sampled_from([0, 3, 100]),
)
@pytest.mark.slow
def test_a_bound_never_exceeds_the_exact_value(seed, d, method, in_bytes, spread):
    random = np.random.default_rng(seed)
    inputs = [points for _, points in hard_inputs(100, d, seed)]
    points = [*inputs, np.sign(inputs[0]), np.eye(100, d)][seed % (len(inputs) + 2)]
    masses = 10 ** -random.uniform(0, spread, 100)
    in_bytes &= bool(instruction_set().dot)
    short = 32 * (in_bytes and d > 32 and seed % 3 > 0)
    exact, bounds = bounds_of(points, masses, method, in_bytes, short=short)
    assert (bounds <= exact).all()


@pytest.mark.parametrize(("in_bytes", "tightness"), [(True, 0.9), (False, 0.999)])
def test_the_bounds_are_tight(in_bytes, tightness):
    in_bytes = in_bytes and bool(instruction_set().dot)
    exact, bounds = bounds_of(gaussian(100, 50), np.ones(100), methods.CENTROID, in_bytes, 0)
    assert (bounds >= tightness * exact).all()


def test_the_greatest_sums_of_bytes_do_not_overflow():
    """Parallel codes of even magnitudes reach the Cauchy-Schwarz limit in every span."""
    random, in_bytes = np.random.default_rng(0), bool(instruction_set().dot)
    for d, share in itertools.product([12, 63, 64, 65, 200, 1030], [0.1, 0.15, 0.3, 0.6, 0.9, 1]):
        for signs in (np.ones(d), random.choice([-1, 1], d)):
            direction = signs * (np.arange(d) % 64 < 64 * share)
            points = np.outer(np.tile([1, -1], 50) * random.uniform(0.9, 1, 100), direction)
            exact, bounds = bounds_of(points, np.ones(100), methods.CENTROID, in_bytes, 0)
            assert (bounds <= exact).all()
            np.testing.assert_allclose(bounds[0], bounds[1], atol=1e-3 * exact.max())


@pytest.mark.skipif(platform.machine() != "x86_64", reason="forces the paths of x86-64")
@pytest.mark.parametrize(
    ("name", "needs", "features"),
    [
        ("AVX-512 VNNI", "+avx512vnni", "+avx512f,+avx512bw,+avx512vnni"),
        ("AVX2", "+avx2", "+avx2,+fma"),
        ("float32", "+sse2", ""),
    ],
)
@pytest.mark.slow
def test_each_instruction_set_gives_true_bounds_and_the_same_tree(name, needs, features, tmp_path):
    if needs not in target()[1].split(","):
        pytest.skip(f"this processor lacks {name}")
    code = f"""
        import numpy as np
        from parallel_upgmc import linkage
        from tests.algorithms import test_rows as t
        assert t.instruction_set().name == {name!r}
        t.test_a_bound_never_exceeds_the_exact_value()
        t.test_the_bounds_are_tight(True, 0.85)
        t.test_the_greatest_sums_of_bytes_do_not_overflow()
        np.save({str(tmp_path / "Z.npy")!r}, linkage(t.gaussian(3000, 70), n_jobs=2))
    """
    run_python(code, env={"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": features}, cwd=ROOT)
    expected = linkage(gaussian(3000, 70), algorithm="kdtree")
    np.testing.assert_array_equal(np.load(tmp_path / "Z.npy"), expected)


@pytest.mark.skipif(platform.machine() not in ("aarch64", "arm64"), reason="needs ARM")
@pytest.mark.parametrize(("name", "has_dot"), [("neoverse-n1", True), ("cortex-a72", False)])
def test_the_dot_product_is_found_where_linux_does_not_list_it(name, has_dot):
    code = f"""
        from parallel_upgmc.compiler.processor import instruction_set
        assert bool(instruction_set().dot) == {has_dot}
    """
    run_python(code, env={"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": "+neon,+crc"}, cwd=ROOT)


@pytest.fixture
def rounds(monkeypatch):
    """Some facts about each batch of searches in this process."""
    seen, search = [], CentreIndex.search

    def noted(index, *arguments):
        reports = search(index, *arguments)
        seen.append({"in_bytes": index.filter.in_bytes, "worker_groups": reports.worker_groups})
        return reports

    monkeypatch.setattr(CentreIndex, "search", noted)
    return seen


@pytest.mark.parametrize("method", ["centroid", "median"])
@pytest.mark.parametrize("d", [6, 60])
@pytest.mark.slow
def test_hard_inputs_take_few_rounds_and_keep_their_bits(method, d, rounds):
    for name, points in hard_inputs(3000, d):
        rounds.clear()
        Z = linkage(points, method, algorithm="rows", n_jobs=3)
        assert len(rounds) < 3000 / 5, name
        np.testing.assert_array_equal(Z, linkage(points, method, algorithm="kdtree"), name)


def test_float32_takes_over_where_bytes_rule_too_little_out(rounds):
    points = gaussian(6000, 64)
    linkage(points, n_jobs=1)
    assert all(search["in_bytes"] == bool(instruction_set().dot) for search in rounds)
    points[:, 0] *= 1000
    Z = linkage(points, n_jobs=1)
    assert not rounds[-1]["in_bytes"]
    np.testing.assert_array_equal(Z, linkage(points, algorithm="kdtree"))


@pytest.mark.parametrize("method", ["centroid", "single"])
@pytest.mark.slow
def test_many_workers(method):
    points = gaussian(9000, 600)
    np.testing.assert_array_equal(
        linkage(points, method, n_jobs=9), linkage(points, method, n_jobs=1)
    )


@pytest.mark.parametrize(("method", "d"), [("ward", 8), ("ward", 40)])
def test_worker_groups_of_every_size_give_the_same_tree(method, d, rounds):
    points = gaussian(8000, d)
    Z = linkage(points, method, algorithm="rows", n_jobs=4)
    assert {search["worker_groups"] for search in rounds} == {1, 2, 4}
    np.testing.assert_array_equal(Z, linkage(points, method, algorithm="rows", n_jobs=1))


@pytest.mark.parametrize(
    ("method", "metric"),
    [("centroid", "euclidean"), ("average", "cosine"), ("single", "correlation")],
)
@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.int8])
def test_narrow_points_give_the_bits_of_their_float64_copy(method, metric, dtype, monkeypatch):
    monkeypatch.setattr("parallel_upgmc.inputs.points._WORTH_A_MAP", 0)
    points = (20 * gaussian(1700, 45) + 30).clip(-128, 127).astype(dtype)
    result = result_of(points, method, metric, n_jobs=2)
    assert result.job.is_narrow
    np.testing.assert_array_equal(result.matrix, linkage(points.astype(float), method, metric))


@pytest.mark.slow
def test_progress_moves_before_the_first_merge(capsys, monkeypatch):
    monkeypatch.setattr(tqdm.tqdm, "update", lambda bar, _: bar.refresh())
    linkage(gaussian(20_000, 256), n_jobs=1, progress=True)
    shares = {int(share) for share in re.findall(r"(\d+)%[^\r]* 0/19999", capsys.readouterr().err)}
    assert len(shares) > 3
    assert 30 < max(shares) < 80


@pytest.mark.slow
def test_float32_points_are_widened_once():
    points = gaussian(4000, 2000).astype(np.float32)
    assert check_input(points).values is points
    np.testing.assert_array_equal(linkage(points[:1500]), linkage(points[:1500].astype(float)))


def test_rows_with_equal_hashes_are_told_apart(monkeypatch):
    monkeypatch.setattr(duplicates, "_look_up", lambda *arguments: arguments[-1].fill(0))
    points = np.array([[1.0], [0.0], [1.0], [-0.0], [2.0]])
    assert duplicates.first_occurrences(points).tolist() == [0, 1, 0, 1, 4]

"""The contract of ``linkage``: what it takes, what it refuses, and what it reports."""

import tracemalloc

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform

import parallel_upgmc
from parallel_upgmc import centroid, linkage, median, optimal_leaf_ordering, shutdown
from parallel_upgmc.pipeline import on_cores
from parallel_upgmc.system import memory
from tests.support import (
    ALGORITHMS,
    assert_same_tree,
    gaussian,
    job_for,
    result_of,
    run_python,
    workers_of,
)

POINTS = np.round(gaussian(60, 4) * 20) + 100


def processes_used(y=POINTS, n_jobs=None, **options):
    return result_of(y, n_jobs=n_jobs, **options).job.workers


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        lambda y: y.astype(np.float32),
        lambda y: y.astype(np.uint16),
        lambda y: y.astype(">f8"),
        lambda y: y.astype(np.longdouble),
        lambda y: y.astype(object),
        lambda y: np.repeat(y, 2, axis=0)[::2],
        np.ma.masked_invalid,
        lambda y: (pd.DataFrame if y.ndim == 2 else pd.Series)(y).convert_dtypes(),
    ],
)
def test_any_real_array_like(convert, n_jobs):
    for y in (POINTS, pdist(POINTS, "cityblock")):
        np.testing.assert_array_equal(linkage(convert(y), n_jobs=n_jobs), linkage(y))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_input_is_not_modified_and_may_be_a_read_only_map(algorithm, tmp_path):
    np.save(tmp_path / "y.npy", POINTS)
    points, weights = POINTS.copy(), np.arange(1.0, 61)
    Z = linkage(points, weights=weights, algorithm=algorithm)
    assert (points == POINTS).all()
    assert (weights == np.arange(1, 61)).all()
    mapped = np.load(tmp_path / "y.npy", mmap_mode="r")
    np.testing.assert_array_equal(linkage(mapped, weights=weights, algorithm=algorithm), Z)


def test_condensed_input_is_not_copied():
    y = pdist(gaussian(4000, 2)).astype(np.float32)
    tracemalloc.start()
    linkage(y, n_jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 8 * len(y) < peak < 8.8 * len(y)


@pytest.mark.parametrize("algorithm", ["auto", *ALGORITHMS])
def test_one_point(algorithm):
    Z = linkage([[1.0, 2.0]], algorithm=algorithm, n_jobs=2, optimal_ordering=True)
    assert (Z.shape, Z.dtype) == ((0, 4), np.float64)


def test_scipys_signatures():
    points = gaussian(30, 3)
    assert_same_tree(centroid(points, n_jobs=1), hierarchy.centroid(points))
    assert_same_tree(median(pdist(points)), hierarchy.median(pdist(points)))
    ordered = optimal_leaf_ordering(linkage(points), points)
    assert_same_tree(linkage(points, "centroid", "euclidean", True), ordered)
    far = linkage(points * 2.0**700, optimal_ordering=True)
    assert_same_tree(far, ordered * [1, 1, 2.0**700, 1])


def spoiled(array, place, value):
    array = np.array(array, float)
    array[place] = value
    return array


@pytest.mark.parametrize(
    ("y", "options", "error", "words"),
    [
        (spoiled(POINTS, (7, 2), np.nan), {}, ValueError, r"y\[7, 2\].* NaN"),
        (spoiled(POINTS, (59, 3), -np.inf), {}, ValueError, r"y\[59, 3\].* infinite"),
        (spoiled(np.ones(10), 5, -1), {}, ValueError, r"y\[5\].* points 1 and 3, is negative"),
        (spoiled(np.ones(10), 9, np.nan), {}, ValueError, r"points 3 and 4, is NaN"),
        (np.ones(11), {}, ValueError, "length 11 fits no n"),
        (np.ma.masked_equal([[1, 2], [3, 4]], 3), {}, ValueError, r"y\[1, 0\] is masked"),
        (POINTS + 1j, {}, TypeError, "complex"),
        ([["a", "b"]], {}, TypeError, "text"),
        (pd.DataFrame({"x": [1, 2], "y": [3, "n"]}), {}, ValueError, 'row 1, column "y": "n"'),
        ([[1, 2], [3]], {}, ValueError, "rectangular"),
        (np.empty((0, 3)), {}, ValueError, "no rows"),
        ([], {}, ValueError, "no rows"),
        (np.empty((3, 0)), {}, ValueError, "no columns"),
        (np.ones((2, 2, 2)), {}, ValueError, "shape"),
        (POINTS, {"method": "upgma"}, ValueError, "one of single, complete"),
        (POINTS, {"metric": "cosine"}, ValueError, "unit length"),
        (POINTS, {"method": "ward", "algorithm": "triples"}, ValueError, "cannot run"),
        (POINTS, {"method": "average", "algorithm": "rows"}, ValueError, "except with.* cosine"),
        (spoiled(np.ones(10), 5, -1), {"method": "ward"}, ValueError, "is negative"),
        (POINTS, {"algorithm": "fast"}, ValueError, "one of auto"),
        (np.ones(3), {"algorithm": "rows"}, ValueError, "needs coordinates"),
        (POINTS, {"weights": np.ones(5)}, ValueError, "each of the 60 points"),
        (POINTS, {"weights": spoiled(np.ones(60), 4, 0)}, ValueError, r"weights\[4\] is 0"),
        (POINTS, {"weights": spoiled(np.ones(60), 4, np.inf)}, ValueError, r"weights\[4\]"),
        (POINTS, {"n_jobs": 0}, ValueError, "n_jobs"),
        (POINTS, {"n_jobs": 1.5}, TypeError, "n_jobs"),
        (POINTS, {"n_slots": 0}, ValueError, "n_slots"),
        (POINTS, {"progress": "yes"}, TypeError, "progress"),
    ],
)
@pytest.mark.parametrize("n_jobs", [None, 2])
def test_bad_input_is_refused_before_any_worker_starts(y, options, error, words, n_jobs):
    shutdown()
    with pytest.raises(error, match=words):
        linkage(y, **{"n_jobs": n_jobs, **options})
    assert not workers_of()


def test_the_first_bad_value_is_named_when_threads_share_the_scan():
    y = spoiled(np.ones(4000 * 3999 // 2), [3_000_000, 7_000_000], np.nan)
    with pytest.raises(ValueError, match=r"y\[3000000\]"):
        linkage(y, n_jobs=2)


def test_a_distance_matrix_passed_as_points_is_refused_except_in_scipys_place():
    with pytest.raises(ValueError, match='metric="precomputed"'):
        linkage(squareform(pdist(POINTS)))
    with pytest.warns(UserWarning, match="uncondensed") as caught:
        parallel_upgmc.hierarchy.linkage(squareform(pdist(POINTS)))
    assert caught[0].filename == __file__


def test_values_beyond_the_range_of_squares_are_not_passed_in_silence():
    with pytest.raises(ValueError, match="too widely"):
        linkage([[1e-200], [3e-200], [1e200]])
    with pytest.raises(ValueError, match="too large"):
        linkage([[-1.5e308], [1.5e308]])


def test_a_table_that_cannot_fit_is_refused():
    with pytest.raises(MemoryError, match=r'needs 36,000,\S+ bytes.* are free.* "kdtree"'):
        linkage(np.zeros((3_000_000, 1)), algorithm="slots")


@pytest.mark.parametrize(
    ("membership", "folder", "files"),
    [
        ("0::/pod/box", "pod", ("memory.max", "memory.current", "inactive_file")),
        ("0::/pod/box", "pod", ("memory.high", "memory.current", "inactive_file")),
        (
            "4:memory:/box",
            "memory",
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
        ),
    ],
)
def test_a_containers_limit_counts(tmp_path, membership, folder, files):
    group = tmp_path / "sys/fs/cgroup" / folder
    (group / "box").mkdir(parents=True)
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(membership + "\n")
    (group / "box/memory.max").write_text("max\n")
    (group / files[0]).write_text("1000\n")
    (group / files[1]).write_text("700\n")
    (group / "memory.stat").write_text(f"anon 600\n{files[2]} 100\n")
    assert memory.free_bytes(tmp_path) == 400
    (group / "memory.stat").unlink()
    assert memory.free_bytes(tmp_path) == 300


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int32])
@pytest.mark.parametrize(
    ("method", "metric"),
    [("ward", "euclidean"), ("average", "cosine"), ("complete", "correlation")],
)
def test_the_memory_check_covers_the_peak(dtype, method, metric, monkeypatch):
    points, needs = (99 * gaussian(4000, 8) @ gaussian(8, 1200, 1)).astype(dtype), []
    algorithm = "members" if method == "complete" else "rows"
    linkage(points[:50], method, metric, algorithm=algorithm, n_jobs=1)
    monkeypatch.setattr(memory, "require", lambda needed, *_: needs.append(needed))
    tracemalloc.start()
    linkage(points, method, metric, algorithm=algorithm, n_jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert needs[0] / 2 < peak < needs[0]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_progress_counts_every_merge(algorithm, n_jobs):
    calls, points = [], np.vstack([POINTS, POINTS[:5]])
    linkage(points, algorithm=algorithm, n_jobs=n_jobs, progress=lambda *call: calls.append(call))
    assert calls == sorted(set(calls))
    assert calls[0][0] < 64
    assert calls[-1] == (64, 64)


def test_progress_bar(capsys):
    linkage(POINTS, progress=True)
    assert "59/59 [00:00<00:00" in capsys.readouterr().err


@pytest.mark.slow
def test_numbers_of_processes(monkeypatch):
    monkeypatch.setattr(on_cores, "free_cores", lambda wanted, *_: wanted)
    cores = joblib.cpu_count()
    assert [processes_used(n_jobs=k) for k in (None, 3, -1, -999)] == [1, 3, cores, 1]
    assert processes_used(n_jobs=3, n_slots=2) == 2
    with joblib.parallel_config(n_jobs=3):
        assert (processes_used(), processes_used(n_jobs=1)) == (3, 1)
    assert (processes_used(gaussian(18_000, 256)) > 1) == (cores > 1)


@pytest.mark.parametrize(
    ("y", "expected"),
    [
        (np.ones(3000 * 2999 // 2), "slots"),
        (gaussian(200, 2), "slots"),
        (gaussian(5000, 3), "kdtree"),
        (gaussian(5000, 16), "rows"),
        (gaussian(5000, 16) + 30 * np.repeat(gaussian(50, 16), 100, axis=0), "kdtree"),
        (gaussian(5000, 64), "rows"),
    ],
)
def test_auto(y, expected):
    assert job_for(y).algorithm == expected


def test_no_extra_is_loaded_and_a_missing_one_is_explained():
    done = run_python("""
        import sys
        extras = "scipy sklearn matplotlib pandas pyarrow openpyxl mpi4py".split()
        import parallel_upgmc
        assert not set(extras) & set(sys.modules)
        sys.modules.update(dict.fromkeys(extras))
        from parallel_upgmc import *
        Z = linkage([[0], [1], [3]])
        for attempt in (
            UPGMC,
            lambda: plot_dendrogram(Z),
            lambda: linkage([[0], [1]], "single", "jensenshannon"),
            lambda: parallel_upgmc.mpi.linkage([[0], [1]]),
        ):
            try:
                attempt()
            except ImportError as error:
                print(error)
    """)
    for extra in ("sklearn", "plot", "scipy", "mpi"):
        assert f'pip install ".[{extra}]"' in done.stdout


def test_the_public_names_exist():
    assert all(callable(getattr(parallel_upgmc, name)) for name in parallel_upgmc.__all__)

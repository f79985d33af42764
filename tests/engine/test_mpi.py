"""Under a real mpiexec, on this machine alone."""

import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

from parallel_upgmc import linkage
from tests.support import gaussian, needs_linux

pytestmark = needs_linux("MPICH")
MPIEXEC = [
    Path(sys.executable).with_name("mpiexec"),
    "-launcher",
    "fork",
    "-hosts",
    "127.0.0.1",
    "-iface",
    "lo",
]
PRELUDE = """
import numpy as np, pytest
from mpi4py import MPI
from scipy.spatial.distance import pdist, squareform
from parallel_upgmc import linkage, mpi
rank, size = MPI.COMM_WORLD.rank, MPI.COMM_WORLD.size
points = np.random.default_rng(0).normal(size=(120, 5))
"""


def launch(ranks, *arguments, **options):
    command = [*MPIEXEC, "-n", str(ranks), sys.executable, *arguments]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=400, stdin=subprocess.DEVNULL, **options
    )


def run_on(ranks, code):
    done = launch(ranks, "-m", "mpi4py", "-c", PRELUDE + textwrap.dedent(code))
    assert (done.returncode, done.stderr) == (0, ""), done.stderr
    return done.stdout


def test_a_rank_keeps_to_one_thread_while_it_works():
    code = """
        from threadpoolctl import threadpool_info, threadpool_limits
        from parallel_upgmc.algorithms.search.filter import encoding
        def threads():
            return {pool["num_threads"] for pool in threadpool_info()}
        seen = []
        encoding._all_round_alike = lambda team: seen.append(threads()) or False
        with threadpool_limits(2):
            mpi.linkage(np.tile(points, 8), algorithm="rows")
            assert (seen[-1], threads()) == ({1}, {2})
    """
    run_on(2, code)


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_the_same_bits_as_one_process(ranks):
    code = """
        tied, weights = np.round(points), np.arange(1, 121)
        large = np.random.default_rng(1).normal(size=(5000, 40))
        near, as_pairs = squareform(pdist(points)), dict(metric="precomputed", missing_distance=3)
        near[near > 2] = np.inf
        for y, options in [
            (pdist(points), dict(algorithm="slots")),
            (pdist(tied), dict(algorithm="slots", n_slots=4, weights=weights)),
            (tied[:40], dict(algorithm="slots", n_slots=999, method="median")),
            (points, dict(algorithm="rows", weights=weights)),
            (tied, dict(algorithm="rows", n_slots=7, method="median")),
            (points, dict(algorithm="rows", method="ward", weights=weights)),
            (tied + 0.5, dict(algorithm="rows", method="single", metric="cosine")),
            (points, dict(algorithm="rows", method="average", metric="correlation")),
            (large, dict(algorithm="rows")),
            (large, dict(algorithm="rows", method="single")),
            (large[:, :3], dict(algorithm="rows", method="ward")),
            (np.round(pdist(large[:2600, :2])), dict(method="single")),
            (pdist(tied) - 2, dict(method="average", weights=weights)),
            (points, dict(method="complete", metric="cityblock")),
            (points, dict(method="weighted", metric="seuclidean")),
            (large[:900], dict(algorithm="members", method="average")),
            (large[:900], dict(algorithm="members", method="complete", max_height=7.0)),
            (large[:, :2], dict(algorithm="members", method="complete")),
            (tied, dict(algorithm="members", method="weighted", metric="cityblock")),
            (large, dict(method="single", metric="chebyshev")),
            (near, dict(algorithm="members", method="average", **as_pairs)),
            (near, dict(method="single", metric="precomputed")),
            (points[:2], dict(algorithm="slots")),
            (points[:2], dict(algorithm="rows")),
            (points[:1], dict()),
            (np.ones((5, 2)), dict(algorithm="rows")),
        ]:
            Z = mpi.linkage(y, **options)
            np.testing.assert_array_equal(Z, linkage(y, n_jobs=1, **options))
        calls = []
        mpi.linkage(points[:9], progress=lambda *call: calls.append(call))
        assert calls[-1:] == ([(8, 8)] if rank == 0 else [])
        alone = mpi.linkage(points[rank:], comm=MPI.COMM_SELF)
        np.testing.assert_array_equal(alone, linkage(points[rank:]))
        print(end="+")
    """
    assert run_on(ranks, code) == "+" * ranks


@pytest.mark.slow
def test_a_rank_holds_only_its_share_and_exchanges_once_a_step():
    code = """
        import tracemalloc
        from parallel_upgmc.pipeline.check import Request
        from parallel_upgmc.pipeline.on_ranks import Ranks
        from parallel_upgmc.pipeline.run import cluster
        y = pdist(np.random.default_rng(0).normal(size=(3000, 2)))
        mpi.linkage(y[:45])
        tracemalloc.start()
        cluster(Request(y), ranks := Ranks())
        peak = tracemalloc.get_traced_memory()[1]
        assert 0.49 < peak / y.nbytes < 0.55, peak
        assert 2 * 2999 <= ranks.traffic[0] < 2 * 2999 + 10
        cluster(Request(np.random.default_rng(0).normal(size=(6000, 40))), ranks)
        assert ranks.traffic[0] < 6000 / 20
        print(end="+")
    """
    assert run_on(2, code) == "++"


@pytest.mark.slow
def test_ranks_that_round_to_bytes_differently_use_float32():
    code = """
        from parallel_upgmc.algorithms.search.filter import encoding
        y, isa, encode = np.tile(points, 8), encoding.instruction_set(), encoding.Filter.encode
        encoding.Filter.encode = lambda self, nodes: seen.add(self.in_bytes) or encode(self, nodes)
        expected = linkage(y, algorithm="kdtree")
        for change in ({}, {"levels": 63}, {"span": 5}, {"dot": None}):
            seen = set()
            encoding.instruction_set = lambda: isa._replace(**change) if rank else isa
            np.testing.assert_array_equal(mpi.linkage(y, algorithm="rows"), expected)
            assert any(seen) == bool(isa.dot and not change), change
        print(end="+")
    """
    assert run_on(2, code) == "++"


@pytest.mark.slow
def test_ranks_with_other_arithmetic_share_one_transform():
    code = """
        from parallel_upgmc.definitions import metrics
        for name, y in (("mahalanobis", points), ("great_circle", 20 * points[:, :2])):
            expected = [linkage(y, "average", name, ordered) for ordered in (False, True)]
            facts = metrics.METRICS[name]
            if rank:
                rounded = lambda rows: facts.transform(rows) * (1 + 1e-15)
                metrics.METRICS[name] = facts._replace(transform=rounded)
                assert (linkage(y, "average", name) != expected[0]).any()
            for ordered, Z in zip((False, True), expected):
                np.testing.assert_array_equal(mpi.linkage(y, "average", name, ordered), Z)
        print(end="+")
    """
    assert run_on(2, code) == "++"


@pytest.mark.slow
def test_bad_input_on_one_rank_is_raised_on_all():
    code = """
        with pytest.raises(ValueError, match="fits no n"):
            mpi.linkage(np.ones(3 + rank))
        with pytest.raises(ValueError, match="differ in their input"):
            mpi.linkage(points + rank)
        with pytest.raises(ValueError, match="does not run on MPI"):
            mpi.linkage(points, algorithm="kdtree")
        with pytest.raises(ValueError, match="needs a slot"):
            mpi.linkage(points, n_slots=1)
        with pytest.raises(MemoryError, match="on this node needs 36,"):
            mpi.linkage(np.zeros((3_000_000, 1)), algorithm="slots")
        with pytest.raises(ValueError, match="Row 0 is all zeros"):
            mpi.linkage(points - points[0], "average", "cosine")
        points[-1, 0] = np.nan
        with pytest.raises(ValueError, match="119, 0.* NaN"):
            mpi.linkage(points)
        print(end="+")
    """
    assert run_on(2, code) == "++"


@pytest.mark.parametrize(
    ("sabotage", "words"),
    [
        ("1 / 0", "error on rank 1: ZeroDivisionError"),
        ("__import__('os').kill(__import__('os').getpid(), 9)", "signal 9"),
    ],
)
@pytest.mark.slow
def test_a_failure_during_the_run_ends_the_job(sabotage, words):
    code = "from parallel_upgmc.engine.ranks import MpiTeam\n"
    code += f"if rank == 1: MpiTeam.tick = lambda _: {sabotage}\nmpi.linkage(points)\nprint('done')"
    done = launch(2, "-c", PRELUDE + code)
    assert done.returncode != 0
    assert (done.stdout + done.stderr).count(words) == 1
    assert "done" not in done.stdout


@pytest.mark.slow
def test_the_command(tmp_path):
    points = gaussian(1500, 2)
    np.save(tmp_path / "points.npy", points)
    command = ["-m", "parallel_upgmc", "cluster", "points.npy", "--mpi"]
    done = launch(2, *command, "--linkage", "tree.npy", "-k", "2", cwd=tmp_path)
    assert done.stderr.count('algorithm "rows", 2 MPI ranks') == done.stdout.count("name,") == 1
    np.testing.assert_array_equal(np.load(tmp_path / "tree.npy"), linkage(points, algorithm="rows"))
    for mistake in (["--linkage", "no/tree.npy"], ["--columns", "9"], ["--nonsense"]):
        done = launch(2, *command, *mistake, cwd=tmp_path)
        assert done.returncode != 0
        assert len(done.stderr.splitlines()) == 1

"""Threads, limits and load: no ordinary setting makes a default call fail."""

import itertools
import os
import sys
import types

import numpy as np
import pytest

from parallel_upgmc import linkage, shutdown
from parallel_upgmc.engine import pool, process
from parallel_upgmc.pipeline import on_cores
from parallel_upgmc.system import cores
from tests.engine.test_callers import with_mounts
from tests.support import gaussian, needs_linux, run_python, workers_of

START = """
import threading, time, warnings, numpy as np, parallel_upgmc as p
points = lambda n, d: np.random.default_rng(0).normal(size=(n, d))
"""
CARRIES_ON = """
from parallel_upgmc.pipeline import on_cores
on_cores.worthwhile_processes = lambda job: 2
X = points(8000, 8)
expected = p.linkage(X, "complete", n_jobs=1)
{limit}
with warnings.catch_warnings(record=True) as caught:
    assert (p.linkage(X, "complete") == expected).all()
print(*(warning.message for warning in caught))
"""


@pytest.mark.parametrize("turn", range(4))
@pytest.mark.slow
def test_first_calls_from_many_threads(turn):
    code = """
from concurrent.futures import ThreadPoolExecutor
jobs = [(30, 3, "ward"), (6000, 40, "ward"), (3000, 2, "single"), (3000, 9, "complete")]
def call(job):
    Z = p.linkage(points(*job[:2]), job[2])
    return p.cut(Z, 3).tobytes() + Z.tobytes()
jobs += jobs[:1] * 200
with ThreadPoolExecutor(8) as threads:
    assert list(threads.map(call, jobs)) == list(map(call, jobs))
"""
    assert run_python(START + code).stderr == ""


@pytest.mark.slow
def test_a_thread_that_outlives_the_main_script():
    # These versions of Python start no thread by then, so there can be no worker.
    k = None if (3, 12) <= sys.version_info < (3, 12, 3) else 2
    code = f"""
def late():
    threading.main_thread().join()
    from concurrent.futures import ThreadPoolExecutor  # as some versions of SciPy do
    trees = p.linkage(points(3500 * 3499 // 2, 1)[:, 0], "average", n_jobs={k}, progress=True), \\
        p.linkage(points(20_000, 40)), p.linkage(points(9, 2), "single", "canberra")
    print(*map(len, trees))
threading.Thread(target=late).start()
"""
    done = run_python(START + code)
    assert done.stdout == "3499 19999 8\n", done.stderr


@needs_linux("limits")
@pytest.mark.parametrize(
    "limit",
    [
        "resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20,) * 2)",
        "resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + (480 << 20),) * 2)",  # noqa: E501
        "resource.setrlimit(resource.RLIMIT_NOFILE, (psutil.Process().num_fds() + 2,) * 2)",
        "sys.executable = '/no/such/python'",
        "sys.executable = '/bin/false'",
        "sys.frozen = True",
        "threading.Thread.start = lambda _: exec('raise RuntimeError(1)')",
    ],
)
@pytest.mark.slow
def test_the_default_carries_on_without_workers(limit):
    done = run_python(START + "import psutil, resource, sys\n" + CARRIES_ON.format(limit=limit))
    assert done.stdout.startswith("Carrying on in one process. Several processes")


@needs_linux("mounts")
@pytest.mark.slow
def test_no_shared_memory_at_all():
    prefix = with_mounts("mount -t tmpfs -o ro tmpfs /dev/shm")
    done = run_python(START + CARRIES_ON.format(limit=""), prefix=prefix)
    assert "Shared memory is not available" in done.stdout


def test_a_worker_that_never_gets_ready(monkeypatch):
    shutdown()
    monkeypatch.setattr(process, "_PROGRAM", "import time; time.sleep(99)  # a worker")
    monkeypatch.setattr(pool, "START_SECONDS", 0.5)
    with pytest.raises(RuntimeError, match="not ready after"):
        linkage([1.0, 2.0, 3.0], n_jobs=2)
    monkeypatch.setattr(on_cores, "worthwhile_processes", lambda job: 2)
    with pytest.warns(RuntimeWarning, match="Carrying on.*not ready after"):
        Z = linkage(gaussian(2000, 2))
    np.testing.assert_array_equal(Z, linkage(gaussian(2000, 2), n_jobs=1))
    assert not workers_of()


@needs_linux("/proc")
def test_a_worker_does_not_read_from_its_standard_input():
    linkage([1.0, 2.0, 3.0], n_jobs=2)
    assert {os.readlink(f"/proc/{worker.pid}/fd/0") for worker in workers_of()} == {os.devnull}


@pytest.mark.parametrize(("running", "own", "free"), [(1, 1, 4), (7, 1, 2), (7, 3, 4), (30, 1, 1)])
def test_cores_that_other_programs_keep_busy(running, own, free, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 8)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    (tmp_path / "loadavg").write_text(f"0.1 0.1 0.1 {running}/300 99\n")
    for thread, state in enumerate("R" * own + "SS"):
        (folder := tmp_path / f"5/task/{thread}").mkdir(parents=True)
        (folder / "stat").write_text(f"{thread} (a) R) {state} 1 2")
    assert cores.free_cores(4, [5], 0, tmp_path) == free
    assert cores.free_cores(4, [5], 0, tmp_path / "no such system") == 4


@pytest.mark.parametrize(("busy", "free"), [(range(16, 128), 16), (range(6, 128), 6), ((), 16)])
def test_reserved_cores_on_a_busy_machine(busy, free, tmp_path, monkeypatch):
    """Without any busy core, the clocks stand still: the wait was shorter than a tick."""
    clock = itertools.count()

    def tick(_=None):
        now = next(clock) * bool(busy)
        lines = (f"cpu{k} {now * (k in busy)} 0 0 {now * (k not in busy)} 0" for k in range(128))
        (tmp_path / "stat").write_text("\n".join(["cpu  1 1 1 1 1", *lines, "ctxt 5"]))

    tick()
    (tmp_path / "loadavg").write_text("200 200 200 200/900 99\n")
    (tmp_path / "5/task/5").mkdir(parents=True)
    (tmp_path / "5/task/5/stat").write_text("5 (a) R 1 2")
    monkeypatch.setattr(os, "cpu_count", lambda: 128)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)
    monkeypatch.setattr(cores, "time", types.SimpleNamespace(sleep=tick))
    assert cores.free_cores(16, [5], 0, tmp_path) == free


@pytest.mark.parametrize(
    ("membership", "files", "count"),
    [
        ("0::/a/b", {"a/cpu.max": "250000 100000", "a/b/cpu.max": "max 100000"}, 3),
        ("0::/a/b", {"a/cpu.max": "800000 100000", "a/b/cpu.max": "50000 100000"}, 1),
        ("0::/a", {"other/cpu.max": "100000 100000"}, 64),
        (
            "3:cpu,cpuacct:/a/b",
            {"cpu/a/cpu.cfs_quota_us": "400", "cpu/a/cpu.cfs_period_us": "100"},
            4,
        ),
        (
            "3:cpu,cpuacct:/a",
            {"cpu/a/cpu.cfs_quota_us": "-1", "cpu/a/cpu.cfs_period_us": "100"},
            64,
        ),
    ],
)
def test_quotas_of_nested_control_groups(membership, files, count, tmp_path, monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 64)
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cores.usable_cores(tmp_path) == count


@pytest.mark.skipif(sys.platform == "win32", reason="needs MPI")
@pytest.mark.parametrize(
    "variable", ["OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS", "PMI_SIZE", "PMIX_RANK"]
)
def test_a_launcher_of_another_mpi_library(variable):
    code = f"""
import os, pytest
from mpi4py import MPI
os.environ.update({variable}="4")
with pytest.raises(RuntimeError, match="{variable}=4.*world of one"):
    p.mpi.linkage([1.0, 2.0, 3.0])
print(len(p.mpi.linkage([1.0, 2.0, 3.0], comm=MPI.COMM_SELF)))
"""
    assert run_python(START + code).stdout == "2\n"

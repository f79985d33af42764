"""The places that people call from."""

import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from joblib.externals.loky import get_reusable_executor
from jupyter_client.manager import start_new_kernel
from threadpoolctl import threadpool_info, threadpool_limits

from parallel_upgmc import linkage
from parallel_upgmc.pipeline import tight_groups
from parallel_upgmc.system import blas
from tests.support import (
    ALGORITHMS,
    ROOT,
    gaussian,
    needs_linux,
    result_of,
    run_python,
)

CHECK = f"""
import numpy as np, psutil
from parallel_upgmc import linkage
def check(_=None, algorithms={ALGORITHMS}, n_jobs=2):
    points = np.random.default_rng(0).normal(size=(200, 3))
    for algorithm in algorithms:
        Z = linkage(points, algorithm=algorithm, n_jobs=n_jobs)
        assert (Z == linkage(points, algorithm=algorithm, n_jobs=1, n_slots=1)).all()
    return f"{{len(psutil.Process().children()) + 1}} processes"
"""


def with_mounts(script):
    """Return a command prefix that runs a program after some mounts that only it sees."""
    unshare = ["unshare", "--map-root-user", "--mount"]
    probe = [*unshare, "mount", "-t", "tmpfs", "tmpfs", "/dev/shm"]
    if not shutil.which("unshare") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("needs mount namespaces")
    return [*unshare, "sh", "-ec", f'{script}; exec "$@"', "sh"]


@pytest.mark.parametrize("way", ["script", "-c", "stdin"])
@pytest.mark.slow
def test_without_a_main_guard(way, tmp_path):
    code = CHECK + "print(check())"
    (tmp_path / "script.py").write_text(code)
    arguments = {"script": ["script.py"], "-c": ["-c", code], "stdin": ["-"]}[way]
    done = subprocess.run(
        [sys.executable, *arguments], input=code, capture_output=True, text=True, cwd=tmp_path
    )
    assert (done.stdout, done.stderr) == ("2 processes\n", "")


@pytest.mark.slow
def test_a_jupyter_kernel(tmp_path):
    manager, client = start_new_kernel(cwd=tmp_path)
    try:
        messages = []
        client.execute_interactive(
            CHECK + "print(check())", timeout=120, output_hook=messages.append
        )
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    printed = "".join(message["content"].get("text", "") for message in messages)
    assert printed == "2 processes\n"


@needs_linux("fork")
@pytest.mark.slow
def test_a_multiprocessing_pool_forked_after_workers_started():
    code = "import multiprocessing\ncheck()\n"
    code += "with multiprocessing.get_context('fork').Pool(2) as pool:\n"
    code += "    print(*pool.map(check, [0, 1], chunksize=1))\n"
    done = run_python(
        CHECK + code + "print(check())", env={"PYTHONWARNINGS": "ignore::DeprecationWarning"}
    )
    assert (done.stdout, done.stderr) == ("2 processes 2 processes\n2 processes\n", "")


@needs_linux("fork")
@pytest.mark.slow
def test_a_forked_child_neither_ends_nor_keeps_its_parents_workers():
    code = """
import os, signal, sys, time
check()
(worker,) = psutil.Process().children()
if os.fork() == 0:
    sys.exit()
os.wait()
assert worker.status() != "zombie"
if os.fork():
    os._exit(0)
deadline = time.monotonic() + 2
try:
    while worker.status() != "zombie":
        assert time.monotonic() < deadline
except psutil.NoSuchProcess:
    pass
print(check())
"""
    assert run_python(CHECK + code).stdout == "2 processes\n"


def processes_for(n_jobs):
    return result_of(gaussian(13_000 if n_jobs is None else 100, 512), n_jobs=n_jobs).job.workers


@pytest.mark.parametrize("backend", ["loky", "threading"])
@pytest.mark.slow
def test_a_joblib_worker_stays_in_one_process_unless_told(backend):
    calls = map(joblib.delayed(processes_for), [None, 2])
    try:
        assert joblib.Parallel(2, backend=backend)(calls) == [1, 2]
    finally:
        # joblib keeps its processes, and later tests would count their idle workers.
        get_reusable_executor(reuse=True).shutdown()


def test_several_threads_at_once():
    points, pools = gaussian(300, 5), threadpool_info()
    with ThreadPoolExecutor(4) as threads:
        trees = list(threads.map(lambda a: linkage(points, algorithm=a, n_jobs=2), ALGORITHMS * 4))
    for algorithm, Z in zip(ALGORITHMS * 4, trees, strict=True):
        np.testing.assert_array_equal(Z, linkage(points, algorithm=algorithm, n_jobs=1))
    assert threadpool_info() == pools


def test_a_look_for_tight_groups_wakes_no_threads_and_restores_them(monkeypatch):
    def counts():
        return {pool["num_threads"] for pool in blas._controller().info()}

    seen, pivots = [], tight_groups._pivots
    monkeypatch.setattr(tight_groups, "_pivots", lambda x: seen.append(counts()) or pivots(x))
    with threadpool_limits(2):
        linkage(gaussian(1200, 30), algorithm="rows", n_jobs=2)
        assert (seen, counts()) == ([{1}], {2})
        first, second = blas.one_thread(), blas.one_thread()  # as two threads would overlap
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert counts() == {1}
        second.__exit__(None, None, None)
        assert counts() == {2}


def test_a_call_from_a_progress_callback():
    points, inner = gaussian(50, 2), []
    Z = linkage(points, n_jobs=2, progress=lambda *_: inner.append(linkage(points, n_jobs=2)))
    np.testing.assert_array_equal(Z, inner[-1])


@needs_linux("own calls, to take them away")
@pytest.mark.slow
def test_the_portable_path():
    code = "from parallel_upgmc.system import libc\nlibc.libc = None\nimport os\n"
    code += "del os.posix_fallocate, os.sched_getaffinity\n"
    done = run_python(code + CHECK + "print(check(n_jobs=3))", env={"PARALLEL_UPGMC_PORTABLE": "1"})
    assert (done.stdout, done.stderr) == ("3 processes\n", "")


@needs_linux("affinity")
@pytest.mark.slow
def test_eight_processes_on_one_core():
    code = "import os\nos.sched_setaffinity(0, [min(os.sched_getaffinity(0))])\n"
    assert run_python(code + CHECK + "print(check(n_jobs=8))").stdout == "8 processes\n"


@needs_linux("mounts")
@pytest.mark.slow
def test_a_read_only_install_with_nowhere_to_write(tmp_path):
    shutil.copytree(ROOT / "parallel_upgmc", tmp_path / "parallel_upgmc")
    folders = dict.fromkeys(["/tmp", "/var/tmp", str(tmp_path)])
    mounts = "; ".join(f"mount --rbind {d} {d}; mount -o remount,bind,ro {d}" for d in folders)
    nowhere = ["HOME", "TMPDIR", "TEMP", "TMP", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "PYTHONPATH"]
    code = "from parallel_upgmc.compiler import cache\n"
    code += "print(cache.cache_folder(), check(algorithms=['naive']))"
    done = run_python(
        CHECK + code,
        prefix=with_mounts(f"{mounts}; cd {tmp_path}"),
        env=dict.fromkeys(nowhere, str(tmp_path)),
    )
    assert (done.stdout, done.stderr) == ("None 2 processes\n", "")


@needs_linux("mounts")
@pytest.mark.parametrize("portable", ["0", "1"])
@pytest.mark.slow
def test_too_little_shared_memory(portable):
    code = f"""
        import warnings, joblib, numpy as np, pytest
        from parallel_upgmc import linkage
        from parallel_upgmc.pipeline import on_cores
        from parallel_upgmc.engine import segment
        on_cores.worthwhile_processes = lambda *_: 2
        points = np.random.default_rng(0).normal(size=(150, 8000))
        for algorithm in {ALGORITHMS}:
            with pytest.raises(MemoryError, match="--shm-size"):
                linkage(points, algorithm=algorithm, n_jobs=2)
        points = np.random.default_rng(0).normal(size=(2000, 2))
        for _ in range({2 - int(portable)}):
            with pytest.warns(RuntimeWarning, match="--shm-size"):
                Z = linkage(points, algorithm="slots")
            assert (Z == linkage(points, algorithm="slots", n_jobs=1)).all()
            segment._free_bytes = lambda: None  # as if the room had gone after the check
        print(*__import__("os").listdir("/dev/shm"))
    """
    prefix = with_mounts("mount -t tmpfs -o size=8m tmpfs /dev/shm")
    done = run_python(code, prefix=prefix, env={"PARALLEL_UPGMC_PORTABLE": portable})
    assert (done.stdout, done.stderr) == ("\n", "")

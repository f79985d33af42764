"""Faults that really happen, in every algorithm. Deadlines here are promises, not benchmarks."""

import gc
import itertools
import os
import signal
import subprocess
import sys
import textwrap
import threading
import time

import numpy as np
import psutil
import pytest

from parallel_upgmc import linkage, shutdown
from parallel_upgmc.definitions.methods import METHODS
from parallel_upgmc.engine import pool, process
from tests.support import (
    ALGORITHMS,
    IS_WINDOWS,
    algorithms_on_points,
    gaussian,
    is_running,
    needs_linux,
    needs_posix,
    run_python,
    segments,
    wait_until,
    workers_of,
)

algorithms = pytest.mark.parametrize("algorithm", ALGORITHMS)
# Shapes that take some tenths of a second, and some seconds.
SHORT = {
    "slots": (5000, 4),
    "rows": (6000, 32),
    "kdtree": (90_000, 3),
    "triples": (600, 2),
    "naive": (400, 2),
}
LONG = {
    "slots": (16_000, 64),
    "rows": (60_000, 128),
    "kdtree": (40_000, 14),
    "triples": (3000, 2),
    "naive": (9000, 64),
}


@pytest.fixture(autouse=True)
def nothing_is_left():
    shutdown()
    yield
    shutdown()
    assert not workers_of()
    assert not segments()
    assert not mapped_segments()


def mapped_segments():
    """Only Linux tells."""
    regions = psutil.Process().memory_maps() if sys.platform == "linux" else []
    return [region.path for region in regions if "/upgmc_" in region.path]


def once_merging(action):
    """Return a progress callback that acts once, after the first merges."""
    pending = [action]
    return lambda done, _: pending.pop()() if done and pending else None


def assert_next_call_works(algorithm):
    points = gaussian(100, 3)
    Z = linkage(points, algorithm=algorithm, n_jobs=2)
    np.testing.assert_array_equal(Z, linkage(points, algorithm=algorithm, n_jobs=1))


@pytest.fixture
def start_caller():
    """Start programs that cluster for ever. They end with the test, even if it fails."""
    callers = []

    def start(code, **options):
        options |= dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [sys.executable, "-u", "-c", textwrap.dedent(code)]
        callers.append(psutil.Popen(command, text=True, start_new_session=True, **options))
        return callers[-1]

    yield start
    for caller in filter(is_running, callers):
        caller.kill()


@needs_linux("list of mappings")
def test_memory_is_freed_without_the_garbage_collector():
    gc.disable()
    try:
        for method, d in itertools.product(METHODS, (2, 40)):
            for algorithm in algorithms_on_points(method):
                linkage(gaussian(200, d), method, algorithm=algorithm, n_jobs=2)
                assert not mapped_segments(), (method, algorithm)
    finally:
        gc.enable()


@needs_posix("signal from one process to another")
@algorithms
@pytest.mark.parametrize("send", ["kill", "killpg"])
@pytest.mark.slow
def test_ctrl_c_in_every_phase(algorithm, send, start_caller):
    caller = start_caller(f"""
        import signal, sys, numpy as np
        from parallel_upgmc import linkage
        signal.signal(signal.SIGINT, signal.default_int_handler)
        points = np.random.default_rng(0).normal(size={LONG[algorithm]})
        for line in sys.stdin:
            n_jobs, warm = map(int, line.split())
            linkage(points[:99], algorithm="{algorithm}", n_jobs=n_jobs if warm else 1)
            try:
                print("started")
                while True:
                    linkage(points, algorithm="{algorithm}", n_jobs=n_jobs)
            except KeyboardInterrupt:
                print("interrupted")
    """)
    # While workers start, while the store fills, while it merges; and in one process.
    for order, delay in [("2 0", 0.1), ("2 1", 0.03), ("2 1", 0.9), ("1 1", 0.2)]:
        print(order, file=caller.stdin, flush=True)
        assert caller.stdout.readline() == "started\n"
        time.sleep(delay)
        getattr(os, send)(caller.pid, signal.SIGINT)
        sent = time.monotonic()
        assert caller.stdout.readline() == "interrupted\n"
        assert time.monotonic() - sent < 1
    assert caller.communicate() == ("", "")
    assert (caller.returncode, segments(caller.pid)) == (0, [])


@algorithms
def test_ctrl_c_between_merges(algorithm):
    progress = once_merging(lambda: signal.raise_signal(signal.SIGINT))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            linkage(gaussian(*SHORT[algorithm]), algorithm=algorithm, n_jobs=2, progress=progress)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert not workers_of()


@pytest.mark.parametrize("moment", ["__init__", "kill"])
@pytest.mark.slow
def test_ctrl_c_just_as_a_worker_starts_or_ends_loses_none(moment):
    code = f"""
        import signal, subprocess, psutil, pytest
        from parallel_upgmc import linkage, shutdown
        original = subprocess.Popen.{moment}

        def interrupted(*arguments, **options):
            original(*arguments, **options)
            signal.raise_signal(signal.SIGINT)

        signal.signal(signal.SIGINT, signal.default_int_handler)
        linkage([1.0, 2.0, 3.0], n_jobs=2)
        subprocess.Popen.{moment} = interrupted
        with pytest.raises(KeyboardInterrupt):
            linkage([1.0, 2.0, 3.0], n_jobs=3)
            shutdown()
        print(psutil.Process().children())
    """
    assert run_python(code).stdout == "[]\n"


@needs_posix("signal from one process to another")
@pytest.mark.slow
def test_ctrl_c_while_compiling(tmp_path, start_caller):
    code = """
        import signal, numpy as np
        from parallel_upgmc import linkage
        import parallel_upgmc.algorithms.paper.naive
        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            print("started")
            linkage([[0], [1], [3]], algorithm="naive")
        except KeyboardInterrupt:
            print("interrupted")
        print(linkage([[0], [1], [3]], algorithm="naive")[:, 2])
    """
    caller = start_caller(code, env={**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)})
    assert caller.stdout.readline() == "started\n"
    time.sleep(0.7)
    caller.send_signal(signal.SIGINT)
    sent = time.monotonic()
    assert caller.stdout.readline() == "interrupted\n"
    assert time.monotonic() - sent < 1
    assert caller.communicate() == ("[1.  2.5]\n", "")


@algorithms
@pytest.mark.slow
def test_a_killed_worker(algorithm):
    killed = []

    def kill():
        workers_of()[0].kill()
        killed.append(time.monotonic())

    with pytest.raises(RuntimeError, match="exited with status" if IS_WINDOWS else "SIGKILL"):
        linkage(
            gaussian(*SHORT[algorithm]), algorithm=algorithm, n_jobs=3, progress=once_merging(kill)
        )
    assert time.monotonic() - killed[0] < 2
    assert not workers_of()
    assert_next_call_works(algorithm)


@algorithms
def test_a_worker_that_raises(algorithm, monkeypatch):
    sabotage = "from parallel_upgmc.engine import teams; "
    sabotage += "teams.SharedTeam.merge_steps = lambda *_: 1 / 0; "
    sabotage += "from parallel_upgmc.algorithms import kdtree, rows; "
    sabotage += "kdtree.STORE.run = rows.STORE.run = lambda *_: 1 / 0; main()"
    with monkeypatch.context() as patch:
        patch.setattr(process, "_PROGRAM", process._PROGRAM.removesuffix("main()") + sabotage)
        with pytest.raises(RuntimeError, match=r"(?s)Traceback.*ZeroDivisionError"):
            linkage(gaussian(300, 3), algorithm=algorithm, n_jobs=2)
    assert_next_call_works(algorithm)


@algorithms
def test_a_worker_that_dies_while_starting(algorithm, monkeypatch, tmp_path):
    (tmp_path / "numba.py").write_text("raise ImportError('a broken install')")
    with monkeypatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        start = time.monotonic()
        with pytest.raises(RuntimeError, match="ImportError: a broken install"):
            linkage(gaussian(300, 3), algorithm=algorithm, n_jobs=2)
        assert time.monotonic() - start < (10 if IS_WINDOWS else 2)  # this includes its start
    assert_next_call_works(algorithm)


def test_a_worker_that_dies_while_idle_is_replaced():
    assert_next_call_works("slots")
    worker = workers_of()[0]
    worker.kill()
    # Linux does not report a zombie to its parent until the last thread has ended.
    is_linux = sys.platform == "linux"
    wait_until(lambda: not is_running(worker) and (not is_linux or worker.num_threads() == 1), 2)
    assert_next_call_works("slots")


@algorithms
def test_an_exception_from_the_progress_callback(algorithm):
    progress = once_merging(lambda: {}["enough"])
    with pytest.raises(KeyError, match="enough") as kept:
        linkage(gaussian(*SHORT[algorithm]), algorithm=algorithm, n_jobs=2, progress=progress)
    assert not workers_of()
    assert not mapped_segments(), f"{kept} must not keep the table alive"
    assert_next_call_works(algorithm)


@algorithms
@pytest.mark.parametrize(("death", "delay"), [("terminate", 1.5), ("kill", 1.5), ("kill", 0)])
@pytest.mark.slow
def test_workers_do_not_outlive_the_caller(algorithm, death, delay, start_caller):
    caller = start_caller(f"""
        import numpy as np
        from parallel_upgmc import linkage
        points = np.random.default_rng(0).normal(size={LONG[algorithm]})
        while True:
            linkage(points, algorithm="{algorithm}", n_jobs=3)
    """)
    if sys.platform == "linux":  # the segment is a file for as long as the workers are starting
        (segment,) = wait_until(lambda: segments(caller.pid), 60)
        assert segment.stat().st_mode & 0o777 == 0o600
    workers = wait_until(lambda: len(found := workers_of(caller)) == 2 and found, 60)
    time.sleep(delay)
    getattr(caller, death)()
    wait_until(lambda: not any(map(is_running, workers)), 2)
    assert not segments(caller.pid)
    assert caller.communicate() == ("", "")


@pytest.mark.slow
def test_a_normal_exit_leaves_nothing_and_says_nothing():
    done = run_python(
        """
        import psutil
        from parallel_upgmc import linkage
        linkage([[0], [1], [3]], n_jobs=3)
        print(*(child.pid for child in psutil.Process().children()))
        """,
        env={"PYTHONDEVMODE": "1"},
    )
    assert done.stderr == ""
    assert [psutil.pid_exists(int(pid)) for pid in done.stdout.split()] == [False, False]


def cpu_seconds(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes)


@algorithms
@pytest.mark.slow
def test_a_stopped_worker_only_delays_the_result(algorithm):
    points, burnt = gaussian(*SHORT[algorithm]), []

    def resume_later(stopped, others):
        time.sleep(0.6)
        before = cpu_seconds(others)
        time.sleep(0.6)
        burnt.append(cpu_seconds(others) - before)
        stopped.resume()

    def stop():
        stopped, other = workers_of()
        stopped.suspend()
        threading.Thread(target=resume_later, args=(stopped, [other, psutil.Process()])).start()

    Z = linkage(points, algorithm=algorithm, n_jobs=3, progress=once_merging(stop))
    np.testing.assert_array_equal(Z, linkage(points, algorithm=algorithm, n_jobs=1))
    assert wait_until(lambda: burnt, 2)[0] < 0.2


@pytest.mark.slow
def test_idle_workers_are_reused_use_no_cpu_and_then_leave(monkeypatch):
    monkeypatch.setattr(pool, "IDLE_SECONDS", 1.5)
    assert_next_call_works("slots")
    workers = workers_of()
    assert_next_call_works("rows")
    assert workers_of() == workers
    time.sleep(0.2)
    before = cpu_seconds(workers)
    time.sleep(0.5)
    assert cpu_seconds(workers) == before
    wait_until(lambda: not workers[0].is_running(), 5)

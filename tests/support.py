"""What several test files share: an oracle, inputs, and ways to run the product from outside."""

import itertools
import os
import subprocess
import sys
import textwrap
import time
from fractions import Fraction
from pathlib import Path

import numpy as np
import psutil
import pytest

from parallel_upgmc.definitions.algorithms import algorithms_for
from parallel_upgmc.definitions.job import Job
from parallel_upgmc.pipeline.check import Request, check
from parallel_upgmc.pipeline.on_cores import Cores
from parallel_upgmc.pipeline.run import cluster

ROOT = Path(__file__).parent.parent
ALGORITHMS = ("slots", "rows", "kdtree", "triples", "naive")
FAST_ALGORITHMS = ALGORITHMS[:3]
IS_WINDOWS = sys.platform == "win32"


def needs_linux(what):
    return pytest.mark.skipif(sys.platform != "linux", reason=f"needs Linux's {what}")


def needs_posix(what):
    return pytest.mark.skipif(IS_WINDOWS, reason=f"Windows has no {what}")


def gaussian(n, d, seed=0):
    return np.random.default_rng(seed).normal(size=(n, d))


def algorithms_on_points(method, metric="euclidean"):
    return algorithms_for(Job("", 2, 2, method, metric=metric))


def job_for(y, *arguments, **options):
    """Return the job that ``linkage`` would run, with the algorithm that it chooses."""
    return check(Request(y, *arguments, **options)).job


def result_of(y, *arguments, n_jobs=None, **options):
    """Like ``linkage``, but also tell how the tree was made."""
    return cluster(Request(y, *arguments, **options), Cores(n_jobs))


def hard_inputs(n, d, seed=0):
    """Yield names and points that defeat low precision, or cut batches of merges short."""
    random = np.random.default_rng(seed + 1)
    noise = gaussian(n, d, seed)
    yield "tight groups", 1e6 * noise[random.integers(8, size=n)] + 1e-4 * gaussian(n, d, 2)
    yield "outlier", np.vstack([noise[1:], np.full(d, 1e25)])
    yield "outlier beyond float32", np.vstack([noise[1:], np.full(d, 1e200)])
    yield "wide column", noise * np.r_[1e5, np.ones(d - 1)]
    yield "offset", noise + 1e9
    yield "near duplicates", noise[random.integers(40, size=n)] + 1e-13 * gaussian(n, d, 2)
    yield "duplicates", noise[random.integers(n // 2, size=n)]
    yield "identical", np.ones((n, d))
    yield "binary", 1.0 * (noise > 0.8)
    grid = np.resize(np.indices((n // 25, 5, 5)).reshape(3, n), (d, n)).T
    yield "grid", grid * 0.1
    yield "shuffled grid with exact ties", 1.0 * random.permutation(grid)
    yield "sorted", np.sort(noise, axis=0)
    yield "all scales", noise * 10.0 ** random.uniform(-30, 30, (n, 1))
    yield "long chain", np.arange(n)[:, None] ** 1.01 * noise[0]
    yield "one-hot", np.eye(d)[random.integers(d, size=(2, n))].sum(axis=0)


def exact_replay(points, Z, method="centroid", weights=None):
    """Yield (merged distance, least distance) of each step, squared, in rational arithmetic."""
    n = len(points)
    centres = {k: [Fraction(x) for x in point] for k, point in enumerate(points.tolist())}
    masses = [Fraction(1 if weights is None else float(weights[k])) for k in range(n)]

    def distance(a, b):
        return sum((x - y) ** 2 for x, y in zip(centres[a], centres[b], strict=True))

    for node, (a, b) in enumerate(Z[:, :2].astype(int).tolist(), start=n):
        yield distance(a, b), min(itertools.starmap(distance, itertools.combinations(centres, 2)))
        masses.append(masses[a] + masses[b])
        share = Fraction(1, 2) if method == "median" else masses[b] / masses[node]
        pairs = zip(centres.pop(a), centres.pop(b), strict=True)
        centres[node] = [x + share * (y - x) for x, y in pairs]


def assert_same_tree(Z, expected, rtol=1e-9):
    np.testing.assert_array_equal(Z[:, [0, 1, 3]], expected[:, [0, 1, 3]])
    np.testing.assert_allclose(Z[:, 2], expected[:, 2], rtol=rtol, atol=0)


def run_python(code, *, prefix=(), env=None, **options):
    """Run code with ``python -c``; it must succeed."""
    command = [*prefix, sys.executable, "-c", textwrap.dedent(code)]
    done = subprocess.run(
        command, capture_output=True, text=True, env={**os.environ, **(env or {})}, **options
    )
    assert done.returncode == 0, done.stderr
    return done


def workers_of(process=None):
    """Return the worker processes that a process has started."""
    return [*filter(_is_worker, (process or psutil.Process()).children(recursive=True))]


def _is_worker(process):
    """In a virtual environment on Windows, a launcher with the same command stands before each."""
    try:
        has_command = is_running(process) and "worker" in "".join(process.cmdline())
        return has_command and not (IS_WINDOWS and process.children())
    except psutil.Error:  # Windows cannot read the command of one that is starting or ending
        return False


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def segments(pid=None):
    return list(Path("/dev/shm").glob(f"upgmc_{pid or os.getpid()}_*"))


def wait_until(condition, seconds):
    """Return the condition's first true value, or fail."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"not within {seconds} s"
        time.sleep(0.005)
    return value

"""The benchmark's section on whole programs, with and without compiled kernels."""

import itertools
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import workloads
from measuring import Record
from racing import Options, race
from scipy.spatial.distance import pdist

from parallel_upgmc.definitions.methods import METHODS

_CONDENSED = "condensed"


class Start(NamedTuple):
    """A job on ``blobs``, or on their condensed distances."""

    n: int
    d: int
    method: str
    metric: str = "euclidean"


def _jobs() -> Iterator[Start]:
    """Every size in every dimension. The methods take turns, so each size has all of them."""
    yield from (Start(20, 4, "centroid"), Start(600, 2, "centroid"))
    methods = itertools.cycle(METHODS)
    for n in (1000, 3500, 6000, 12_000):
        yield from (Start(n, d, next(methods)) for d in (2, 2, 2, 64, 64, 64, 384, 384))
    yield from (Start(20_000, 2, "single"), Start(20_000, 2, "average"), Start(20_000, 64, "ward"))
    yield from (Start(20_000, 64, "complete"), Start(30_000, 2, "complete"))
    yield from (Start(30_000, 2, "median"), Start(20_000, 384, "centroid"))
    for n, method in itertools.product((3500, 8000, 20_000), ("single", "average")):
        yield Start(n, 16, method, _CONDENSED)
    yield from (Start(4000, 30, "average", "braycurtis"), Start(4000, 64, "single", "cityblock"))
    yield from (Start(8000, 384, "average", "cosine"), Start(8000, 30, "complete", "chebyshev"))


def _run(arguments: list[str], is_cold: bool) -> None:
    with tempfile.TemporaryDirectory() as empty:
        environment = {**os.environ, "NUMBA_CACHE_DIR": empty} if is_cold else None
        command = [sys.executable, *arguments]
        subprocess.run(command, env=environment, check=True, capture_output=True)


def _program(module: str, path: str, job: Start) -> list[str]:
    metric = "euclidean" if job.metric == _CONDENSED else job.metric
    call = f"m.linkage(numpy.load({path!r}), {job.method!r}, {metric!r})"
    return ["-c", f"import numpy, {module} as m; {call}"]


def start(options: Options) -> Iterator[Record]:
    """Whole programs that make one call. "cold" has an empty kernel cache."""
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/input.npy"
        for job in itertools.islice(_jobs(), 2 if options.quick else None):
            points = workloads.blobs(job.n, job.d)
            np.save(path, pdist(points) if job.metric == _CONDENSED else points)
            ours = partial(_run, _program("parallel_upgmc", path, job))
            contenders = {
                "cold": partial(ours, True),
                "warm": partial(ours, False),
                "scipy": partial(_run, _program("scipy.cluster.hierarchy", path, job), False),
            }
            yield from race(contenders, options, patience=3, **job._asdict())
    if not options.quick:
        contenders = {"cold": partial(_run, ["-m", "parallel_upgmc", "compile"], True)}
        yield from race(contenders, options, method="compile")

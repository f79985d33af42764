"""Foretelling a job's time from runs on samples of its points."""

import math
import time
from typing import NamedTuple

import numpy as np

from parallel_upgmc.pipeline import blocks, compile
from parallel_upgmc.pipeline.check import Request, check
from parallel_upgmc.pipeline.on_cores import Cores
from parallel_upgmc.pipeline.plan import divide, needed_bytes
from parallel_upgmc.pipeline.run import cluster

# Samples double from the first size on, until one takes so many seconds.
_FIRST_SAMPLE, _LONG_ENOUGH = 2000, 1.0
# If the counted work grows with a higher power of n than this, all pairs are being visited.
_ALL_PAIRS = 1.6
# Even linear work slows down as it outgrows the caches. And noise must not hide the pairs' share.
_LEAST_POWER, _LEAST_SHARE = 1.15, 0.4


class Timing(NamedTuple):
    """One run on a sample."""

    n: int
    seconds: float
    work: float


class Estimate(NamedTuple):
    """How a request would run."""

    algorithm: str
    processes: int
    bytes: int  # beside the input
    is_approximate: bool
    smaller: Timing
    larger: Timing

    def seconds(self, n: int) -> float:
        """Return the time for so many of the points."""
        smaller, larger, factor = self.smaller, self.larger, n / self.larger.n
        if n <= larger.n:
            return larger.seconds * factor
        step = larger.n / smaller.n
        power = math.log(max(larger.work, 1) / max(smaller.work, 1), step)
        if self.is_approximate:
            return larger.seconds * factor**_LEAST_POWER
        if power < _ALL_PAIRS:
            return larger.seconds * factor ** max(power, _LEAST_POWER)
        of_pairs = (1 - step * smaller.seconds / larger.seconds) / (1 - 1 / step)
        of_pairs = min(max(of_pairs, _LEAST_SHARE), 1)
        return larger.seconds * factor * (1 - of_pairs + of_pairs * factor)


def estimate(request: Request, n_jobs: int | None) -> Estimate:
    """Plan a request as ``cluster`` would, with its check of memory, and time it on samples."""
    request = request.normalised()
    data, task = request.y, check(largest := blocks.largest_piece(request))
    is_whole = largest is request
    compile.ensure(task.job, n_jobs)
    plan = Cores(n_jobs).plan(task)
    job = divide(task.job, plan)
    fixed = {name: getattr(job, name) for name in ("algorithm", "may_give_up", "candidates")}
    request = request._replace(overrides=fixed if is_whole else {}, progress=False)
    processes = job.workers if is_whole else Cores(n_jobs).most_threads()
    size = min(_FIRST_SAMPLE, data.n)
    _timed(request, size, processes)  # which starts the workers
    size = min(max(size, 8 * job.candidates), data.n)  # smaller samples would be searched exactly
    timings = [_timed(request, size, processes)]
    while size < data.n and (len(timings) < 2 or timings[-1].seconds < _LONG_ENOUGH):
        size = min(2 * size, data.n)
        timings.append(_timed(request, size, processes))
    return Estimate(
        job.algorithm,
        processes,
        needed_bytes(task, job),
        job.candidates > 0,
        *[*timings * 2][-2:],
    )


def on_sample(request: Request, size: int) -> Request:
    """Return a normalised request for so many of its points, drawn at random."""
    if size == request.y.n:
        return request
    return request.subset(np.sort(np.random.default_rng(0).choice(request.y.n, size, False)))


def _timed(request: Request, size: int, processes: int) -> Timing:
    sample, start = on_sample(request, size), time.perf_counter()
    outcome = cluster(sample, Cores(processes)).outcome
    seconds, counts = time.perf_counter() - start, outcome and outcome.distance_counts
    return Timing(size, seconds, size * size if counts is None else float(np.sum(counts)))

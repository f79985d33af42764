"""Running a checked request."""

import traceback
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms import store_class
from parallel_upgmc.algorithms.store import Job, Merges, Observer, Source
from parallel_upgmc.engine import coordinator
from parallel_upgmc.engine.driver import Outcome
from parallel_upgmc.engine.segment import SharedMemoryFull
from parallel_upgmc.pipeline import plan, run_small, scan
from parallel_upgmc.pipeline.assemble import linkage_matrix, merge_duplicates, units_of
from parallel_upgmc.pipeline.check import Request
from parallel_upgmc.pipeline.progress import reporting
from parallel_upgmc.primitives.arrays import Floats, Integers
from parallel_upgmc.primitives.magnitudes import Magnitudes
from parallel_upgmc.support import validation

#: Divides a job among workers and runs it.
Runner = Callable[[Job, Source, Observer | None], tuple[Job, Outcome]]


class Result(NamedTuple):
    """The tree, and how it was made."""

    matrix: Floats
    job: Job
    outcome: Outcome | None = None  # None if the job was too slight to keep accounts of
    traffic: Integers | None = None  # under MPI, what this rank sent


def cluster_here(request: Request, n_jobs: int | None = None) -> Result:
    """Cluster on this machine's cores."""
    insisted = plan.requested_processes(n_jobs)
    if insisted in (None, 1) and (result := _try_small(request)):
        return result
    processes = insisted or plan.worthwhile_processes(request.job)
    try:
        plan.require_memory(plan.divide(request.job, processes, request.n_slots))
    except MemoryError:
        if insisted or processes == 1:
            raise
        return cluster_here(request, n_jobs=1)

    def run(job: Job, source: Source, observe: Observer | None) -> tuple[Job, Outcome]:
        try:
            job = plan.divide(job, processes, request.n_slots)
            return job, coordinator.run(job, source, observe)
        except SharedMemoryFull as shortage:
            if n_jobs is not None:
                raise
            validation.warn(f"Carrying on in one process. {shortage}", RuntimeWarning)
        job = plan.divide(job, 1, request.n_slots)
        return job, coordinator.run(job, source, observe)

    magnitudes = scan.scan(request, processes)
    validation.warn_if_distance_matrix(request.data)
    return cluster(request, magnitudes, scan.convert(request, magnitudes), run)


def _try_small(request: Request) -> Result | None:
    data, job = request.data, request.job
    if (
        job.algorithm != "slots"
        or request.n_slots
        or request.progress
        or not run_small.is_small(data)
    ):
        return None
    matrix = run_small.small_linkage(request)
    if matrix is None:
        return None
    validation.warn_if_distance_matrix(data)
    return Result(matrix, job)


def cluster(
    request: Request, magnitudes: Magnitudes, converted: tuple[Job, Source], run: Runner
) -> Result:
    """Cluster input that has passed every check."""
    try:
        with reporting(request.progress, request.data.n - 1) as report:
            return _cluster(request, magnitudes, *converted, run, report)
    except BaseException as error:
        # A notebook keeps the last traceback, whose frames would keep gigabytes of table.
        traceback.clear_frames(error.__traceback__)
        raise


def _cluster(
    request: Request,
    magnitudes: Magnitudes,
    job: Job,
    source: Source,
    run: Runner,
    report: Observer,
) -> Result:
    distinct = None
    if store_class(job.algorithm).needs_distinct_points and (distinct := merge_duplicates(source)):
        source, job = distinct.source, job._replace(n=len(distinct.source.masses))
    already = request.data.n - job.n
    report(already, 0.0)
    outcome, merges = None, Merges(np.empty(0), np.empty((0, 2), np.int64))
    if job.n > 1:
        job, outcome = run(job, source, lambda done, share: report(already + done, share))
        merges = outcome.merges
    units, merges = (
        units_of(job, request.mass_unit),
        distinct.complete(merges) if distinct else merges,
    )
    matrix = linkage_matrix(merges, units, job.linkage.reducible)
    if units.is_squared or (job.d and job.metric == "euclidean"):
        scan.warn_if_underflowed(magnitudes, matrix[already:, 2])
    return Result(matrix, job, outcome)

"""From a request to its tree: check, plan, run and assemble."""

import contextlib
import traceback
from collections.abc import Iterator

from parallel_upgmc.inputs import validation
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.pipeline import blocks
from parallel_upgmc.pipeline.assemble import assemble, merge_duplicates, with_limit
from parallel_upgmc.pipeline.check import Request, check
from parallel_upgmc.pipeline.parts import run_job
from parallel_upgmc.pipeline.plan import Result, Site
from parallel_upgmc.pipeline.progress import reporting
from parallel_upgmc.system import threads


def cluster(request: Request, site: Site) -> Result:
    """Return the tree. Every mistake is found before the compiler or a worker is started."""
    with threads.allowing(site.most_threads):
        if isinstance(request.y, Input) and request.y.rules and not site.is_mpi:
            validation.check_method(request.method)
            if len(pieces := blocks.pieces_of(request.y, request.method)) > 1:
                return blocks.cluster_pieces(request.normalised(), pieces, site, _cluster)
        return _cluster(request, site)


def _cluster(request: Request, site: Site) -> Result:
    with site.together():
        task = check(request, site.is_mpi)
    if (matrix := site.shortcut(task)) is not None:
        return Result(matrix, task.job)
    plan = site.plan(task)
    magnitudes = site.scan(task.data, plan)
    task.data.transform(site.agreed)
    with site.together():
        job, data = task.data.prepare(task.job, magnitudes)
        site.compile(task, plan)
    with (
        site.running(task) as progress,
        _freeing_memory(),
        reporting(progress, job.n - 1) as report,
    ):
        job, source, duplicates = merge_duplicates(with_limit(job, task), data, task, plan.is_plain)
        report(len(duplicates), 0.0)
        job, outcome = run_job(
            site, job, source, plan, lambda done, share: report(len(duplicates) + done, share)
        )
        matrix = assemble(task, job, source, duplicates, outcome.merges, plan.is_plain)
        report(len(matrix), 1.0)
    task.data.check_heights(magnitudes, matrix[:, 2])
    return Result(matrix, job, outcome)


@contextlib.contextmanager
def _freeing_memory() -> Iterator[None]:
    """A notebook keeps the last traceback, whose frames would keep gigabytes of table."""
    try:
        yield
    except BaseException as error:
        traceback.clear_frames(error.__traceback__)
        raise

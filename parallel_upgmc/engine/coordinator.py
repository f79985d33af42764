"""Running a job from the caller's process, on this machine."""

import contextlib

from parallel_upgmc.algorithms.store import Job, Observer, Outcome, Source
from parallel_upgmc.engine import names, pool, stopwatch
from parallel_upgmc.engine.driver import work
from parallel_upgmc.engine.segment import Segment, SharedMemoryFull, segment_bytes
from parallel_upgmc.engine.teams import SharedTeam, SoloTeam, segment_layouts


class CannotStart(RuntimeError, OSError):
    """The workers or their shared memory could not be set up. One process could do the job."""


#: The failures after which a job can still be done in one process.
NO_WORKERS = (CannotStart, SharedMemoryFull)


def run(job: Job, source: Source, observe: Observer | None = None) -> Outcome:
    """Run a job on ``job.workers`` processes, this one included."""
    if job.workers == 1:
        return work(job, SoloTeam(job, source), observe)
    size = segment_bytes(*segment_layouts(job))
    with contextlib.ExitStack() as cleanup:
        try:
            team = _assemble_team(job, source, cleanup)
        except (OSError, RuntimeError) as error:
            raise CannotStart(f"Several processes could not be started. {error}") from None
        if job.timed:
            team.watch = stopwatch.started(job.trace_length)
        if not team.reserve():
            raise SharedMemoryFull(size)
        return work(job, team, observe)


def _assemble_team(job: Job, source: Source, cleanup: contextlib.ExitStack) -> SharedTeam:
    lease, name = cleanup.enter_context(pool.acquire(job.workers - 1)), names.new_name()
    cleanup.callback(names.remove, name)
    lease.announce(name)  # first, so that they remove it if this process is killed
    try:
        segment = Segment(name, *segment_layouts(job), create=True)
    except OSError as error:
        raise OSError(f"Shared memory is not available: {error.strerror or error}.") from None
    cleanup.callback(segment.close)
    team = SharedTeam(job, 0, segment, source, lease.check)
    with lease.starting(name, job):
        team.barrier()
    names.remove(name)
    return team

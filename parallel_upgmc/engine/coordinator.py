"""Running a job from the caller's process, on this machine."""

from contextlib import closing

from parallel_upgmc.algorithms.store import Job, Observer, Source
from parallel_upgmc.engine import names, pool, stopwatch
from parallel_upgmc.engine.driver import Outcome, warm_up, work
from parallel_upgmc.engine.segment import Segment, SharedMemoryFull, segment_bytes
from parallel_upgmc.engine.teams import SharedTeam, SoloTeam, segment_layouts


def run(job: Job, source: Source, observe: Observer | None = None) -> Outcome:
    """Run a job on ``job.workers`` processes, this one included."""
    if job.workers == 1:
        return work(job, SoloTeam(job, source), observe)
    layouts = segment_layouts(job)
    size = segment_bytes(*layouts)
    name = names.new_name()
    with pool.acquire(job.workers - 1) as lease:
        warm_up(job.algorithm, job.d > 0, job.method == "single")
        try:
            lease.announce(name)  # first, so that they remove it if this process is killed
            with closing(Segment(name, *layouts, create=True)) as segment:
                team = SharedTeam(job, 0, segment, source, lease.check)
                lease.assign(name, job)
                team.barrier()
                names.remove(name)
                if job.timed:
                    team.watch = stopwatch.started(job.trace_length)
                if not team.reserve():
                    raise SharedMemoryFull(size)
                return work(job, team, observe)
        finally:
            names.remove(name)

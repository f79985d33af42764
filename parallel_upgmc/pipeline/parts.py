"""Running a job as several smaller ones, and putting their merges in one order."""

from collections.abc import Sequence

import numpy as np

from parallel_upgmc.algorithms.store import NO_MERGES, Job, Merges, Observer, Outcome, Source
from parallel_upgmc.pipeline import tight_groups
from parallel_upgmc.pipeline.plan import Plan, Site
from parallel_upgmc.system.arrays import Integers

# A part with fewer points ends before workers have mapped its memory.
_WORTH_WORKERS = 3000


def run_job(
    site: Site, job: Job, source: Source, plan: Plan, observe: Observer
) -> tuple[Job, Outcome]:
    """Cluster each tight group on its own, and then the rest, with those merges given."""
    if plan.is_plain or not tight_groups.may_have_groups(job):
        return site.run(job, source, plan, observe)
    groups = tight_groups.groups_of(site.agreed(lambda: tight_groups.limits_by_point(job, source)))
    if not groups:
        return site.run(job, source, plan, observe)
    parts: list[Merges] = []
    given, is_left = [NO_MERGES.pairs], np.ones(job.n, bool)
    for members, limit in groups:
        done = sum(len(part.pairs) for part in parts)
        own = job._replace(limit=min(limit, job.limit))
        parts.append(run_part(site, own, source, members, plan, _after(done, observe, weight=0)))
        if limit < job.limit:
            given.append(parts[-1].pairs)
        else:  # it would merge no further
            is_left[members] = False
    left, done = np.flatnonzero(is_left), sum(len(part.pairs) for part in parts)
    rest = source.subset(left)._replace(merged=left.searchsorted(np.concatenate(given)))
    outcome, job = Outcome(NO_MERGES), job._replace(n=len(left), merged=len(rest.merged))
    if len(left):
        job, outcome = site.run(job, rest, plan, _after(done, observe))
    parts.append(outcome.merges._replace(pairs=left[outcome.merges.pairs]))
    return job, outcome._replace(merges=interleaved(parts))


def run_part(
    site: Site, job: Job, source: Source, members: Integers, plan: Plan, observe: Observer
) -> Merges:
    """Return the merges of some points up to the job's limit, by their numbers among all."""
    if len(members) < _WORTH_WORKERS and not site.is_mpi:
        plan = plan._replace(processes=1)
    job = job._replace(n=len(members))
    merges = run_job(site, job, source.subset(members), plan, observe)[1].merges
    merges = merges.part(0, int(np.append(merges.distances > job.limit, True).argmax()))
    return Merges(merges.distances.copy(), members[merges.pairs])


def interleaved(parts: Sequence[Merges]) -> Merges:
    """Return the merges of parts that do not affect each other, as one greedy loop makes them.

    A merge can be lower than the one before it. Its turn is the highest key of its part so far.
    """
    distances, pairs = map(np.concatenate, zip(*parts, strict=True))
    ranks = np.empty(len(pairs), np.int64)
    ranks[np.lexsort((pairs.max(axis=1), pairs.min(axis=1), distances))] = np.arange(len(pairs))
    by_part = np.split(ranks, np.cumsum([len(part.pairs) for part in parts]))
    turns = np.concatenate([*map(np.maximum.accumulate, by_part)])
    order = np.argsort(turns, kind="stable")
    return Merges(distances[order], pairs[order])


def _after(before: int, observe: Observer, weight: float = 1) -> Observer:
    return lambda done, share: observe(before + done, weight * share)

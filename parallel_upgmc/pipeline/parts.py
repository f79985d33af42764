"""Running a job as several smaller ones, and putting their merges in one order."""

from collections.abc import Sequence

import numpy as np

from parallel_upgmc.algorithms.store import (
    NO_MERGES,
    Job,
    Merges,
    Observer,
    Outcome,
    Source,
    after,
    joined,
)
from parallel_upgmc.definitions.pair import tie_order
from parallel_upgmc.pipeline import approximate, tight_groups
from parallel_upgmc.pipeline.plan import Plan, Site, divide
from parallel_upgmc.pipeline.tight_groups import Group
from parallel_upgmc.system.arrays import Integers

# A part with fewer points ends before workers have mapped its memory.
_WORTH_WORKERS = 3000


def run_job(
    site: Site, job: Job, source: Source, plan: Plan, observe: Observer
) -> tuple[Job, Outcome]:
    """Run a job, in parts where that is quicker. Also return it as its last part was divided."""
    if job.candidates and not job.probes_among(job.n):
        job = job._replace(candidates=0)
    if job.candidates and job.algorithm != "rows":
        return _run_by_components(site, job, source, plan, observe)
    groups = []
    if not plan.is_plain and tight_groups.may_have_groups(job):
        by_point = site.agreed(lambda: tight_groups.limits_by_point(job, source))
        groups = tight_groups.groups_of(by_point)
    if groups:
        return _run_groups_first(site, job, source, groups, plan, observe)
    job, outcome = site.run(job, source, plan, observe)
    if job.candidates:
        outcome = outcome._replace(merges=approximate.in_order(job, [outcome.merges]))
    return job, outcome


def _run_by_components(
    site: Site, job: Job, source: Source, plan: Plan, observe: Observer
) -> tuple[Job, Outcome]:
    """Find the points that may merge below the limit, and then run exact jobs on few at a time."""
    spanning = approximate.spanning_job(job)
    _, outcome = run_job(site, spanning, source, plan, lambda _, share: observe(0, share / 2))
    edges = outcome.merges.pairs[outcome.merges.distances <= spanning.limit]
    pieces, parts = approximate.pieces(job, source.merged, edges), [NO_MERGES]
    for number, members in enumerate(pieces):
        done, share = sum(len(part.pairs) for part in parts), (1 + number / len(pieces)) / 2
        observe(done, share)
        exact = job._replace(candidates=0)
        parts.append(run_part(site, exact, source, members, plan, after(done, observe, weight=0)))
    return divide(job, plan), outcome._replace(merges=interleaved(parts))


def _run_groups_first(
    site: Site, job: Job, source: Source, groups: list[Group], plan: Plan, observe: Observer
) -> tuple[Job, Outcome]:
    """Cluster each tight group on its own, and then the rest, with those merges given."""
    parts: list[Merges] = []
    given, is_left = [NO_MERGES.pairs], np.ones(job.n, bool)
    for members, limit in groups:
        done = sum(len(part.pairs) for part in parts)
        own = job._replace(limit=min(limit, job.limit))
        parts.append(run_part(site, own, source, members, plan, after(done, observe, weight=0)))
        if limit < job.limit:
            given.append(parts[-1].pairs)
        else:  # it would merge no further
            is_left[members] = False
    left, done = np.flatnonzero(is_left), sum(len(part.pairs) for part in parts)
    rest = source.subset(left)._replace(merged=left.searchsorted(np.concatenate(given)))
    outcome, last = Outcome(NO_MERGES), job._replace(n=len(left), merged=len(rest.merged))
    if len(left):
        last, outcome = site.run(last, rest, plan, after(done, observe))
    parts.append(outcome.merges._replace(pairs=left[outcome.merges.pairs]))
    merges = approximate.in_order(job, parts) if job.candidates else interleaved(parts)
    return last, outcome._replace(merges=merges)


def run_part(
    site: Site, job: Job, source: Source, members: Integers, plan: Plan, observe: Observer
) -> Merges:
    """Return the merges of some points up to the job's limit, by their numbers among all."""
    if len(members) < _WORTH_WORKERS and not site.is_mpi:
        plan = plan._replace(processes=1)
    part = source.subset(members)
    job = job._replace(n=len(members), merged=len(part.merged))
    merges = run_job(site, job, part, plan, observe)[1].merges
    merges = merges.part(0, int(np.append(merges.distances > job.limit, True).argmax()))
    return Merges(merges.distances.copy(), members[merges.pairs])


def interleaved(parts: Sequence[Merges]) -> Merges:
    """Return the merges of parts that do not affect each other, as one greedy loop makes them.

    A merge can be lower than the one before it. Its turn is the highest key of its part so far.
    """
    distances, pairs = joined(parts)
    ranks = np.empty(len(pairs), np.int64)
    ranks[tie_order(distances, pairs)] = np.arange(len(pairs))
    by_part = np.split(ranks, np.cumsum([len(part.pairs) for part in parts]))
    turns = np.concatenate([*map(np.maximum.accumulate, by_part)])
    order = np.argsort(turns, kind="stable")
    return Merges(distances[order], pairs[order])

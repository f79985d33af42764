"""What every worker does in a run, the coordinator included."""

from typing import Any

import numpy as np

from parallel_upgmc.algorithms import store_class
from parallel_upgmc.algorithms.store import (
    GATHER_LIMIT,
    Job,
    Observer,
    Outcome,
    WholeStore,
)
from parallel_upgmc.engine import stopwatch
from parallel_upgmc.engine.teams import RunningTeam


def work(job: Job, team: RunningTeam, observe: Observer | None = None) -> Outcome:
    """Fill this worker's store, and take part in every merge."""
    if job.timed and not team.watch.clock:
        team.watch = stopwatch.started(job.trace_length)
    # Underflow is provided for, whatever the caller has told NumPy to do about it.
    with np.errstate(all="ignore"):
        store: Any = store_class(job.algorithm).for_job(job)(job, team)
        stopwatch.book(team.watch, stopwatch.FILLING)
        observe = observe or (lambda *_: None)
        if isinstance(store, WholeStore):
            merges = store.run(observe)
        else:
            merges = team.merge_steps(store, observe)
    stopwatch.book(team.watch, stopwatch.UPDATING)
    report: Any = team.watch.cells[: len(stopwatch.PHASES) + 1] * 1e-9
    report[-1], trace = store.tally[0], stopwatch.trace_of(team.watch)
    reports, parts = team.gather(report), range(0, len(trace), GATHER_LIMIT)
    slowest = sum(team.gather(trace[k : k + GATHER_LIMIT]).max(axis=0).sum() for k in parts)
    return Outcome(merges, reports[:, -1], reports[:, :-1], slowest)

"""Choosing the algorithm. It rests on the input alone, so Z never depends on the machine."""

import math
from typing import Any

from parallel_upgmc.algorithms.common.crowding import is_concentrated, prefers_tree
from parallel_upgmc.definitions.algorithms import ALGORITHMS, CHOICES, algorithms_for
from parallel_upgmc.definitions.job import DISTANCES, PAIRS, POINTS, ROW_KINDS, SPARSE, Job
from parallel_upgmc.definitions.methods import METHODS
from parallel_upgmc.inputs import check_input
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.inputs.pairs import Pairs
from parallel_upgmc.inputs.validation import dense
from parallel_upgmc.system.audience import advise
from parallel_upgmc.system.doubts import confirm

# Up to this many points, a table is filled sooner than the other stores have been set up.
_FEW_POINTS = 3000
# The most points whose table fits in 2 GB.
_TABLE_POINTS = 22_000
# With more points than this, bounds from codes save more than "members" costs beside a table.
_FILTER_POINTS, _FILTER_POINTS_FOR_MEANS = 10_000, 16_000


def in_usable_form(data: Input, method: str, algorithm: Any) -> Input:
    """Return the input, with sparse rows made dense where the job needs that."""
    if data.kind != SPARSE:
        return data
    named = ALGORITHMS.get(algorithm) if isinstance(algorithm, str) else None
    needs_points = METHODS[method].on_squares or (named and SPARSE not in named.kinds)
    if needs_points:
        with confirm("points"):
            return check_input(dense(data.values, "y"), data.metric)
    return data


def choose_algorithm(algorithm: Any, job: Job, data: Input, is_mpi: bool) -> Job:
    """Return the job with the choice for "auto", or with the caller's once that is checked."""
    if not isinstance(algorithm, str) or algorithm not in CHOICES:
        raise ValueError(f"algorithm must be one of {', '.join(CHOICES)}, not {algorithm!r}.")
    if is_auto := algorithm == "auto":
        algorithm = _fastest(job, data, is_mpi)
    elif not ALGORITHMS[algorithm].runs(job):
        raise ValueError(_unsuited(algorithm, job))
    elif is_mpi and not ALGORITHMS[algorithm].runs_on_mpi:
        others = [name for name in algorithms_for(job) if ALGORITHMS[name].runs_on_mpi]
        raise ValueError(f'The algorithm "{algorithm}" does not run on MPI. Use {_either(others)}.')
    if isinstance(data, Pairs):
        _check_absent_pairs(algorithm, job, data)
    may_give_up = is_auto and ALGORITHMS[algorithm].rescue is not None
    return (
        job
        if algorithm == job.algorithm
        else job._replace(algorithm=algorithm, may_give_up=may_give_up)
    )


def _fastest(job: Job, data: Input, is_mpi: bool) -> str:
    n, d = job.n, job.d
    if job.kind == POINTS and n <= min(1000, 250 + 60 * d, 300 + 64_000 // d):
        return "slots"
    if ALGORITHMS["rows"].runs(job):
        may_take_tree = not is_mpi and ALGORITHMS["kdtree"].runs(job)
        return "kdtree" if may_take_tree and prefers_tree(d, data.as_measured) else "rows"
    if job.kind == DISTANCES:
        return "mst" if job.method == "single" and n > 2500 and not job.has_rules else "slots"
    without_table = "mst" if job.method == "single" else "members"
    if not ALGORITHMS[without_table].runs(job):
        return "slots"
    if isinstance(data, Pairs):
        is_quick = (n <= _FEW_POINTS and job.ceiling < math.inf) or data.is_complete()
        return (
            "slots"
            if is_quick or (job.method != "single" and data.has_negatives())
            else without_table
        )
    if n <= _FEW_POINTS:
        return "slots"
    needs_no_table = n > _TABLE_POINTS or job.method == "single" or _beats_table(job, data)
    return without_table if needs_no_table else "slots"


def _beats_table(job: Job, data: Input) -> bool:
    """Unless a filter rules most pairs out, "members" computes each distance several times."""
    if not job.is_geometric:
        return False
    is_complete = job.method == "complete"
    if job.d <= 3:  # a mean needs every distance either way, and NumPy can fill a table
        return is_complete or job.n > _FILTER_POINTS
    is_large = job.n > max(_FILTER_POINTS if is_complete else _FILTER_POINTS_FOR_MEANS, 2 * job.d)
    return is_large and (is_complete or not is_concentrated(data.as_measured()))


def _unsuited(algorithm: str, job: Job) -> str:
    facts, advice = ALGORITHMS[algorithm], f"use {_either(algorithms_for(job))}."
    if job.kind not in facts.kinds:
        if job.kind in ROW_KINDS:
            return f'The algorithm "{algorithm}" cannot read {job.kind}. Instead, {advice}'
        return (
            f'The algorithm "{algorithm}" needs coordinates, but the input is {job.kind}. '
            f"Pass the points, or {advice}"
        )
    if facts.runs(job._replace(has_rules=False)):
        return f'The algorithm "{algorithm}" cannot keep these rules. Instead, {advice}'
    metrics = facts.methods.get(job.method, ())
    unless = f", except with the metrics {', '.join(metrics)}" * bool(metrics)
    problem = f'The algorithm "{algorithm}" cannot run the method "{job.method}"{unless}.'
    return f"{problem} {advice.capitalize()}"


def _either(names: list[str]) -> str:
    return " or ".join(f'"{name}"' for name in names)


def _check_absent_pairs(algorithm: str, job: Job, pairs: Pairs) -> None:
    assert job.kind == PAIRS
    if ALGORITHMS[algorithm].has_table and job.ceiling == math.inf and not pairs.is_complete():
        absent, option = (
            math.comb(job.n, 2) - job.entries,
            advise("missing_distance", "--missing-distance"),
        )
        cause = (
            f'The method "{job.method}"'
            if job.linkage.on_squares
            else f'The algorithm "{algorithm}"'
        )
        cause = (
            "A negative distance" if pairs.has_negatives() and not job.linkage.on_squares else cause
        )
        or_else = ", or use single, complete, average or weighted linkage" * job.linkage.on_squares
        raise ValueError(
            f"{cause} needs a table of all pairs, but {absent:,} of them are missing. Give such "
            f"pairs a finite distance with {option}{or_else}."
        )
    if algorithm == "members" and pairs.has_negatives():
        raise ValueError('The algorithm "members" takes no negative distances. Use "slots".')

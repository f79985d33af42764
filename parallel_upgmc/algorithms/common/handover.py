"""Bringing the caller's input to every worker."""

from collections.abc import Iterator

import numpy as np

from parallel_upgmc.algorithms.store import Job, Layout, Team
from parallel_upgmc.compiler.jit import entry
from parallel_upgmc.compiler.vectors import LANES, fence, load, stream
from parallel_upgmc.definitions.job import ROW_KINDS
from parallel_upgmc.inputs import KINDS
from parallel_upgmc.system.arrays import Floats, read_only, release_pages, round_up

# Distances handed over at a time.
_BLOCK = 1 << 18


def input_layout(job: Job) -> Layout:
    """Describe the common arrays in which workers get the input itself."""
    return {
        "masses": ((job.n,), np.float64),
        "merged": ((job.merged, 2), np.int64),
        **KINDS[job.kind].layout(job),
    }


def table_input_layout(job: Job, rank: int | None = None) -> Layout:
    """Like ``input_layout``, for a store that reads all but rows through ``distance_blocks``."""
    if job.kind in ROW_KINDS:
        return input_layout(job)
    length = round_up(max(_BLOCK, job.n), LANES) * (job.workers > 1 and rank is None)
    return {"masses": ((job.n,), np.float64), "handover": ((2, length), np.float64)}


def receive_input(job: Job, team: Team) -> None:
    """Have the input written to the arrays that workers on one machine hold once between them."""
    if source := team.source:
        source.data.hand_over(job, source.rows, team.arrays, team.tick)
        team.arrays["merged"][:] = source.merged
    team.barrier()


def receive_points(job: Job, team: Team) -> Floats:
    """Return the scaled points."""
    receive_input(job, team)
    return team.arrays["points"]


def receive_masses(team: Team) -> Floats:
    """Return this worker's own copy of the masses."""
    if team.source:
        team.arrays["masses"][:] = team.source.masses
    team.barrier()
    return team.arrays["masses"].copy()


def row_blocks(n: int) -> Iterator[tuple[int, int]]:
    """Cut the rows of a condensed matrix into stretches that are quick to read."""
    start = 0
    while start < n - 1:
        stop = min(n - 1, start + max(1, _BLOCK // (n - 1 - start)))
        yield start, stop
        start = stop


def distance_blocks(job: Job, team: Team) -> Iterator[tuple[int, int, Floats]]:
    """Yield ``(start, stop, distances)``: consecutive rows of the condensed input, unscaled.

    Only the caller can read its own memory, so it hands the rows over through two buffers, and
    writes one while the others still read the other. The input is never copied whole.
    """
    for turn, (start, stop) in enumerate(row_blocks(job.n)):
        count = (stop - start) * (2 * job.n - 1 - start - stop) // 2
        if team.source:
            distances = read_only(block := team.source.data.condensed(start, stop))
        if team.shares_memory and team.size > 1:
            buffer = team.arrays["handover"][turn % 2, :count]
            if team.source:
                copy_past_caches(distances, buffer)
            else:
                distances = read_only(buffer)
            team.barrier()
        yield start, stop, distances
        if not team.shares_memory:
            release_pages(block)
        team.tick()


@entry
def copy_past_caches(source: Floats, target: Floats) -> None:
    """Copy an array. Taking cache lines back from a distant core can be seven times slower."""
    whole = len(source) - len(source) % LANES
    for k in range(0, whole, LANES):
        stream(target, k, load(source, k))
    for k in range(whole, len(source)):
        target[k] = source[k]
    fence()

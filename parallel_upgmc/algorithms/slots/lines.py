"""Reading one cluster's distances to the live ids of one residue. They all lie in one slot."""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.slots.addressing import Runs, first_level_above, position
from parallel_upgmc.algorithms.slots.table import Active, Slots, live_below, read_run, runs_in
from parallel_upgmc.primitives.arrays import Array, Floats
from parallel_upgmc.primitives.jit import kernel
from parallel_upgmc.primitives.machine import prefetch

# Pairs in which a cluster is the second id lie a run apart: each is a cache miss, so ask early.
_AHEAD = 64


class Line(NamedTuple):
    """A cluster's pairs with lower ids are one in each of their runs; the rest are its own run."""

    levels: Array  # of the residue's live ids
    residue: int
    below: int  # levels[:below] are of ids below the cluster's
    above: int  # levels[above:] are of ids above it
    runs: Runs  # those of the residue
    level: int  # the cluster's own
    run: int  # where level 0 would be in the cluster's run


@kernel
def line_of(slots: Slots, active: Active, cluster: int, residue: int) -> Line:
    """Return the addressing of a cluster's pairs with one residue."""
    slot, level = (cluster + residue) % slots.l, cluster // slots.l
    return Line(
        active.levels[residue, : active.counts[residue]],
        residue,
        live_below(active, residue, first_level_above(cluster - 1, residue, slots.l)),
        live_below(active, residue, first_level_above(cluster, residue, slots.l)),
        runs_in(slots, slot, residue),
        level,
        position(runs_in(slots, slot, cluster % slots.l), level, 0),
    )


@kernel
def read_line(distances: Floats, line: Line, k: int) -> float:
    """Return the distance to the k-th live id."""
    if k < line.below:
        return distances[index_below(distances, line, k)]
    return read_run(distances, line.run + line.levels[np.uint64(k)])


@kernel
def index_below(distances: Floats, line: Line, k: int) -> np.uint64:
    """Return where the pair with a lower id is, and start loading a later one."""
    later = line.levels[np.uint64(min(k + _AHEAD, line.below - 1))]
    prefetch(distances, position(line.runs, later, line.level))
    return np.uint64(position(line.runs, line.levels[np.uint64(k)], line.level))

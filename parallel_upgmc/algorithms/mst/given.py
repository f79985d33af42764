"""The minimum spanning tree of a list of pairs, by Borůvka's algorithm."""

import numpy as np

from parallel_upgmc.algorithms.common.handover import receive_input
from parallel_upgmc.algorithms.common.spanning import Forest, forest_layout, run_passes
from parallel_upgmc.algorithms.search.pairs import find_edges
from parallel_upgmc.algorithms.store import Alone, Job, Merges, Observer, Team
from parallel_upgmc.inputs.pairs import Adjacency
from parallel_upgmc.system.arrays import Integers


def merges_of_pairs(job: Job, team: Team, tally: Integers, observe: Observer) -> Merges | None:
    """Return the merges below the missing distance, and up to the limit."""
    receive_input(job, team)
    pairs = Adjacency(*(team.arrays[k] for k in Adjacency._fields))
    threshold = min(np.nextafter(job.limit, np.inf), job.ceiling)

    def find_all(forest: Forest, _: int) -> None:
        for piece in team.slices(0, job.n, 8 + 8 * job.entries // job.n):
            tally[0] += find_edges(forest, pairs, threshold, *piece)

    alone = Alone({name: np.empty(*form) for name, form in forest_layout(job.n).items()})
    return run_passes(alone, np.arange(job.n), find_all, lambda done: observe(done, done / job.n))

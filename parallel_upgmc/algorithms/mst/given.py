"""The minimum spanning tree of a list of pairs, by Borůvka's algorithm."""

import numpy as np

from parallel_upgmc.algorithms.common.handover import receive_input
from parallel_upgmc.algorithms.common.spanning import (
    contract,
    merges_of,
    new_forest,
)
from parallel_upgmc.algorithms.search.pairs import find_edges
from parallel_upgmc.algorithms.store import Job, Merges, Observer, Team
from parallel_upgmc.inputs.pairs import Adjacency
from parallel_upgmc.system.arrays import Integers


def merges_of_pairs(job: Job, team: Team, tally: Integers, observe: Observer) -> Merges:
    """Return the merges below the missing distance, and up to the limit."""
    receive_input(job, team)
    pairs, forest = Adjacency(*(team.arrays[k] for k in Adjacency._fields)), new_forest(job.n)
    threshold = min(np.nextafter(job.limit, np.inf), job.ceiling)
    before, done = -1, 0
    while before < done < job.n - 1:
        for piece in team.slices(0, job.n, 8 + 8 * job.entries // job.n):
            tally[0] += find_edges(forest, pairs, threshold, *piece)
        before, done = done, contract(forest)
        observe(done, done / job.n)
    return merges_of(forest)

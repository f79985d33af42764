"""The minimum spanning tree of a list of pairs, by Borůvka's algorithm."""

import numpy as np

from parallel_upgmc.algorithms.common.handover import receive_input
from parallel_upgmc.algorithms.common.spanning import (
    Forest,
    contract,
    merges_of,
    needs_search,
    new_forest,
    offer,
)
from parallel_upgmc.algorithms.store import Job, Merges, Observer, Team
from parallel_upgmc.compiler.jit import entry
from parallel_upgmc.definitions.pair import NOBODY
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
            tally[0] += _find_edges(forest, pairs, threshold, *piece)
        before, done = done, contract(forest, True)
        observe(done, done / job.n)
    return merges_of(forest)


@entry
def _find_edges(forest: Forest, pairs: Adjacency, threshold: float, start: int, stop: int) -> int:
    """Give some points their shortest edges to other components. Return the pairs read."""
    read = 0
    for point in range(start, stop):
        if forest.distances[point] < threshold and needs_search(forest, point):
            own, shortest, partner = forest.components[point], threshold, NOBODY
            # The neighbours ascend, so of equal edges the first is kept.
            for k in range(pairs.starts[point], pairs.starts[point + 1]):
                if pairs.distances[k] < shortest and forest.components[pairs.indices[k]] != own:
                    shortest, partner = pairs.distances[k], pairs.indices[k]
            forest.distances[point], forest.partners[point] = shortest, partner
            offer(forest, point)
            read += pairs.starts[point + 1] - pairs.starts[point]
    return read

"""The minimum spanning tree of a list of pairs, by Borůvka's algorithm; under rules, Kruskal's."""

import numpy as np

from parallel_upgmc.algorithms.common.handover import receive_input
from parallel_upgmc.algorithms.common.sorting import in_tie_order
from parallel_upgmc.algorithms.common.spanning import Forest, forest_layout, run_passes
from parallel_upgmc.algorithms.constraints import Constraints, greedy
from parallel_upgmc.algorithms.search.pairs import find_edges
from parallel_upgmc.algorithms.store import Alone, Job, Merges, Observer, Team
from parallel_upgmc.inputs.pairs import Adjacency
from parallel_upgmc.system.arrays import Integers


def merges_of_pairs(job: Job, team: Team, tally: Integers, observe: Observer) -> Merges | None:
    """Return the merges below the missing distance, and up to the limit."""
    receive_input(job, team)
    pairs = Adjacency(*(team.arrays[k] for k in Adjacency._fields))
    threshold = min(np.nextafter(job.limit, np.inf), job.ceiling)
    if job.has_rules:
        return _under_rules(job, team, pairs, threshold)

    def find_all(forest: Forest, _: int) -> None:
        for piece in team.slices(0, job.n, 8 + 8 * job.entries // job.n):
            tally[0] += find_edges(forest, pairs, threshold, *piece)

    alone = Alone({name: np.empty(*form) for name, form in forest_layout(job.n).items()})
    return run_passes(alone, np.arange(job.n), find_all, lambda done: observe(done, done / job.n))


def _under_rules(job: Job, team: Team, pairs: Adjacency, threshold: float) -> Merges:
    """An edge that is forbidden at its turn stays so."""
    points = np.repeat(np.arange(job.n, dtype=np.int32), np.diff(pairs.starts))
    wanted = np.flatnonzero((points < pairs.indices) & (pairs.distances < threshold))
    ends = np.column_stack([points[wanted], pairs.indices[wanted]])
    lengths, ends = in_tie_order(pairs.distances[wanted], ends)
    clusters = greedy.Forest(Constraints.receive(job, team), job.n)
    clusters.join_along(team.arrays["merged"])
    is_kept = clusters.join_along(ends, team.tick)
    return Merges(lengths[is_kept], ends[is_kept])

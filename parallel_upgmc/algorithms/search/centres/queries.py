"""What a search among centres is asked, and what it reports.

Clusters are *nodes*, numbered as in SciPy: step ``t`` makes the node ``n + t``. A node never
changes, so a bound on a pair of nodes holds for good.
"""

from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common import margins
from parallel_upgmc.algorithms.common.centroids import Centroids
from parallel_upgmc.algorithms.search.neighbours import just_above
from parallel_upgmc.compiler.jit import by_reference, kernel
from parallel_upgmc.definitions.pair import NOBODY, tie_between
from parallel_upgmc.system.arrays import Array, Floats, Integers, int64

#: A merge, certified or only guessed. The first parent has the lower id.
STEP = np.dtype(
    [("distance", np.float64), ("tie", np.int64), ("first", np.int32), ("second", np.int32)]
)
#: A search for a node's nearest among the clusters that are alive at a step.
QUERY = np.dtype(
    [
        ("node", np.int32),
        ("step", np.int32),
        ("wanted", np.int64),
        ("limit", np.float64),  # no neighbour from here on is wanted
    ]
)
#: A worker's report starts with the first step that it knows to be wrong, and the pairs that it
#: multiplied, bounded by whole codes after short ones, and computed in float64. The answers follow.
CERTIFIED, PRODUCTS, SECOND_LOOKS, CHECKS, REPORT_HEAD = range(5)
#: An answer is a bound on all columns left out, the local minimum, and then the neighbours.
RADIUS, DISTANCE, PARTNER, COUNT, ANSWER_HEAD = range(5)


@by_reference
class Reports(NamedTuple):
    """All reports. Worker ``r`` has query ``k`` if both are equal modulo the worker groups."""

    queries: Array
    places: Integers  # by query: of its answers in the reports
    by_worker: Floats
    worker_groups: int
    certified: int  # the first guessed step that a closer pair refutes; if none, the next step


class Nearest(NamedTuple):
    """A node's partner; or with NOBODY and a tie of -1, a lower bound on its partners."""

    distance: float
    tie: int
    partner: int


@kernel
def farthest(limit: float) -> float:
    """Return how far a search must go to leave a radius well above the job's limit."""
    return just_above(just_above(limit * (1 + margins.BEYOND_LIMIT)))


@kernel
def nearest_of(centroids: Centroids, distance: float, node: int, partner: int) -> Nearest:
    """Return a pair, with the number that orders equally distant pairs as the tie rule does."""
    if partner == NOBODY:
        return Nearest(distance, -1, NOBODY)
    clusters = centroids.clusters
    return Nearest(distance, tie_between(clusters[node].id, clusters[partner].id), partner)


@kernel
def is_before(one: Any, other: Any) -> bool:
    """Apply the tie rule to two things that have a distance and a tie."""
    if one.distance != other.distance:
        return one.distance < other.distance
    return one.tie < other.tie


@kernel
def reduce_answers(
    reports: Reports, centroids: Centroids, k: int, out: Floats
) -> tuple[Nearest, float, int]:
    """Return a query's nearest, its radius, and how many neighbours within that were written."""
    node, place = int64(reports.queries[k].node), reports.places[k]
    best, radius, count = Nearest(np.inf, -1, NOBODY), np.inf, 0
    for rank in range(k % reports.worker_groups, len(reports.by_worker), reports.worker_groups):
        answer = reports.by_worker[rank, place:]
        radius = min(radius, answer[RADIUS])
        if answer[DISTANCE] <= best.distance:
            local = nearest_of(centroids, answer[DISTANCE], node, int64(answer[PARTNER]))
            best = local if is_before(local, best) else best
    for rank in range(k % reports.worker_groups, len(reports.by_worker), reports.worker_groups):
        answer = reports.by_worker[rank, place:]
        for packed in answer[ANSWER_HEAD : ANSWER_HEAD + int64(answer[COUNT])]:
            out[count] = packed
            count += packed < just_above(radius)
    return best, radius, count

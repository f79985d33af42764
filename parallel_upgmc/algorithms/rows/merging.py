"""Merging two nodes for good, and starting from the merges that a job was given."""

import numpy as np

from parallel_upgmc.algorithms.common.centroids import Centroids, dissimilarity, merge_centroids
from parallel_upgmc.algorithms.store import Team
from parallel_upgmc.compiler.jit import entry, kernel
from parallel_upgmc.definitions.pair import tie_between
from parallel_upgmc.system.arrays import Array, Integers, int64


@kernel
def merge_nodes(
    centroids: Centroids,
    steps: Array,
    step: int,
    first: int,
    second: int,
    distance: float,
    row: int,
) -> None:
    """Record a step, and make its node, in a row of offsets that is free or a parent's."""
    record, one, other = steps[step], centroids.clusters[first], centroids.clusters[second]
    record.distance, record.tie = distance, tie_between(one.id, other.id)
    record.first, record.second = first, second
    one.death = other.death = step
    merge_centroids(centroids, first, second, distance, centroids.n + step, row)


def merge_given(team: Team, centroids: Centroids) -> None:
    """Have the coordinator make the given merges the first steps."""
    pairs, steps = team.arrays["merged"], team.arrays["steps"]
    if team.leads:
        team.claim(centroids.offsets[: min(len(pairs), centroids.n // 2) + 1], alone=True)
        nodes, row = np.arange(centroids.n), 1
        for start, stop in team.slices(0, len(pairs), 16 * centroids.offsets.shape[1]):
            row = _merge_ids(centroids, steps, pairs, nodes, start, stop, row)
    centroids.longest[0] = team.gather(centroids.longest).max()


@entry
def _merge_ids(
    centroids: Centroids,
    steps: Array,
    pairs: Integers,
    nodes: Integers,
    start: int,
    stop: int,
    row: int,
) -> int:
    """Make the steps ``start:stop``. ``nodes`` has each id's live node. Return a free row."""
    for step in range(start, stop):
        first, second = nodes[pairs[step, 0]], nodes[pairs[step, 1]]
        distance = dissimilarity(centroids, first, second)
        inherited = int64(centroids.clusters[first].offset or centroids.clusters[second].offset)
        merge_nodes(centroids, steps, step, first, second, distance, inherited or row)
        row += inherited == 0
        nodes[pairs[step, 0]] = centroids.n + step
    return row

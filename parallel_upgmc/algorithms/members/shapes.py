"""Clusters as searches take them: a grouping of their members, or a box around a centre."""

import numpy as np

from parallel_upgmc.algorithms.common.margins import CENTRE
from parallel_upgmc.algorithms.members.clusters import Clusters
from parallel_upgmc.algorithms.search.boxes import HIGH, LOW
from parallel_upgmc.algorithms.search.boxes.groups import BoxTree
from parallel_upgmc.algorithms.search.groups import Grouping
from parallel_upgmc.compiler.jit import entry, kernel
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import LANES, Floats, Integers, int64


def new_grouping(state: Clusters, clusters: Integers) -> Grouping:
    """Return one in private memory."""
    starts, nodes = starts_of(state, clusters), np.empty(len(clusters), np.int32)
    members, numbers = np.empty((2, starts[-1]), np.int32)
    grouping = Grouping(starts, nodes, members, numbers, np.empty(starts[-1]))
    write_grouping(state, clusters, grouping, 0, len(clusters))
    return grouping


def starts_of(state: Clusters, clusters: Integers) -> Integers:
    """Return the starts of their grouping."""
    return np.append(0, np.cumsum(state.clusters["size"][clusters], dtype=np.int64))


@entry
def write_grouping(
    state: Clusters, clusters: Integers, out: Grouping, start: int, stop: int
) -> None:
    """Write the members of ``clusters[start:stop]``, given their starts."""
    for number in range(start, stop):
        member, position = clusters[number], out.starts[number]
        out.nodes[number], mass = state.clusters[member].node, state.clusters[member].mass
        while member != NOBODY:
            out.members[position], out.numbers[position] = member, number
            out.shares[position] = state.points[member].weight / mass
            member, position = int64(state.points[member].next), position + 1


@entry
def enclose_centres(
    state: Clusters,
    points: Floats,
    live: Integers,
    tree: BoxTree,
    has_variance: bool,
    start: int,
    stop: int,
) -> None:
    """Write the branches ``start:stop`` of the lowest level."""
    for number in range(start * LANES, stop * LANES):
        box, variances = tree.branches[number // LANES, :, :, number % LANES], 0.0
        for axis in range(len(box)):
            box[axis, LOW], box[axis, HIGH] = np.inf, -np.inf
        if number < len(live):
            tree.nodes[number] = state.clusters[live[number]].node
            for axis in range(points.shape[1]):
                centre, slack, variance = _moments(state, points[:, axis], live[number])
                box[axis, LOW], box[axis, HIGH] = centre - slack, centre + slack
                variances += variance
            box[-1, LOW] = box[-1, HIGH] = variances if has_variance else 0.0


@kernel
def _moments(state: Clusters, coordinates: Floats, cluster: int) -> tuple[float, float, float]:
    """Return a centre on one axis, by how much it may be off, and a lower bound on the variance."""
    mean, squares, member = 0.0, 0.0, int64(state.points[cluster].next)
    if member == NOBODY:
        return coordinates[cluster], 0.0, 0.0
    inverse_mass = 1 / state.clusters[cluster].mass
    while member != NOBODY:
        gap = coordinates[member] - coordinates[cluster]
        share = state.points[member].weight * inverse_mass
        mean, squares = mean + share * gap, squares + share * gap * gap
        member = int64(state.points[member].next)
    centre = coordinates[cluster] + mean
    slack = CENTRE * abs(centre) + state.margin * np.sqrt(squares)
    return centre, slack, max(squares * (1 - 4 * state.margin) - mean * mean, 0.0)

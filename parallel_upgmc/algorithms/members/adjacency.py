"""Clusters of a list of pairs: their distances come from the given pairs."""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.margins import CANCELLATION, MISSING
from parallel_upgmc.algorithms.common.polling import may_go_on
from parallel_upgmc.algorithms.members.clusters import Clusters, is_bigger
from parallel_upgmc.algorithms.members.evaluator import distance_and_floor, evaluate, mean_of
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.definitions.methods import COMPLETE
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.inputs.pairs import Adjacency
from parallel_upgmc.system.arrays import Floats, Integers, int64

# Looking a pair up by bisection costs about as much as passing over this many.
_LOOK_UP = 16


@by_reference
class PairEvaluator(NamedTuple):
    """What one worker needs to measure clusters."""

    state: Clusters
    pairs: Adjacency
    missing: float
    poll: Integers


class _Sums(NamedTuple):
    given: int
    mass: float
    total: float
    least: float
    greatest: float


@evaluate.register(PairEvaluator)
def _evaluate(evaluator: PairEvaluator, big: int, smalls: Integers, out: Floats) -> None:
    for k in range(len(smalls)):
        out[k] = _distance(evaluator, big, smalls[k], _sum_pairs(evaluator, big, smalls[k]))


@distance_and_floor.register(PairEvaluator)
def _with_floor(
    evaluator: PairEvaluator, big: int, small: Integers, room: Floats
) -> tuple[float, float]:
    """Near the missing distance, only the given pairs' share of a mean is in doubt.

    A hub's distances crowd together there as it grows, and a wider margin would take them for ties.
    """
    state, sums = evaluator.state, _sum_pairs(evaluator, big, small[0])
    distance = _distance(evaluator, big, small[0], sums)
    if evaluator.missing / 2 <= distance < evaluator.missing:
        share = sums.mass / (state.clusters[big].mass * state.clusters[small[0]].mass)
        return distance, distance - evaluator.missing * (MISSING + state.margin * share / 2)
    return distance, distance * (1 - 2 * state.margin)


@kernel
def _sum_pairs(evaluator: PairEvaluator, big: int, member: int) -> _Sums:
    sums = _Sums(0, 0.0, 0.0, np.inf, 0.0)
    while member != NOBODY:
        sums = _add_pairs(evaluator, big, member, sums)
        member = int64(evaluator.state.points[member].next)
    return sums


@kernel
def _add_pairs(evaluator: PairEvaluator, big: int, point: int, sums: _Sums) -> _Sums:
    """Add a point's pairs with a cluster, going by its neighbours or by the cluster's members."""
    state, (starts, indices, _) = evaluator.state, evaluator.pairs
    start, stop, size = starts[point], starts[point + 1], int64(state.clusters[big].size)
    if not may_go_on(evaluator.poll, 4 * min(stop - start, _LOOK_UP * size)):
        return sums
    if stop - start <= _LOOK_UP * size:
        for k in range(start, stop):
            if state.points[indices[k]].cluster == big:
                sums = _add(evaluator, point, k, sums)
        return sums
    member = big
    while member != NOBODY:
        k = _look_up(evaluator.pairs, point, member)
        if k != NOBODY:
            sums = _add(evaluator, point, k, sums)
        member = int64(state.points[member].next)
    return sums


@kernel
def _look_up(pairs: Adjacency, point: int, other: int) -> int:
    """Return the place of a pair, by bisection; NOBODY if it is missing."""
    k, count = pairs.starts[point], pairs.starts[point + 1] - pairs.starts[point]
    while count > 1:
        half = count >> 1
        k, count = k + half * (pairs.indices[k + half] <= other), count - half
    return k if count and pairs.indices[k] == other else NOBODY


@kernel
def _add(evaluator: PairEvaluator, point: int, k: int, sums: _Sums) -> _Sums:
    points, distance = evaluator.state.points, evaluator.pairs.distances[k]
    mass = points[point].weight * points[evaluator.pairs.indices[k]].weight
    least, greatest = min(sums.least, distance), max(sums.greatest, distance)
    return _Sums(sums.given + 1, sums.mass + mass, sums.total + mass * distance, least, greatest)


@kernel
def _distance(evaluator: PairEvaluator, big: int, small: int, sums: _Sums) -> float:
    a, b, is_complete = (
        evaluator.state.clusters[big],
        evaluator.state.clusters[small],
        evaluator.state.method == COMPLETE,
    )
    mass = a.mass * b.mass
    if sums.given == int64(a.size) * b.size:
        return (
            sums.greatest if is_complete else mean_of(sums.total, sums.least, sums.greatest, mass)
        )
    if is_complete or evaluator.missing == np.inf:
        return evaluator.missing
    total = sums.total + (mass - sums.mass) * evaluator.missing
    if total * CANCELLATION < mass * evaluator.missing:
        total = sums.total + _missing_mass(evaluator, big, small) * evaluator.missing
    return mean_of(total, sums.least, evaluator.missing, mass)


@kernel
def _missing_mass(evaluator: PairEvaluator, big: int, member: int) -> float:
    """Return the mass of the missing pairs, without a difference that has lost its digits."""
    points, whole, total = evaluator.state.points, evaluator.state.clusters[big], 0.0
    while member != NOBODY:
        sums = _add_pairs(evaluator, big, member, _Sums(0, 0.0, 0.0, np.inf, 0.0))
        mass = points[member].weight * whole.mass
        if (mass - sums.mass) * CANCELLATION >= mass:
            total += mass - sums.mass
        elif sums.given < whole.size:
            total += points[member].weight * _weight_of_strangers(evaluator, member, big)
        member = int64(points[member].next)
    return total


@kernel
def _weight_of_strangers(evaluator: PairEvaluator, point: int, member: int) -> float:
    """Add up the weights of the members of a cluster that have no pair with a point."""
    total = 0.0
    while member != NOBODY and may_go_on(evaluator.poll, _LOOK_UP):
        if _look_up(evaluator.pairs, point, member) == NOBODY:
            total += evaluator.state.points[member].weight
        member = int64(evaluator.state.points[member].next)
    return total


@entry
def table_row(
    evaluator: PairEvaluator,
    cluster: int,
    live: Integers,
    numbers: Integers,
    room: Floats,
    out: Floats,
) -> None:
    """Write a cluster's mean distance to each of the ``live`` ones, which have ``numbers``."""
    state, (starts, indices, distances), member = evaluator.state, evaluator.pairs, cluster
    while member != NOBODY and may_go_on(evaluator.poll, 8 * (starts[member + 1] - starts[member])):
        share = state.points[member].weight / state.clusters[cluster].mass
        for k in range(starts[member], starts[member + 1]):
            other = state.points[indices[k]]
            mass = share * (other.weight / state.clusters[other.cluster].mass)
            room[numbers[other.cluster]] += mass
            out[numbers[other.cluster]] += mass * distances[k]
        member = int64(state.points[member].next)
    for number in range(len(out)):
        out[number] = min(
            out[number] + max(1 - room[number], 0) * evaluator.missing, evaluator.missing
        )
        partner = live[number]
        if out[number] * CANCELLATION < evaluator.missing and number > numbers[cluster]:
            is_big = is_bigger(state, cluster, partner)
            big, small = (cluster, partner) if is_big else (partner, cluster)
            out[number] = _distance(evaluator, big, small, _sum_pairs(evaluator, big, small))

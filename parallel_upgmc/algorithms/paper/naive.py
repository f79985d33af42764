"""The paper's baseline: keep no distances, and compute them all again at every step."""

from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.centroids import (
    Centroids,
    dissimilarity,
    merge_centroids,
    new_centroids,
)
from parallel_upgmc.algorithms.common.handover import input_layout, receive_masses, receive_points
from parallel_upgmc.algorithms.store import Job, Layout, StepStore, Team, apply, propose
from parallel_upgmc.compiler.jit import by_reference, entry
from parallel_upgmc.compiler.machine import move
from parallel_upgmc.definitions.pair import NOBODY, UNREADY, Pair
from parallel_upgmc.system.arrays import Floats, Integers

_LIVE, _FIRST, _SECOND = range(3)


@by_reference
class NaiveState(NamedTuple):
    """A worker's state. It answers for the pairs whose first id hashes to one of its slots."""

    centroids: Centroids
    ids: Integers  # the live ones, ascending
    numbers: Integers  # how many live, and the closest pair found (UNREADY before the search)
    distance: Floats  # one number: that pair's
    tally: Integers


class NaiveStore(StepStore):
    """Searches all of its pairs before each proposal."""

    state: NaiveState

    def __init__(self, job: Job, team: Team) -> None:
        super().__init__(job, team)
        centroids = new_centroids(receive_points(job, team), receive_masses(team), job.linkage.code)
        numbers = np.array([job.n, UNREADY, NOBODY])
        self.state = NaiveState(centroids, np.arange(job.n), numbers, np.zeros(1), self.tally)
        self.step_work = job.n + job.d

    def prepare(self, cluster: int) -> None:
        job, state, live = self.job, self.state, int(self.state.numbers[_LIVE])
        state.distance[0], state.numbers[_FIRST:] = np.inf, job.n
        for piece in self.team.slices(0, live - 1, live * (job.d + 4)):
            _search(state, *piece, job.n_slots, *job.slots_of(self.team.rank))

    @staticmethod
    def layout(job: Job, rank: int | None = None) -> Layout:
        return input_layout(job)

    @staticmethod
    def private_bytes(job: Job) -> int:
        return job.n * (8 * job.d + 64)

    @staticmethod
    def parallel_seconds(job: Job) -> float:
        n, d = job.n, job.d
        return n**3 * (3e-10 + 4e-11 * d)


@entry
def _search(
    state: NaiveState, start: int, stop: int, n_slots: int, own_start: int, own_stop: int
) -> None:
    """Measure the pairs of the live clusters ``start:stop``, in the order of the tie rule."""
    ids, lowest, computed = state.ids[: state.numbers[_LIVE]], state.distance[0], 0
    for k in range(start, stop):
        if own_start <= ids[k] % n_slots < own_stop:
            for second in ids[k + 1 :]:
                distance = dissimilarity(state.centroids, ids[k], second)
                computed += 1
                if distance < lowest:
                    lowest = distance
                    state.numbers[_FIRST], state.numbers[_SECOND] = ids[k], second
    state.distance[0] = lowest
    state.tally[0] += computed


@propose.register(NaiveState)
def _propose(state: NaiveState) -> Pair:
    return Pair(state.distance[0], state.numbers[_FIRST], state.numbers[_SECOND])


@apply.register(NaiveState)
def _apply(state: NaiveState, link: Any, pair: Pair) -> None:
    merge_centroids(
        state.centroids, pair.first, pair.second, pair.distance, pair.first, pair.first + 1
    )
    place = 0
    while state.ids[place] != pair.second:
        place += 1
    state.numbers[_LIVE] -= 1
    move(state.ids, place, place + 1, state.numbers[_LIVE] - place)
    state.distance[0], state.numbers[_FIRST], state.numbers[_SECOND] = 0.0, UNREADY, NOBODY


STORE = NaiveStore

"""The last merges, on the paper's table. They would need nearly every pair anyway, many times."""

import math
from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.polling import may_go_on
from parallel_upgmc.algorithms.constraints import Constraints
from parallel_upgmc.algorithms.members.adjacency import table_row
from parallel_upgmc.algorithms.members.clusters import by_bigness, is_bigger, masses_of
from parallel_upgmc.algorithms.members.evaluator import Evaluator, evaluate, without_memos
from parallel_upgmc.algorithms.members.indexes import batches, cached_columns
from parallel_upgmc.algorithms.members.worker import Worker
from parallel_upgmc.algorithms.metric_kernels.calling import OVERHANG, measure
from parallel_upgmc.algorithms.slots import SlotStore, fill
from parallel_upgmc.algorithms.slots.fill import Filling
from parallel_upgmc.algorithms.slots.table import Slots
from parallel_upgmc.algorithms.store import Job, Merges
from parallel_upgmc.compiler.jit import by_reference, entry
from parallel_upgmc.definitions.job import DISTANCES, PAIRS
from parallel_upgmc.system.arrays import Array, Floats, Integers


def table_job(job: Job, size: int) -> Job:
    """Return the job of clustering so many clusters by their distances."""
    return job._replace(
        algorithm="slots", n=size, d=0, kind=DISTANCES, scale=1.0, n_slots=job.workers, merged=0
    )


class ClusterTable(SlotStore):
    """Its points are the live clusters, *numbered* in the order of their ids."""

    def __init__(self, worker: Worker, live: Integers) -> None:
        ids = worker.state.clusters["id"]
        self._worker, self._live = worker, live[np.argsort(ids[live])]
        self._ids, self._numbers = ids[self._live], np.empty(worker.job.n, np.int64)
        self._numbers[self._live] = np.arange(len(live))
        worker.team.claim(worker.team.arrays["table"][: math.comb(len(live), 2)])
        worker.team.barrier()
        super().__init__(table_job(worker.job, len(live)), worker.team)

    def masses(self) -> Floats:
        return masses_of(self._worker.state, self._live)

    def constraints(self) -> Constraints:
        return self._worker.constraints.among(self._worker.state.clusters["node"][self._live])

    def write_slots(self, filling: Filling) -> None:
        if self._worker.job.kind == PAIRS:
            self._fill_from_pairs(filling)
        else:
            self._fill_from_members(filling.slots)
            for piece in self.team.slices(0, self.job.n - 1, self.job.n):
                fill.complete_runs(filling, *piece)

    def _fill_from_pairs(self, filling: Filling) -> None:
        worker = self._worker
        for number, cluster in enumerate(self._live[:-1].tolist()):
            room, row = np.zeros((2, self.job.n))
            worker.poller.run(
                table_row, worker.evaluator, cluster, self._live, self._numbers, room, row
            )
            row.setflags(write=False)
            fill.fill_from_distances(filling, number, number + 1, row[number + 1 :], 1.0, True)

    def _fill_from_members(self, slots: Slots) -> None:
        """Take the smaller clusters a block at a time, so that they stay in the cache."""
        worker, ordered = self._worker, by_bigness(self._worker.state, self._live)
        evaluator = without_memos(worker.plain_evaluator)
        residues = self._numbers[ordered] % slots.l
        for residue in range(slots.l):
            smalls = ordered[residues == residue]
            bigs = self._side(ordered[residues == (slots.own_start - residue) % slots.l])
            for start, stop in batches(worker.sizes(smalls), cached_columns(worker.job)):
                some = smalls[start:stop]
                block = bigs, self._side(some), np.empty((1, len(some) + OVERHANG))
                worker.poller.run(_fill_block, evaluator, slots, *block)
                worker.progress.report(len(ordered), worker.sizes(some).sum())

    def _side(self, clusters: Integers) -> "Side":
        return Side(clusters, clusters.astype(np.int32), self._numbers[clusters])

    def named(self, merges: Merges) -> Merges:
        return merges._replace(pairs=self._ids[merges.pairs].astype(np.int64))


@by_reference
class Side(NamedTuple):
    """The clusters along one side of a block, in descending order."""

    clusters: Integers
    points: Array  # their first members, as a metric's kernel takes them
    numbers: Integers


@entry
def _fill_block(evaluator: Evaluator, slots: Slots, bigs: Side, smalls: Side, room: Floats) -> None:
    """Single points need no evaluator, and are several times quicker without."""
    start, stop = 0, len(smalls.clusters)
    for k, big in enumerate(bigs.clusters):
        while not is_bigger(evaluator.state, big, smalls.clusters[start]):
            start += 1
            if start == stop:
                return
        if evaluator.state.clusters[big].size > 1:
            evaluate(evaluator, big, smalls.clusters[start:], room[0])
        elif may_go_on(evaluator.poll, (stop - start) * evaluator.pair_work):
            measure(evaluator.metric_kernel, bigs.points[k : k + 1], smalls.points[start:], room)
        fill.set_distances(slots, bigs.numbers[k], smalls.numbers[start:], room[0])

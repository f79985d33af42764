"""The last merges, on the paper's table. They would need nearly every pair anyway, many times."""

import math
from typing import Any

import numpy as np

from parallel_upgmc.algorithms.members.adjacency import table_row
from parallel_upgmc.algorithms.members.clusters import Clusters, by_bigness, is_bigger, masses_of
from parallel_upgmc.algorithms.members.evaluator import evaluate
from parallel_upgmc.algorithms.members.indexes import MetricIndex, batches, cached_columns
from parallel_upgmc.algorithms.members.worker import Worker
from parallel_upgmc.algorithms.slots import SlotStore, fill
from parallel_upgmc.algorithms.slots.fill import Filling
from parallel_upgmc.algorithms.slots.table import Slots
from parallel_upgmc.algorithms.store import Job, Merges
from parallel_upgmc.compiler.jit import entry
from parallel_upgmc.definitions.job import DISTANCES
from parallel_upgmc.system.arrays import Floats, Integers


def table_job(job: Job, size: int) -> Job:
    """Return the job of clustering so many clusters by their distances."""
    return job._replace(
        algorithm="slots", n=size, d=0, kind=DISTANCES, scale=1.0, n_slots=job.workers
    )


class ClusterTable(SlotStore):
    """Its points are the live clusters, *numbered* in the order of their ids."""

    def __init__(self, worker: Worker, live: Integers, index: MetricIndex | None) -> None:
        self._index = index
        ids = worker.state.clusters["id"]
        self._worker, self._live = worker, live[np.argsort(ids[live])]
        self._ids, self._numbers = ids[self._live], np.empty(worker.job.n, np.int64)
        self._numbers[self._live] = np.arange(len(live))
        worker.team.claim(worker.team.arrays["table"][: math.comb(len(live), 2)])
        worker.team.barrier()
        super().__init__(table_job(worker.job, len(live)), worker.team)

    def masses(self) -> Floats:
        return masses_of(self._worker.state, self._live)

    def write_slots(self, filling: Filling) -> None:
        if self._index is None:
            self._fill_from_pairs(filling)
        else:
            self._fill_from_members(filling.slots, self._index)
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

    def _fill_from_members(self, slots: Slots, index: MetricIndex) -> None:
        """Take the smaller clusters a block at a time, so that they stay in the cache."""
        worker, ordered = self._worker, by_bigness(self._worker.state, self._live)
        residues = self._numbers[ordered] % slots.l
        for residue in range(slots.l):
            smalls = ordered[residues == residue]
            bigs = ordered[residues == (slots.own_start - residue) % slots.l]
            for start, stop in batches(worker.sizes(smalls), cached_columns(worker.job)):
                evaluator = index.evaluator_for(some := smalls[start:stop])
                block = bigs, self._numbers[bigs], some, self._numbers[some], np.empty(len(some))
                worker.poller.run(_fill_block, worker.state, evaluator, slots, *block)
                worker.report(len(ordered), worker.sizes(some).sum())

    def named(self, merges: Merges) -> Merges:
        return merges._replace(pairs=self._ids[merges.pairs].astype(np.int64))


@entry
def _fill_block(
    state: Clusters,
    evaluator: Any,
    slots: Slots,
    bigs: Integers,
    big_numbers: Integers,
    smalls: Integers,
    small_numbers: Integers,
    room: Floats,
) -> None:
    """Both sets of clusters are in descending order."""
    start = 0
    for k, big in enumerate(bigs):
        while not is_bigger(state, big, smalls[start]):
            start += 1
            if start == len(smalls):
                return
        evaluate(evaluator, big, smalls[start:], room[start:])
        fill.set_distances(slots, big_numbers[k], small_numbers[start:], room[start:])

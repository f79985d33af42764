"""Complete, average and weighted linkage without a table of all pairs.

These methods have no centres, so a cluster is kept as its members (``clusters``). The distance of
two is computed from those (``evaluator``) only when a lower bound on it comes within reach. Bounds
are kept on short ``lists``, which come from searches (``indexes``) or from the pairs given. The
workers merge in ``rounds``, until the clusters that remain fit a small ``table`` of distances.
Complete linkage by codes stays in rounds to its end, and searches a table of ``parts`` instead.
"""

from typing import Any

import numpy as np

from parallel_upgmc.algorithms import metric_kernels
from parallel_upgmc.algorithms.common import margins
from parallel_upgmc.algorithms.common.centroids import describe_points
from parallel_upgmc.algorithms.common.handover import input_layout, receive_input, receive_masses
from parallel_upgmc.algorithms.common.polling import Poller
from parallel_upgmc.algorithms.common.sorting import sort_in_space
from parallel_upgmc.algorithms.constraints import Constraints
from parallel_upgmc.algorithms.members import tuning
from parallel_upgmc.algorithms.members.adjacency import PairEvaluator
from parallel_upgmc.algorithms.members.boxes import new_box_evaluator
from parallel_upgmc.algorithms.members.clusters import (
    Clusters,
    clusters_layout,
    merge_given,
    merges_so_far,
    start_clusters,
)
from parallel_upgmc.algorithms.members.code_index import CodeIndex
from parallel_upgmc.algorithms.members.evaluator import MEMO, new_evaluator
from parallel_upgmc.algorithms.members.greedy import EDGE
from parallel_upgmc.algorithms.members.indexes import BoxIndex, MetricIndex, centroids_of
from parallel_upgmc.algorithms.members.lists import ClusterLists, renew_keys
from parallel_upgmc.algorithms.members.maximum_index import MaximumIndex
from parallel_upgmc.algorithms.members.parts import PartEvaluator, new_part_evaluator
from parallel_upgmc.algorithms.members.pool import Pool, lists_layout
from parallel_upgmc.algorithms.members.rounds import Rounds
from parallel_upgmc.algorithms.members.table import ClusterTable, table_job
from parallel_upgmc.algorithms.members.ties import TiedMerging
from parallel_upgmc.algorithms.members.worker import Progress, Worker
from parallel_upgmc.algorithms.search.filter.encoding import Filter
from parallel_upgmc.algorithms.search.pairs import list_pairs
from parallel_upgmc.algorithms.slots import SlotStore
from parallel_upgmc.algorithms.store import Job, Layout, Merges, Observer, Team, WholeStore
from parallel_upgmc.definitions.job import PAIRS
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.inputs.pairs import Adjacency
from parallel_upgmc.system.arrays import LANES, Integers


class MemberStore(WholeStore):
    """Owns the clusters in one slot: keeps their lists, and measures them against bigger ones."""

    on_demand = (*Filter.on_demand, "table")

    def __init__(self, job: Job, team: Team) -> None:
        super().__init__(job, team)
        arrays, masses = team.arrays, receive_masses(team)
        receive_input(job, team)
        margin = margins.of_means(job.n, job.entries if job.kind == PAIRS else 0)
        records = arrays["members"], arrays["clusters"], arrays["merges"]
        lists = ClusterLists(*(arrays[f"list_{name}"] for name in ClusterLists._fields))
        ids = self._order_points()
        constraints = Constraints.receive(job, team, ids)
        state = Clusters(*records, job.linkage.code, margin, constraints.address)
        for start, stop in team.share(job.n, 64):
            start_clusters(state, ids, masses, start, stop)
            arrays["memos"][start:stop] = NOBODY, 0, 0, 0, 0
            lists.lengths[start:stop], lists.radii[start:stop] = 0, -np.inf
        if job.merged:
            if team.leads:
                merge_given(state, np.argsort(ids)[arrays["merged"]])
            team.barrier()
        local, poller = team.local, Poller(team.tick)
        evaluator = self._new_evaluator(state, poller)
        self.worker = Worker(
            job,
            team,
            local,
            state,
            Pool(lists, local),
            poller,
            evaluator,
            Progress(job),
            constraints,
        )

    def _order_points(self) -> Integers:
        """Put neighbours side by side, if boxes are to hold them. Return each place's row."""
        job, team, arrays = self.job, self.team, self.team.arrays
        order = arrays["order"]
        if team.leads:
            order[:] = np.arange(job.n)
            if job.is_geometric:
                describe_points(arrays["centres"], arrays["masses"])
        if job.suits_boxes:
            centroids = centroids_of(job, arrays)
            sort_in_space(team, centroids, np.zeros(job.d), order, arrays["list_keys"], True, LANES)
            if team.leads:
                arrays["points"][:] = arrays["points"].take(order, axis=0)
        return order

    def _new_evaluator(self, state: Clusters, poller: Poller) -> Any:
        job, arrays = self.job, self.team.arrays
        if job.kind == PAIRS:
            pairs = Adjacency(*(arrays[name] for name in Adjacency._fields))
            return PairEvaluator(state, pairs, job.ceiling, poller.cells)
        self._metric_kernel = metric_kernels.new_kernel(job, arrays)
        evaluator = new_evaluator(
            state, self._metric_kernel, metric_kernels.pair_work(job), poller.cells, arrays["memos"]
        )
        if job.method != "complete" or not job.is_geometric:
            return evaluator
        if job.suits_boxes:
            return new_box_evaluator(evaluator, arrays["points"])
        return new_part_evaluator(evaluator)

    def run(self, observe: Observer) -> Merges | None:
        worker, last = self.worker, tuning.table_size(self.job)
        worker.progress.observe = observe
        rounds = Rounds(worker, self._first_lists())
        if self.job.kind == PAIRS and self.job.merged:
            rounds.inherit_given()
        while (
            len(rounds.live) > last
            and rounds.horizon < rounds.limit
            and not rounds.has_too_many_ties
        ):
            rounds.run(len(rounds.live) - last)
            worker.progress.report(len(rounds.live))
        live = rounds.live
        if rounds.has_too_many_ties:
            last = min(len(live), tuning.table_capacity(self.job))
            live = self._merge_under_ties(rounds, last) if len(live) > last else live
        later = [self._merge_on_table(live)] if 1 < len(live) <= last else []
        self.tally[0] = worker.poller.work
        if not self.team.leads:
            return None
        return Merges(*map(np.concatenate, zip(merges_so_far(worker.state), *later, strict=True)))

    def _first_lists(self) -> MetricIndex | None:
        job, worker = self.job, self.worker
        if job.kind == PAIRS:
            self._list_given_pairs()
            return None
        index = index_for(job)(worker)
        if job.n - job.merged > tuning.table_size(job):
            index.start()
        metric_kernels.require_defined(job, self.team, self._metric_kernel)
        return index

    def _list_given_pairs(self) -> None:
        job, pairs, lists = self.job, self.worker.evaluator.pairs, self.worker.pool.lists
        for start, stop in self.team.share(job.n, 8 * job.entries // job.n):
            list_pairs(pairs, lists.entries, start, stop)
            lists.starts[start:stop], lists.radii[start:stop] = (
                pairs.starts[start:stop],
                job.ceiling,
            )
            lists.lengths[start:stop] = np.diff(pairs.starts[start : stop + 1])
            renew_keys(lists, np.arange(start, stop))
        self.worker.pool.used = 2 * job.entries

    def _merge_under_ties(self, rounds: Rounds, last: int) -> Integers:
        if isinstance(self.worker.evaluator, PartEvaluator):  # no bound tells tied pairs apart
            self.worker.evaluator = new_part_evaluator(self.worker.plain_evaluator)
        merging, count = TiedMerging(self.worker, rounds.live), len(rounds.live)
        while count > last and merging.step(rounds.limit):
            self.worker.progress.report(count := count - 1)
        return self.worker.surviving(rounds.live)

    def _merge_on_table(self, live: Integers) -> Merges:
        table, report = ClusterTable(self.worker, live), self.worker.progress.report
        return self.team.merge_steps(table, lambda done, _: report(len(live) - done))

    @staticmethod
    def layout(job: Job, rank: int | None = None) -> Layout:
        (pairs,), _ = SlotStore.layout(table_job(job, tuning.table_capacity(job)), rank)["table"]
        return {
            **input_layout(job),
            **clusters_layout(job.n),
            **Constraints.layout(job),
            **lists_layout(job.n, tuning.pool_capacity(job)),
            "order": ((job.n,), np.int64),
            "edges": ((job.n // 4 + 1,), EDGE),
            "memos": ((job.n,), MEMO),
            **({} if job.kind == PAIRS else index_for(job).layout(job)),
            # The table of parts has had its use when the last table takes its place.
            "table": ((max(pairs, tuning.part_table_length(tuning.most_parts(job))),), np.float64),
        }

    @staticmethod
    def private_bytes(job: Job) -> int:
        return 120 * job.n + 8 * tuning.pool_capacity(job) // job.workers

    @staticmethod
    def parallel_seconds(job: Job) -> float:
        if job.kind == PAIRS:
            return 1e-7 * job.entries
        if job.suits_boxes and (job.method == "complete" or job.limit < np.inf):
            return 2e-6 * job.d * job.n
        return 3e-10 * job.n**2 * metric_kernels.pair_work(job)


def index_for(job: Job) -> type[MetricIndex]:
    """Return the fastest kind that a job allows."""
    if not job.is_geometric:
        return MetricIndex
    if job.suits_boxes:
        return BoxIndex
    return MaximumIndex if job.method == "complete" else CodeIndex


STORE = MemberStore

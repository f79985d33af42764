"""Complete, average and weighted linkage without a table of all pairs.

These methods have no centres, so a cluster is kept as its members (``clusters``), and the distance
of two is computed from those only when a lower bound on it comes within reach (``gauge``). Bounds
are kept on short ``lists``, which come from ``searches`` or from the pairs given (``adjacency``).
The workers merge in ``rounds``, until the clusters that remain fit a small ``table``.
"""

from typing import Any

import numpy as np

from parallel_upgmc.algorithms import rulers
from parallel_upgmc.algorithms.common import margins
from parallel_upgmc.algorithms.common.centroids import describe_points
from parallel_upgmc.algorithms.common.handover import input_layout, receive_input, receive_masses
from parallel_upgmc.algorithms.common.sorting import sort_in_space
from parallel_upgmc.algorithms.members import tuning
from parallel_upgmc.algorithms.members.adjacency import PairGauge, list_given_pairs
from parallel_upgmc.algorithms.members.boxes import new_box_gauge
from parallel_upgmc.algorithms.members.clusters import (
    Clusters,
    clusters_layout,
    merges_so_far,
    plant,
)
from parallel_upgmc.algorithms.members.crowd import Crowd
from parallel_upgmc.algorithms.members.filtered import FilteredSearches
from parallel_upgmc.algorithms.members.gauge import MEMO, new_gauge
from parallel_upgmc.algorithms.members.greedy import EDGE
from parallel_upgmc.algorithms.members.lists import Lists
from parallel_upgmc.algorithms.members.pool import Pool, lists_layout
from parallel_upgmc.algorithms.members.pulse import Pulse
from parallel_upgmc.algorithms.members.rounds import Rounds
from parallel_upgmc.algorithms.members.searches import Searches, SpotSearches, centroids_of
from parallel_upgmc.algorithms.members.table import ClusterTable, table_job
from parallel_upgmc.algorithms.members.worker import Worker
from parallel_upgmc.algorithms.slots import SlotStore
from parallel_upgmc.algorithms.store import Alone, Job, Layout, Merges, Observer, Team, WholeStore
from parallel_upgmc.definitions.job import PAIRS
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.inputs.pairs import Adjacency
from parallel_upgmc.system.arrays import LANES, Integers

# A whole run pairs each point with all others about this many times.
_PASSES = 3.5


class MemberStore(WholeStore):
    """Owns the clusters in one slot: keeps their lists, and measures them against bigger ones."""

    on_demand = ("codes", "panels", "table")

    def __init__(self, job: Job, team: Team) -> None:
        super().__init__(job, team)
        arrays, masses = team.arrays, receive_masses(team)
        receive_input(job, team)
        margin = margins.of_means(job.n, job.entries if job.kind == PAIRS else 0)
        records = arrays["members"], arrays["clusters"], arrays["merges"]
        state = Clusters(*records, job.linkage.code, margin)
        lists, ids = (
            Lists(*(arrays[f"list_{name}"] for name in Lists._fields)),
            self._order_points(),
        )
        for start, stop in team.share(job.n, 64):
            plant(state, ids, masses, start, stop)
            arrays["memos"][start:stop] = NOBODY, 0, 0, 0, 0
            lists.lengths[start:stop], lists.radii[start:stop] = 0, -np.inf
        local, pulse = team if team.shares_memory else Alone(team), Pulse(team.tick)
        gauge, self._rows = self._new_gauge(state, pulse), 0.0
        self.worker = Worker(
            job, team, local, state, Pool(lists, local), pulse, gauge, self._report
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

    def _new_gauge(self, state: Clusters, pulse: Pulse) -> Any:
        job, arrays = self.job, self.team.arrays
        if job.kind == PAIRS:
            pairs = Adjacency(*(arrays[name] for name in Adjacency._fields))
            return PairGauge(state, pairs, job.ceiling, pulse.cells)
        self._ruler = rulers.new_ruler(job, arrays)
        gauge = new_gauge(state, self._ruler, rulers.pair_work(job), pulse.cells, arrays["memos"])
        has_boxes = job.method == "complete" and job.suits_boxes
        return new_box_gauge(gauge, arrays["points"]) if has_boxes else gauge

    def run(self, observe: Observer) -> Merges | None:
        worker, last, self._observe = self.worker, tuning.table_size(self.job), observe
        rounds = Rounds(worker, searches := self._first_lists())
        while len(rounds.live) > last and rounds.horizon < rounds.top and not rounds.is_crowded:
            rounds.run(len(rounds.live) - last)
            self._report(len(rounds.live), 0)
        live = rounds.live
        if rounds.is_crowded:
            last = min(len(live), tuning.table_capacity(self.job))
            live = self._merge_crowd(rounds, last) if len(live) > last else live
        later = [self._merge_on_table(live, searches)] if len(live) == last > 1 else []
        self.tally[0] = worker.pulse.work
        if not self.team.leads:
            return None
        return Merges(*map(np.concatenate, zip(merges_so_far(worker.state), *later, strict=True)))

    def _first_lists(self) -> Searches | None:
        job, worker = self.job, self.worker
        if job.kind == PAIRS:
            for piece in self.team.share(job.n, 8 * job.entries // job.n):
                list_given_pairs(worker.gauge, worker.pool.lists, *piece)
            worker.pool.top = 2 * job.entries
            return None
        searches = searches_for(job)(worker)
        if job.n > tuning.table_size(job):
            searches.start()
        rulers.require_defined(job, self.team, self._ruler)
        return searches

    def _merge_crowd(self, rounds: Rounds, last: int) -> Integers:
        crowd, count = Crowd(self.worker, rounds.live), len(rounds.live)
        while count > last and crowd.step(rounds.top):
            self._report(count := count - 1, 0)
        return self.worker.surviving(rounds.live)

    def _merge_on_table(self, live: Integers, searches: Searches | None) -> Merges:
        table = ClusterTable(self.worker, live, searches)
        return self.team.merge_steps(table, lambda done, _: self._report(len(live) - done, 0))

    def _report(self, live: int, rows: float) -> None:
        self._rows, n = self._rows + rows, self.job.n
        by_rows, by_merges = min(self._rows / n / _PASSES, 1), 1 - live / n
        weight = 0.1 if self.job.kind == PAIRS or self.job.suits_boxes else 0.9
        self._observe(n - live, weight * by_rows + (1 - weight) * by_merges)

    @staticmethod
    def layout(job: Job, rank: int | None = None) -> Layout:
        return {
            **input_layout(job),
            **clusters_layout(job.n),
            **lists_layout(job.n, tuning.pool_capacity(job)),
            "order": ((job.n,), np.int64),
            "edges": ((job.n // 4 + 1,), EDGE),
            "memos": ((job.n,), MEMO),
            **({} if job.kind == PAIRS else searches_for(job).layout(job)),
            "table": SlotStore.layout(table_job(job, tuning.table_capacity(job)), rank)["table"],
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
        return 3e-10 * job.n**2 * rulers.pair_work(job)


def searches_for(job: Job) -> type[Searches]:
    """Return the fastest kind that a job allows."""
    if job.is_geometric:
        return SpotSearches if job.suits_boxes else FilteredSearches
    return Searches


STORE = MemberStore

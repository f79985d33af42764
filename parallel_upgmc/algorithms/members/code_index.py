"""Searches through the filter: in 8 bits, then in float32, and by the metric if both fail."""

from typing import Any

import numpy as np

from parallel_upgmc.algorithms.common.centroids import CLUSTER
from parallel_upgmc.algorithms.common.margins import HEADS
from parallel_upgmc.algorithms.members import tuning
from parallel_upgmc.algorithms.members.farthest import allowances_of, new_code_evaluator
from parallel_upgmc.algorithms.members.indexes import MetricIndex, centroids_of
from parallel_upgmc.algorithms.members.pool import convert, drafts
from parallel_upgmc.algorithms.members.shapes import new_lineup
from parallel_upgmc.algorithms.members.worker import Worker
from parallel_upgmc.algorithms.search import groups
from parallel_upgmc.algorithms.search.filter.encoding import Filter
from parallel_upgmc.algorithms.search.filter.tiles import TILE_ROWS
from parallel_upgmc.algorithms.search.self_join import SelfJoin
from parallel_upgmc.algorithms.search.shortlists import Shortlists
from parallel_upgmc.algorithms.search.tuning import BYTES_FOR_GROUPS
from parallel_upgmc.algorithms.store import Job, Layout
from parallel_upgmc.definitions.metrics import METRICS
from parallel_upgmc.system.arrays import Integers, Singles, share


class CodeIndex(MetricIndex):
    """Keeps the points' codes, and their panels in the order of the lineup."""

    batch, tightest = tuning.CODE_BATCH, 2

    def __init__(self, worker: Worker) -> None:
        super().__init__(worker)
        job, self._has_roots = worker.job, METRICS[worker.job.metric].degree != 2
        self._limit = float(np.float64(self.far()) ** (1 + self._has_roots))  # as a square
        centroids, wants_bytes = centroids_of(job, self.arrays), job.d >= BYTES_FOR_GROUPS
        self._filter = Filter(worker.team, centroids, wants_bytes, self._limit)
        self._repeated = 0  # members that were searched for again at once
        self._encode()

    @staticmethod
    def layout(job: Job) -> Layout:
        return {
            **MetricIndex.layout(job),
            **SelfJoin.layout(job),
            "centres": ((job.n,), CLUSTER),
            **Filter.layout(job.n, job.d),
        }

    def _encode(self) -> None:
        self._filter.encode(np.arange(self.worker.job.n))
        self.arranged = 0
        self._allowances: Singles | None = None

    def start(self) -> None:
        worker, n, wanted = self.worker, self.worker.job.n, tuning.first_length(self.worker.job)
        rooms, so_far = worker.pool.lists.entries[: 3 * wanted // 2 * n].reshape(n, -1), 0.0

        def report(share_done: float) -> None:
            nonlocal so_far
            worker.progress.report(n, n * (share_done - so_far) / 2)
            so_far = share_done

        # Below a limit, a list that holds all its neighbours spares every later search.
        wanted = rooms.shape[1] - 1 if self._limit < np.inf else wanted
        join = SelfJoin(worker.job, worker.team, self._filter, np.arange(n), report)
        found = join.run(rooms, wanted, self._limit)
        # A cluster that was given has no list, until it needs one.
        own = np.arange(*share(n, worker.local.rank, worker.local.size))
        given = own[worker.sizes(worker.state.points["cluster"][own]) > 1]
        rooms[given], found.counts[given], found.radii[given] = np.inf, 0, 0
        entries = rooms[own[0] : own[-1] + 1] if len(own) else rooms[:0]
        new = drafts(len(own), 0)._replace(entries=entries[entries < np.inf])
        new.lengths[:], new.radii[:] = found.counts[own], found.radii[own]
        convert(new, 1 - HEADS, self._has_roots)
        new.radii[own.searchsorted(given)] = -np.inf
        worker.pool.publish(own, new)

    def least_effort(self, needy: Integers) -> int:
        """A radius of zero shows that the codes cannot tell a cluster's neighbours apart."""
        if 2 * np.count_nonzero(self.worker.pool.lists.radii[needy]) >= len(needy):
            return 0
        return 1 if self._filter.in_bytes else self.tightest

    def prepare(self, live: Integers, needy: Integers, effort: int) -> None:
        self.is_tightest = effort >= self.tightest
        self._repeated += self.work(needy).sum() * (effort > 0)
        if self._filter.in_bytes and self._repeated > tuning.WORTH_FLOATS * self.worker.job.n:
            self._filter.in_bytes, self._filter.short_length = False, 0
            self._encode()
            self.is_tightest = False
        super().prepare(live, needy, effort)
        # A mean needs the root of each term. A maximum needs only its own.
        self.takes_root = self._has_roots and not self.is_tightest and not self.takes_means()
        unscale = self._filter.whole.frame.unscale ** (0.5 if self._has_roots else 1) * (1 - HEADS)
        self.factor = 1.0 if self.is_tightest else unscale

    def arrange(self, live: Integers) -> None:
        super().arrange(live)
        codes = self._filter.whole
        panels = self._filter.common_columns(codes, self.columns.members).panels
        self._coded = groups.coded_lineup(codes, panels)

    def search(self, live: Integers, clusters: Integers, found: Shortlists) -> None:
        if self.is_tightest:
            return super().search(live, clusters, found)
        sweep, poller = self.new_sweep(clusters, found, np.float32), self.worker.poller
        rows = np.append(sweep.rows.members, np.zeros(TILE_ROWS, np.int64))
        each_root = self._has_roots and not self.takes_root
        return poller.run(groups.sweep_by_codes, sweep, self._coded, rows, each_root, poller.cells)

    def evaluator_for(self, smalls: Integers) -> Any:
        if self.worker.job.method != "complete":
            return super().evaluator_for(smalls)
        codes, lineup = self._filter.whole, new_lineup(self.worker.state, smalls)
        if self._allowances is None:
            self._allowances = allowances_of(codes)
        columns = self._filter.private_columns(codes, len(lineup.members))
        self._filter.fill(columns, codes, lineup.members)
        coded = groups.coded_lineup(codes, columns.panels)
        return new_code_evaluator(self.worker.evaluator, coded, lineup, self._allowances)

"""Searches through the filter: in 8 bits, then in float32, and by the metric if both fail."""

import numpy as np

from parallel_upgmc.algorithms.common.centroids import CLUSTER
from parallel_upgmc.algorithms.common.margins import HEADS
from parallel_upgmc.algorithms.members import tuning
from parallel_upgmc.algorithms.members.indexes import MetricIndex, centroids_of
from parallel_upgmc.algorithms.members.pool import convert
from parallel_upgmc.algorithms.members.worker import Worker
from parallel_upgmc.algorithms.search import groups
from parallel_upgmc.algorithms.search.filter.encoding import Filter
from parallel_upgmc.algorithms.search.filter.tiles import TILE_ROWS
from parallel_upgmc.algorithms.search.self_join.by_codes import CodeJoin
from parallel_upgmc.algorithms.search.shortlists import Shortlists
from parallel_upgmc.algorithms.search.tuning import BYTES_FOR_GROUPS
from parallel_upgmc.algorithms.store import Job, Layout
from parallel_upgmc.definitions.metrics import METRICS
from parallel_upgmc.system.arrays import Integers


class CodeIndex(MetricIndex):
    """Keeps the points' codes, and their panels in the order of the grouping. It bounds means."""

    batch, tightest = tuning.CODE_BATCH, 2

    def __init__(self, worker: Worker) -> None:
        super().__init__(worker)
        job = worker.job
        self.has_roots = METRICS[job.metric].degree != 2
        self._squared_limit = float(np.float64(self.far()) ** (2 if self.has_roots else 1))
        centroids, wants_bytes = centroids_of(job, self.arrays), job.d >= BYTES_FOR_GROUPS
        self.filter = Filter(worker.team, centroids, wants_bytes, self._squared_limit)
        self._repeated = 0  # members that were searched for again at once
        self._encode()

    @staticmethod
    def layout(job: Job) -> Layout:
        return {
            **MetricIndex.layout(job),
            "centres": ((job.n,), CLUSTER),
            **Filter.layout(job.n, job.d),
        }

    def _encode(self) -> None:
        self.filter.encode(np.arange(self.worker.job.n))
        self.arranged = 0

    def start(self) -> None:
        job = self.worker.job
        join = CodeJoin(job, self.worker.team, self.filter, np.arange(job.n))
        self.join_points(
            join, self._squared_limit, lambda new: convert(new, 1 - HEADS, self.has_roots)
        )

    def prepare(self, live: Integers, exhausted: Integers, effort: int) -> None:
        self.is_tightest = effort >= self.tightest
        if effort:
            # A radius of zero is that of a small tight group, which float32 would not resolve.
            is_loose = self.worker.pool.lists.radii[exhausted] > 0
            self._repeated += self.worker.sizes(exhausted[is_loose]).sum()
        if self.may_take_floats() and self._repeated > tuning.WORTH_FLOATS * self.worker.job.n:
            self.take_floats()
            self.is_tightest = False
        super().prepare(live, exhausted, effort)
        # A mean takes the root of each term, and a maximum only its own.
        self.takes_root = self.has_roots and not self.is_tightest and not self.takes_means
        unscale = self.filter.whole.frame.unscale ** (0.5 if self.has_roots else 1) * (1 - HEADS)
        self.factor = 1.0 if self.is_tightest else unscale

    def may_take_floats(self) -> bool:
        """Tell whether finer codes could be had."""
        return self.filter.in_bytes

    def take_floats(self) -> None:
        """Give up the codes in 8 bits."""
        self.filter.in_bytes, self.filter.short_length = False, 0
        self._encode()

    def arrange(self, live: Integers) -> None:
        super().arrange(live)
        codes = self.filter.whole
        panels = self.filter.common_columns(codes, self.columns.members).panels
        self.coded = groups.coded_columns(codes, panels)

    def search(self, live: Integers, clusters: Integers, found: Shortlists) -> None:
        if self.is_tightest:
            super().search(live, clusters, found)
        else:
            self.search_by_codes(live, clusters, found)

    def search_by_codes(self, live: Integers, clusters: Integers, found: Shortlists) -> None:
        """Fill the shortlists of some clusters with lower bounds."""
        sweep, poller = self.new_sweep(clusters, found, np.float32), self.worker.poller
        rows = np.append(sweep.rows.members, np.zeros(TILE_ROWS, np.int64))
        poller.run(groups.sweep_by_codes, sweep, self.coded, rows, self.has_roots, poller.cells)

"""Searches of complete linkage by codes: for ``maxima``, and at last in the table of ``parts``."""

import numpy as np

from parallel_upgmc.algorithms.members import tuning
from parallel_upgmc.algorithms.members.code_index import CodeIndex
from parallel_upgmc.algorithms.members.part_table import new_parts
from parallel_upgmc.algorithms.members.parts import new_part_evaluator, search_parts
from parallel_upgmc.algorithms.members.shapes import new_grouping
from parallel_upgmc.algorithms.members.worker import Worker
from parallel_upgmc.algorithms.search.maxima import new_maximum_sweep, sweep_maxima
from parallel_upgmc.algorithms.search.shortlists import Shortlists
from parallel_upgmc.algorithms.search.tuning import product_nanoseconds
from parallel_upgmc.system.arrays import Integers


class MaximumIndex(CodeIndex):
    """It gives the worker's evaluator the parts, once it has made them."""

    def __init__(self, worker: Worker) -> None:
        #: Where the next searches stop, and how far beyond their old radii that is.
        self._forecast = self._gain = np.inf
        self._searched = 0  # members, since the first lists
        super().__init__(worker)

    @property
    def has_parts(self) -> bool:
        """Whether the table is filled."""
        return len(self.worker.evaluator.parts.table) > 0

    def run(self, live: Integers, exhausted: Integers, effort: int) -> bool:
        """A search for maxima is quick once its threshold is low. So it starts from a forecast."""
        radii = self.worker.pool.lists.radii
        before = radii[exhausted].max()
        is_foreseen = effort == 0 and before > 0 and not self.has_parts
        self._forecast = before + self._gain if is_foreseen else np.inf
        has_run = super().run(live, exhausted, effort)
        if is_foreseen:
            gain = np.quantile(radii[exhausted], 0.5, method="lower") - before
            # Under rules, no distance may ever bring a neighbour.
            has_found = self.worker.pool.lists.lengths[exhausted].any()
            self.worker.local.barrier()  # before anyone changes them
            self._gain = tuning.FORECAST * gain if gain > 0 and has_found else np.inf
        return has_run

    def far(self) -> float:
        return min(super().far(), self._forecast)

    def length(self, clusters: Integers, least: int) -> Integers:
        return np.full(len(clusters), tuning.FROM_PARTS if self.has_parts else least)

    def work(self, clusters: Integers) -> Integers:
        sizes = self.worker.sizes(clusters)
        return sizes if self.is_tightest else 1 + sizes // 8

    def may_take_floats(self) -> bool:
        return super().may_take_floats() and not self.has_parts

    def prepare(self, live: Integers, exhausted: Integers, effort: int) -> None:
        worker = self.worker
        self._searched += worker.sizes(exhausted).sum()
        # Lists that run out long before their clusters merge have bounds that are too loose.
        is_loose = self._searched > 2 * (worker.job.n - len(live)) + worker.job.n // 8
        is_due = effort < self.tightest and self._repays_parts(len(live), is_loose)
        if is_due and is_loose and self.may_take_floats():
            self.take_floats()
        super().prepare(live, exhausted, effort)
        if is_due:
            parts = new_parts(worker, self.columns, self.coded)
            worker.evaluator = new_part_evaluator(worker.plain_evaluator, parts)
        if self.has_parts:
            parts = worker.evaluator.parts
            live_ancestors = worker.state.points["cluster"][parts.members[parts.starts[:-1]]]
            self._clusters_by_part = live.searchsorted(live_ancestors).astype(np.int32)
            self._nodes = worker.state.clusters["node"][live]

    def _repays_parts(self, live: int, is_loose: bool) -> bool:
        """Tell whether the searches so far have cost what the table's own entries would."""
        job = self.worker.job
        spent = self._searched * job.n * product_nanoseconds(job.d, self.filter.in_bytes)
        is_due = job.limit == np.inf or is_loose or self._searched > tuning.WORTH_PARTS * job.n
        fits = live <= tuning.MOST_PARTS * 7 // 8  # which leaves room to split large ones
        is_cheap = spent * (8 if is_loose else 1) > tuning.PART_NANOSECONDS * live**2
        return not self.has_parts and is_due and fits and is_cheap

    def arrange(self, live: Integers) -> None:
        if self.has_parts:  # only a search by the metric needs the grouping, and none the panels
            super(CodeIndex, self).arrange(live)
        else:
            super().arrange(live)

    def search_by_codes(self, live: Integers, clusters: Integers, found: Shortlists) -> None:
        worker, poller = self.worker, self.worker.poller
        if self.has_parts:
            rooms = np.empty((2, len(self._clusters_by_part)), np.uint16)
            arguments = (
                worker.evaluator,
                clusters,
                self._clusters_by_part,
                self._nodes,
                found,
                rooms,
            )
            poller.run(search_parts, *arguments)
        else:
            rows, codes = new_grouping(worker.state, clusters), self.filter.whole
            sweep = new_maximum_sweep(rows, self.columns, found, codes, self.coded.panels)
            poller.run(sweep_maxima, sweep, poller.cells)

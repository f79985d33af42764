"""Single linkage without coordinates or a table: a minimum spanning tree.

The points are cut into *strips*. One pass over a strip's pairs with all later points leaves about
one edge for each of those (``strips``), and Kruskal's algorithm thins these out. So each distance
is read or computed once, whatever the input is. A list of pairs needs no such pass (``given``).
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from parallel_upgmc.algorithms import metric_kernels
from parallel_upgmc.algorithms.common.handover import input_layout, receive_input
from parallel_upgmc.algorithms.common.spanning import spanning_forest
from parallel_upgmc.algorithms.constraints import Constraints
from parallel_upgmc.algorithms.metric_kernels.calling import OVERHANG, measure_block
from parallel_upgmc.algorithms.mst import strips
from parallel_upgmc.algorithms.mst.given import merges_of_pairs
from parallel_upgmc.algorithms.store import Job, Layout, Merges, Observer, WholeStore
from parallel_upgmc.definitions.job import DISTANCES, PAIRS, ROW_KINDS
from parallel_upgmc.system.arrays import Array, Floats, round_up

#: Given a strip and some later points, returns their distances: a row for each later point.
Reader = Callable[[range, range], Floats]
# The edges, for each point, that may wait before they are thinned out.
_WAITING_EDGES = 4
# The later points in a block: few enough for a core's own cache, or enough to read memory quickly.
_MEASURED, _READ = 120, 504


class SpanningStore(WholeStore):
    """Each worker spans the pairs of its own strips. The coordinator spans their forests."""

    def run(self, observe: Observer) -> Merges | None:
        job, team = self.job, self.team
        if job.kind == PAIRS:
            return merges_of_pairs(job, team, self.tally, observe)
        read = self._read_condensed if job.kind == DISTANCES else self._new_measuring()
        lengths, ends = self._span_strips(read, observe)
        if job.kind in ROW_KINDS:
            metric_kernels.require_defined(job, team, self._metric_kernel)
        lengths = team.concatenate(lengths, team.arrays["lengths"])
        ends = team.concatenate(ends, team.arrays["ends"])
        return Merges(*spanning_forest(job.n, lengths, ends)) if team.leads else None

    def _span_strips(self, read: Reader, observe: Observer) -> tuple[Floats, Array]:
        """Return the lengths and the ends of this worker's edges."""
        n, team, width = self.job.n, self.team, _strip_width(self.job)
        found = [(np.empty(0), np.empty((0, 2), np.int32))]
        for number, start in enumerate(range(0, n - 1, width)):
            if _owner_of_strip(number, team.size) == team.rank:
                lengths, ends = self._span_strip(range(start, min(start + width, n)), read)
                is_wanted = (lengths <= self.job.limit) & (lengths < self.job.ceiling)
                found.append((lengths[is_wanted], ends[is_wanted]))
                observe(0, 1 - (1 - start / n) ** 2)
            if sum(len(lengths) for lengths, _ in found) > _WAITING_EDGES * n:
                found = [_thinned(n, found)]
        return _thinned(n, found)

    def _span_strip(self, strip: range, read: Reader) -> tuple[Floats, Array]:
        n, state = self.job.n, strips.new_strip(strip, self.job.n)
        step = _READ if self.job.kind == DISTANCES else _MEASURED
        for left in range(strip.start + 1, n, step):
            later = range(left, min(left + step, n))
            strips.take_block(state, later.start, later.stop, read(strip, later))
            self.tally[0] += len(strip) * len(later)
            self.team.tick()
        strips.connect(state)
        return state.lengths, state.ends

    def _read_condensed(self, strip: range, later: range) -> Floats:
        source: Any = self.team.source
        distances = source.data.rectangle(strip, later, not self.team.shares_memory)
        return distances.T.astype(np.float64, order="C")

    def _new_measuring(self) -> Reader:
        receive_input(self.job, self.team)
        self._metric_kernel = metric_kernels.new_kernel(self.job, self.team.arrays)
        ids = np.arange(self.job.n, dtype=np.int32)
        block = np.empty((_MEASURED, _strip_width(self.job) + OVERHANG))

        def read(strip: range, later: range) -> Floats:
            columns, pair_work = ids[strip.start : strip.stop], metric_kernels.pair_work(self.job)
            for start, stop in self.team.slices(0, len(later), len(strip) * pair_work):
                measure_block(
                    self._metric_kernel, ids[later.start :][start:stop], columns, block[start:]
                )
            return block

        return read

    @staticmethod
    def layout(job: Job, rank: int | None = None) -> Layout:
        most = job.workers * job.n * (rank is None)
        edges: Layout = {"lengths": ((most,), np.float64), "ends": ((most, 2), np.int32)}
        return (
            edges if job.kind == DISTANCES else input_layout(job) | Constraints.layout(job) | edges
        )

    @staticmethod
    def private_bytes(job: Job) -> int:
        return 400 * job.n

    @staticmethod
    def parallel_seconds(job: Job) -> float:
        return 2e-10 * job.n**2 * metric_kernels.pair_work(job) if job.kind in ROW_KINDS else 0.0

    @staticmethod
    def most_workers(job: Job) -> int:
        """Only the caller can read condensed distances, and pairs take longer to hand over."""
        return job.n if job.kind in ROW_KINDS else 1


def _strip_width(job: Job) -> int:
    """Wide strips leave few edges, but each worker needs several."""
    return min(strips.WIDEST, round_up(job.n // (8 * job.workers) + 1, 8))


def _owner_of_strip(strip: int, workers: int) -> int:
    """Strips get shorter, so they are dealt out back and forth."""
    turn, place = divmod(strip, workers)
    return workers - 1 - place if turn % 2 else place


def _thinned(n: int, found: list[tuple[Floats, Array]]) -> tuple[Floats, Array]:
    lengths, ends = map(np.concatenate, zip(*found, strict=True))
    return spanning_forest(n, lengths, ends)


STORE = SpanningStore

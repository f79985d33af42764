"""Points in many dimensions, in linear memory, with hundreds of merges in each round.

1. The coordinator guesses a batch of merges from short lists of neighbours (``guess``).
2. Each worker multiplies the new centres with the columns in its own slots (``sweep``). It reports
   its nearest columns, and the first step at which it knows a closer pair (``searches``).
3. The coordinator keeps the merges before the earliest such step, and makes new lists (``settle``).

Products are in low precision and only give lower bounds (``codes``). Float64 decides.
Below a limit, the first lists often make all later searches needless (``closure``).
"""

from typing import Any

import numpy as np

from parallel_upgmc.algorithms.common.centroids import CLUSTER, Centroids, describe_points
from parallel_upgmc.algorithms.common.handover import input_layout, receive_masses, receive_points
from parallel_upgmc.algorithms.filter import axes, columns
from parallel_upgmc.algorithms.filter.codes import code_length
from parallel_upgmc.algorithms.rows import tuning
from parallel_upgmc.algorithms.rows.boruvka import SpanningCoordinator
from parallel_upgmc.algorithms.rows.merging import MergingCoordinator
from parallel_upgmc.algorithms.rows.rounds import FINISH, ORDERS, REQUEST, STEP
from parallel_upgmc.algorithms.rows.worker import Worker
from parallel_upgmc.algorithms.store import Job, Layout, Merges, RoundStore, Team
from parallel_upgmc.compiler.processor import instruction_set
from parallel_upgmc.definitions.methods import is_spanning


class RowStore(RoundStore):
    """Owns the panels of columns in a range of slots, and searches them for each round's rows."""

    on_demand = ("codes", "panels", "offsets")

    def __init__(self, job: Job, team: Team) -> None:
        super().__init__(job, team)
        arrays, points, masses = team.arrays, receive_points(job, team), receive_masses(team)
        centroids = Centroids(
            arrays["clusters"], points, arrays["offsets"], arrays["reach"], job.linkage.code
        )
        has_bytes = _all_round_to_bytes_alike(team)
        short_length = _choose_axes(job, team) if has_bytes else 0
        if team.leads:
            describe_points(centroids.clusters, masses)
            team.claim(centroids.offsets[:1])
            centroids.offsets[0] = centroids.reach[0] = 0
            kind = SpanningCoordinator if is_spanning(centroids.method) else MergingCoordinator
            self._coordinator = kind(job, team, centroids, has_bytes, short_length)
            self._rounds = self._coordinator.run()
        self._worker = Worker(job, team, centroids)

    def coordinate(self, reports: Any) -> tuple[int, float]:
        self._rounds.send(reports)
        return self._coordinator.done, self._coordinator.share_done()

    def is_finished(self) -> bool:
        return bool(self.team.arrays["orders"]["purpose"][0] == FINISH)

    def search(self) -> int:
        length = self._worker.search()
        self.tally[0] = self._worker.work
        return length

    def merges(self) -> Merges:
        return self._coordinator.merges()

    @staticmethod
    def layout(job: Job, rank: int | None = None) -> Layout:
        n, d, rows = job.n, job.d, tuning.most_rows(job)
        panels, panel_boxes, _ = columns.shapes(n, d, d if d <= tuning.MOST_BOX_AXES else 0)
        # At most n/2 live clusters have an offset, and those of a batch's parents are kept.
        offsets = n // 2 + rows + 2
        short = min(d, axes.LONGEST) * axes.is_worth_a_look(n, d)
        return {
            **input_layout(job),
            "clusters": ((2 * n - 1,), CLUSTER),
            "reach": ((1,), np.float64),
            "steps": ((n - 1,), STEP),
            "orders": ((1,), ORDERS),
            "first_wrong": ((1,), np.int64),
            "requests": ((job.workers * rows,), REQUEST),
            "reports": ((job.workers * tuning.longest_report(job),), np.float64),
            "order": ((n,), np.int64),
            "keys": ((n,), np.float64),
            "components": ((n * is_spanning(job.linkage.code),), np.int32),
            "places": ((n,), np.int64),
            "boxes": ((int(np.prod(panel_boxes)),), np.float32),
            "basis": ((d, short), np.float64),
            "short_codes": (((n + offsets) * code_length(short, True) * (short > 0),), np.float32),
            "codes": (((n + offsets) * code_length(d, False),), np.float32),
            "panels": ((int(np.prod(panels)),), np.float32),
            "offsets": ((offsets, d), np.float64),
        }

    @staticmethod
    def private_bytes(job: Job) -> int:
        lists, table_for_ties = 600 * job.n + 8 * tuning.SPARE, 8 * job.n**2 * (job.n <= 2 * job.d)
        return (lists + table_for_ties) // job.workers + 30 * tuning.most_rows(job) * job.d

    @staticmethod
    def parallel_seconds(job: Job) -> float:
        n, d = job.n, job.d
        return n * (5e-6 + 1e-8 * d + n * 4e-12 * (d + 16))


def _all_round_to_bytes_alike(team: Team) -> bool:
    """MPI ranks may differ in their processors, yet need equal bounds to make the same guesses."""
    isa = instruction_set()
    kinds = team.gather(np.array([isa.dot is not None, isa.levels, isa.span], np.float64))
    return isa.dot is not None and bool((kinds == kinds[0]).all())


def _choose_axes(job: Job, team: Team) -> int:
    """Write the principal axes, and return the length of the short points; 0 if none pays."""
    points, basis, length = team.arrays["points"], team.arrays["basis"], 0
    if basis.size and team.leads:
        basis[:] = axes.principal_axes(points)
        length = axes.best_length(points, basis, job.limit, tuning.REACH)
    return int(team.gather(np.array([length], np.float64))[0, 0])


STORE = RowStore

"""The paper's hashed table, packed to eight bytes a pair and divided among the workers."""

import numpy as np

from parallel_upgmc.algorithms.common.handover import (
    distance_blocks,
    receive_input,
    receive_masses,
    receive_points,
    row_blocks,
    table_input_layout,
)
from parallel_upgmc.algorithms.common.queue import clear, new_queue
from parallel_upgmc.algorithms.constraints import Constraints
from parallel_upgmc.algorithms.slots import fill, update  # noqa: F401 (registers ``apply``)
from parallel_upgmc.algorithms.slots.addressing import slot_length
from parallel_upgmc.algorithms.slots.distances import PANEL_WIDTH, arrange_panels
from parallel_upgmc.algorithms.slots.exchange import new_buffers
from parallel_upgmc.algorithms.slots.fill import Filling
from parallel_upgmc.algorithms.slots.table import SlotRange, Slots, new_active
from parallel_upgmc.algorithms.store import Job, Layout, Merges, StepStore, Team
from parallel_upgmc.definitions.job import DISTANCES, POINTS, ROW_KINDS
from parallel_upgmc.definitions.methods import WARD
from parallel_upgmc.definitions.metrics import METRICS
from parallel_upgmc.system.arrays import SLICE_WORK, Floats, read_only
from parallel_upgmc.system.imports import load
from parallel_upgmc.system.threads import in_threads


class SlotStore(StepStore):
    """Owns a range of slots: fills it, alone updates it, and reports its minimum."""

    def __init__(self, job: Job, team: Team) -> None:
        super().__init__(job, team)
        own = job.slots_of(team.rank)
        slots = Slots(
            team.arrays["table"], np.empty(job.n_slots, np.int64), job.n, job.n_slots, *own
        )
        active = new_active(self.masses(), job.n_slots)
        fill.lay_out(slots, active, *((0, job.n_slots) if team.shares_memory else own))
        queue = new_queue(job.n)
        clear(queue)
        is_weighted = job.linkage.code == WARD and (active.masses != 1).any()
        masses = active.masses if is_weighted else active.masses[:0]
        self.write_slots(Filling(slots, queue, self.tally, job.linkage.on_squares, masses))
        buffers = None if team.shares_memory else new_buffers(job)
        self._constraints = self.constraints()
        facts = job.linkage.code, self._constraints.address
        self.state = SlotRange(slots, active, queue, buffers, self.tally, *facts)
        self.step_work = 4 * job.n + 64 * job.n_slots

    def masses(self) -> Floats:
        """Return this worker's own copy of the points' masses."""
        return receive_masses(self.team)

    def constraints(self) -> Constraints:
        """Return this worker's own copy of the constraints between the points."""
        return Constraints.receive(self.job, self.team).among(slice(None), has_given=True)

    def named(self, merges: Merges) -> Merges:
        return merges.part(self.job.merged, None)

    def write_slots(self, filling: Filling) -> None:
        """Write this worker's slots."""
        if _has_panels(self.job):
            self._fill_from_points(filling)
        elif self.job.kind in ROW_KINDS:
            self._fill_by_metric_kernel(filling)
        elif self.job.kind == DISTANCES and self.team.shares_memory and self.team.size > 1:
            self._fill_in_threads(filling)
        else:
            for block in distance_blocks(self.job, self.team):
                fill.fill_from_distances(filling, *block, self.job.scale, True)

    def _fill_in_threads(self, filling: Filling) -> None:
        """Only the caller can read its input, so its threads write everyone's slots."""
        job, team = self.job, self.team
        whole = filling._replace(slots=filling.slots._replace(own_start=0, own_stop=job.n_slots))
        if source := team.source:

            def copy(rows: tuple[int, int]) -> None:
                distances = read_only(source.data.condensed(*rows))
                fill.fill_from_distances(whole, *rows, distances, job.scale, False)

            in_threads(team.size, copy, row_blocks(job.n), team.tick)
        team.barrier()
        for piece in team.slices(0, job.n - 1, (job.n + 64 * job.n_slots) // team.size):
            fill.complete_runs(filling, *piece)

    def _fill_from_points(self, filling: Filling) -> None:
        job, team = self.job, self.team
        points, panels = receive_points(job, team), team.arrays["panels"]
        for piece in team.share(job.n, 4 * job.d):
            arrange_panels(points, *piece, panels)
        sums, metric = np.empty(job.n + PANEL_WIDTH), METRICS[job.metric].panel_sum or 0
        # In a slice, a panel is read once for all first ids of a residue. The longer the points,
        # the more of them it takes to repay that, though a slice stays below 0.1 s.
        firsts = min(job.d // 2 + 4, 128) * job.n_slots
        work = (job.n * job.d // 64 + 64 * job.n_slots) // job.workers
        for piece in team.slices(0, job.n - 1, max(work, SLICE_WORK // firsts)):
            fill.fill_from_points(filling, *piece, metric, points, panels, sums)

    def _fill_by_metric_kernel(self, filling: Filling) -> None:
        job, team, metric_kernels = (
            self.job,
            self.team,
            load("parallel_upgmc.algorithms.metric_kernels"),
        )
        receive_input(job, team)
        metric_kernel, room = metric_kernels.new_kernel(job, team.arrays), fill.new_block()
        work = job.n * metric_kernels.pair_work(job) // job.workers
        for piece in team.slices(0, job.n - 1, min(work, SLICE_WORK // (12 * job.workers))):
            fill.fill_by_metric_kernel(filling, *piece, metric_kernel, room)
        metric_kernels.require_defined(job, team, metric_kernel)

    @staticmethod
    def layout(job: Job, rank: int | None = None) -> Layout:
        pairs = job.n * (job.n - 1) // 2
        if rank is not None:
            pairs = sum(slot_length(job.n, job.n_slots, j) for j in range(*job.slots_of(rank)))
        layout = table_input_layout(job, rank) | Constraints.layout(job)
        layout["table"] = ((pairs,), np.float64)
        if _has_panels(job):
            levels = -(-job.n // job.n_slots)
            width = PANEL_WIDTH if levels >= PANEL_WIDTH // 4 else 1  # or panels are mostly padding
            layout["panels"] = ((job.n_slots, -(-levels // width), job.d, width), np.float64)
        return layout

    @staticmethod
    def private_bytes(job: Job) -> int:
        return 100 * job.n

    @staticmethod
    def parallel_seconds(job: Job) -> float:
        columns = job.d if job.kind == POINTS else min(job.d // 32, 64)
        return job.n**2 * (3e-9 + 4e-11 * columns)


def _has_panels(job: Job) -> bool:
    """Tell whether the table's own kernel computes the distances. If not, a metric kernel may."""
    return job.kind == POINTS and METRICS[job.metric].has_panels


STORE = SlotStore

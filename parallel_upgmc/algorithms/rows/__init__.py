"""Points in many dimensions, in linear memory: a bounded cache of the table's rows.

The cluster ``s`` is a column of the worker that owns slot ``s mod l``. Matrix products in float32
give lower bounds that rule most columns out, and float64 decides among the rest.
"""

from contextlib import AbstractContextManager

import numpy as np

from parallel_upgmc.algorithms.inputs import input_layout, receive_masses, receive_points
from parallel_upgmc.algorithms.rows import refill, steps  # noqa: F401 (registers the merge step)
from parallel_upgmc.algorithms.rows.bounds import Frame, new_frame, widest_coordinate
from parallel_upgmc.algorithms.rows.cache import move_columns, new_cache
from parallel_upgmc.algorithms.rows.columns import (
    PANEL,
    close_gaps,
    new_columns,
    project_columns,
    width,
)
from parallel_upgmc.algorithms.rows.products import Multiplier
from parallel_upgmc.algorithms.rows.search import History, RowRange, search_tile
from parallel_upgmc.algorithms.store import Job, Layout, Store, Team
from parallel_upgmc.primitives.arrays import Floats, Integers, aligned, share
from parallel_upgmc.primitives.blas import one_blas_thread
from parallel_upgmc.primitives.centroids import middle_of, new_centroids
from parallel_upgmc.primitives.queue import clear, new_queue

_BATCH = 32  # rows computed on a miss
_WALK = 4 * _BATCH  # entries of the queue that are searched for them
_TILE_ROWS, _TILE_PANELS = 240, 8  # a tile's products fit in a core's own cache
_CACHE_BYTES = 64 << 20  # for all workers together
_MOST_DEAD = 1 / 32  # of the columns, before they are compacted


class RowStore(Store):
    """Owns the columns in a range of slots, and reports the closest pair that has one of them."""

    needs_distinct_points = True
    distributable = True
    state: RowRange

    def __init__(self, job: Job, team: Team) -> None:
        super().__init__(job, team)
        n, d = job.n, job.d
        points = receive_points(job, team)
        start, stop = job.slots_of(team.rank)
        slots = np.arange(n) % job.n_slots
        columns = new_columns(np.flatnonzero((start <= slots) & (slots < stop)), n, d)
        self.state = state = RowRange(
            centroids=new_centroids(points, receive_masses(team), job.median),
            births=np.arange(n),
            frame=self._fit_frame(points),
            columns=columns,
            cache=new_cache(_cache_rows(n), len(columns.blank), n),
            history=History(np.empty(n, np.int64), np.empty(n, np.float32), np.zeros(1, np.int64)),
            queue=new_queue(n),
            checks=np.zeros(2, np.int64),
            scratch=aligned(columns.blank.shape, np.float32),
        )
        self.step_work = 256 + n * (d + 16) // 64
        entries = max(_TILE_ROWS * _TILE_PANELS * PANEL, _BATCH * width(columns))
        self._multiplier = Multiplier(
            state.frame, state.centroids, max(_TILE_ROWS, _BATCH), entries
        )
        self._merges_projected = self._merges_compacted = 0
        clear(state.queue)
        self._project(columns.ids)
        self._find_first_neighbours()

    def _fit_frame(self, points: Floats) -> Frame:
        origin, widths = middle_of(points), np.zeros(self.job.d)
        mine = share(len(points), self.team.rank, self.team.size)
        for start, stop in self.team.slices(*mine, self.job.d):
            widest_coordinate(points[start:stop], origin, widths)
        return new_frame(origin, self.team.gather(widths.max(keepdims=True)).max())

    def _find_first_neighbours(self) -> None:
        """Give each point its nearest earlier column: half of one full product, tile by tile."""
        columns, multiplier = self.state.columns, self._multiplier
        # Wide points get low tiles, since every bound in one may need a check in float64.
        height = min(_TILE_ROWS, 12 * max(1, (1 << 14) // self.job.d))
        for first in range(0, self.job.n, height):
            points = np.arange(first, min(first + height, self.job.n))
            multiplier.load(points)
            older = columns.panels[: -(-int(columns.ids.searchsorted(points[-1])) // PANEL)]
            for panel in range(0, len(older), _TILE_PANELS):
                products = multiplier.times(older[panel : panel + _TILE_PANELS])
                search_tile(self.state, first, multiplier.lengths, panel * PANEL, products)
                self.team.tick()

    def prepare(self, cluster: int) -> None:
        """Compute a cluster's row, and with it the rows likely to be needed next."""
        state, multiplier = self.state, self._multiplier
        wishes, batch = np.empty((2, _BATCH)), np.empty(_BATCH, np.int64)
        refill.list_wishes(state, cluster, wishes, np.empty((2, _WALK)), np.empty_like(wishes))
        everyones = self.team.gather(wishes.ravel()).reshape(-1, *wishes.shape)
        batch = batch[: refill.choose_batch(everyones, cluster, wishes, batch)]
        self._update_columns()
        multiplier.load(batch)
        products = multiplier.times(state.columns.panels[: width(state.columns) // PANEL])
        refill.store_batch(state, batch, multiplier.lengths, products)

    def _update_columns(self) -> None:
        """Project the centres that have moved, and drop dead columns once they are a burden."""
        state, merges = self.state, int(self.state.history.length[0])
        moved = state.history.survivors[self._merges_projected : merges]
        self._project(np.unique(moved) if len(moved) > 256 else moved)
        self._merges_projected = merges
        if merges - self._merges_compacted > _MOST_DEAD * (self.job.n - merges):
            moves = np.empty((merges - self._merges_compacted, 2), np.int64)
            move_columns(state.cache, moves[: close_gaps(state.columns, moves)])
            self._merges_compacted = merges

    def _project(self, ids: Integers) -> None:
        state = self.state
        for start, stop in self.team.slices(0, len(ids), 4 * self.job.d):
            project_columns(state.columns, state.frame, state.centroids, ids[start:stop])

    @staticmethod
    def environment() -> AbstractContextManager[None]:
        return one_blas_thread()

    @staticmethod
    def layout(job: Job, rank: int | None = None) -> Layout:
        return input_layout(job)

    @staticmethod
    def private_bytes(job: Job) -> int:
        by_column = 4 * (job.d + _cache_rows(job.n) + _BATCH) + 32
        # Offsets are allocated for the worst case, but real data touches a fraction of them.
        return job.n * (by_column // job.workers + 2 * job.d + 120)

    @staticmethod
    def parallel_seconds(n: int, d: int) -> float:
        return n * n * (4e-10 + 1.3e-11 * d)


def _cache_rows(n: int) -> int:
    return min(n, max(4 * _BATCH, min(_CACHE_BYTES // (4 * n), 1024)))


STORE = RowStore

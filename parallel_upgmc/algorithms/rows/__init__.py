"""Points in many dimensions, in linear memory: a bounded cache of the table's rows.

The cluster ``s`` is a column of the worker that owns slot ``s mod l``. Matrix products in float32
give lower bounds that rule most columns out, and float64 decides among the rest.
"""

from contextlib import AbstractContextManager

import numpy as np

from parallel_upgmc.algorithms.inputs import input_layout, receive_masses, receive_points
from parallel_upgmc.algorithms.rows import refill, steps  # noqa: F401 (registers the merge step)
from parallel_upgmc.algorithms.rows.bounds import Frame, new_frame, widest_coordinate
from parallel_upgmc.algorithms.rows.cache import keep_columns, new_cache
from parallel_upgmc.algorithms.rows.columns import (
    NEVER,
    keep_only,
    new_columns,
    project_columns,
    project_queries,
)
from parallel_upgmc.algorithms.rows.search import History, RowRange, search_tile
from parallel_upgmc.algorithms.store import Job, Layout, Store, Team
from parallel_upgmc.primitives.arrays import Floats, Integers, Singles, aligned, share
from parallel_upgmc.primitives.blas import one_blas_thread
from parallel_upgmc.primitives.centroids import middle_of, new_centroids
from parallel_upgmc.primitives.queue import clear, new_queue

import os
_BATCH = int(os.environ.get("B",48))  # rows computed on a miss
_TILE_ROWS, _TILE_COLUMNS = int(os.environ.get("TR",512)), int(os.environ.get("TC",1024))
_CACHE_BYTES = int(os.environ.get("CB",64)) << 20  # for all workers together
_MOST_DEAD = 1 / 16  # of the columns, before they are compacted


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
            scratch=aligned(columns.blank.shape, np.float32),
        )
        self.step_work = 256 + n * (d + 16) // 64
        self._queries = np.empty((max(_TILE_ROWS, _BATCH), d), np.float32)
        self._products = aligned((max(_TILE_ROWS * _TILE_COLUMNS, _BATCH * len(columns.ids)),), "f4")
        clear(state.queue)
        for piece in team.slices(0, len(columns.ids), 4 * d):
            project_columns(columns, state.frame, state.centroids, *piece)
        self._find_first_neighbours()

    def _fit_frame(self, points: Floats) -> Frame:
        origin, widths = middle_of(points), np.zeros(self.job.d)
        mine = share(len(points), self.team.rank, self.team.size)
        for start, stop in self.team.slices(*mine, self.job.d):
            widest_coordinate(points[start:stop], origin, widths)
        return new_frame(origin, self.team.gather(widths.max(keepdims=True)).max())

    def _find_first_neighbours(self) -> None:
        """Give each point its nearest earlier column: half of one full product, tile by tile."""
        # Wide points get small tiles, since every bound in one may need a check in float64.
        height = max(16, min(_TILE_ROWS, (1 << 19) // self.job.d))
        for first in range(0, self.job.n, height):
            points = np.arange(first, min(first + height, self.job.n))
            queries, lengths = self._project(points)
            older = int(np.searchsorted(self.state.columns.ids, points[-1]))
            for start in range(0, older, _TILE_COLUMNS):
                products = self._multiply(queries, start, min(start + _TILE_COLUMNS, older))
                search_tile(self.state, first, lengths, start, products)
                self.team.tick()

    def prepare(self, cluster: int) -> None:
        """Compute a cluster's row, and with it the rows likely to be needed next."""
        state, wishes, batch = self.state, np.empty((2, _BATCH)), np.empty(_BATCH, np.int64)
        used, live = state.columns.counts
        if live < (1 - _MOST_DEAD) * used:
            kept = np.flatnonzero(state.columns.births != NEVER)
            keep_only(state.columns, kept)
            keep_columns(state.cache, kept)
        refill.list_wishes(state, cluster, wishes, np.empty((2, 4 * _BATCH)))
        everyones = self.team.gather(wishes.ravel()).reshape(-1, *wishes.shape)
        batch = batch[: refill.choose_batch(everyones, cluster, wishes, batch)]
        queries, lengths = self._project(batch)
        refill.store_batch(state, batch, lengths, self._multiply(queries, 0, state.columns.counts[0]))

    def _project(self, ids: Integers) -> tuple[Singles, Floats]:
        queries, lengths = self._queries[: len(ids)], np.empty(len(ids))
        project_queries(self.state.frame, self.state.centroids, ids, queries, lengths)
        return queries, lengths

    def _multiply(self, queries: Singles, start: int, stop: int) -> Singles:
        out = self._products[: len(queries) * (stop - start)].reshape(len(queries), stop - start)
        return np.matmul(queries, self.state.columns.coordinates[start:stop].T, out=out)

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

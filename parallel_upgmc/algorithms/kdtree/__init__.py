"""Points in few dimensions, in linear memory: a k-d tree over the centres.

A merge takes less time than a message between cores, so the coordinator merges alone. The workers
share each large build of the tree and the search for every item's first neighbour in it.
"""

from collections.abc import Iterator

import numpy as np

from parallel_upgmc.algorithms.inputs import input_layout, receive_masses, receive_points
from parallel_upgmc.algorithms.kdtree.building import fill_branches, fill_leaves, split_cells
from parallel_upgmc.algorithms.kdtree.steps import Grove, enqueue, find_neighbours
from parallel_upgmc.algorithms.kdtree.tree import Tree, new_workspace
from parallel_upgmc.algorithms.store import Job, Layout, Store, Team
from parallel_upgmc.primitives.arrays import round_up, share
from parallel_upgmc.primitives.centroids import Centroids, middle_of, offset_rows, vacant_rows
from parallel_upgmc.primitives.pair import NOBODY
from parallel_upgmc.primitives.queue import clear, new_queue
from parallel_upgmc.primitives.vectors import LANES

import os
_DIV=float(os.environ.get("DIV",3))
# Coordinates in a tree, below which waking the workers takes longer than building it alone.
_WORTH_SHARING = 50_000


class TreeStore(Store):
    """Keeps the tree in common memory, and builds it anew whenever two thirds of it are dead."""

    needs_distinct_points = True
    merges_alone = True
    state: Grove

    def __init__(self, job: Job, team: Team) -> None:
        super().__init__(job, team)
        arrays = team.arrays
        if team.rank == 0:
            arrays["ids"][:], arrays["places"][:] = np.arange(job.n), 0
            arrays["offsets"][0] = arrays["reach"][0] = 0
        self._origin = middle_of(receive_points(job, team))
        receive_masses(team)
        self._centroids = Centroids(
            *(arrays[name] for name in ("points", "offsets", "places", "masses")),
            vacant=vacant_rows(job.n),
            reach=arrays["reach"],
            median=job.median,
        )
        self._room = new_workspace(job.n, job.d)
        self._count = job.n
        # In many dimensions a search may read every item.
        self.step_work = 256 + job.d * min(job.n, 4 << job.d // 2 * 2) // 4
        self._build(shared=True)

    def prepare(self, cluster: int) -> None:
        if self.state.merges_left[0] == 0:
            self._build(shared=self._shrink())

    def assist(self) -> None:
        while self._shrink():
            self._build(shared=True)

    def _shrink(self) -> bool:
        """Go on to the next tree's size, and tell whether the workers share its building."""
        self._former_count, self._count = self._count, _survivors(self._count)
        return self._count > 1 and self._count * self.job.d >= _WORTH_SHARING

    def _build(self, shared: bool) -> None:
        team, arrays, count, d = self.team, self.team.arrays, self._count, self.job.d
        meet = team.barrier if shared else lambda: None

        def pieces(total: int, work_each: int) -> Iterator[tuple[int, int]]:
            """Yield this worker's share of a phase, between two barriers."""
            meet()
            yield from team.slices(*(share(total, team.rank, team.size) if shared else (0, total)), work_each)
            meet()

        shift, order = _leaf_shift(d), arrays["order"][:count]
        if team.rank == 0:
            order[:] = np.flatnonzero(arrays["ids"][: getattr(self, "_former_count", count)] != NOBODY)
        for power in range((count - 1).bit_length(), shift, -1):
            for cells in pieces(-(-count >> power), 16 << power):
                split_cells(self._centroids, self._origin, order, arrays["keys"], *cells, 1 << power)
        if team.rank == 0:
            for name in ("points", "places", "masses", "ids"):
                arrays[name][:count] = arrays[name].take(order, axis=0)
                team.tick()

        tree = Tree(arrays["leaves"], arrays["boxes"], _level_starts(count, d)[:-1], shift, self._origin)
        for leaves in pieces(_leaf_count(count, d), 4 * d << shift):
            fill_leaves(tree, self._centroids, count, *leaves)
        if team.rank == 0:
            fill_branches(tree)
        queue, merges_left = new_queue(count), np.array([count - _survivors(count)])
        self.state = Grove(tree, self._centroids, arrays["ids"], queue, self._room, self.job.n, merges_left)
        for items in pieces(count, self.step_work):
            find_neighbours(self.state, *items, arrays["keys"], order)
        if team.rank == 0:
            clear(queue)
            for items in team.slices(0, count, 32):
                enqueue(self.state, *items, arrays["keys"], order)

    @staticmethod
    def layout(job: Job, rank: int | None = None) -> Layout:
        n, d = job.n, job.d
        return {
            **input_layout(job),
            **dict.fromkeys(("ids", "places", "order"), ((n,), np.int64)),
            "keys": ((n,), np.float64),
            "offsets": ((offset_rows(n), d), np.float64),
            "reach": ((1,), np.float64),
            "leaves": (((_leaf_count(n, d) << _leaf_shift(d)) // LANES, d, LANES), np.float64),
            "boxes": ((int(_level_starts(n, d)[-1]), d, 2, LANES), np.float64),
        }

    @staticmethod
    def private_bytes(job: Job) -> int:
        return job.n * (120 + 8 * job.d) // job.workers

    @staticmethod
    def parallel_seconds(n: int, d: int) -> float:
        return n * d * (1e-7 + 1e-10 * min(n, 2.0 ** min(d, 40)))


def _survivors(count: int) -> int:
    """Return the live items at which a tree is given up. A small one serves to the end."""
    return int(count / _DIV) if count > 500 else 1


def _leaf_shift(d: int) -> int:
    return int(os.environ.get("LS", 4 if d <= 4 else 5))


def _leaf_count(count: int, d: int) -> int:
    return round_up(-(-count >> _leaf_shift(d)), LANES)


def _level_starts(count: int, d: int) -> np.ndarray:
    """Return the first branch of each level, and then the number of branches."""
    sizes = [_leaf_count(count, d) // LANES]
    while sizes[-1] > 1:
        sizes.append(-(-sizes[-1] // LANES))
    return np.cumsum([0, *sizes])


STORE = TreeStore

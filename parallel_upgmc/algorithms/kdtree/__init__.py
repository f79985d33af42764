"""Points in few dimensions, in linear memory: a k-d tree over the centres.

A merge takes about as long as a message between cores, so the coordinator merges alone. The workers
share each large build of the tree, and the search for every item's first neighbour in it.
"""

import numpy as np

from parallel_upgmc.algorithms.inputs import input_layout, receive_masses, receive_points
from parallel_upgmc.algorithms.kdtree.building import fill_branches, fill_leaves
from parallel_upgmc.algorithms.kdtree.steps import TreeState, enqueue, find_neighbours
from parallel_upgmc.algorithms.kdtree.tree import Tree, new_workspace
from parallel_upgmc.algorithms.sorting import sort_in_space
from parallel_upgmc.algorithms.store import Alone, Job, Layout, StepStore, Team
from parallel_upgmc.primitives.arrays import Integers, round_up
from parallel_upgmc.primitives.centroids import (
    ALIVE,
    CLUSTER,
    Centroids,
    describe_points,
    middle_of,
)
from parallel_upgmc.primitives.queue import clear, new_queue
from parallel_upgmc.primitives.vectors import LANES

# Coordinates in a tree, below which waking the workers takes longer than building it alone.
_WORTH_SHARING = 50_000
# Cells of this many items fit in a core's cache, once their items lie together.
_CACHED = 1 << 15


class TreeStore(StepStore):
    """Keeps the tree in common memory, and builds it anew whenever two thirds of it are dead."""

    needs_distinct_points = True
    merges_alone = True
    state: TreeState

    def __init__(self, job: Job, team: Team) -> None:
        super().__init__(job, team)
        n, arrays = job.n, team.arrays
        self._origin, masses = middle_of(receive_points(job, team)), receive_masses(team)
        if team.rank == 0:
            describe_points(arrays["clusters"], masses)
            arrays["order"][:] = np.arange(n)
            arrays["offsets"][:] = arrays["reach"][0] = 0
        self._centroids = Centroids(
            arrays["clusters"],
            arrays["points"],
            arrays["offsets"],
            arrays["reach"],
            job.linkage.code,
        )
        self._room = new_workspace(n, job.d)
        self._count, self._builders = n, team
        # In many dimensions a search may read every item.
        self.step_work = 256 + job.d * min(n, 4 << min(job.d, 40)) // 4
        self._build()

    def prepare(self, cluster: int) -> None:
        if self.state.merges_left[0] == 0:
            live = np.flatnonzero(self._centroids.clusters["death"][: self._count] == ALIVE)
            self.team.arrays["order"][: len(live)] = live
            self._shrink()
            self._build()

    def assist(self) -> None:
        while self._shrink():
            self._build()

    def _shrink(self) -> bool:
        """Go on to the next tree's size, and tell whether the workers share its building."""
        self._count = _survivors(self._count)
        if self._count == 1 or self._count * self.job.d < _WORTH_SHARING:
            self._builders = Alone(self.team)
        return self._builders is self.team

    def _build(self) -> None:
        """Make the tree and the queue for the items listed in ``order``."""
        team, arrays, count, d = self.team, self.team.arrays, self._count, self.job.d
        self._sort_items()
        starts, shift = _level_starts(count, d)[:-1], _leaf_shift(d)
        tree = Tree(arrays["leaves"], arrays["boxes"], starts, shift, self._origin)
        for leaves in self._builders.share(_leaf_count(count, d), 4 * d << shift):
            fill_leaves(tree, self._centroids, count, *leaves)
        if team.rank == 0:
            fill_branches(tree)
        queue = new_queue(count if team.rank == 0 else 0)
        merges_left = np.array([count - _survivors(count)])
        self.state = TreeState(tree, self._centroids, queue, self._room, self.job.n, merges_left)
        distances, partners = arrays["keys"], arrays["order"]  # both are free again
        for items in self._builders.share(count, self.step_work):
            find_neighbours(self.state, *items, distances, partners)
        if team.rank == 0:
            clear(queue)
            for items in team.slices(0, count, 32):
                enqueue(self.state, *items, distances, partners)

    def _sort_items(self) -> None:
        """Renumber the items in a k-d tree's order."""
        order, keys = self.team.arrays["order"][: self._count], self.team.arrays["keys"]
        sorting, cached = (self._builders, self._centroids, self._origin, order, keys), None
        if self._count == self.job.n > 8 * _CACHED:
            sort_in_space(*sorting, cached := _CACHED)
            self._renumber(order)
        sort_in_space(*sorting, 1 << _leaf_shift(self.job.d), cached)
        self._renumber(order)

    def _renumber(self, order: Integers) -> None:
        """Give item k the anchor k and the offset k + 1, so that neighbours share cache lines."""
        if self.team.rank == 0:
            clusters, anchors, offsets = self._centroids[:3]
            moving = [clusters, anchors]
            for array in moving if self._count == self.job.n else [*moving, offsets[1:]]:
                array[: len(order)] = array.take(order, axis=0)
                self.team.tick()
            order[:] = clusters["anchor"][: len(order)] = np.arange(len(order))
            clusters["offset"][: len(order)] = order + 1

    @staticmethod
    def layout(job: Job, rank: int | None = None) -> Layout:
        n, d = job.n, job.d
        return {
            **input_layout(job),
            "clusters": ((n,), CLUSTER),
            "order": ((n,), np.int64),
            "keys": ((n,), np.float64),
            "offsets": ((n + 1, d), np.float64),
            "reach": ((1,), np.float64),
            "leaves": (((_leaf_count(n, d) << _leaf_shift(d)) // LANES, d, LANES), np.float64),
            "boxes": ((int(_level_starts(n, d)[-1]), d, 2, LANES), np.float64),
        }

    @staticmethod
    def private_bytes(job: Job) -> int:
        return job.n * (8 + (120 + 8 * job.d) // job.workers)

    @staticmethod
    def parallel_seconds(n: int, d: int) -> float:
        # Less than the builds take: a tree built on other cores is cold in the coordinator's cache.
        return n * d * (5e-8 + 1e-11 * min(n, 2.0 ** min(d, 40)))


def _survivors(count: int) -> int:
    """Return the live items at which a tree is given up. A small one serves to the end."""
    return count // 3 if count > 500 else 1


def _leaf_shift(d: int) -> int:
    return 4 if d <= 4 else 5


def _leaf_count(count: int, d: int) -> int:
    return round_up(-(-count >> _leaf_shift(d)), LANES)


def _level_starts(count: int, d: int) -> Integers:
    """Return the first branch of each level, and then the number of branches."""
    starts, branches = [0], _leaf_count(count, d) // LANES
    while branches > 1:
        starts.append(starts[-1] + branches)
        branches = -(-branches // LANES)
    return np.array([*starts, starts[-1] + 1])


STORE = TreeStore

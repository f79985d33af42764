"""The tree in common memory, and how workers share its building."""

import contextlib
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from parallel_upgmc.algorithms.common.centroids import (
    ALIVE,
    CLUSTER,
    Centroids,
    centroids_in,
    coordinate,
    describe_points,
    middle_of,
)
from parallel_upgmc.algorithms.common.crowding import reads_worth_rows
from parallel_upgmc.algorithms.common.handover import input_layout, receive_masses, receive_points
from parallel_upgmc.algorithms.common.sorting import sort_in_space
from parallel_upgmc.algorithms.common.spanning import forest_layout
from parallel_upgmc.algorithms.search.boxes import HIGH, LOW, fit_levels, level_starts
from parallel_upgmc.algorithms.search.boxes.kdtree import (
    READS,
    SEARCHES,
    Tree,
    has_trait,
    new_workspace,
    trait,
)
from parallel_upgmc.algorithms.store import Job, Layout, Merges, Observer, Team, WholeStore
from parallel_upgmc.compiler.jit import entry
from parallel_upgmc.compiler.vectors import LANES
from parallel_upgmc.definitions.methods import is_spanning
from parallel_upgmc.system.arrays import Array, Floats, Integers, round_up, share

# Cells of this many items fit in a core's cache, once their items lie together.
_CACHED = 1 << 15


class _TooSlow(Exception):
    """All active workers have learnt that another algorithm would be done sooner."""


class TreeBuilder(WholeStore):
    """What the stores on a k-d tree have in common. The *active* workers still help."""

    # All the searches that are left take about as long as this many passes over the items.
    # Later passes read more than the first, so a low guess would make the workers give up late.
    _passes_left: float

    def __init__(self, job: Job, team: Team) -> None:
        super().__init__(job, team)
        n, arrays = job.n, team.arrays
        self._origin, masses = middle_of(receive_points(job, team)), receive_masses(team)
        self._centroids = centroids_in(arrays, arrays["offsets"], job.linkage.code)
        for start, stop in team.share(n, 8 * job.d):
            describe_points(arrays["centres"], masses, start, stop)
            arrays["order"][start:stop] = np.arange(start, stop)
            arrays["offsets"][start : stop + 1] = 0
        self._room = new_workspace(n, job.d)
        self.tally = self._room.counts
        self._count, self._active, self._is_slow = n, team, False
        self._budget = reads_worth_rows(job) if job.may_give_up else np.inf

    def run(self, observe: Observer) -> Merges | None:
        with contextlib.suppress(_TooSlow):
            self._find_merges(observe)
        has_given_up = self.team.gather(np.array([float(self._is_slow)])).any()
        return None if has_given_up else self._merges()

    @abstractmethod
    def _find_merges(self, observe: Observer) -> None:
        """Do this worker's part, for as long as it is active."""

    @abstractmethod
    def _merges(self) -> Merges | None:
        """Put the merges in order, for the coordinator. All workers are here."""

    def _search(self, search: Callable[..., int], *arguments: Any) -> int:
        """Have each worker call a kernel on its own items. Count all searches."""
        active, (reads, searches) = self._active, self.tally.tolist()
        first, last = share(self._count, active.rank, active.size)
        item = first
        active.barrier()
        while item < last and not self._is_slow:
            item = search(*arguments, item, last)
            share_done = (item - first) / (last - first) / self._passes_left
            self._judge((self.tally[READS] - reads) * active.size, share_done, active.size)
            active.tick()
        return int(self._agree(self.tally[SEARCHES] - searches).sum())

    def _judge(self, reads: int, share_done: float, workers: int) -> None:
        """Note if some reads, which did a share of the remaining work, foretell too many more."""
        foretold = reads / share_done if reads > self._budget / 32 else 0
        self._is_slow = max(foretold, self.tally[READS] * workers / 2) > self._budget

    def _agree(self, *values: float) -> Floats:
        """Return the active workers' values, a row each. All give up here, if one wants to."""
        longest = self._centroids.longest
        rows = self._active.gather(np.array([self._is_slow, longest[0], *values], np.float64))
        if rows[:, 0].any():
            raise _TooSlow
        longest[0] = rows[:, 1].max()
        return rows[:, 2:]

    def _sorted_tree(self) -> Tree:
        """Put the items listed in ``order`` in a tree's order; return that tree, unfilled."""
        self._sort_items()
        arrays, d = self.team.arrays, self.job.d
        starts, method = level_starts(_leaf_count(self._count, d))[:-1], self.job.linkage.code
        return Tree(arrays["leaves"], arrays["boxes"], starts, _leaf_shift(d), self._origin, method)

    def _fill(self, tree: Tree, active: Team, first_axis: int = 0) -> None:
        """Write the tree's coordinates and boxes, from an axis on."""
        components, d = self.team.arrays["components"], self.job.d
        for leaves in active.share(_leaf_count(self._count, d), 4 * d << tree.leaf_shift):
            _fill_leaves(tree, self._centroids, components, first_axis, self._count, *leaves)
        if self.team.rank == 0:
            fit_levels(tree.boxes, level_starts(_leaf_count(self._count, d)))

    def _sort_items(self) -> None:
        """Renumber the items in a k-d tree's order."""
        order, keys = self.team.arrays["order"][: self._count], self.team.arrays["keys"]
        are_points = self._count == self.job.n
        # What is left of a large tree is in order already, as far as its largest cells go.
        cached = _CACHED if self.job.n > 8 * _CACHED else None
        sorting = self._active, self._centroids, self._origin, order, keys, are_points
        if are_points and cached:
            sort_in_space(*sorting, cached)
            self._renumber(order)
        sort_in_space(*sorting, 1 << _leaf_shift(self.job.d), cached)
        self._renumber(order)

    def _renumber(self, order: Integers) -> None:
        """Give item k the anchor k and the offset k + 1, so that neighbours share cache lines."""
        active, (clusters, anchors, offsets) = self._active, self._centroids[1:4]
        mine = slice(*share(len(order), active.rank, active.size))
        records = clusters.view(np.int64).reshape(len(clusters), -1)  # quicker to move
        self._move(records, order[mine], mine)
        self._move(anchors, clusters["anchor"][mine], mine)
        if self._count < self.job.n:
            self._move(offsets[1:], order[mine], mine)
        order[mine] = clusters["anchor"][mine] = np.arange(mine.start, mine.stop)
        clusters["offset"][mine], self.team.arrays["is_clear"][mine] = order[mine] + 1, False

    def _move(self, array: Array, rows: Array, target: slice) -> None:
        """Move some rows of an array, while the other workers move theirs."""
        moving = array.take(rows, axis=0)
        self._active.barrier()
        array[target] = moving
        self._active.tick()

    @staticmethod
    def layout(job: Job, rank: int | None = None) -> Layout:
        n, d, axes = job.n, job.d, job.d + has_trait(job.linkage.code)
        early = n * (job.linkage.reducible and not is_spanning(job.linkage.code))
        return {
            **input_layout(job),
            **forest_layout(n if is_spanning(job.linkage.code) else 0),
            "centres": ((n,), CLUSTER),
            "order": ((n,), np.int64),
            "keys": ((n,), np.float64),
            "offsets": ((n + 1, d), np.float64),
            "is_clear": ((n,), np.bool_),
            "early_distances": ((early,), np.float64),
            "early_pairs": ((early, 2), np.int64),
            "leaves": (((_leaf_count(n, d) << _leaf_shift(d)) // LANES, axes, LANES), np.float64),
            "boxes": ((int(level_starts(_leaf_count(n, d))[-1]), axes, 2, LANES), np.float64),
        }

    @staticmethod
    def private_bytes(job: Job) -> int:
        return job.n * (8 + (140 + 8 * job.d) // job.workers)

    @staticmethod
    def parallel_seconds(job: Job) -> float:
        n, d = job.n, job.d
        # Less than the builds take: a tree built on other cores is cold in the coordinator's cache.
        builds = n * d * (5e-8 + 1e-11 * min(n, 2.0 ** min(d, 12)))
        return builds * (4 if job.linkage.reducible else 1)


@entry
def _fill_leaves(
    tree: Tree,
    centroids: Centroids,
    components: Array,
    first_axis: int,
    count: int,
    start: int,
    stop: int,
) -> None:
    """Write the coordinates and the boxes of the leaves ``start:stop``, from an axis on."""
    for leaf in range(start, stop):
        for axis in range(first_axis, tree.leaves.shape[1]):
            low, high, is_trait = np.inf, -np.inf, axis == len(tree.origin)
            for item in range(leaf << tree.leaf_shift, (leaf + 1) << tree.leaf_shift):
                value = 0.0 if is_trait else np.inf
                if item < count and centroids.clusters[item].death == ALIVE:
                    if is_trait:
                        value = components[item] if len(components) else trait(centroids, item)
                    else:
                        value = coordinate(centroids, item, axis, tree.origin)
                    low, high = min(low, value), max(high, value)
                tree.leaves[item // LANES, axis, item % LANES] = value
            tree.boxes[leaf // LANES, axis, LOW, leaf % LANES] = low
            tree.boxes[leaf // LANES, axis, HIGH, leaf % LANES] = high


def _leaf_shift(d: int) -> int:
    return 4 if d <= 4 else 5


def _leaf_count(count: int, d: int) -> int:
    return round_up(-(-count >> _leaf_shift(d)), LANES)

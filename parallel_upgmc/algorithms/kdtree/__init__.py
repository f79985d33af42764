"""Points in few dimensions, in linear memory: a k-d tree over the centres.

Each worker owns a range of the tree's items. With a reducible method, the workers merge reciprocal
nearest neighbours themselves (``reciprocal``). What ties leave over, and every merge of the other
methods, the coordinator does in order (``steps``). Single linkage is a spanning tree (``boruvka``).
"""

import numpy as np

from parallel_upgmc.algorithms.common.centroids import ALIVE
from parallel_upgmc.algorithms.common.early import drift_per_merge, interleave
from parallel_upgmc.algorithms.common.queue import clear, new_queue, top_distance
from parallel_upgmc.algorithms.common.sorting import in_tie_order
from parallel_upgmc.algorithms.kdtree import reciprocal, steps
from parallel_upgmc.algorithms.kdtree.boruvka import ForestStore
from parallel_upgmc.algorithms.kdtree.builder import TreeBuilder
from parallel_upgmc.algorithms.kdtree.reciprocal import EARLY, Neighbours
from parallel_upgmc.algorithms.search.boxes.kdtree import READS, Tree
from parallel_upgmc.algorithms.store import Alone, Job, Merges, Observer, Store
from parallel_upgmc.definitions.methods import is_spanning
from parallel_upgmc.system.arrays import share

# Coordinates in a tree, below which waking the workers takes longer than they save.
_WORTH_SHARING = 20_000
# A round is worth its while if it removes this many items, and these shares of the tree's items and
# of those that it searched for.
_WORTH_A_ROUND, _OF_ITEMS, _OF_SEARCHES = 50, 1 / 100, 1 / 12
# Reads for each item, which take several times as long as filling the tree again.
_READS_PER_FILL = 400


class TreeStore(TreeBuilder):
    """Builds the tree anew whenever two thirds of it are dead."""

    @classmethod
    def for_job(cls, job: Job) -> type[Store]:
        return ForestStore if is_spanning(job.linkage.code) else cls

    def _find_merges(self, observe: Observer) -> None:
        n, self._observe = self.job.n, observe
        self._late = Merges(np.empty(n - 1), np.empty((n - 1, 2), np.int64))
        self._late_count = self._early_count = 0
        self._highest_late, self._limit = -np.inf, min(self.job.limit, np.finfo(float).max)
        self._passes_left = 8 if self.job.linkage.reducible else 4
        is_reducible = self.job.linkage.reducible
        self._drift = drift_per_merge(self.team, self._centroids) if is_reducible else 0.0
        while self._count > 1:
            tree, self._live = self._sorted_tree(), self._count
            # The sort is done with its two arrays, which now hold the distances and the partners.
            self._near = Neighbours(*(self.team.arrays[k] for k in ("keys", "order", "is_clear")))
            is_used_up = self._merge_in_rounds(tree) or self._merge_in_order(tree)
            left = self._sweep()
            self._count = left if is_used_up else 0  # if not, all else is above the limit
            if self._count * self.job.d < _WORTH_SHARING:
                if self.team.rank:
                    return
                self._active = Alone(self.team.arrays, self.team.tick)

    def _merge_in_rounds(self, tree: Tree) -> bool:
        """Search, and merge clear pairs while that pays. Tell whether the tree is used up."""
        centroids, near, count = self._centroids, self._near, self._count
        while True:
            self._fill(tree, self._active)
            bounds = self._limit, self._live * self._drift
            searched = self._search(reciprocal.search, tree, centroids, self._room, near, *bounds)
            if not self.job.linkage.reducible:
                return False
            heights, pieces = (self._highest_late, self._limit), self._active.share(count, 64)
            merged = sum(reciprocal.merge(centroids, near, *heights, *x) for x in pieces)
            removed = int(self._agree(merged).sum())
            self._report(self._live - removed)
            if self._live <= _survivors(count):
                return True
            if removed < max(_WORTH_A_ROUND, _OF_ITEMS * count, _OF_SEARCHES * searched):
                if removed:
                    self._fill(tree, self._active)
                return False
            self._passes_left = self._live / removed

    def _merge_in_order(self, tree: Tree) -> bool:
        """Have the coordinator use the tree up. Tell whether it did so below the limit."""
        is_used_up = self._take_steps(tree) if self.team.rank == 0 else True
        is_used_up, self._highest_late = self._agree(is_used_up, self._highest_late)[0]
        return bool(is_used_up)

    def _take_steps(self, tree: Tree) -> bool:
        queue, late, start = new_queue(self._count), self._late, self._late_count
        state = steps.TreeState(tree, self._centroids, queue, self._room, self._limit)
        clear(queue)
        for items in self.team.slices(0, self._count, 32):
            steps.enqueue(state, self._near, *items)
        live, reads, at_fill = self._live, self.tally[READS], self.tally[READS]
        stop = start + live - _survivors(self._count)
        while self._late_count < stop and top_distance(queue) <= self._limit and not self._is_slow:
            self._late_count = steps.merge(state, late, self._late_count, stop)
            self._report(live - (self._late_count - start))
            self._judge(self.tally[READS] - reads, (self._late_count - start + 1) / live, workers=1)
            if self.tally[READS] - at_fill > _READS_PER_FILL * self._count:
                # Merges have only ever widened the boxes.
                self._fill(tree, Alone(self.team.arrays, self.team.tick))
                at_fill = self.tally[READS]
            self.team.tick()
        highest = late.distances[start : self._late_count].max(initial=self._highest_late)
        self._highest_late = float(highest)
        return self._late_count == stop

    def _report(self, live: int) -> None:
        self._live, n = live, self.job.n
        self._observe(min(n - live, n - 1), min(n - live, n - 1) / (n - 1))

    def _sweep(self) -> int:
        """Record the tree's early merges, and list its live items in ``order``. Count those."""
        arrays, clusters, active = self.team.arrays, self._centroids.clusters, self._active
        start, stop = share(self._count, active.rank, active.size)
        deaths, ids = clusters["death"][start:stop].copy(), clusters["id"]
        live, merged = (np.flatnonzero(deaths == state) + start for state in (ALIVE, EARLY))
        firsts = ids[self._near.partners[merged]]  # read before anyone overwrites ``order``
        counts = self._agree(len(live), len(merged)).astype(np.int64)
        place, row = counts[: active.rank].sum(axis=0) + np.array([0, self._early_count])
        arrays["order"][place : place + len(live)] = live
        rows = slice(row, row + len(merged))
        arrays["early_distances"][rows] = self._near.distances[merged]
        arrays["early_pairs"][rows, 0], arrays["early_pairs"][rows, 1] = firsts, ids[merged]
        self._early_count += int(counts[:, 1].sum())
        active.barrier()
        return int(counts[:, 0].sum())

    def _merges(self) -> Merges | None:
        """Sort the early merges, a range of heights each, and put them among the late ones."""
        team, count = self.team, int(self.team.gather(np.array([float(self._early_count)]))[0, 0])
        room = Merges(team.arrays["early_distances"], team.arrays["early_pairs"])
        distances, pairs = room.part(0, count)
        sample = np.sort(np.append(distances[:: count // 4096 + 1], [-np.inf, np.inf]))
        low, high = (sample[k] for k in share(len(sample) - 1, team.rank, team.size))
        is_lower = distances < low
        mine = np.flatnonzero(~is_lower & (distances < high))
        ordered = in_tie_order(distances[mine], pairs.take(mine, axis=0))
        rows = slice(start := np.count_nonzero(is_lower), start + len(mine))
        team.barrier()
        distances[rows], pairs[rows] = ordered
        team.barrier()
        if team.rank:
            return None
        late = self._late.part(0, self._late_count)
        if not count:
            return late
        merges = room.part(0, count + self._late_count)
        merges.distances[count:], merges.pairs[count:] = late
        return interleave(merges, count)


def _survivors(count: int) -> int:
    """Return the live items at which a tree is given up. A small one serves to the end."""
    return count // 3 if count > 500 else 1


STORE = TreeStore

"""Merging without lists, when too many pairs are tied for them: Müllner's generic algorithm.

Under ties the tie rule lets one cluster grow for many steps. So its row of distances is kept as
lower bounds, and a step measures only the clusters that may still be tied with it.
"""

import numpy as np

from parallel_upgmc.algorithms.members.clusters import is_bigger, masses_of, merge_one
from parallel_upgmc.algorithms.members.evaluator import evaluate_all, without_memos
from parallel_upgmc.algorithms.members.indexes import batches, cached_columns
from parallel_upgmc.algorithms.members.worker import Worker
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import Floats, Integers

# The most clusters that share one pass over the points.
_BATCH = 32


class TiedMerging:
    """Holds the keys of one worker's slot. Clusters go by their ids.

    Invariant: a cluster's key is at most its distance to any cluster of a higher id. If it has a
    partner, the two are the first such pair at that distance. Its *floor* is a margin below the
    key, and stays a lower bound whatever merges among the others.
    """

    def __init__(self, worker: Worker, live: Integers) -> None:
        n, ids = worker.job.n, worker.state.clusters["id"][live].astype(np.int64)
        self._worker, self._own = worker, worker.own(np.sort(ids))
        self._places, self._partners = np.full((2, n), NOBODY)
        self._keys, self._floors, self._row = np.full((3, n), np.inf)
        self._places[ids], self._row_of = live, NOBODY
        self._keys[self._own] = self._floors[self._own] = -np.inf
        self._margin = 0 if worker.job.method == "complete" else 2 * worker.state.margin

    def step(self, limit: float) -> bool:
        """Make the next merge, unless it is above the limit."""
        count = 1
        while True:
            first = int(self._keys.argmin())
            own = np.array([self._keys[first], first, self._partners[first]])
            distance, *pair = min(self._worker.local.gather(own).tolist())
            if distance > limit:
                return False
            if pair[1] != NOBODY:
                break
            self._scan(self._stale(distance, count))
            count = min(2 * count, _BATCH)
        first, second = map(int, pair)
        self._lower_row(distance, first, second)
        self._merge(distance, first, second)
        self._follow(distance, first)
        if (
            self._margin
        ):  # rounding may have brought it nearer to a lower cluster than its parts were
            self._offer(distance, first)
        return True

    def _above(self, cluster: int) -> Integers:
        """Return this worker's clusters of a higher id."""
        return self._own[self._own.searchsorted(cluster, "right") :]

    def _stale(self, key: float, count: int) -> Integers:
        """Return the first few clusters that have this key and no partner."""
        own = np.flatnonzero((self._keys == key) & (self._partners == NOBODY))[:count]
        padded = np.append(own, np.full(count - len(own), np.inf))
        ids = np.sort(self._worker.local.gather(padded), axis=None)[:count]
        return ids[ids < np.inf].astype(np.int64)

    def _scan(self, firsts: Integers) -> None:
        """Give some clusters their partners, and keep the first one's row."""
        others = self._above(firsts[0])
        rows, starts = self._measure(firsts, others), others.searchsorted(firsts, "right")
        self._worker.local.barrier()  # settling reads memos that the firsts' owners have to finish
        nearest = [
            self._nearest(first, others[start:], row[start:])
            for first, start, row in zip(firsts, starts, rows, strict=True)
        ]
        self._row[others], self._row_of = rows[0], int(firsts[0])
        self._report(firsts, nearest)

    def _lower_row(self, height: float, first: int, second: int) -> None:
        """Make the row that of their union. Nothing is nearer to either than the height."""
        higher = self._above(first)
        if self._row_of != first:
            self._row[higher], self._row_of = height, first
        elif self._margin:
            masses = masses_of(self._worker.state, self._places[[first, second]])
            gaps = (self._row[higher] - height) * (masses[0] / masses.sum())
            self._row[higher] = (height + gaps) * (1 - self._margin)

    def _merge(self, height: float, first: int, second: int) -> None:
        worker, (one, other) = self._worker, self._places[[first, second]].tolist()
        big, small = (one, other) if is_bigger(worker.state, one, other) else (other, one)
        self._partners[(self._partners == first) | (self._partners == second)] = NOBODY
        self._own, self._places[first] = self._own[self._own != second], big
        self._keys[second] = self._floors[second] = np.inf
        worker.local.barrier()
        if worker.local.rank == 0:
            merge_one(worker.state, big, small, height)
        worker.local.barrier()

    def _follow(self, height: float, first: int) -> None:
        """Measure a new cluster against those that it may meet at this height."""
        higher = self._above(first)
        is_due = self._row[higher] <= height
        due, floor = higher[is_due], self._row[higher[~is_due]].min(initial=np.inf)
        self._row[due] = distances = self._measure(np.array([first]), due)[0]
        self._report(
            np.array([first]), [min(self._nearest(first, due, distances), (floor, NOBODY))]
        )

    def _offer(self, height: float, cluster: int) -> None:
        """Make a new cluster the partner of any lower one that prefers it at this height."""
        is_later = self._floors[:cluster] > height
        np.copyto(self._keys[:cluster], self._floors[:cluster], where=is_later)
        np.copyto(self._partners[:cluster], NOBODY, where=is_later)
        lower = np.flatnonzero(~is_later)
        distances, keys = self._measure(np.array([cluster]), lower)[0], self._keys[lower]
        self._settle(cluster, lower, distances, keys)
        is_nearer = (distances < keys) | ((distances == keys) & (cluster < self._partners[lower]))
        self._set(lower[is_nearer], distances[is_nearer], cluster)

    def _report(self, firsts: Integers, nearest: list[tuple[float, int]]) -> None:
        """Reduce what each worker found for some clusters."""
        reports = self._worker.local.gather(np.ravel(nearest)).reshape(-1, len(firsts), 2)
        least = np.array([min(column) for column in reports.swapaxes(0, 1).tolist()])
        is_own = self._worker.local.owns(firsts)
        self._set(firsts[is_own], *least[is_own].T)

    def _set(self, clusters: Integers, keys: Floats, partners: Floats | int) -> None:
        self._keys[clusters], self._partners[clusters] = keys, partners
        self._floors[clusters] = keys * (1 - self._margin)

    def _nearest(self, cluster: int, others: Integers, distances: Floats) -> tuple[float, int]:
        if not len(others):
            return np.inf, NOBODY
        self._settle(cluster, others, distances, distances.min())
        return distances.min(), others[distances.argmin()]

    def _measure(self, clusters: Integers, others: Integers) -> Floats:
        """Take each other as the smaller cluster, which is fastest, and right but for rounding."""
        worker, rows = self._worker, np.empty((len(clusters), len(others)))
        bigs, smalls = self._places[clusters], self._places[others]
        width = cached_columns(worker.job) if len(bigs) > 1 else worker.job.n
        for start, stop in batches(worker.sizes(smalls), width):
            pairs = bigs.repeat(stop - start), np.tile(smalls[start:stop], len(bigs))
            worker.poller.run(
                evaluate_all, worker.evaluator, *pairs, block := np.empty(len(pairs[0]))
            )
            rows[:, start:stop] = block.reshape(len(bigs), -1)
        nodes = worker.state.clusters["node"]
        worker.constraints.forbid(nodes[bigs], nodes[smalls], rows)
        return rows

    def _settle(self, cluster: int, others: Integers, distances: Floats, limits: Floats) -> None:
        """Make exact those of the distances that may be within their limits."""
        if not self._margin:
            return
        worker, small = self._worker, self._places[cluster]
        near = np.flatnonzero((distances * (1 - self._margin) <= limits) & (distances < np.inf))
        bigs = self._places[others[near]]
        is_loose = (worker.sizes(bigs) > 1) & is_bigger(worker.state, bigs, small)
        pairs, exact = (bigs[is_loose], np.full(is_loose.sum(), small)), np.empty(is_loose.sum())
        worker.poller.run(evaluate_all, without_memos(worker.evaluator), *pairs, exact)
        distances[near[is_loose]] = exact

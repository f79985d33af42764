"""Making new lists for the clusters whose radius has been reached. Each worker takes some."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from parallel_upgmc.algorithms.common.centroids import CLUSTER, Centroids, centroids_in
from parallel_upgmc.algorithms.common.margins import BEYOND_LIMIT, UNDERFLOW
from parallel_upgmc.algorithms.members import shapes, tuning
from parallel_upgmc.algorithms.members.lists import ClusterLists
from parallel_upgmc.algorithms.members.pool import convert, drafts
from parallel_upgmc.algorithms.members.worker import Worker
from parallel_upgmc.algorithms.search import groups
from parallel_upgmc.algorithms.search.boxes import fit_levels, level_starts
from parallel_upgmc.algorithms.search.boxes.groups import new_box_tree, search_boxes
from parallel_upgmc.algorithms.search.groups import BLOCK_COLUMNS
from parallel_upgmc.algorithms.search.self_join import SelfJoin
from parallel_upgmc.algorithms.search.self_join.by_metric import MetricJoin
from parallel_upgmc.algorithms.search.shortlists import Shortlists, new_shortlists, trim_all
from parallel_upgmc.algorithms.store import Job, Layout
from parallel_upgmc.definitions.metrics import METRICS
from parallel_upgmc.system.arrays import LANES, Array, Integers, share

# The coordinates that stay in a core's own cache, and the points by which a batch may run over.
_CACHED, _OVERRUN = 50_000, 32


class MetricIndex:
    """Searches by the metric kernel, for any metric. Subclasses find lower bounds more cheaply.

    A search with more *effort* makes longer lists, or takes tighter bounds.
    """

    #: The members that are searched for in one pass, and the effort from which bounds are tightest.
    batch, tightest = tuning.METRIC_BATCH, 0
    #: If any cluster needs a search, so do those whose radius is within this times the horizon.
    foresight = 1.0

    def __init__(self, worker: Worker) -> None:
        self.worker, self.arrays, self.arranged = worker, worker.team.arrays, 0
        #: A bound, or its root, times the factor is in the metric kernel's units.
        self.factor, self.takes_root = 1.0, False
        #: Whether the last searches took the tightest bounds that there are.
        self.is_tightest = True
        self.takes_means = worker.job.method != "complete"

    @staticmethod
    def layout(job: Job) -> Layout:
        """Describe the common arrays."""
        names = ("grouping_nodes", "grouping_members", "grouping_numbers")
        return {
            "grouping_shares": ((job.n,), float),
            **dict.fromkeys(names, ((job.n,), np.int32)),
            **SelfJoin.layout(job),
        }

    def start(self) -> None:
        """Give every point its first list."""
        worker = self.worker
        join = MetricJoin(worker.job, worker.team, worker.evaluator.metric_kernel)
        self.join_points(join, self.far(), lambda _: None)

    def join_points(
        self, join: SelfJoin, limit: float, convert: Callable[[ClusterLists], None]
    ) -> None:
        """Publish the lists of a self-join. A cluster that was given gets one when it needs it."""
        worker, n, wanted = self.worker, self.worker.job.n, tuning.first_length(self.worker.job)
        rooms, so_far = worker.pool.lists.entries[: 3 * wanted // 2 * n].reshape(n, -1), 0.0

        def report(share_done: float) -> None:
            nonlocal so_far
            worker.progress.report(n - worker.job.merged, n * (share_done - so_far) / 2)
            so_far = share_done

        # Below a limit, a list that holds all its neighbours spares every later search.
        wanted = rooms.shape[1] - 1 if worker.job.limit < np.inf else wanted
        found = join.run(rooms, wanted, limit, report)
        start, stop = share(n, worker.local.rank, worker.local.size)
        is_given = worker.sizes(worker.state.points["cluster"][start:stop]) > 1
        entries = rooms[start:stop]
        entries[is_given] = np.inf
        new = drafts(stop - start, 0)._replace(entries=entries[entries < np.inf])
        new.lengths[:], new.radii[:] = found.counts[start:stop], found.radii[start:stop]
        convert(new)
        new.lengths[is_given], new.radii[is_given] = 0, -np.inf
        worker.pool.publish(np.arange(start, stop), new)

    def run(self, live: Integers, exhausted: Integers, effort: int) -> bool:
        """Renew some lists, unless that cannot improve them. All workers call this together."""
        worker, team, wanted = self.worker, self.worker.team, self._wanted(live, exhausted, effort)
        is_longer = 2 * wanted.sum() > 3 * worker.pool.lists.lengths[exhausted].sum()
        worker.local.barrier()  # all have read the lengths that ``publish`` clears
        if effort > self.tightest and self.is_tightest and not is_longer:
            return False
        self.prepare(live, exhausted, effort)
        work = np.cumsum(self.work(exhausted))
        start, stop = work.searchsorted(work[-1] * (team.rank + np.arange(2)) // team.size, "right")
        new, parts = drafts(stop - start, 0), [np.empty(0)]
        for first, last in batches(np.diff(work, prepend=0)[start:stop], self.batch):
            found = new_shortlists(wanted[start:][first:last], self._threshold())
            nodes = worker.state.clusters["node"][exhausted[start:][first:last]].astype(np.int64)
            found = found._replace(rules=worker.state.rules, nodes=nodes)
            self.search(live, exhausted[start:][first:last], found)
            trim_all(found, np.arange(last - first))
            parts.append(found.entries[found.entries < np.inf])
            new.lengths[first:last], new.radii[first:last] = found.counts, found.thresholds
            worker.progress.report(
                len(live), worker.sizes(exhausted[start:][first:last]).sum() * team.size
            )
        new = new._replace(entries=np.concatenate(parts))
        if self.factor != 1 or self.takes_root:
            convert(new, self.factor, self.takes_root)
        if team.shares_memory:
            worker.pool.publish(exhausted[start:stop], new)
        else:
            worker.pool.publish(exhausted, self._from_all_ranks(new, start, len(exhausted)))
        return True

    def _wanted(self, live: Integers, exhausted: Integers, effort: int) -> Integers:
        """Invariant: the pool could hold every list, with the short ones at their first length."""
        lists, least = self.worker.pool.lists, tuning.first_length(self.worker.job)
        held = np.maximum(lists.lengths[exhausted], least)
        spare = len(lists.entries) - np.maximum(lists.lengths[live], least).sum()
        doublings = 2 * (effort - self.tightest * (effort >= self.tightest))
        wanted = np.minimum(self.length(exhausted, least) << min(doublings, 30), len(live))
        more = np.maximum(wanted - held, 0)
        granted = more * min(1.0, spare / (2 * more.sum() + 1))
        return wanted - more + granted.astype(np.int64)

    def far(self) -> float:
        """Return the distance from which no neighbour is needed."""
        job = self.worker.job
        return min(max(job.limit, 0) * (1 + BEYOND_LIMIT) + 2**20 * UNDERFLOW, job.ceiling)

    def _threshold(self) -> float:
        if self.factor == 1:
            return self.far()
        threshold = np.float64(self.far()) / self.factor
        return max(threshold * threshold if self.takes_root else threshold, 1e-30)

    def _from_all_ranks(self, own: ClusterLists, start: int, count: int) -> ClusterLists:
        new, team, total = drafts(count, 0), self.worker.team, own.lengths.sum()
        for whole, part in ((new.lengths, own.lengths), (new.radii, own.radii)):
            whole[start : start + len(part)] = part
            team.combine(whole)
        entries = np.zeros(new.lengths.sum())
        entries[new.lengths[:start].sum() :][:total] = own.entries[:total]
        team.combine(entries)
        return new._replace(entries=entries)

    def length(self, clusters: Integers, least: int) -> Integers:
        """Return how long their lists should be. A long list costs little, and lasts."""
        has_searched = self.worker.pool.lists.radii[clusters] >= 0
        return (least << has_searched) + tuning.PER_MEMBER * (self.worker.sizes(clusters) - 1)

    def work(self, clusters: Integers) -> Integers:
        """Return what their searches cost, in proportion."""
        return self.worker.sizes(clusters)

    def prepare(self, live: Integers, exhausted: Integers, effort: int) -> None:
        """Get ready for some searches. All workers call this together."""
        if self.arranged != len(live):
            self.arrange(live)
            self.arranged = len(live)

    def arrange(self, live: Integers) -> None:
        """Bring the common arrays up to date with the merges."""
        worker, arrays = self.worker, self.arrays
        rest = (arrays[f"grouping_{name}"] for name in groups.Grouping._fields[2:])
        nodes = arrays["grouping_nodes"][: len(live)]
        self.columns = groups.Grouping(shapes.starts_of(worker.state, live), nodes, *rest)
        for piece in worker.team.share(len(live), 16 * worker.job.n // len(live)):
            shapes.write_grouping(worker.state, live, self.columns, *piece)

    def new_sweep(self, clusters: Integers, found: Shortlists, dtype: Any) -> groups.Sweep:
        """Return room for the searches of some clusters."""
        state = self.worker.state
        rows = shapes.new_grouping(state, clusters)
        return groups.new_sweep(rows, self.columns, found, self.takes_means, state.margin, dtype)

    def search(self, live: Integers, clusters: Integers, found: Shortlists) -> None:
        """Fill the shortlists of some clusters."""
        sweep, own = self.new_sweep(clusters, found, np.float64), self.worker.plain_evaluator
        measuring = own.metric_kernel, own.block, own.pair_work, own.poll
        self.worker.poller.run(groups.sweep_by_metric, sweep, *measuring)


class BoxIndex(MetricIndex):
    """Searches through boxes. Their cost does not grow with a cluster's size."""

    batch, foresight = tuning.BOX_BATCH, tuning.BOX_FORESIGHT

    def __init__(self, worker: Worker) -> None:
        super().__init__(worker)
        self.factor, self.takes_root = (
            1 - worker.state.margin,
            METRICS[worker.job.metric].degree != 2,
        )

    @staticmethod
    def layout(job: Job) -> Layout:
        return {
            "centres": ((job.n,), CLUSTER),
            "branches": ((int(level_starts(job.n)[-1]), job.d + 1, 2, LANES), np.float64),
            "branch_nodes": ((job.n,), np.int32),
        }

    def start(self) -> None:
        live = self.worker.surviving(np.arange(self.worker.job.n))
        self.run(live, live, 0)

    def length(self, clusters: Integers, least: int) -> Integers:
        return np.minimum(super().length(clusters, least), 3 * least)

    def work(self, clusters: Integers) -> Integers:
        return np.ones_like(clusters)

    def arrange(self, live: Integers) -> None:
        worker, points = self.worker, self.arrays["points"]
        tree = new_box_tree(self.arrays["branches"], self.arrays["branch_nodes"][: len(live)])
        has_variance, count = worker.job.method == "complete" or not self.takes_root, tree.levels[1]
        for piece in worker.team.share(count, 16 * points.size // count):
            shapes.enclose_centres(worker.state, points, live, tree, has_variance, *piece)
        if worker.team.leads:
            fit_levels(tree.branches, tree.levels)
        worker.team.barrier()
        self._tree = tree

    def search(self, live: Integers, clusters: Integers, found: Shortlists) -> None:
        poller = self.worker.poller
        poller.run(search_boxes, self._tree, live.searchsorted(clusters), found, poller.cells)


def centroids_of(job: Job, arrays: dict[str, Array]) -> Centroids:
    """Return the points in the form that codes and sorting take."""
    return centroids_in(arrays, np.zeros((1, job.d)), job.linkage.code)


def cached_columns(job: Job) -> int:
    """Return how many points to measure many clusters against, before going on to the next."""
    return min(
        max(_CACHED // max(1, job.d), BLOCK_COLUMNS - _OVERRUN), 4 * BLOCK_COLUMNS - _OVERRUN
    )


def batches(work: Integers, size: int) -> Iterator[tuple[int, int]]:
    """Cut a sequence into stretches with about so much work each."""
    turns = np.flatnonzero(np.diff((np.cumsum(work) - 1) // size, prepend=-1))
    return pairwise([*turns.tolist(), len(work)])

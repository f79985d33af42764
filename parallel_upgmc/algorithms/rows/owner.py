"""A worker as the owner of some clusters: it has them searched for, and writes their lists."""

import sys

import numpy as np

from parallel_upgmc.algorithms.rows import tuning
from parallel_upgmc.algorithms.rows.lists import new_lists, renew_lists
from parallel_upgmc.algorithms.search.centres import CentreIndex
from parallel_upgmc.algorithms.search.centres.queries import QUERY, Reports, farthest
from parallel_upgmc.algorithms.search.neighbours import rounded_down
from parallel_upgmc.algorithms.search.self_join import SelfJoin
from parallel_upgmc.algorithms.search.tuning import most_rows
from parallel_upgmc.algorithms.store import Job, Observer, Team
from parallel_upgmc.definitions.methods import is_spanning
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import Floats, Integers, share

#: For ``renew``: each list stays in the room that it has.
IN_PLACE = -1


class Owner:
    """All workers call each method together. MPI ranks divide the searches, and own everything."""

    def __init__(self, job: Job, team: Team, index: CentreIndex, observe: Observer) -> None:
        self.job, self.team, self.local, self.index = job, team, team.local, index
        self.centroids, self.lists = index.filter.centroids, new_lists(team.arrays)
        self.tuning, self._observe = tuning.tuning_for(job, index.box_axes > 0), observe
        #: No merge above it is wanted.
        self.limit = min(job.limit, sys.float_info.max)
        self._batch = tuning.probes(job)
        self._listed = 0.0  # the share of the work on the first lists that is done

    def own(self, nodes: Integers) -> Integers:
        """Return those of some nodes that are in this worker's slot."""
        if self.local.size == 1:
            return nodes
        return nodes[self.local.owns(self.centroids.clusters["id"][nodes])]

    def has_only_ties(self) -> bool:
        """Tell whether to stop searching, because a table of all pairs would be cheaper."""
        is_tied = self.index.costs.repays_table(self.job.n - self.index.done)
        return is_tied and not is_spanning(self.job.linkage.code)

    def list_points(self) -> None:
        """Give each point its first list, in a room of the pool that its heirs take over."""
        n, index, lists, room = self.job.n, self.index, self.lists, self.tuning.first_room
        for start, stop in self.local.share(n, room):
            lists.of["start"][start:stop] = np.arange(start, stop) * room
            for name, value in {"length": room, "radius": 0, "streak": 0, "step": 0}.items():
                lists.of[name][start:stop] = value
        index.build(np.arange(n))
        if not index.box_axes and n >= tuning.FEWEST_TO_JOIN:
            self._join()
        self.local.barrier()
        unlisted = self.own(index.live())
        self.search(unlisted[lists.of["radius"][unlisted] == 0], np.inf, reports_progress=True)
        self._report_listing(1)

    def _join(self) -> None:
        n, index, lists, sizes = self.job.n, self.index, self.lists, self.tuning
        if not self._repays_join():
            return
        rooms = lists.pool[: n * sizes.first_room].reshape(n, -1)
        join = SelfJoin(self.job, self.team, index.filter, self._report_listing)
        found = join.run(rooms, sizes.first_neighbours, farthest(self.job.limit))
        own = slice(*share(n, self.local.rank, self.local.size))
        lists.of["radius"][own], lists.of["is_pending"][own] = found.radii[own], False
        lists.of["spare"][own] = sizes.first_room - found.counts[own]
        keys = np.minimum(rounded_down(rooms[own].min(axis=1)), found.radii[own])
        for name, value in {"distance": keys, "partner": NOBODY, "is_clear": False}.items():
            lists.nearest[name][own] = value
        index.build(found.order)
        index.work += n * n // (32 * self.team.size) * self.job.d

    def _repays_join(self) -> bool:
        """Search for a few points first. With loose bounds, a list misses its nearest."""
        n, index, count = self.job.n, self.index, self._batch
        self.search(self.own(np.linspace(0, n - 1, count).astype(np.int64)), np.inf)
        checks = index.costs.foresee(n / count)
        index.update(0)
        is_loose = index.filter.in_bytes and checks > 2 * self.tuning.first_neighbours
        return not is_loose and not self.has_only_ties()

    def search(self, own: Integers, limits: Floats | float, reports_progress: bool = False) -> None:
        """Renew the lists of some of this worker's nodes, up to these limits."""
        index, queries = self.index, np.empty(len(own), QUERY)
        queries["node"], queries["step"] = own, index.done
        queries["wanted"] = self.tuning.first_neighbours
        limits = rounded_down(np.full(len(own), limits, np.float64))
        queries["limit"] = np.minimum(limits, farthest(self.job.limit))
        queries = index.in_column_order(
            self.local.concatenate(queries, self.team.arrays["queries"])
        )
        start = 0
        while start < len(queries) and not self.has_only_ties():
            index.update(index.done)
            part = queries[start : start + self._batch]
            self.renew(index.search(part, index.done), IN_PLACE)
            # The first batches are small, so that bad codes are found out early.
            self._batch = min(self._batch + len(part), most_rows(self.job) * self.team.size)
            start += len(part)
            if reports_progress:
                self._report_listing(start / len(queries))
        self.local.barrier()

    def renew(self, reports: Reports, used: int) -> int:
        """Make lists of the answers for this worker's nodes; see ``renew_lists``."""
        slot = self.local.rank, self.local.size
        return renew_lists(self.lists, self.centroids, reports, *slot, used, self.tuning.spare)

    def report(self, done: int) -> None:
        """Tell of the merges so far. Without boxes, a merge costs in proportion to the columns."""
        live = 1 - done / (self.job.n - 1)
        merging = 1 - (live if self.index.box_axes else live * live)
        self._observe(done, tuning.LISTING_SHARE * (self._listed - merging) + merging)

    def _report_listing(self, share_done: float) -> None:
        self._listed = max(self._listed, share_done)
        self.report(0)

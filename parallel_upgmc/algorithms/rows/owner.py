"""A worker as the owner of some clusters: it has them searched for, and writes their lists."""

import sys

import numpy as np

from parallel_upgmc.algorithms.constraints import Constraints
from parallel_upgmc.algorithms.rows import tuning
from parallel_upgmc.algorithms.rows.lists import new_lists, renew_lists
from parallel_upgmc.algorithms.search.centres import CentreIndex
from parallel_upgmc.algorithms.search.centres.queries import QUERY, Reports, farthest
from parallel_upgmc.algorithms.search.neighbours import rounded_down
from parallel_upgmc.algorithms.search.self_join.by_codes import CodeJoin
from parallel_upgmc.algorithms.search.tuning import most_rows
from parallel_upgmc.algorithms.store import Job, Observer, Team
from parallel_upgmc.definitions.methods import is_spanning
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import Floats, Integers, share

#: For ``renew``: each list stays in the room that it has.
IN_PLACE = -1


class Owner:
    """All workers call each method together. MPI ranks divide the searches, and own everything."""

    def __init__(
        self, job: Job, team: Team, index: CentreIndex, constraints: Constraints, observe: Observer
    ) -> None:
        self.constraints = constraints
        self.job, self.team, self.local, self.index = job, team, team.local, index
        self.centroids, self.lists = index.filter.centroids, new_lists(team.arrays)
        self.tuning, self._observe = tuning.tuning_for(job, index.box_axes > 0), observe
        #: No merge above it is wanted.
        self.limit = min(job.limit, sys.float_info.max)
        self._batch = tuning.trials(job)
        self._listed = 0.0  # the share of the work on the first lists that is done

    def own(self, nodes: Integers) -> Integers:
        """Return those of some nodes that are in this worker's slot."""
        if self.local.size == 1:
            return nodes
        return nodes[self.local.owns(self.centroids.clusters["id"][nodes])]

    def must_stop(self) -> bool:
        """Tell whether to stop searching, because another way would now be cheaper."""
        return self.index.gives_way() and not is_spanning(self.job.linkage.code)

    def make_first_lists(self) -> None:
        """Give each live node a list, in a room of the pool that its heirs take over."""
        index, lists, room = self.index, self.lists, self.tuning.first_room
        live, ids = index.live(), self.centroids.clusters["id"]
        for start, stop in self.local.share(len(live), room):
            nodes = live[start:stop]
            lists.of[nodes] = 0, room, index.done, 0, 0, 0, False
            lists.of["start"][nodes] = ids[nodes].astype(np.int64) * room
        index.build(live)
        wanting = self._without_joined_points(live)
        may_join = index.is_exact and not index.box_axes and len(live) >= tuning.FEWEST_TO_JOIN
        if may_join and self._repays_join(wanting):
            self._join(live)
        self.local.barrier()
        unlisted = self.own(wanting)
        self.search(unlisted[lists.of["radius"][unlisted] == 0], np.inf, reports_progress=True)
        self._report_listing(1)

    def _without_joined_points(self, live: Integers) -> Integers:
        """Single linkage's given edges leave their ends alive. Those would find only each other."""
        if not is_spanning(self.job.linkage.code) or not self.job.merged:
            return live
        self.index.costs.may_take_floats = False
        joined = np.unique(self.team.arrays["merged"])
        own = self.own(joined)
        self._rooms()[own] = np.inf
        self.lists.nearest[own] = 0, NOBODY, False
        return np.setdiff1d(live, joined, assume_unique=True)

    def _rooms(self) -> Floats:
        """Return the first lists' rooms, by id."""
        return self.lists.pool[: self.job.n * self.tuning.first_room].reshape(self.job.n, -1)

    def _join(self, live: Integers) -> None:
        index, lists, rooms = self.index, self.lists, self._rooms()
        join = CodeJoin(self.job, self.team, index.filter, live)
        limit = farthest(self.job.limit)
        found = join.run(rooms, self.tuning.first_neighbours, limit, self._report_listing)
        own = slice(*share(len(live), self.local.rank, self.local.size))
        nodes, radii = live[own], found.radii[own]
        lists.of["radius"][nodes] = radii
        lists.of["spare"][nodes] = self.tuning.first_room - found.counts[own]
        lowest = rooms[self.centroids.clusters["id"][nodes]].min(axis=1)
        lists.nearest[nodes] = 0, NOBODY, False
        lists.nearest["distance"][nodes] = np.minimum(rounded_down(lowest), radii)
        index.build(found.order)
        index.work += len(live) ** 2 // (32 * self.team.size) * self.job.d

    def _repays_join(self, nodes: Integers) -> bool:
        """Search for a few nodes first. With loose bounds, a list misses its nearest."""
        index, trials = self.index, nodes[:: len(nodes) // self._batch + 1]
        if not len(trials):
            return False
        self.search(self.own(trials), np.inf)
        checks = index.costs.foresee(len(nodes) / len(trials))
        index.update(index.done)
        is_coarse = index.filter.in_bytes and index.costs.may_take_floats
        is_loose = is_coarse and checks > 2 * self.tuning.first_neighbours
        return not is_loose and not self.must_stop()

    def search(self, own: Integers, limits: Floats | float, reports_progress: bool = False) -> None:
        """Renew the lists of some of this worker's nodes, up to these limits."""
        if self.job.forbids:
            own, limits = self._under_rules(own, np.full(len(own), limits, np.float64))
        index, queries = self.index, np.empty(len(own), QUERY)
        queries["node"], queries["step"] = own, index.done
        queries["wanted"] = self.tuning.first_neighbours
        limits = rounded_down(np.full(len(own), limits, np.float64))
        queries["limit"] = np.minimum(limits, farthest(self.job.limit))
        queries = index.in_column_order(
            self.local.concatenate(queries, self.team.arrays["queries"])
        )
        start = 0
        while start < len(queries) and not self.must_stop():
            index.update(index.done)
            part = queries[start : start + self._batch]
            self.renew(index.search(part, index.done), IN_PLACE)
            # The first batches are small, so that bad codes are found out early.
            self._batch = min(self._batch + len(part), most_rows(self.job) * self.team.size)
            start += len(part)
            if reports_progress:
                self._report_listing(start / len(queries))
        self.local.barrier()

    def _under_rules(self, nodes: Integers, limits: Floats) -> tuple[Integers, Floats]:
        """A final node needs no search. One that has found nobody may never, and has no limit."""
        lists, live = self.lists, self.index.live()
        is_final = np.isin(nodes, live[self.constraints.are_final(live)], kind="table")
        final = nodes[is_final]
        self._rooms()[self.centroids.clusters["id"][final]] = lists.of["radius"][final] = np.inf
        lists.nearest[final] = np.inf, NOBODY, False
        limits[lists.of["spare"][nodes] == lists.of["length"][nodes]] = np.inf
        return nodes[~is_final], limits[~is_final]

    def renew(self, reports: Reports, used: int) -> int:
        """Make lists of the answers for this worker's nodes; see ``renew_lists``."""
        slot = self.local.rank, self.local.size
        return renew_lists(self.lists, self.centroids, reports, *slot, used, self.tuning.spare)

    def report(self, done: int) -> None:
        """Tell of the merges so far. Without boxes or cells, a merge costs as the columns do."""
        live = 1 - done / (self.job.n - 1)
        done -= 0 if is_spanning(self.job.linkage.code) else self.job.merged
        merging = 1 - (live if self.index.box_axes or self.job.candidates else live * live)
        self._observe(done, tuning.LISTING_SHARE * (self._listed - merging) + merging)

    def _report_listing(self, share_done: float) -> None:
        self._listed = max(self._listed, share_done)
        self.report(self.index.done)

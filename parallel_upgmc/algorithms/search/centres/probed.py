"""An approximate search among centres: it reads only the panels that its ``cells`` suggest.

Among those it is exact, and the stores take its answer for the truth. So the tree depends on all
that decides what a search reads, and none of that may depend on the number of workers: a row stays
with one worker, the columns change by a fixed rule, and no guess is refuted. It does depend on the
processor's codes.
"""

from collections.abc import Callable, Sequence

import numpy as np

from parallel_upgmc.algorithms.common.centroids import ALIVE, Centroids
from parallel_upgmc.algorithms.search import cells, tuning
from parallel_upgmc.algorithms.search.cells import probes
from parallel_upgmc.algorithms.search.cells.probes import Rows, Visits
from parallel_upgmc.algorithms.search.centres import CentreIndex, panels, queries
from parallel_upgmc.algorithms.search.centres.answers import Searches, aim_rows
from parallel_upgmc.algorithms.search.centres.panels import Workspace
from parallel_upgmc.algorithms.search.centres.queries import QUERY, Reports
from parallel_upgmc.algorithms.search.filter.tiles import PANEL
from parallel_upgmc.algorithms.store import Job, Team
from parallel_upgmc.compiler.jit import entry, kernel
from parallel_upgmc.compiler.machine import prefetch
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system import memory
from parallel_upgmc.system.arrays import SLICE_WORK, Array, Integers, Singles


class ProbedIndex(CentreIndex):
    """The workers divide the rows of a batch, which lie in few cells, and share all panels."""

    is_exact = False

    def __init__(self, job: Job, team: Team, centroids: Centroids, done: int) -> None:
        super().__init__(job, team, centroids, done)
        # No saving reaches this price, so no row takes local bounds. Whether it did would depend on
        # the other rows of its worker.
        self._room = self._room._replace(local_price=2 * PANEL)

    def gives_way(self) -> bool:
        """Tell whether so few clusters are left that an exact search is as quick."""
        return not self._job.probes_among(self._job.n - self.done)

    def build(self, nodes: Integers) -> None:
        """Sort the nodes into new cells. Give up 8 bits if they rule too little out there."""
        filter = self.filter
        self._cells, order = cells.sort_into_cells(
            self._team, filter.whole, self._centroids, nodes, tuning.OF_COLUMNS
        )
        super().build(order)
        if filter.in_bytes and self._repays_floats(order):
            if self._team.leads:
                needed, what = 6 * len(nodes) * self._job.d, "Telling these points apart in float32"
                memory.require(needed, what, "Cluster fewer of them at a time.")
            filter.in_bytes = False
            self._encode(nodes)
            self.build(nodes)

    def skip_components(self, components: Array) -> None:
        """Find no point of the row's own component, as the components are now."""
        super().skip_components(components)
        self._cells.divide(components[self._nodes])

    def update(self, done: int) -> None:
        """Enter the merges up to a step, or build anew once many columns are dead."""
        before, self.done = self.done, done
        is_thin = self._job.n - done < tuning.LIVE_SHARE * len(self._nodes)
        if is_thin and not self.gives_way():
            self.build(self.live())
        elif before < done:
            self._enter(before)

    def search(
        self,
        asked: Array,
        guessed: int,
        earlier: Sequence[Reports] = (),
        meanwhile: Callable[[], None] | None = None,
    ) -> Reports:
        """Let all guessed steps stand, and answer some queries as things are after them."""
        self.update(guessed)
        now = asked.copy()
        now["step"] = guessed
        extra = np.maximum(now["wanted"] - tuning.FIRST_WANTED, 0)
        now["wanted"] -= extra * (extra.cumsum() > tuning.room_for_long_lists(self._job))
        return super().search(now, guessed)._replace(queries=asked)

    def _worker_groups(self, rows: int, workers: int) -> int:
        return workers

    def _multiply(self, guessed: int, member: int, members: int) -> None:
        """Take each live row past its panels. A long list is a hub's, which is near all cells."""
        searches, count = self._searches, int(self._searches.tally["rows"][0])
        if not count:
            return
        nodes, components = searches.rows["node"][:count], np.full(count, NOBODY, np.int32)
        if len(self._components):
            components = self._components[nodes]
        rows = Rows(searches.codes[:count], self.filter.in_bytes, components)
        probed = self._cells.probes(rows, -(-self._job.candidates // PANEL))
        is_alive = self._centroids.clusters["death"][nodes] == ALIVE
        is_hub = is_alive & (searches.found.wanted[:count] >= tuning.HUB_WANTED)
        probed[is_hub | ~is_alive] = NOBODY
        among, hubs, start = self._columns.panels, np.flatnonzero(is_hub), 0
        visits = probes.by_panel(probed, len(among))
        while start < len(among):
            start = _sweep(searches, self._room, among, visits, hubs, start)
            self._team.tick()

    def _repays_floats(self, nodes: Integers) -> bool:
        """Search for a few nodes, and see how many pairs the codes leave to float64."""
        nodes = nodes[:: len(nodes) // min(tuning.TRIALS, self._most) + 1]
        trials = np.empty(len(nodes), QUERY)
        trials["node"], trials["wanted"], trials["limit"] = nodes, 8, self._job.limit
        totals = self.search(trials, self.done).by_worker[:, : queries.REPORT_HEAD].sum(axis=0)
        d = self._job.d
        dearer = tuning.product_nanoseconds(d, False) - tuning.product_nanoseconds(d, True)
        lost = totals[queries.CHECKS] * tuning.check_nanoseconds(d)
        return bool(lost > tuning.PATIENCE * totals[queries.PRODUCTS] * dearer)


@entry
def _sweep(
    searches: Searches, room: Workspace, among: Singles, visits: Visits, hubs: Integers, start: int
) -> int:
    """Search the panels from one on, for a slice of work. Return the next."""
    if start == 0:
        aim_rows(searches, room.rows)
    bucket, budget = room.rows, panels.work_done(searches) + SLICE_WORK
    for panel in range(start, len(among)):
        bucket[0] = 0
        for rows in (hubs, visits.rows[visits.starts[panel] : visits.starts[panel + 1]]):
            for row in rows:
                bucket[0] += 1
                bucket[bucket[0]] = row
        if bucket[0]:
            _prefetch_codes(searches.codes, bucket[1 : 1 + bucket[0]])
        panels.multiply_bucket(searches, room, among[panel], bucket)
        if panels.work_done(searches) > budget:
            return panel + 1
    return len(among)


@kernel
def _prefetch_codes(codes: Singles, rows: Integers) -> None:
    for row in rows:
        for word in range(0, codes.shape[1], 16):
            prefetch(codes, row * codes.shape[1] + word)

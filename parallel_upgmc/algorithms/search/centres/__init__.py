"""The k nearest of any centre, among clusters that merge. For single linkage: in other components.

The live clusters are the columns of the filter's ``panels``. Each worker multiplies some rows with
those in its own slots, and collects ``answers``. Products only give lower bounds: float64 decides.
"""

from collections.abc import Callable, Sequence

import numpy as np

from parallel_upgmc.algorithms.common.centroids import ALIVE, Centroids
from parallel_upgmc.algorithms.common.crowding import MOST_BOX_AXES, suits_boxes
from parallel_upgmc.algorithms.common.sorting import sort_in_space
from parallel_upgmc.algorithms.search import cells, tuning
from parallel_upgmc.algorithms.search.centres import answers, panels, queries
from parallel_upgmc.algorithms.search.centres.answers import Searches
from parallel_upgmc.algorithms.search.centres.costs import Costs
from parallel_upgmc.algorithms.search.centres.queries import ANSWER_HEAD, REPORT_HEAD, Reports
from parallel_upgmc.algorithms.search.filter import columns
from parallel_upgmc.algorithms.search.filter.columns import BRANCHES, GROUP, Columns
from parallel_upgmc.algorithms.search.filter.encoding import Filter
from parallel_upgmc.algorithms.search.filter.tiles import PANEL
from parallel_upgmc.algorithms.search.shortlists import Shortlists
from parallel_upgmc.algorithms.store import Job, Layout, Team
from parallel_upgmc.system.arrays import Array, Integers, aligned, round_up


class CentreIndex:
    """One worker's view. All workers call each method together, with the same arguments.

    Panel ``j`` is in slot ``j mod l``. A row costs each worker that searches for it some time
    beside the products. So many rows are dealt out to *worker groups*, each of which divides the
    slots among its own workers.
    """

    #: Whether a search reads every column that it cannot rule out.
    is_exact = True
    _searches: Searches

    def __init__(self, job: Job, team: Team, centroids: Centroids, done: int) -> None:
        self._job, self._team, self._centroids = job, team, centroids
        self.box_axes = job.d * (self.is_exact and _has_boxes(team, centroids))
        wants_bytes = not self.box_axes and job.d >= tuning.BYTES_FOR_CENTRES
        self.filter = Filter(team, centroids, wants_bytes, job.limit if self.is_exact else None)
        self.costs = Costs(self.filter, self.box_axes > 0)
        #: The merges that the columns show.
        self.done = done
        #: The simple operations on this worker so far. One serves sixteen columns of a product.
        self.work = 0
        self._most = tuning.most_rows(job)
        self._room = panels.new_workspace(self._most, job.d)
        self._changes = np.empty((2, 2 * self._most + 1), np.int64)
        self._everything = np.full(job.n // GROUP + self._most, -1)
        self._components = np.empty(0, np.int32)
        self._nodes = np.arange(job.n)
        self._encode(self.live())

    @staticmethod
    def layout(job: Job, offsets: int) -> Layout:
        """Describe the common arrays, for centres in so many rows of offsets."""
        box_axes = job.d if job.d <= MOST_BOX_AXES else 0
        return {
            "steps": ((job.n - 1,), queries.STEP),
            "first_wrong": ((1,), np.int64),
            "reports": ((job.workers * _longest_report(job),), np.float64),
            "order": ((job.n,), np.int64),
            "keys": ((job.n,), np.float64),
            "places": ((job.n,), np.int64),  # by id: its column
            **cells.layout(job.n if job.candidates else 0, job.d, tuning.OF_COLUMNS),
            **Filter.layout(job.n, job.d, offsets, box_axes),
        }

    def gives_way(self) -> bool:
        """Tell whether to stop searching, because a table of all pairs would be cheaper."""
        return self.costs.repays_table(self._job.n - self.done)

    def build(self, nodes: Integers) -> None:
        """Make the live nodes the columns. Those that are likeliest to be near should come last."""
        local, arrays, origin = self._team.local, self._team.arrays, self.filter.whole.frame.origin
        if self.box_axes:
            order = arrays["order"][: len(nodes)]
            for start, stop in local.share(len(nodes), 1):
                order[start:stop] = nodes[start:stop]
            are_points = len(nodes) == self._job.n
            sort_in_space(local, self._centroids, origin, order, arrays["keys"], are_points, PANEL)
            nodes = order.copy()
        for start, stop in local.share(len(nodes), 16):
            ids = self._centroids.clusters["id"][nodes[start:stop]]
            arrays["places"][ids] = np.arange(start, stop)
        self._columns = self.filter.common_columns(self.filter.quick, nodes, self.box_axes)
        self._nodes, self._masks = nodes, dict[tuple[int, int], Integers]()
        self.costs.note_build(len(nodes))

    def skip_components(self, components: Array) -> None:
        """From now on, find no point that has the row's own number in this array."""
        self._components = components
        self._searches = self._searches._replace(components=components)

    def update(self, done: int) -> None:
        """Enter the merges up to a step. Take other codes or new columns, if that would pay."""
        live, (before, self.done) = self._job.n - done, (self.done, done)
        if self.costs.changes_codes(live):
            self._encode(nodes := self.live())
            self.build(nodes)
        elif self.costs.repays_build(live):
            self.build(self.live())
        elif before < done:
            self._enter(before)

    def live(self) -> Integers:
        """Return the live nodes, with the merged ones last."""
        n, deaths = self._job.n, self._centroids.clusters["death"]
        points = self._nodes[self._nodes < n]
        merged = n + np.flatnonzero(deaths[n : n + self.done] == ALIVE)
        return np.concatenate([points[deaths[points] == ALIVE], merged])

    def in_column_order(self, asked: Array) -> Array:
        """Return a copy of some queries. Rows that lie together read the same panels."""
        if self.is_exact and not self.box_axes:
            return asked.copy()
        places = self._team.arrays["places"][self._centroids.clusters["id"][asked["node"]]]
        return asked.take(places.argsort())

    def search(
        self,
        asked: Array,
        guessed: int,
        earlier: Sequence[Reports] = (),
        meanwhile: Callable[[], None] | None = None,
    ) -> Reports:
        """Answer some queries, and check the steps from ``done`` to ``guessed`` on the way.

        There may be ``most_rows`` queries; if nothing is guessed, as many for each worker.
        The ``earlier`` searches of a batch are checked against the steps that are new since.
        If there is a task to do ``meanwhile``, the coordinator does it, and the others all search.
        """
        team, n = self._team, self._job.n
        checked = earlier[-1].certified if earlier else self.done
        spared = 0 if meanwhile is None else 1
        rank, size = team.rank - spared, team.size - spared
        worker_groups, places = (
            self._worker_groups(len(asked), size),
            np.empty(len(asked), np.int64),
        )
        if team.leads:
            team.arrays["first_wrong"][0] = guessed
        self.filter.shorten(n + np.arange(checked, guessed))
        team.barrier()
        dealing = max(rank, 0), size, worker_groups, _longest_report(self._job)
        length = answers.begin(self._searches, asked, places, *dealing, self.done, guessed)
        by_worker = team.arrays["reports"][: size * length].reshape(size, length)
        if meanwhile and rank < 0:
            meanwhile()
        else:
            for reports in earlier:
                answers.certify_answers(self._searches, reports, rank, checked)
            self._multiply(guessed, rank // worker_groups, size // worker_groups)
            for piece in team.slices(0, max(1, -(-len(asked) // worker_groups)), 16 * self._job.d):
                answers.answer(self._searches, *piece, by_worker[rank])
        heads = team.collect(by_worker)[:, :REPORT_HEAD].tolist()
        if rank >= 0:
            pairs = heads[rank][queries.PRODUCTS] / 16 + heads[rank][queries.CHECKS]
            self.work += int(pairs) * self._job.d
        totals: list[float] = [*map(sum, zip(*heads, strict=True))]
        self.costs.note_searches(totals, asked["wanted"], n - self.done)
        certified = int(min(head[queries.CERTIFIED] for head in heads))
        return Reports(
            asked, places, by_worker.copy() if spared else by_worker, worker_groups, certified
        )

    def _multiply(self, guessed: int, member: int, members: int) -> None:
        """Take this worker's rows past its share of the guessed nodes, and of the columns."""
        n, searches = self._job.n, self._searches
        if guessed == self.done and not len(self._components):
            places = self._team.arrays["places"]
            panels.limit_by_home(searches, self._room, self._columns, places, members)
        if len(newborn := np.arange(n + self.done + member, n + guessed, members)):
            count = self.filter.fill(self._newborn, self.filter.quick, newborn)
            self._sweep(self._newborn, self._everything, count)
        self._sweep(self._columns, self._slots(member, members), len(self._columns.panels))

    def _worker_groups(self, rows: int, workers: int) -> int:
        """Divide some workers into as many equal groups as have enough rows."""
        each = min(tuning.GROUP_ROWS_WITH_BOXES if self.box_axes else tuning.GROUP_ROWS, self._most)
        counts = [count for count in range(1, workers + 1) if workers % count == 0]
        fitting = [count for count in counts if rows <= count * self._most]
        return max([fitting[0], *(count for count in counts if count * each <= rows)])

    def _slots(self, member: int, members: int) -> Integers:
        """Return, for each group, a mask of the panels that one of several workers takes."""
        if (member, members) not in self._masks:
            stripes = np.arange(round_up(count := len(self._columns.panels), BRANCHES))
            # Among many groups, each worker takes whole ones, and so looks at fewer boxes.
            by_group = self.box_axes and count >= BRANCHES * BRANCHES * members
            is_own = (stripes // BRANCHES if by_group else stripes) % members == member
            bits = np.packbits(is_own & (stripes < count), bitorder="little")
            self._masks[member, members] = bits.view("<u2").astype(np.int64)
        return self._masks[member, members]

    def _sweep(self, among: Columns, own: Integers, stop: int) -> None:
        while stop:
            stop = panels.sweep(
                self._searches, self._room, among, own, stop, among is self._newborn
            )
            self._team.tick()

    def _enter(self, start: int) -> None:
        """Put each merged node in its first parent's column."""
        local, arrays, quick = self._team.local, self._team.arrays, self.filter.quick
        own, merges = self._slots(local.rank, local.size), (arrays["steps"], arrays["places"])
        for first in range(start, self.done, self._most):
            steps = first, min(first + self._most, self.done), self.done
            count = columns.list_changes(self._centroids, *merges, own, *steps, self._changes)
            changes = self._changes[0, :count], self._changes[1, :count]
            columns.place(quick.frame, self._centroids, quick.rows, self._columns, *changes)
            local.tick()
        if self.box_axes:
            local.barrier()
            columns.fit_groups(self._columns)

    def _encode(self, nodes: Integers) -> None:
        filter, most, arrays = self.filter, self._most, self._team.arrays
        filter.encode(nodes)
        self._newborn = filter.private_columns(filter.quick, most)
        room = answers.room_for(_longest_report(self._job)) + most * answers.room_for(0)
        starts, rooms, wanted, counts = np.empty((4, most), np.int64)
        self._searches = Searches(
            filter.quick,
            filter.whole,
            filter.quick is not filter.whole,
            self._centroids,
            arrays["steps"],
            np.empty(most, answers.ROW),
            aligned((most, filter.quick.rows.shape[1]), np.float32),
            Shortlists(np.empty(room), starts, rooms, wanted, counts, np.empty(most)),
            np.empty(1, answers.TALLY),
            arrays["first_wrong"],
            np.empty(most + 1),
            np.empty(answers.MARKS, bool),
            self._components,
        )


def _has_boxes(team: Team, centroids: Centroids) -> bool:
    is_roomy = team.leads and suits_boxes(centroids.anchors.shape[1], lambda: centroids.anchors)
    return bool(team.gather(np.array([is_roomy], np.float64))[0, 0])


def _longest_report(job: Job) -> int:
    """Return the most numbers in one worker's report."""
    sharing = 1 if job.candidates else job.workers
    wanted = max(tuning.MOST_ON_AVERAGE // sharing + tuning.BEYOND_SHARE, tuning.FIRST_WANTED)
    return REPORT_HEAD + tuning.most_rows(job) * (ANSWER_HEAD + wanted) + tuning.LONGEST

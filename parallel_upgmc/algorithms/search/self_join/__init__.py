"""The k nearest of every node, with each pair measured only once: ``by_codes``, or ``by_metric``.

A sample first gives each node a radius, within which it has a few times k neighbours. The nodes are
put in order of falling radius, and each is measured against the later ones. Whatever is within the
radius of either is then within that of the earlier, so one test finds the pair for both.

The radius is a rank among the lower bounds themselves. So neither ties nor loose bounds can flood a
list. They only leave it a radius too small to be of use, and the caller then searches again.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np

from parallel_upgmc.algorithms.search import tuning
from parallel_upgmc.algorithms.search.neighbours import bound_of, is_exact, neighbour, node_of
from parallel_upgmc.algorithms.search.shortlists import Shortlists, admit, trim_all
from parallel_upgmc.algorithms.store import Job, Layout, Team, owner_of
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.system.arrays import Array, Floats, Integers, int64

# Of a sample's radius. Equal bounds then fall outside it, however many they are.
_INSIDE = 1 - 2.0**-10


class FirstLists(NamedTuple):
    """For each of the nodes. Every other one is on its list, or at least the radius away."""

    counts: Integers
    radii: Floats
    order: Integers  # the nodes, by falling radius of their samples


@by_reference
class Rows(NamedTuple):
    """Some of a worker's nodes, which pass over the columns together.

    A node's *place* is its position in the order. In a join, that is also its column.
    """

    places: Integers  # by row, ascending
    radii: Floats  # by place: how far a row looks
    found: Shortlists  # by place
    order: Integers
    is_join: bool  # if not, the columns are a sample, and get no neighbours
    rank: int
    workers: int
    mail: Floats  # [k]: a neighbour, and the place whose owner is to list it


class SelfJoin(ABC):
    """Each worker owns the lists of some places. What it finds for other lists, it mails."""

    #: The columns in a block.
    width: ClassVar[int]

    def __init__(self, job: Job, team: Team, nodes: Integers, ids: Array) -> None:
        """Take the nodes to join, and every node's id."""
        self._team, self._nodes, self._ids = team, nodes, ids
        self._rows = tuning.join_rows(job)
        self._own = np.flatnonzero(team.owns(np.arange(len(nodes))))
        self._mail = np.empty((_mail_length(job), 2))

    @abstractmethod
    def pair_nanoseconds(self) -> float:
        """Return the price of measuring a pair."""

    @abstractmethod
    def take_columns(self, nodes: Integers) -> None:
        """Make some nodes the columns. All workers call this together."""

    @abstractmethod
    def pass_over(self, rows: Rows, block: int, mailed: int) -> tuple[int, int]:
        """Measure blocks for a slice of work. Return the next one, and the length of the mail."""

    def rows_to_pass(self, radii: Floats) -> int:
        """Return how many of the nodes can find anything, given their falling radii."""
        return int(np.count_nonzero(radii))

    @staticmethod
    def layout(job: Job) -> Layout:
        """Describe the common arrays."""
        return {
            "join_counts": ((job.n,), np.int64),
            "join_radii": ((job.n,), np.float64),
            "mail": ((job.workers * _mail_length(job), 2), np.float64),
        }

    def run(
        self, entries: Floats, wanted: int, limit: float, report: Callable[[float], None]
    ) -> FirstLists:
        """Fill a common array that has a row, longer than ``wanted``, for each id.

        No neighbour from the limit on is listed. ``report`` is told the share that is done.
        """
        radii = self._sampled_radii(entries, wanted, limit)
        order = np.argsort(-radii, kind="stable")
        nodes, radii = self._nodes[order], radii[order]
        found = self._empty_lists(entries, nodes, wanted, radii)
        rows = self._new_rows(radii, found, nodes, is_join=True)
        self._measure(rows, self.rows_to_pass(radii), nodes, report)
        if not self._team.shares_memory:
            entries[np.delete(np.arange(len(entries)), self._ids[nodes[self._own]])] = 0
            self._team.combine(entries)
        places = np.argsort(order)
        counts, radii = self._from_all(found.counts), self._from_all(found.thresholds)
        return FirstLists(counts[places], radii[places], nodes)

    def _sampled_radii(self, entries: Floats, wanted: int, limit: float) -> Floats:
        nodes = self._nodes
        size, rank = tuning.join_sample(len(nodes), wanted, self.pair_nanoseconds())
        found = self._empty_lists(entries, nodes, rank - 1, np.full(len(nodes), limit))
        found = found._replace(rooms=np.minimum(2 * rank, found.rooms))
        rows = self._new_rows(found.thresholds, found, nodes, is_join=False)
        sample = np.random.default_rng(0).choice(nodes, size, replace=False)
        self._measure(rows, len(nodes), sample, lambda _: None)
        radii = self._from_all(found.thresholds)
        return np.where(radii < limit, radii * _INSIDE, limit)

    def _new_rows(self, radii: Floats, found: Shortlists, order: Integers, is_join: bool) -> Rows:
        team = self._team
        return Rows(self._own, radii, found, order, is_join, team.rank, team.size, self._mail)

    def _empty_lists(
        self, entries: Floats, order: Integers, wanted: int, radii: Floats
    ) -> Shortlists:
        arrays, n = self._team.arrays, len(order)
        counts, thresholds = arrays["join_counts"][:n], arrays["join_radii"][:n]
        for start, stop in self._team.share(n, 1):
            counts[start:stop], thresholds[start:stop] = 0, radii[start:stop]
        rooms = np.full(n, entries.shape[1])
        starts = self._ids[order] * rooms
        return Shortlists(entries.ravel(), starts, rooms, np.full(n, wanted), counts, thresholds)

    def _from_all(self, by_place: Array) -> Array:
        """Return a copy of an array of which each worker has written its own places."""
        if not self._team.shares_memory:
            by_place[np.delete(np.arange(len(by_place)), self._own)] = 0
        self._team.combine(by_place)
        return by_place.copy()

    def _measure(
        self, rows: Rows, end: int, columns: Integers, report: Callable[[float], None]
    ) -> None:
        """Have the places below an end pass over the columns, some at a time."""
        self.take_columns(columns)
        span, blocks = self._rows * self._team.size, -(-len(columns) // self.width)
        for start in range(0, end, span):
            stop = min(start + span, end)
            places = self._own[slice(*self._own.searchsorted([start, stop]))]
            first = start // self.width if rows.is_join else 0
            self._pass_and_deliver(rows._replace(places=places), first, blocks)
            report(1 - (1 - stop / len(rows.order)) ** 2)
        trim_all(rows.found, self._own)

    def _pass_and_deliver(self, rows: Rows, block: int, blocks: int) -> None:
        """Go through the blocks from one on. The mail is delivered at the end, or once full."""
        team, is_left = self._team, True
        while is_left:
            mailed = 0
            while block < blocks and has_room(rows, mailed, self.width):
                block, mailed = self.pass_over(rows, block, mailed)
                team.tick()
            if not rows.is_join:
                return
            _deliver(rows, team.concatenate(rows.mail[:mailed], team.arrays["mail"]))
            is_left = bool(team.gather(np.array([block < blocks], np.float64)).any())


def _mail_length(job: Job) -> int:
    return tuning.MAIL_PER_ROW * tuning.join_rows(job) if job.workers > 1 else 0


@kernel
def has_room(rows: Rows, mailed: int, width: int) -> bool:
    """Tell whether the mail could take every pair of another block."""
    return rows.workers == 1 or mailed + width * len(rows.places) <= len(rows.mail)


@kernel
def rows_before(rows: Rows, column: int, at_least: int) -> int:
    """Return how many rows have pairs with the columns below one."""
    count = at_least if rows.is_join else len(rows.places)
    while count < len(rows.places) and rows.places[count] < column:
        count += 1
    return count


@kernel
def is_new_pair(rows: Rows, place: int, column: int, node: int) -> bool:
    """Tell whether a row answers for its pair with a column, which has this node."""
    return column > place if rows.is_join else node != rows.order[place]


@kernel
def offer(rows: Rows, place: int, column: int, packed: float, mailed: int) -> int:
    """Give a row a column for a neighbour, and the reverse. Return the length of the mail."""
    bound, exact = bound_of(packed), is_exact(packed)
    admit(rows.found, place, bound, node_of(packed), exact)
    if not rows.is_join or bound >= rows.found.thresholds[column]:
        return mailed
    if owner_of(column, rows.workers) == rows.rank:
        admit(rows.found, column, bound, rows.order[place], exact)
        return mailed
    rows.mail[mailed, 0], rows.mail[mailed, 1] = neighbour(bound, rows.order[place], exact), column
    return mailed + 1


@entry
def _deliver(rows: Rows, mail: Floats) -> None:
    for k in range(len(mail)):
        packed, place = mail[k, 0], int64(mail[k, 1])
        if owner_of(place, rows.workers) == rows.rank:
            admit(rows.found, place, bound_of(packed), node_of(packed), is_exact(packed))

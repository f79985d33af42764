"""The k nearest of every point, by codes, with each pair multiplied only once.

A sample first gives each point a radius, within which it has a few times k neighbours. The points
are put in order of falling radius, and each is multiplied with the later ones. Whatever is within
the radius of either is then within that of the earlier, so one test finds the pair for both.

The radius is a rank among the lower bounds themselves. So neither ties nor loose bounds can flood a
list. They only leave it a radius too small to be of use, and the caller then searches again.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.centroids import Centroids
from parallel_upgmc.algorithms.search import tuning
from parallel_upgmc.algorithms.search.filter.codes import aim, bound_between, code_of, lower_bound
from parallel_upgmc.algorithms.search.filter.encoding import Codes, Filter
from parallel_upgmc.algorithms.search.filter.tiles import (
    INVERSE_MASS,
    PANEL,
    TILE_ROWS,
    multiply_tile,
    node_in,
)
from parallel_upgmc.algorithms.search.neighbours import bound_of, neighbour, node_of
from parallel_upgmc.algorithms.search.shortlists import Shortlists, admit, trim_all
from parallel_upgmc.algorithms.store import Job, Layout, Team, owner_of
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.compiler.machine import lowest_bit
from parallel_upgmc.system.arrays import (
    SLICE_WORK,
    Array,
    Floats,
    Integers,
    Singles,
    aligned,
    int64,
)

# Of a sample's radius. Equal bounds then fall outside it, however many they are.
_INSIDE = 1 - 2.0**-10


class FirstLists(NamedTuple):
    """For each of the nodes. Every other one is on its list, or at least the radius away."""

    counts: Integers
    radii: Floats
    order: Integers  # the nodes, by falling radius of their samples


@by_reference
class Rows(NamedTuple):
    """Some of a worker's points as rows. Points go by their *places* in the order."""

    centroids: Centroids
    quick: Codes
    whole: Codes
    is_short: bool  # whether the quick codes are not the whole ones
    found: Shortlists  # by place
    order: Integers
    places: Integers  # by row, ascending
    codes: Singles  # by row
    numbers: Integers  # 0, 1, 2, ... to name the rows of a tile
    bounds: Singles  # of one tile
    is_join: bool  # if not, the columns are a sample, and get no neighbours
    rank: int
    workers: int
    mail: Floats  # [k]: a neighbour, and the place whose owner is to list it


class SelfJoin:
    """Each worker owns the lists of some places. What it finds for other lists, it mails."""

    def __init__(
        self, job: Job, team: Team, filter: Filter, nodes: Integers, report: Callable[[float], None]
    ) -> None:
        self._team, self._filter, self._report = team, filter, report
        self._rows = tuning.join_rows(job)
        self._own = np.flatnonzero(team.owns(np.arange(len(nodes))))
        self._nodes = nodes
        self._mail = np.empty((_mail_length(job), 2))

    @staticmethod
    def layout(job: Job) -> Layout:
        """Describe the common arrays, beside the filter's."""
        return {
            "join_counts": ((job.n,), np.int64),
            "join_radii": ((job.n,), np.float64),
            "mail": ((job.workers * _mail_length(job), 2), np.float64),
        }

    def run(self, entries: Floats, wanted: int, limit: float) -> FirstLists:
        """Fill a common array that has a row, longer than ``wanted``, for each id.

        No neighbour from the limit on is listed. The filter's panels are left in the order.
        """
        n, nodes, filter = len(self._nodes), self._nodes, self._filter
        size = tuning.sample_size(n, filter.short_length or filter.d, filter.in_bytes)
        sample = np.random.default_rng(0).choice(nodes, size, replace=False)
        found = self._empty_lists(entries, nodes, tuning.SAMPLE_RANK - 1, np.full(n, limit))
        self._multiply(found._replace(rooms=2 * found.wanted + 2), nodes, sample, is_join=False)
        radii = self._from_all(found.thresholds)
        radii = np.where(radii < limit, radii * _INSIDE, limit)
        order = np.argsort(-radii, kind="stable")
        found = self._empty_lists(entries, nodes[order], wanted, radii[order])
        self._radii = radii[order]
        self._multiply(found, nodes[order], nodes[order], is_join=True)
        counts = np.empty(n, np.int64)
        counts[order], radii[order] = self._from_all(found.counts), self._from_all(found.thresholds)
        if not self._team.shares_memory:
            entries[np.delete(np.arange(len(entries)), self._ids(nodes[order[self._own]]))] = 0
            self._team.combine(entries)
        return FirstLists(counts, radii, nodes[order])

    def _ids(self, nodes: Integers) -> Integers:
        return self._filter.centroids.clusters["id"][nodes].astype(np.int64)

    def _empty_lists(
        self, entries: Floats, order: Integers, wanted: int, radii: Floats
    ) -> Shortlists:
        counts, thresholds = (
            self._team.arrays[k][: len(order)] for k in ("join_counts", "join_radii")
        )
        for start, stop in self._team.share(len(order), 1):
            counts[start:stop], thresholds[start:stop] = 0, radii[start:stop]
        rooms, wants = (np.full(len(order), count) for count in (entries.shape[1], wanted))
        return Shortlists(
            entries.ravel(), self._ids(order) * rooms, rooms, wants, counts, thresholds
        )

    def _from_all(self, by_place: Array) -> Array:
        """Return a copy of an array of which each worker has written its own places."""
        if not self._team.shares_memory:
            by_place[np.delete(np.arange(len(by_place)), self._own)] = 0
        self._team.combine(by_place)
        return by_place.copy()

    def _multiply(self, found: Shortlists, order: Integers, among: Integers, is_join: bool) -> None:
        team, quick, whole = self._team, self._filter.quick, self._filter.whole
        panels, span = self._filter.common_columns(quick, among).panels, self._rows * team.size
        end = int(np.count_nonzero(self._radii)) if is_join else len(order)
        rooms = np.arange(self._rows + TILE_ROWS), np.empty((TILE_ROWS, PANEL), np.float32)
        codes = aligned((self._rows + TILE_ROWS, quick.rows.shape[1]), np.float32)
        codes[:] = 0
        for start in range(0, end, span):
            places = self._own[slice(*self._own.searchsorted([start, min(start + span, end)]))]
            parts = found, order, places, codes, *rooms, is_join, team.rank, team.size, self._mail
            own = Rows(self._filter.centroids, quick, whole, quick is not whole, *parts)
            _aim(own, self._radii if is_join else found.thresholds)
            self._pass_over(own, panels, start // PANEL * is_join)
            self._report((1 - (1 - min(start + span, end) / len(order)) ** 2) * is_join)
        trim_all(found, self._own)

    def _pass_over(self, own: Rows, panels: Singles, panel: int) -> None:
        """Go through the panels from one on. The mail is delivered at the end, or once full."""
        team, is_left = self._team, True
        while is_left:
            count = 0
            while panel < len(panels) and _has_room(own, count):
                panel, count = _pass(own, panels, panel, count)
                team.tick()
            if not own.is_join:
                return
            _deliver(own, team.concatenate(own.mail[:count], team.arrays["mail"]))
            is_left = bool(team.gather(np.array([panel < len(panels)], np.float64)).any())


def _mail_length(job: Job) -> int:
    return tuning.MAIL_PER_ROW * tuning.join_rows(job) if job.workers > 1 else 0


@entry
def _aim(own: Rows, radii: Floats) -> None:
    """Make each row the code of its node, with its radius for a threshold."""
    for row, place in enumerate(own.places):
        code = own.quick.rows[code_of(own.centroids, own.order[place])]
        for word in range(len(code)):
            own.codes[row, word] = code[word]
        aim(own.quick.frame, own.codes[row], radii[place])


@kernel
def _has_room(own: Rows, count: int) -> bool:
    return own.workers == 1 or count + PANEL * len(own.places) <= len(own.mail)


@entry
def _pass(own: Rows, panels: Singles, start: int, count: int) -> tuple[int, int]:
    """Multiply panels for a slice of work. Return the next one, and the length of the mail."""
    rows, work = 0 if own.is_join else len(own.places), 0
    for panel in range(start, len(panels)):
        if work > SLICE_WORK or not _has_room(own, count):
            return panel, count
        while rows < len(own.places) and own.places[rows] < (panel + 1) * PANEL:
            rows += 1
        work += 4 * rows * panels.shape[1]
        for first in range(0, rows, TILE_ROWS):
            tile, in_bytes = own.numbers[first:], own.quick.frame.in_bytes
            masks = multiply_tile(panels[panel], own.codes, tile, in_bytes, own.bounds)
            if masks[0] | masks[1] | masks[2] | masks[3] | masks[4] | masks[5]:
                for k in range(min(TILE_ROWS, rows - first)):
                    if masks[k]:
                        count = _take_hits(own, panels, panel, first, k, masks[k], count)
    return len(panels), count


@kernel
def _take_hits(
    own: Rows, panels: Singles, panel: int, first: int, k: int, hits: int, count: int
) -> int:
    place, code = own.places[first + k], own.codes[first + k]
    point = own.order[place]
    while hits:
        lane, hits = lowest_bit(hits), hits & (hits - 1)
        column, other = panel * PANEL + lane, node_in(panels[panel], lane)
        if column <= place if own.is_join else other == point:
            continue
        if own.is_short:
            one = own.whole.rows[code_of(own.centroids, point)]
            bound = bound_between(
                own.whole.frame, one, own.whole.rows[code_of(own.centroids, other)]
            )
        else:
            inverse_mass = panels[panel, INVERSE_MASS, lane]
            bound = lower_bound(own.quick.frame, code, own.bounds[k, lane], inverse_mass)
        admit(own.found, place, bound, other, False)
        if own.is_join and bound < own.found.thresholds[column]:
            count = _send(own, column, bound, point, count)
    if not own.is_join:
        aim(own.quick.frame, code, own.found.thresholds[place])
    return count


@kernel
def _send(own: Rows, place: int, bound: float, point: int, count: int) -> int:
    if owner_of(place, own.workers) == own.rank:
        admit(own.found, place, bound, point, False)
        return count
    own.mail[count, 0], own.mail[count, 1] = neighbour(bound, point, False), place
    return count + 1


@entry
def _deliver(own: Rows, mail: Floats) -> None:
    for k in range(len(mail)):
        packed, place = mail[k, 0], int64(mail[k, 1])
        if owner_of(place, own.workers) == own.rank:
            admit(own.found, place, bound_of(packed), node_of(packed), False)

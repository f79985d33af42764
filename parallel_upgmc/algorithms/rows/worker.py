"""A worker's part in a round: keeping its columns up to date, and searching them."""

import math

import numpy as np

from parallel_upgmc.algorithms.common.centroids import Centroids
from parallel_upgmc.algorithms.common.sorting import sort_in_space
from parallel_upgmc.algorithms.filter import columns
from parallel_upgmc.algorithms.filter.axes import Axes, encode_short, new_axes
from parallel_upgmc.algorithms.filter.codes import (
    code_length,
    code_words,
    codes_in,
    encode_all,
    new_frame,
)
from parallel_upgmc.algorithms.filter.columns import BRANCHES, GROUP, Columns
from parallel_upgmc.algorithms.filter.tiles import PANEL
from parallel_upgmc.algorithms.rows import rounds, tuning
from parallel_upgmc.algorithms.rows.searches import (
    MARKS,
    SEARCH,
    TALLY,
    Searches,
    answer,
    begin,
    room_for,
)
from parallel_upgmc.algorithms.rows.sweep import new_workspace, sweep
from parallel_upgmc.algorithms.store import Job, Team
from parallel_upgmc.definitions.methods import is_spanning
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import Array, Integers, aligned, round_up


class Worker:
    """Panel ``j`` of the columns is in slot ``j mod l``, with one slot for each worker.

    More slots would only give a worker longer stretches of columns, and balance the load less well.
    A row costs each worker that searches for it some time beside the products. So a round with many
    rows deals them out to *crews*, and each crew divides all the slots among its own workers.
    """

    def __init__(self, job: Job, team: Team, centroids: Centroids) -> None:
        self._job, self._team, self._centroids, self._done = job, team, centroids, 0
        rows = tuning.most_rows(job)
        self._room, self._rows = new_workspace(rows, job.d), np.empty(rows, SEARCH)
        self._found = np.empty(room_for(tuning.longest_report(job)) + rows * room_for(0))
        self._tally, self._ceilings = np.empty(1, TALLY), np.empty(rows + 1)
        self._is_single, self._has_components = is_spanning(job.linkage.code), False
        self._may_merge = np.empty(MARKS, bool)
        self._changes, self._counting = np.empty((2, 2 * rows + 1), np.int64), np.arange(rows)
        self._everything = np.full(job.n // GROUP + rows, -1)
        self._axes: Axes | None = None
        #: The simple operations so far. One serves sixteen columns of a product.
        self.work = 0

    def search(self) -> int:
        """Do as the round's orders say, and return the length of the report."""
        arrays, rank = self._team.arrays, self._team.rank
        orders = rounds.Orders(*arrays["orders"].item(0))
        self._has_components = self._is_single and orders.done > 0
        if orders.purpose == rounds.REST:
            return orders.length
        if orders.encoded:
            self._encode(arrays["order"][: orders.encoded], orders)
        if orders.columns:
            needs_all = orders.purpose == rounds.BUILD and (orders.done == 0 or self._is_single)
            self._build(arrays["order"][: orders.columns], orders.box_axes, needs_all)
        elif orders.done > self._done and not self._is_single:
            self._update(orders.done)
        self._done, requests = orders.done, arrays["requests"][: orders.requests]
        if orders.purpose == rounds.MERGES:
            searches = self._certify(requests, orders)
        else:
            searches = self._begin(requests[rank * orders.block :][: orders.block], 0, 0)
            needs_all = orders.box_axes > 0 or self._is_single
            self._search_points(searches, orders.purpose == rounds.POINTS, needs_all)
        report = arrays["reports"][rank * orders.length :]
        for start, stop in self._team.slices(0, max(1, len(searches.rows)), 16 * self._job.d):
            answer(searches, start, min(stop, len(searches.rows)), report)
        self.work += int(report[rounds.PRODUCTS] / 16 + report[rounds.CHECKS]) * self._job.d
        return orders.length

    def _certify(self, requests: Array, orders: rounds.Orders) -> Searches:
        """Search for this crew's rows, in this worker's share of the guessed and the live nodes."""
        n, team, crews = self._job.n, self._team, orders.crews
        self._shorten(n + np.arange(orders.done, orders.guessed))
        if crews > 1:  # the other workers' columns are needed too
            team.barrier()
            columns.fit_groups(self._columns)
        (member, crew), members = divmod(team.rank, crews), team.size // crews
        searches = self._begin(requests[crew::crews].copy(), orders.done, orders.guessed)
        newborn = np.arange(n + orders.done + member, n + orders.guessed, members)
        self._sweep(searches, self._newborn, self._everything, self._add_newborn(newborn))
        own = self._own if crews == 1 else _by_group(self._stripes % members == member)
        self._sweep(searches, self._columns, own, len(self._columns.panels))
        return searches

    def _search_points(self, searches: Searches, are_columns: bool, needs_all: bool) -> None:
        """Search for this worker's block of points, among the columns of all workers.

        Points that are columns begin at their own, and may leave out all later ones.
        """
        stop = end = len(self._columns.panels)
        if are_columns and len(searches.rows):
            stop = int(self._team.arrays["places"][searches.rows["node"][-1]]) // PANEL + 1
        self._sweep(searches, self._columns, self._everything, stop)
        if needs_all:
            later = self._everything.copy()
            later[: stop // BRANCHES], later[stop // BRANCHES] = 0, -1 << stop % BRANCHES
            self._sweep(searches, self._columns, later, end)

    def _begin(self, requests: Array, done: int, guessed: int) -> Searches:
        searches = Searches(
            self._frame,
            self._centroids,
            self._team.arrays["steps"],
            self._rows[: len(requests)],
            self._row_codes,
            self._whole_frame,
            self._whole_codes[: None if self._axes else 0],
            self._found,
            self._tally,
            self._team.arrays["first_wrong"],
            self._ceilings,
            self._may_merge,
            self._team.arrays["components"][: self._job.n * self._has_components],
        )
        begin(searches, requests, self._codes, done, guessed)
        return searches

    def _sweep(self, searches: Searches, among: Columns, own: Integers, stop: int) -> None:
        while stop and len(searches.rows):
            stop = sweep(searches, self._room, among, own, stop, among is self._newborn)
            self._team.tick()

    def _encode(self, nodes: Integers, orders: rounds.Orders) -> None:
        """Write the whole codes of some nodes, and short ones if the tiles are to use those."""
        arrays, points, d, rows = (
            self._team.arrays,
            self._centroids.anchors,
            self._job.d,
            len(self._rows),
        )
        self._frame = self._whole_frame = new_frame(points, bool(orders.in_bytes))
        self._codes = self._whole_codes = codes_in(arrays["codes"], d, self._frame.in_bytes)
        for start, stop in self._team.share(len(nodes), 4 * d):
            encode_all(self._frame, self._centroids, self._codes, nodes[start:stop])
        self._axes = None
        if length := orders.short_length:
            self._axes, shape = new_axes(points, arrays["basis"], length), (len(self._codes), -1)
            self._frame, words = self._axes.frame, len(self._codes) * code_length(length, True)
            self._codes = arrays["short_codes"][:words].reshape(shape)
            self._shorten(nodes)
        self._row_codes = aligned((rows, self._codes.shape[1]), np.float32)
        shapes = columns.shapes(rows, self._words(), 0)
        self._newborn = Columns(*(aligned(shape, np.float32) for shape in shapes))

    def _shorten(self, nodes: Integers) -> None:
        if self._axes:
            for start, stop in self._team.share(len(nodes), self._axes.strips.size // 4):
                encode_short(self._axes, self._centroids, self._codes, nodes[start:stop])

    def _words(self) -> int:
        return code_words(len(self._frame.origin), self._frame.in_bytes)

    def _build(self, nodes: Integers, axes: int, is_first: bool) -> None:
        """Make columns of these nodes. The first lists need them all; later rounds, one's own."""
        team, arrays = self._team, self._team.arrays
        shape, panel_boxes, group_boxes = columns.shapes(len(nodes), self._words(), axes)
        self._columns = Columns(
            arrays["panels"][: math.prod(shape)].reshape(shape),
            arrays["boxes"][: math.prod(panel_boxes)].reshape(panel_boxes),
            np.zeros(group_boxes, np.float32),
        )
        if axes:
            sort_in_space(
                team, self._centroids, self._frame.origin, nodes, arrays["keys"], is_first, PANEL
            )
        if team.leads:
            columns.clear(self._columns)
        for start, stop in team.share(len(nodes), 16):
            ids = self._centroids.clusters["id"][nodes[start:stop]]
            arrays["places"][ids] = np.arange(start, stop)
        panels = np.arange(shape[0])
        # Among many groups, each worker takes whole ones, and so looks at fewer boxes.
        self._stripes = panels // BRANCHES if axes and panel_boxes[0] >= 16 * team.size else panels
        self._own = _by_group(is_own := self._stripes % team.size == team.rank)
        is_needed = is_own | (is_first and not team.shares_memory)
        places = (PANEL * np.flatnonzero(is_needed)[:, None] + np.arange(PANEL)).ravel()
        padding = np.full(-len(nodes) % PANEL, NOBODY)
        self._place(self._columns, places, np.concatenate([nodes, padding])[places])
        team.barrier()
        columns.fit_groups(self._columns)

    def _update(self, done: int) -> None:
        """Enter the merges certified since the last round."""
        arrays, changes = self._team.arrays, self._changes
        count = columns.list_changes(
            self._centroids, arrays["steps"], arrays["places"], self._own, self._done, done, changes
        )
        self._place(self._columns, changes[0, :count], changes[1, :count])

    def _add_newborn(self, nodes: Integers) -> int:
        """Make columns of some guessed nodes; return their panels."""
        places = self._counting[: round_up(len(nodes), PANEL)]
        padded = self._changes[0, : len(places)]
        padded[: len(nodes)], padded[len(nodes) :] = nodes, NOBODY
        self._place(self._newborn, places, padded)
        return len(places) // PANEL

    def _place(self, into: Columns, places: Integers, nodes: Integers) -> None:
        for start, stop in self._team.slices(0, len(nodes), 64 + self._job.d):
            part = places[start:stop], nodes[start:stop]
            columns.place(self._frame, self._centroids, self._codes, into, *part)


def _by_group(is_chosen: Array) -> Integers:
    """Return a mask of the chosen panels for each group."""
    bits = np.zeros(round_up(len(is_chosen), BRANCHES), bool)
    bits[: len(is_chosen)] = is_chosen
    return np.packbits(bits, bitorder="little").view("<u2").astype(np.int64)

"""The filter's set-up: the codes of some centres, and panels of them, in common memory."""

import math
from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.centroids import Centroids, points_of
from parallel_upgmc.algorithms.search.filter import axes, columns
from parallel_upgmc.algorithms.search.filter.codes import (
    MOST_BYTES,
    Frame,
    code_length,
    code_words,
    codes_in,
    encode_all,
    new_frame,
)
from parallel_upgmc.algorithms.search.filter.columns import Columns
from parallel_upgmc.algorithms.search.filter.tiles import PANEL
from parallel_upgmc.algorithms.store import Layout, Team
from parallel_upgmc.compiler.jit import by_reference
from parallel_upgmc.compiler.processor import instruction_set
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import Floats, Integers, Singles, aligned


@by_reference
class Codes(NamedTuple):
    """Centres in low precision."""

    frame: Frame
    rows: Singles  # by ``code_of``


class Filter:
    """One worker's view. Unless a method says otherwise, all workers call it together.

    Tiles multiply the ``quick`` codes. Those are the ``whole`` ones, or else of short points.
    """

    #: The last arrays of the layout, which get memory as they are used.
    on_demand = ("short_codes", "codes", "panels")

    def __init__(
        self, team: Team, centroids: Centroids, wants_bytes: bool, limit: float | None
    ) -> None:
        """Choose the codes. For searches up to a squared distance, try short ones too."""
        self._team, self.centroids, self._arrays = team.local, centroids, team.arrays
        self._points = points_of(centroids)
        self.n, self.d = self._points.shape
        self.in_bytes = wants_bytes and self.d < MOST_BYTES and _all_round_alike(team)
        self.short_length = 0
        if self.in_bytes and limit is not None:
            self.short_length = _best_short_length(team, self._points, limit)
        self._claimed = self.n  # the codes that have memory

    @staticmethod
    def layout(n: int, d: int, offsets: int = 0, box_axes: int = 0) -> Layout:
        """Describe the arrays for n points, and for centres in so many rows of offsets."""
        panels, boxes, _ = columns.shapes(n, d, box_axes)
        short = min(d, axes.LONGEST) * axes.is_worth_a_look(n, d)
        short_words = code_length(short, True) if short else 0
        return {
            "boxes": ((math.prod(boxes),), np.float32),
            "basis": ((d, short), np.float64),
            "short_codes": (((n + offsets) * short_words,), np.float32),
            "codes": (((n + offsets) * code_length(d, False),), np.float32),
            "panels": ((math.prod(panels),), np.float32),
        }

    def encode(self, nodes: Integers) -> None:
        """Write the codes of some nodes, as ``in_bytes`` and ``short_length`` say now."""
        clusters = self.centroids.clusters
        sample = clusters["anchor"][nodes[:: max(1, len(nodes) // 64)]]
        frame = new_frame(self._points[sample], self.in_bytes)
        self._claimed = max(self._claimed, self.n + int(clusters["offset"][nodes].max()) + 1)
        rows = codes_in(self._arrays["codes"], self.d, self.in_bytes)
        self.whole = self.quick = Codes(frame, rows)
        self._team.claim(rows[: self.n])
        if self._team.leads:  # the others may not know of the last ones
            self._team.claim(rows[: self._claimed], alone=True)
        for start, stop in self._team.share(len(nodes), 4 * self.d):
            encode_all(frame, self.centroids, rows, nodes[start:stop])
        if length := self.short_length:
            self._axes = axes.new_axes(self._points, self._arrays["basis"], length)
            room = self._arrays["short_codes"][: len(rows) * code_length(length, True)]
            self.quick = Codes(self._axes.frame, room.reshape(len(rows), -1))
            self._team.claim(room)
            self.shorten(nodes)

    def shorten(self, nodes: Integers) -> None:
        """Write the quick codes of some nodes, unless those are the whole ones."""
        if self.short_length:
            for start, stop in self._team.share(len(nodes), self._axes.strips.size // 4):
                axes.encode_short(self._axes, self.centroids, self.quick.rows, nodes[start:stop])

    def claim_offsets(self, count: int, alone: bool = False) -> None:
        """Provide memory for so many rows of offsets, and their codes; see ``Team.claim``."""
        self._claimed = max(self._claimed, self.n + count)
        self._team.claim(self.centroids.offsets[:count], alone)
        self._team.claim(self.whole.rows[: self._claimed], alone)

    def common_columns(self, codes: Codes, nodes: Integers, box_axes: int = 0) -> Columns:
        """Make some nodes the columns of the common panels."""
        shape, panel_boxes, group_boxes = columns.shapes(len(nodes), _words(codes), box_axes)
        made = Columns(
            self._arrays["panels"][: math.prod(shape)].reshape(shape),
            self._arrays["boxes"][: math.prod(panel_boxes)].reshape(panel_boxes),
            np.zeros(group_boxes, np.float32),
        )
        self._team.barrier()  # nobody reads the old columns any longer
        self._team.claim(made.panels)
        if self._team.leads:
            columns.clear(made)
        for start, stop in self._team.share(len(made.panels), PANEL * (64 + self.d)):
            self.fill(made, codes, nodes[start * PANEL : stop * PANEL], start)
        columns.fit_groups(made)
        return made

    def private_columns(self, codes: Codes, count: int) -> Columns:
        """Return this worker's own room for so many columns, without boxes."""
        shapes = columns.shapes(count, _words(codes), 0)
        return Columns(*(aligned(shape, np.float32) for shape in shapes))

    def fill(self, into: Columns, codes: Codes, nodes: Integers, panel: int = 0) -> int:
        """Write whole panels from one on, on this worker alone. Return how many."""
        padded = np.full(len(nodes) + -len(nodes) % PANEL, NOBODY)
        padded[: len(nodes)] = nodes
        places = np.arange(panel * PANEL, panel * PANEL + len(padded))
        columns.place(codes.frame, self.centroids, codes.rows, into, places, padded)
        return len(padded) // PANEL


def _words(codes: Codes) -> int:
    return code_words(len(codes.frame.origin), codes.frame.in_bytes)


def _all_round_alike(team: Team) -> bool:
    """MPI ranks may differ in their processors, yet need equal bounds to take equal decisions."""
    isa = instruction_set()
    kinds = team.gather(np.array([isa.dot is not None, isa.levels, isa.span], np.float64))
    return isa.dot is not None and bool((kinds == kinds[0]).all())


def _best_short_length(team: Team, points: Floats, limit: float) -> int:
    """Write the principal axes, and return the length of the short points; 0 if none pays."""
    basis, length = team.arrays["basis"], 0
    if basis.size and team.leads:
        basis[:] = axes.principal_axes(points)
        length = axes.best_length(points, basis, limit)
    return int(team.gather(np.array([length], np.float64))[0, 0])

"""Lower bounds on the heights of new rows, from the filter's codes. They decide nothing."""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.centroids import CLUSTER, Centroids, describe_points
from parallel_upgmc.algorithms.common.margins import HEADS
from parallel_upgmc.algorithms.filter import codes, columns
from parallel_upgmc.algorithms.filter.tiles import LENGTH, PANEL, TILE_ROWS, multiply_tile
from parallel_upgmc.algorithms.members.tuning import FEWEST_BYTES
from parallel_upgmc.assigning.groups import Groups
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.compiler.processor import instruction_set
from parallel_upgmc.compiler.vectors import (
    SINGLE_LANES,
    larger,
    load,
    roots,
    smaller,
    spread,
    store,
)
from parallel_upgmc.definitions.formulas import Totals
from parallel_upgmc.definitions.methods import AVERAGE, CENTROID, COMPLETE, METHODS, SINGLE
from parallel_upgmc.definitions.metrics import METRICS
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.system.arrays import Floats, Integers, Singles, aligned
from parallel_upgmc.tree import geometry


@by_reference
class Members(NamedTuple):
    """The labelled rows, one cluster after another."""

    codes: Singles  # by row of the input
    in_bytes: bool
    method: int
    rows: Integers  # and a few more, to fill a tile
    owners: Integers
    shares: Singles


class Bounds:
    """The codes of all rows, in a geometric metric. A mean must be one of roots."""

    def __init__(self, data: Input, groups: Groups, method: str) -> None:
        points, self._scale = geometry.coordinates(data)
        (n, d), self._facts = points.shape, METRICS[data.metric]
        in_bytes = bool(instruction_set().dot) and FEWEST_BYTES <= d < codes.MOST_BYTES
        describe_points(clusters := np.empty(n, CLUSTER), np.ones(n))
        self._centroids = Centroids(clusters, points, np.zeros((1, d)), np.zeros(1), CENTROID)
        self._frame = codes.new_frame(points, in_bytes)
        encoded = aligned((n, codes.code_length(d, in_bytes)), np.float32)
        codes.encode_all(self._frame, self._centroids, encoded, np.arange(n))
        self._sizes = groups.sizes()
        owners = np.arange(len(self._sizes)).repeat(self._sizes)
        rows, shares = np.append(groups.rows, [0] * TILE_ROWS), groups.shares.astype(np.float32)
        self._members = Members(encoded, in_bytes, METHODS[method].code, rows, owners, shares)

    def of(self, rows: Integers) -> Floats:
        """Return them for some rows of the input, with a column for each cluster."""
        members, panels = self._members, self._panels(rows)
        start = np.inf if members.method == SINGLE else 0
        raws = np.full((len(panels), len(self._sizes), PANEL), start, np.float32)
        room = aligned((TILE_ROWS, PANEL), np.float32)
        for panel, out in zip(panels, raws, strict=True):
            reduce_by_cluster(members, panel, room, out)
        by_row = raws.swapaxes(1, 2).reshape(-1, len(self._sizes))[: len(rows)]
        return self._as_heights(by_row.astype(np.float64))

    def _panels(self, rows: Integers) -> Singles:
        words = codes.code_words(len(self._frame.origin), self._frame.in_bytes)
        panels = aligned(columns.shapes(len(rows), words, 0)[0], np.float32)
        panels[:], no_boxes = 0, np.empty((0, 1, 0), np.float32)
        nodes = np.append(rows, np.full(-len(rows) % PANEL, NOBODY))
        into, places = columns.Columns(panels, no_boxes, no_boxes), np.arange(len(nodes))
        columns.place(self._frame, self._centroids, self._members.codes, into, places, nodes)
        return panels

    def _as_heights(self, raws: Floats) -> Floats:
        """On the globe, a mean of chords bounds that of the arcs."""
        if self._members.method == AVERAGE:
            rounding = np.minimum((self._sizes + 4) * float(np.finfo(np.float32).eps), 1)
            heights = raws * (1 - rounding) * np.sqrt(self._frame.unscale)
        else:
            heights = self._facts.finish(Totals([raws * self._frame.unscale], 0, 0, 0, 2))
        return self._facts.unscaled(heights * (1 - HEADS), self._scale)


@entry
def reduce_by_cluster(members: Members, panel: Singles, room: Singles, out: Singles) -> None:
    """Fold the bounds between a panel and each member into its cluster's line of ``out``."""
    count = len(members.owners)
    for first in range(0, count, TILE_ROWS):
        multiply_tile(panel, members.codes, members.rows[first:], members.in_bytes, room)
        for k in range(first, min(first + TILE_ROWS, count)):
            _fold(members, k, room[k - first], out[members.owners[k]])


@kernel
def _fold(members: Members, k: int, products: Singles, line: Singles) -> None:
    length, share = spread(members.codes[members.rows[k], LENGTH]), spread(members.shares[k])
    for at in range(0, PANEL, SINGLE_LANES):
        raw, so_far = larger(load(products, at) + length, spread(np.float32(0))), load(line, at)
        if members.method == AVERAGE:
            store(line, at, so_far + roots(raw) * share)
        else:
            store(
                line,
                at,
                larger(raw, so_far) if members.method == COMPLETE else smaller(raw, so_far),
            )

"""The live clusters as columns: panels of codes, and two levels of bounding boxes around them.

A *group* is 16 panels, and a *region* 16 groups. Where columns are sorted in space and in float32,
a row skips the groups and panels whose boxes are beyond its threshold. Otherwise a box has no axes.
"""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common import margins
from parallel_upgmc.algorithms.common.centroids import Centroids
from parallel_upgmc.algorithms.search.filter.codes import Frame, code_of
from parallel_upgmc.algorithms.search.filter.tiles import (
    COLUMN_HEAD,
    INVERSE_MASS,
    LENGTH,
    MARGIN,
    NODE,
    PANEL,
    ROW_HEAD,
    SLOPE,
)
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.compiler.machine import prefetch
from parallel_upgmc.compiler.processor import instruction_set
from parallel_upgmc.compiler.vectors import (
    SINGLE_LANES,
    at_most,
    greatest,
    larger,
    least,
    load,
    spread,
)
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import Array, Integers, Singles

BRANCHES = SINGLE_LANES
GROUP = BRANCHES * PANEL
_BIAS_OF_WORD = np.uint32(instruction_set().bias * 0x01010101)


@by_reference
class Columns(NamedTuple):
    """A column that holds no live cluster has a LENGTH of NaN, and so is never a hit.

    A box is a lane of ``2 * axes + 1`` lines: the lowest and highest coordinate on each axis, and
    the greatest inverse mass. Invariant: it contains every live column below it.
    """

    panels: Singles  # [panel, word, column in the panel]
    panel_boxes: Singles  # [group, line, panel in the group]
    group_boxes: Singles  # [region, line, group in the region]; each worker has its own


def shapes(count: int, words: int, axes: int) -> list[tuple[int, ...]]:
    """Return the shapes of the arrays for this many columns."""
    return [
        (-(-count // PANEL), COLUMN_HEAD + words, PANEL),
        (-(-count // GROUP), 2 * axes + 1, BRANCHES),
        (-(-count // (BRANCHES * GROUP)), 2 * axes + 1, BRANCHES),
    ]


def clear(columns: Columns) -> None:
    """Empty the boxes."""
    boxes = columns.panel_boxes
    boxes[:, :-1:2], boxes[:, 1::2], boxes[:, -1] = np.inf, -np.inf, 0


@entry
def fit_groups(columns: Columns) -> None:
    """Make each group's box the smallest around those of its panels."""
    boxes, lines = columns.panel_boxes, columns.panel_boxes.shape[1]
    for group in range(len(boxes)):
        for line in range(lines):
            ends, is_low = load(boxes[group, line], 0), line % 2 == 0 and line < lines - 1
            end = least(ends) if is_low else greatest(ends)
            columns.group_boxes[group // BRANCHES, line, group % BRANCHES] = end


@entry
def place(
    frame: Frame,
    centroids: Centroids,
    codes: Singles,
    into: Columns,
    places: Integers,
    nodes: Integers,
) -> None:
    """Copy the nodes' codes into these columns, and widen their boxes. NOBODY empties one."""
    bias = _BIAS_OF_WORD if frame.in_bytes else np.uint32(0)
    for k in range(len(places)):
        prefetch(centroids.clusters, nodes[min(k + 16, len(nodes) - 1)])
        prefetch(
            codes, code_of(centroids, max(0, nodes[min(k + 8, len(nodes) - 1)])) * codes.shape[1]
        )
        panel, lane = places[k] // PANEL, places[k] % PANEL
        if nodes[k] == NOBODY:
            into.panels[panel, LENGTH, lane], into.panels[panel, NODE, lane] = np.nan, 0
            continue
        code = codes[code_of(centroids, nodes[k])]
        source, target = code.view(np.uint32), into.panels[panel].view(np.uint32)
        for word in range(COLUMN_HEAD):
            target[word, lane] = source[word]
        for word in range(len(target) - COLUMN_HEAD):
            target[COLUMN_HEAD + word, lane] = source[ROW_HEAD + word] ^ bias
        if into.panel_boxes.shape[1] > 1:
            _widen(into.panel_boxes, panel, code)


@entry
def list_changes(
    centroids: Centroids,
    steps: Array,
    places: Integers,
    own: Integers,
    start: int,
    stop: int,
    done: int,
    out: Integers,
) -> int:
    """List the places and nodes that the steps ``start:stop`` change in own columns.

    A merged node takes its first parent's column, if it outlives the step ``done``.
    """
    clusters, count = centroids.clusters, 0
    for step in range(start, stop):
        node = centroids.n + step
        for parent, heir in ((steps[step].first, node), (steps[step].second, NOBODY)):
            column = out[0, count] = places[clusters[parent].id]
            out[1, count] = heir if clusters[node].death >= done else NOBODY
            count += own[column // GROUP] >> (column // PANEL % BRANCHES) & 1
    return count


@kernel
def _widen(boxes: Singles, cell: int, code: Singles) -> None:
    box = boxes[cell // BRANCHES, :, cell % BRANCHES]
    for axis in range(len(box) // 2):
        box[2 * axis] = min(box[2 * axis], code[ROW_HEAD + axis])
        box[2 * axis + 1] = max(box[2 * axis + 1], code[ROW_HEAD + axis])
    box[-1] = max(box[-1], code[INVERSE_MASS])


@kernel
def boxes_in_reach(frame: Frame, boxes: Singles, code: Singles) -> int:
    """Return a mask of the 16 boxes that may hold a hit. MARGIN covers the rounding of centres."""
    axes = len(boxes) // 2
    if axes == 0:
        return -1
    zero = sums = spread(np.float32(0))
    for axis in range(axes):
        here = spread(code[ROW_HEAD + axis])
        below = load(boxes, 2 * axis * BRANCHES) - here
        above = here - load(boxes, (2 * axis + 1) * BRANCHES)
        gaps = larger(larger(below, above), zero)
        sums = sums + gaps * gaps
    slope = np.float32((2 + margins.BOX_THRESHOLD) * code[SLOPE] / frame.shrinkage)
    limit = np.float32(slope * code[INVERSE_MASS] + code[MARGIN])
    return at_most(sums - spread(slope) * load(boxes, 2 * axes * BRANCHES), limit)

"""The clusters in one worker's slots, as the columns of its rows."""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.rows.bounds import Frame, project
from parallel_upgmc.primitives.arrays import Integers, Singles, aligned, round_up
from parallel_upgmc.primitives.centroids import Centroids
from parallel_upgmc.primitives.jit import entry, kernel
from parallel_upgmc.primitives.pair import NOBODY

#: The birth of a dead cluster: later than any other's.
NEVER = 1 << 62
#: Columns whose coordinates are stored together.
PANEL = 64


class Columns(NamedTuple):
    """Arrays by column, padded with dead ones to whole panels. At first the ids are ascending."""

    ids: Integers
    births: Integers
    panels: Singles  # [column // PANEL, axis, column % PANEL]; as of the last product
    lengths: Singles  # shrunk squared lengths, likewise; infinite if dead
    blank: Singles  # the row that knows nothing: zero, but infinite if dead
    of_id: Integers  # by id: its column, or NOBODY
    used: Integers  # one number: the columns in use, some of which may have died


def new_columns(ids: Integers, n: int, d: int) -> Columns:
    """Return columns for some points, yet without coordinates."""
    count, width = len(ids), round_up(len(ids), PANEL)
    births, of_id = np.full(width, NEVER), np.full(n, NOBODY)
    births[:count], of_id[ids] = ids, np.arange(count)
    lengths, blank = aligned((width,), np.float32), aligned((width,), np.float32)
    lengths[:], blank[:], blank[:count] = np.inf, np.inf, 0
    panels = aligned((width // PANEL, d, PANEL), np.float32)
    panels[-1:] = 0
    return Columns(ids, births, panels, lengths, blank, of_id, np.array([count]))


@entry
def project_columns(columns: Columns, frame: Frame, centroids: Centroids, ids: Integers) -> None:
    """Bring the coordinates of some clusters up to date, if they are among the columns."""
    for cluster in ids:
        column = columns.of_id[cluster]
        if column != NOBODY:
            coordinates = columns.panels[column // PANEL, :, column % PANEL]
            columns.lengths[column] = project(frame, centroids, cluster, coordinates, 1.0)


@kernel
def width(columns: Columns) -> int:
    """Return the columns in use, rounded up to whole panels."""
    return (columns.used[0] + PANEL - 1) // PANEL * PANEL


@kernel
def blot(columns: Columns, column: int) -> None:
    """Mark a column as dead."""
    columns.births[column] = NEVER
    columns.lengths[column] = columns.blank[column] = np.inf


@entry
def close_gaps(columns: Columns, moves: Integers) -> int:
    """Fill dead columns with the last live ones. Write each ``(to, from)``; return how many."""
    gap, last, count = 0, columns.used[0] - 1, 0
    while gap <= last:
        if columns.births[last] == NEVER:
            last -= 1
        elif columns.births[gap] != NEVER:
            gap += 1
        else:
            _move_column(columns, gap, last)
            moves[count, 0], moves[count, 1] = gap, last
            count += 1
    columns.used[0] = gap
    return count


@kernel
def _move_column(columns: Columns, new: int, old: int) -> None:
    columns.ids[new], columns.births[new] = columns.ids[old], columns.births[old]
    columns.lengths[new], columns.blank[new] = columns.lengths[old], 0
    columns.of_id[columns.ids[new]] = new
    source, target = columns.panels[old // PANEL], columns.panels[new // PANEL]
    for axis in range(len(source)):
        target[axis, new % PANEL] = source[axis, old % PANEL]
    blot(columns, old)

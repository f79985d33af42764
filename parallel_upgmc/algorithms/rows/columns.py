"""The clusters in one worker's slots, as the columns of its rows."""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.rows.bounds import Frame, project
from parallel_upgmc.primitives.arrays import Floats, Integers, Singles, aligned, round_up
from parallel_upgmc.primitives.centroids import Centroids
from parallel_upgmc.primitives.jit import entry, kernel
from parallel_upgmc.primitives.pair import NOBODY
from parallel_upgmc.primitives.vectors import SINGLE_LANES

#: The birth of a dead cluster: later than any other's.
NEVER = 1 << 62


class Columns(NamedTuple):
    """Arrays by column, in the order of ids. Dead columns stay until the next compaction."""

    ids: Integers
    births: Integers
    coordinates: Singles
    lengths: Singles  # shrunk squared lengths; infinite if dead
    blank: Singles  # the row that knows nothing: zero, but infinite if dead
    of_id: Integers  # by id: its column, or NOBODY
    counts: Integers  # columns in use, and live ones


def new_columns(ids: Integers, n: int, d: int) -> Columns:
    """Return columns for some points, padded with dead ones to whole vectors."""
    count, width = len(ids), round_up(len(ids), SINGLE_LANES)
    births, of_id = np.full(width, NEVER), np.full(n, NOBODY)
    births[:count], of_id[ids] = ids, np.arange(count)
    lengths, blank = aligned((width,), np.float32), aligned((width,), np.float32)
    lengths[:], blank[:], blank[:count] = np.inf, np.inf, 0
    coordinates = aligned((count, d), np.float32)
    return Columns(ids, births, coordinates, lengths, blank, of_id, np.array([count, count]))


@entry
def project_columns(
    columns: Columns, frame: Frame, centroids: Centroids, start: int, stop: int
) -> None:
    """Give some columns their coordinates."""
    for column in range(start, stop):
        project_column(columns, frame, centroids, column)


@kernel
def project_column(columns: Columns, frame: Frame, centroids: Centroids, column: int) -> None:
    """Bring a column's coordinates up to date with its centre."""
    coordinates = columns.coordinates[column]
    columns.lengths[column] = project(frame, centroids, columns.ids[column], coordinates, 1.0)


@entry
def project_queries(
    frame: Frame, centroids: Centroids, ids: Integers, coordinates: Singles, lengths: Floats
) -> None:
    """Prepare the left side of a product: coordinates times -2, and shrunk squared lengths."""
    for k in range(len(ids)):
        lengths[k] = project(frame, centroids, ids[k], coordinates[k], -2.0)


@kernel
def width(columns: Columns) -> int:
    """Return the columns in use, rounded up to whole vectors."""
    return (columns.counts[0] + SINGLE_LANES - 1) // SINGLE_LANES * SINGLE_LANES


@kernel
def blot(columns: Columns, column: int) -> None:
    """Mark a column as dead."""
    columns.births[column] = NEVER
    columns.lengths[column] = columns.blank[column] = np.inf


@entry
def keep_only(columns: Columns, kept: Integers) -> None:
    """Move the columns with these ascending positions to the front."""
    for new in range(len(kept)):
        old = kept[new]
        columns.ids[new], columns.births[new] = columns.ids[old], columns.births[old]
        columns.lengths[new], columns.blank[new] = columns.lengths[old], 0
        columns.of_id[columns.ids[new]] = new
        source, target = columns.coordinates[old], columns.coordinates[new]
        for axis in range(len(source)):
            target[axis] = source[axis]
    for column in range(len(kept), columns.counts[0]):
        blot(columns, column)
    columns.counts[0] = len(kept)

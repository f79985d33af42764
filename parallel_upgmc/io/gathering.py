"""Gathering the chosen columns of a table into one array."""

import contextlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from parallel_upgmc.io.frame import Frame, ReadOptions
from parallel_upgmc.io.selection import Selection, select_columns
from parallel_upgmc.system.arrays import SLICE_WORK, Array, slices

_LISTED = 8


@dataclass
class Dataset:
    """Points or distances, and what a user should know of how they were read."""

    values: Any  # points, dense or sparse; condensed distances; or checked ``Pairs``
    names: Sequence[object] | None = None
    weights: Array | None = None
    features: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    rows: Array | None = None  # of the file, if some were dropped
    unscaled: Array | None = None  # the points in the file's own units, if they were scaled
    frame: Frame | None = None  # the whole table, if ``ReadOptions.keeps_table``


def gather(frame: Frame, options: ReadOptions) -> tuple[Dataset, Selection]:
    """Return a table's values, with NaN where they are missing, and its names and weights."""
    if frame.length == 0:
        raise ValueError("there are no rows.")
    selection = select_columns(frame, options)
    values = with_gaps(_matrix(frame, selection.features), options)
    features = [frame.columns[k].name or str(k + 1) for k in selection.features]
    dataset = Dataset(values, features=features, notes=frame.notes + _left_out(frame, selection))
    if selection.names is not None:
        dataset.names = frame.texts(selection.names)
    if selection.names is not None and not frame.is_array:
        dataset.notes.append(f"names from {frame.title(selection.names)}, which is not clustered")
    if selection.weights is not None:
        dataset.weights = frame.numbers(selection.weights)
        dataset.notes.append(f"weights from {frame.title(selection.weights)}")
        usable = (dataset.weights > 0) & (dataset.weights < np.inf)
        usable |= np.isnan(dataset.weights) & options.drop_missing
        if len(bad := np.flatnonzero(~usable)):
            cell = f"{frame.place(bad[0])}, {frame.title(selection.weights)}"
            raise ValueError(f"{cell}: a weight must be a positive number.")
    return dataset, selection


def _matrix(frame: Frame, features: list[int]) -> Array:
    """Columns keep a narrow type, and those of one whole matrix are not even copied."""
    homes = [frame.columns[k].home for k in features]
    if homes[0] and (matrix := homes[0][0]).shape[1] == len(homes):  # noqa: SIM102
        if all(home and home[0] is matrix and home[1] == k for k, home in enumerate(homes)):
            return matrix
    columns = [*map(frame.numbers, features)]
    values = np.empty((frame.length, len(columns)), np.result_type(*{c.dtype for c in columns}))
    for start, stop in slices(0, frame.length, min(256 * len(columns), SLICE_WORK // 256)):
        for place, column in enumerate(columns):
            values[start:stop, place] = column[start:stop]
    return values


def with_gaps(values: Array, options: ReadOptions) -> Array:
    """Return values with NaN for the numbers that ``--missing`` names, however they are written."""
    for mark in options.missing:
        with contextlib.suppress(ValueError):
            values = np.where(values == float(mark), np.float32("nan"), values)
    return values


def titles_of(frame: Frame, columns: Iterable[int]) -> str:
    """Name some columns in a message."""
    titles = [*dict.fromkeys(frame.title(k, whole=True) for k in columns)]
    more = len(titles) - _LISTED
    return ", ".join(titles[:_LISTED]) + f" and {more:,} more" * (more > 0)


def _left_out(frame: Frame, selection: Selection) -> list[str]:
    notes = []
    for reason in dict.fromkeys(selection.left_out.values()):
        left = (k for k, why in selection.left_out.items() if why == reason)
        notes.append(f"left out {titles_of(frame, left)}: {reason}")
    return notes


def first_gap(
    frame: Frame, selection: Selection, values: Array, may_be_missing: bool
) -> str | None:
    """Name the first missing cell, unless that is allowed. Raise if an infinite one comes first."""
    for start, stop in slices(0, len(values) * (values.dtype.kind == "f"), values.shape[1]):
        block = values[start:stop]
        if (faults := np.isinf(block) if may_be_missing else ~np.isfinite(block)).any():
            row, k = np.argwhere(faults)[0]
            place = f"{frame.place(int(start + row))}, {frame.title(selection.features[k])}"
            if np.isinf(block[row, k]):
                raise ValueError(f"{place}: the value is infinite, or too large for float64.")
            return place
    return None

"""Gathering the chosen columns of a table into one array."""

import contextlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from parallel_upgmc.io import words
from parallel_upgmc.io.frame import FLAGS, Frame, ReadOptions
from parallel_upgmc.io.selection import (
    TEXT,
    Selection,
    are_categories,
    gower_advice,
    is_text,
    select_columns,
)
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
    words: list[Any] = field(default_factory=list)  # that codes among the values stand for
    orders: dict[str, list[Any]] = field(default_factory=dict)  # of categories, by column

    def for_metric(self, metric: Any) -> Any:
        """Return the values as ``linkage`` takes them in a metric."""
        return words.for_metric(self.values, self.features, self.words, metric)


def gather(frame: Frame, options: ReadOptions) -> tuple[Dataset, Selection]:
    """Return a table's values, with NaN where they are missing, and its names and weights."""
    if frame.length == 0:
        raise ValueError("there are no rows.")
    selection = select_columns(frame, options)
    texts = words.text_columns(frame, selection.features, options)
    values, vocabulary = _values(frame, selection.features, texts, options)
    features = [frame.columns[k].name or str(k + 1) for k in selection.features]
    notes = frame.notes + _left_out(frame, selection, options)
    dataset = Dataset(with_gaps(values, options), features=features, notes=notes, words=vocabulary)
    dataset.orders = words.orders_of(frame, texts, options)
    if categories := [k for k in texts if is_text(frame, k)]:
        dataset.notes.append(f"categories in {titles_of(frame, categories)}")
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


def _values(
    frame: Frame, features: list[int], texts: list[int], options: ReadOptions
) -> tuple[Array, list[Any]]:
    """Return the features as one matrix, and the words that its codes stand for."""
    if not texts:
        return _matrix(frame, features), [*(options.earlier_words or ())]
    values, is_coded = np.empty((frame.length, len(features))), np.isin(features, texts)
    values[:, is_coded], vocabulary = words.read_words(frame, texts, options)
    if numeric := np.compress(~is_coded, features).tolist():
        values[:, ~is_coded] = _matrix(frame, numeric)
    return values, vocabulary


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


def _left_out(frame: Frame, selection: Selection, options: ReadOptions) -> list[str]:
    notes = []
    for reason in dict.fromkeys(selection.left_out.values()):
        left = [k for k, why in selection.left_out.items() if why == reason]
        notes.append(f"left out {titles_of(frame, left)}: {reason}")
    if options.metric and not (options.distances or options.transpose or options.columns):
        unused = [] if selection.names is None or options.id_column else [selection.names]
        unused += [k for k, why in selection.left_out.items() if why == TEXT][:_LISTED]
        if FLAGS in selection.left_out.values() or any(are_categories(frame, k) for k in unused):
            notes.append(f"to cluster the categories too, pass {gower_advice(options)}")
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

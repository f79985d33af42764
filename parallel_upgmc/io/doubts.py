"""Warnings about a table of points, whatever format it came in."""

import re
from collections import Counter
from typing import Any

import numpy as np

from parallel_upgmc.definitions.metrics import own_name
from parallel_upgmc.io import pairs
from parallel_upgmc.io.frame import Column, Frame, ReadOptions
from parallel_upgmc.io.gathering import Dataset, titles_of
from parallel_upgmc.io.selection import Selection, are_whole, is_text
from parallel_upgmc.io.table.first_row import ID_HEADING
from parallel_upgmc.system.arrays import Array
from parallel_upgmc.system.audience import warn

_SUMMARY = re.compile(r"(grand )?totals?|sum|mean|average", re.I)
# The metrics that a constant column changes. The others see only differences, or refuse it.
_CHANGED_BY_CONSTANTS = (
    "cosine", "correlation", "braycurtis", "jensenshannon", "hamming", "nan_euclidean",
    "jaccard", "dice", "russellrao", "rogerstanimoto", "sokalsneath", "yule",
    "spearman", "nan_correlation",
)  # fmt: skip
_RUN = 8  # rows that do not rise, or count, by chance


def warn_of_table(
    frame: Frame, selection: Selection, dataset: Dataset, options: ReadOptions
) -> None:
    """Warn of rows and columns that are probably no data. ``--columns`` confirms the columns."""
    if dataset.names and _SUMMARY.fullmatch(last := str(dataset.names[-1])):
        warn(f'the last row, "{last}", looks like a summary, but is being used as data.')
    if not options.columns and pairs.looks_like_pairs(frame):
        method = options.method_advice and f", with{options.method_advice}"
        warn(f"this looks like a list of pairs. If so, pass --distances or --similarities{method}.")
        return
    if not options.transpose:
        warn_of_names(frame, selection.names)
    if not options.columns:
        _warn_of_columns(frame, selection.features, dataset.values, options)


def warn_of_names(frame: Frame, column: int | None) -> None:
    """Warn if the rows' names, and so the outputs, would not tell them apart."""
    if column is None:
        return
    names = frame.texts(column)
    if len(distinct := {*names}) == len(names) and "" not in distinct:
        return
    counts, faults = Counter(names), []
    if empty := counts.pop("", 0):
        faults.append(f"{empty:,} of {len(names):,} are empty")
    faults += [f'"{name:.40}" names {n:,} rows' for name, n in counts.most_common(1) if n > 1]
    warn(f"the names in {frame.title(column)} do not identify the rows: {', and '.join(faults)}.")


def warn_of_sparse(matrix: Any, options: ReadOptions) -> None:
    """Do so for a sparse matrix, in which only a full column can count rows or be constant."""
    rows = matrix.tocsr()
    places, counts = np.unique(rows.indices, return_counts=True)
    values = rows[:, (full := places[counts >= rows.shape[0] - 1])].toarray()
    columns = [Column(None, x, position=k) for k, x in zip(full.tolist(), values.T, strict=True)]
    frame = Frame(columns, len(values), lambda _: (), is_array=True)
    _warn_of_columns(frame, [*range(len(columns))], values, options)


def _warn_of_columns(
    frame: Frame, features: list[int], values: Array, options: ReadOptions
) -> None:
    if values.dtype == bool:
        return
    count_rows = (np.diff(values[:_RUN], axis=0) == 1).all(axis=0) & (len(values) >= _RUN)
    for k, starts_counting in zip(features, count_rows.tolist(), strict=True):
        if _is_id(frame, k, is_suspect=starts_counting or k == features[0]):
            warn(
                f"{frame.title(k)} looks like a row number or an id, but is being clustered. Pass "
                f"--id-column {frame.number(k)} if it is one, or --columns to confirm the choice."
            )
    metric = own_name(options.metric) or options.metric
    is_changed = (options.normalize or metric in _CHANGED_BY_CONSTANTS) and not options.standardize
    if is_changed and len(values) > 2 and not options.transpose:
        is_constant = (values.min(axis=0) == values.max(axis=0)) & (values[0] != 0)
        constant = [features[place] for place in np.flatnonzero(is_constant)]
        if constant := [k for k in constant if not frame.columns[k].vector]:
            warn(
                f"every row has the same value in {titles_of(frame, constant)}, which changes the "
                f"{metric} distances. Leave that out with --exclude, or confirm it with --columns."
            )


def _is_id(frame: Frame, k: int, is_suspect: bool) -> bool:
    name = frame.columns[k].name
    is_named_so = name is not None and (not name or bool(ID_HEADING.fullmatch(name)))
    if not (is_named_so or is_suspect) or frame.columns[k].vector or is_text(frame, k):
        return False
    numbers = np.array(frame.numbers(k), np.float64)
    is_consecutive = len(numbers) >= 3 and np.ptp(numbers) == len(numbers) - 1
    rises = len(numbers) >= _RUN and (numbers[1:] > numbers[:-1]).all()
    if frame.is_array:  # which is more often all data, so it must number its rows exactly
        is_likely = is_consecutive and rises and numbers[0] in (0, 1)
    else:
        is_likely = is_named_so or rises or (is_consecutive and np.diff(np.sort(numbers)).all())
    return bool(is_likely) and are_whole(frame, k)

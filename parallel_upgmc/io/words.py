"""Text in a table of points, for the metrics that only ask whether two cells are equal.

A word stands in the table as a code, from a range of float64 that measurements do not reach. So a
column may hold both numbers and words, and a later file can go on with the same list of words.
"""

import itertools
from collections import defaultdict
from typing import Any

import numpy as np

from parallel_upgmc.definitions.metrics import own_name
from parallel_upgmc.inputs import codes, mixed
from parallel_upgmc.io.frame import FLAGS, Frame, ReadOptions
from parallel_upgmc.io.table.cells import FLAG_VALUES, are_plain, is_flag, is_missing
from parallel_upgmc.system.arrays import Array, Floats

# Word k has the code _FIRST_CODE + k * _CODE_STEP.
_FIRST_CODE, _CODE_STEP = 2.0**1000, 2.0**950


def text_columns(frame: Frame, features: list[int], options: ReadOptions) -> list[int]:
    """Return the features that must be read from their text."""
    metric = own_name(options.metric)

    def is_text(k: int) -> bool:
        column = frame.columns[k]
        if column.numbers is None or column.fault:
            return True
        if metric == "gower":
            return column.aside == FLAGS
        return not frame.is_array and bool((np.abs(column.numbers) >= codes.EXACT).any())

    return [*filter(is_text, features)] if metric in codes.TEXT_METRICS else []


def read_words(frame: Frame, columns: list[int], options: ReadOptions) -> tuple[Floats, list[Any]]:
    """Return some columns as numbers and codes, and the words, after any earlier ones."""
    texts, cells = frame.block(columns)
    earlier = options.earlier_words or ()
    ids: dict[Any, int] = defaultdict(itertools.count(len(earlier)).__next__)
    ids.update({word: k for k, word in enumerate(earlier)})

    def value_of(text: str) -> float:
        cell = _meaning(text.strip(), options)
        return cell if isinstance(cell, float) else _FIRST_CODE + ids[cell] * _CODE_STEP

    return np.array([*map(value_of, texts)])[cells], [*ids]


def orders_of(frame: Frame, columns: list[int], options: ReadOptions) -> dict[str, list[Any]]:
    """Return the categories of those columns that have an order, by the columns' names."""
    ordered = (frame.columns[k] for k in columns)
    return {
        column.name: [_meaning(text.strip(), options) for text in column.order]
        for column in ordered
        if column.name and column.order and own_name(options.metric) == "gower"
    }


def _meaning(text: str, options: ReadOptions) -> float | bool | str:
    metric = own_name(options.metric)
    call = codes.allele(text) if metric == "nan_hamming" else text
    if call is None or is_missing(text) or text in options.missing:
        return np.nan
    if metric == "gower" and is_flag(text):
        return bool(FLAG_VALUES[text.lower()])
    # A hash such as 12345e67 is no number, and a long one would be rounded to its neighbours.
    is_number = are_plain([str(call)]) and "e" not in text and abs(float(call)) < codes.EXACT
    return float(call) if is_number else str(call)


def decoded(column: Array, words: list[Any]) -> Array:
    """Return a column with words in the place of their codes."""
    is_word = column >= np.float64(_FIRST_CODE)
    if not words or not is_word.any():
        return column
    cells, places = column.astype(object), (column[is_word] - _FIRST_CODE) / _CODE_STEP
    cells[is_word] = np.array(words, object)[places.astype(np.int64)]
    return cells


def for_metric(values: Any, names: list[str], words: list[Any], metric: Any) -> Any:
    """Return rows as ``linkage`` takes them. Gower's metric needs to see which cells are words."""
    if own_name(metric) != "gower" or not isinstance(values, np.ndarray) or values.ndim != 2:
        return values
    columns = (decoded(column, words) for column in values.T)
    return mixed.Table([*map(mixed.Column, names or itertools.count(), columns)])


def for_drawing(values: Any, words: list[Any]) -> Any:
    """Return rows in which each column with words has its distinct cells numbered from 0."""
    if not words:
        return values
    values = values.copy()
    for column in values.T:
        if (column >= _FIRST_CODE).any():
            known = ~np.isnan(column)
            column[known] = np.unique(column[known], return_inverse=True)[1]
    return values

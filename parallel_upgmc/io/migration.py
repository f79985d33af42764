"""Giving a run of format 1 the schema that format 2 has. Its rows keep their distances."""

import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from parallel_upgmc.definitions.metrics import own_name
from parallel_upgmc.inputs.table import schema as s
from parallel_upgmc.inputs.table.choosing import given_types
from parallel_upgmc.inputs.table.schema import Column, Schema
from parallel_upgmc.io.scaling import with_scale
from parallel_upgmc.system.arrays import Array

# In the rows, word k stood as _FIRST_WORD + k * _WORD_STEP.
_FIRST_WORD, _WORD_STEP = 2.0**1000, 2.0**950
# Among words, these were gaps.
_GAPS = ("None", "none", "NONE", "NA", "na", "null", "-", ".")
_PART = re.compile(r"(.+)\[\d+\]")
_MOST_UNUSED = 100  # columns of a file without a header. Greater numbers are headings, like years


def from_format_1(header: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Change a run's header and arrays in place."""
    names, options = header["names"], header["options"]
    if names and all(isinstance(name, int) for name in names):  # places, after rows were dropped
        header["names"], arrays["places"] = None, np.array(names)
    header |= {"version": 2, "schema": None}
    if header["form"]["kind"] != "dense" or arrays["rows"].ndim != 2:
        return
    schema = _of_titles(header["columns"], arrays["rows"].shape[1], options)
    if header.get("words") or own_name(options.get("metric")) == "gower":
        arrays["rows"], schema = _with_levels(arrays["rows"], schema, header)
    if options.get("standardize"):
        schema = with_scale(schema, arrays["unscaled"])
    header["schema"] = schema.to_json()


def _of_titles(titles: list[str], d: int, options: dict[str, Any]) -> Schema:
    """Without a header, a column's title was its number in the file."""
    titles = titles or [*map(str, range(1, d + 1))]
    are_numbers = all(title.isdecimal() and 0 < int(title) <= d + _MOST_UNUSED for title in titles)
    if are_numbers and not options.get("header") and len({*titles}) == d:
        features = tuple(int(title) - 1 for title in titles)
        return Schema((Column(None, s.NUMBER),) * (max(features) + 1), features)
    columns = (*_columns(titles),)
    return Schema(columns, (*range(len(columns)),))


def _columns(titles: list[str]) -> Iterator[Column]:
    for vector, group in itertools.groupby(
        titles, lambda x: (part := _PART.fullmatch(x)) and part[1]
    ):
        parts = [*group]
        if len(parts) > 1 and parts == [f"{vector}[{k}]" for k in range(len(parts))]:
            yield Column(vector, s.VECTOR, len(parts))
        else:
            yield from (Column(title, s.NUMBER) for title in parts)


def _with_levels(rows: Array, schema: Schema, header: dict[str, Any]) -> tuple[Array, Schema]:
    """Replace words, and numbers that stand for categories, by their places among the levels."""
    rows, columns, words = rows.astype(np.float64), [*schema.columns], header.get("words", [])
    is_gower = own_name(header["options"].get("metric")) == "gower"
    given = given_types(schema, header["options"].get("metric_params")) if is_gower else {}
    codes: dict[Any, int] = {}
    for k, values in zip(schema.encoded, rows.T, strict=True):
        is_known = ~np.isnan(values)
        distinct, places = np.unique(values[is_known], return_inverse=True)
        cells = [_cell(value, words) for value in distinct.tolist()]
        column = given.get(k, columns[k])
        if not is_gower and column.type != s.VECTOR:
            column = column._replace(type=s.CODE)
            cells = [codes.setdefault(str(cell), len(codes)) for cell in cells]
        elif column.type == s.ORDERED:
            cells = [*map(column.levels.index, cells)]
        elif column.type == s.CATEGORY or any(isinstance(cell, str) for cell in cells):
            column = Column(column.heading, s.CATEGORY, levels=(*cells,))
            cells = [*range(len(cells))]
        elif k not in given and any(isinstance(cell, bool) for cell in cells):
            column = column._replace(type=s.BOOLEAN)
        values[is_known], columns[k] = np.array(cells, np.float64)[places], column
    return rows, schema.but(columns=(*columns,), codes=(*codes,), missing=_GAPS)


def _cell(value: float, words: list[Any]) -> Any:
    if words and value >= _FIRST_WORD:
        return words[int((value - _FIRST_WORD) / _WORD_STEP)]
    return int(value) if value.is_integer() else value

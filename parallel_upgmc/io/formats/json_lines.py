"""JSON Lines, or one JSON list: a row is a list of numbers, or a record."""

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from parallel_upgmc.io.frame import Column, Fault, Frame, ReadOptions, vector_columns
from parallel_upgmc.io.table import text
from parallel_upgmc.io.table.first_row import ID_HEADING
from parallel_upgmc.io.table.heading import skipped

_COMMENT = re.compile(r"\s*(#|//)")
_NUMBERS = (int, float)  # by exact type, since bool is an int too


def read(data: bytes, options: ReadOptions) -> Frame | None:
    """Read the rows. The fields of an inner record are named like "meta.year"."""
    comments = [*itertools.takewhile(lambda line: _COMMENT.match(line[1]), text.lines_of(data))]
    _, first = next(itertools.islice(text.lines_of(data), len(comments), None), (0, ""))
    if not first.lstrip().startswith(("{", "[")) or not (rows := _rows(data, len(comments))):
        return None
    places, records = [*rows], [*rows.values()]
    fields = {
        key: [r.get(key) for r in records] for key in dict.fromkeys(k for r in records for k in r)
    }
    columns, sources = [], []
    for position, (key, values) in enumerate(fields.items()):
        for column in _columns_of(key, values, position):
            columns.append(column)
            sources.append(values)
    ids = [k for k, column in enumerate(columns) if ID_HEADING.fullmatch(column.name or "")]
    return Frame(
        columns,
        len(records),
        texts=lambda k: ["" if value is None else str(value) for value in sources[k]],
        place=places.__getitem__,
        is_array=[*fields] == [None],
        names=min(ids, key=lambda k: columns[k].name != "id", default=None),
        notes=skipped([number for number, _ in comments], "as comment"),
    )


def _rows(data: bytes, skip: int) -> dict[str, dict[Any, Any]] | None:
    """Return each row's fields by its place; None if the text merely starts like JSON."""
    rows = {}
    for number, line in itertools.islice(text.lines_of(data), skip, None):
        try:
            rows[f"line {number}"] = dict(_fields(json.loads(line), None))
        except (ValueError, RecursionError) as error:
            if rows:
                cause = getattr(error, "msg", error)
                raise ValueError(f"line {number} is not valid JSON: {cause}.") from None
            break
    if len(rows) > 1:
        return rows
    try:
        whole = json.loads(data)
    except (ValueError, RecursionError) as error:
        if data.lstrip().startswith((b'{"', b"[{", b"{\n", b"[\n")):
            raise ValueError(f"not valid JSON: {error}.") from None
        return None
    if isinstance(whole, list) and all(isinstance(row, list | dict) for row in whole):
        return {f"row {k}": dict(_fields(row, None)) for k, row in enumerate(whole, start=1)}
    raise ValueError(
        "this JSON is not a list of rows. Save it as JSON Lines, one row on each line."
    )


def _fields(value: Any, name: str | None) -> Iterator[tuple[str | None, Any]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _fields(inner, f"{name}.{key}" if name else key)
    elif not isinstance(value, list):
        yield name, value
    elif all(item is None or type(item) in _NUMBERS for item in value):
        yield name, np.array(value, np.float64)
    elif len(value) == 1:
        yield from _fields(value[0], name)
    elif name is None:  # such as ["ant", 0.5, 2]
        for k, item in enumerate(value, start=1):
            yield from _fields(item, str(k))
    else:
        yield name, value


def _columns_of(name: str | None, values: list[Any], position: int) -> list[Column]:
    kinds = {type(value) for value in values}
    if np.ndarray in kinds:
        wanted: Any = (np.ndarray,)
        vectors = [value if type(value) in wanted else None for value in values]
        columns = vector_columns(name, vectors, position)
    elif kinds & {*_NUMBERS}:
        wanted = _NUMBERS
        numbers = np.array([value if type(value) in wanted else None for value in values], float)
        columns = [Column(name, numbers, position=position)]
    else:
        return [Column(name, aside="lists of text" if list in kinds else None, position=position)]
    for row, value in enumerate(values):
        if value is not None and type(value) not in wanted:
            columns[0].fault = Fault(row, str(value))
            break
    return columns

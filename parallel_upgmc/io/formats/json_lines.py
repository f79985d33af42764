"""JSON Lines, or one JSON list: a row is a list of numbers, or a record."""

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from parallel_upgmc.io import limits
from parallel_upgmc.io.formats import geojson
from parallel_upgmc.io.frame import FLAGS, Column, Fault, Frame, ReadOptions, vector_columns
from parallel_upgmc.io.table import text
from parallel_upgmc.io.table.cells import are_bit_strings, bits_of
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
    is_map = isinstance(records[0], geojson.Record)
    keys = dict.fromkeys(key for record in records for key in record)
    limits.require_table(len(records), len(keys))
    fields = {key: [record.get(key) for record in records] for key in keys}
    columns, sources = [], []
    for position, (key, values) in enumerate(fields.items()):
        for column in _columns_of(key, values, position, options):
            if is_map and key not in geojson.PLACE and column.numbers is not None:
                column.aside = "a property"
            columns.append(column)
            sources.append(values)
    ids = [k for k, column in enumerate(columns) if ID_HEADING.fullmatch(column.name or "")]
    return Frame(
        columns,
        len(records),
        texts=lambda k: ["" if value is None else str(value) for value in sources[k]],
        place=places.__getitem__,
        is_array=[*fields] == [None],
        in_degrees=is_map,
        names=min(ids, key=lambda k: columns[k].name != "id", default=None),
        notes=skipped([number for number, _ in comments], "as comment"),
    )


def _rows(data: bytes, skip: int) -> dict[str, dict[Any, Any]] | None:
    """Return each row's fields by its place; None if the text merely starts like JSON."""
    rows: dict[str, dict[Any, Any]] = {}
    for number, line in itertools.islice(text.lines_of(data), skip, None):
        try:
            row = json.loads(line)
        except (ValueError, RecursionError) as error:
            if rows:
                cause = getattr(error, "msg", error)
                raise ValueError(f"line {number} is not valid JSON: {cause}.") from None
            break
        rows[f"line {number}"] = _record(row, f"line {number}")
    if len(rows) > 1:
        return rows
    try:
        whole = geojson.features_of(json.loads(data))
    except (ValueError, RecursionError) as error:
        if data.lstrip().startswith((b'{"', b"[{", b"{\n", b"[\n")):
            raise ValueError(f"not valid JSON: {error}.") from None
        return None
    if isinstance(whole, list) and all(isinstance(row, list | dict) for row in whole):
        return {f"row {k}": _record(row, f"row {k}") for k, row in enumerate(whole, start=1)}
    raise ValueError(
        "this JSON is not a list of rows. Save it as JSON Lines, one row on each line."
    )


def _record(row: Any, place: str) -> dict[Any, Any]:
    if geojson.is_feature(row):
        return geojson.Record(_fields(geojson.fields_of(row, place), None))
    return dict(_fields(row, None))


def _fields(value: Any, name: str | None) -> Iterator[tuple[str | None, Any]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _fields(inner, f"{name}.{key}" if name else key)
    elif not isinstance(value, list):
        yield name, value
    elif all(item is None or type(item) in _NUMBERS for item in value):
        yield name, np.array(value, np.float64)
    elif all(type(item) is bool for item in value):
        yield name, np.array(value)
    elif len(value) == 1:
        yield from _fields(value[0], name)
    elif name is None:  # such as ["ant", 0.5, 2]
        for k, item in enumerate(value, start=1):
            yield from _fields(item, str(k))
    else:
        yield name, value


def _columns_of(
    name: str | None, values: list[Any], position: int, options: ReadOptions
) -> list[Column]:
    if options.missing:
        values = [
            None if type(value) is str and value in options.missing else value for value in values
        ]
    if all(type(value) is str for value in values) and are_bit_strings(values):
        values = [*map(bits_of, values)]
    kinds = {type(value) for value in values}
    if np.ndarray in kinds:
        wanted: Any = (np.ndarray,)
        vectors = [value if type(value) in wanted else None for value in values]
        columns = vector_columns(name, vectors, position)
    elif kinds & {*_NUMBERS}:
        wanted = _NUMBERS
        numbers = np.array([value if type(value) in wanted else None for value in values], float)
        columns = [Column(name, numbers, position=position)]
    elif kinds - {type(None)} == {bool}:
        flags = np.array(values, float if None in values else bool)
        return [Column(name, flags, aside=FLAGS, position=position)]
    else:
        return [Column(name, aside="lists of text" if list in kinds else None, position=position)]
    for row, value in enumerate(values):
        if value is not None and type(value) not in wanted:
            columns[0].fault = Fault(row, str(value))
            break
    return columns

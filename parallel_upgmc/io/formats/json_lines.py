"""JSON Lines, or one JSON list: a row is a list of numbers, or a record."""

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

from parallel_upgmc.inputs.table.arrow import is_text
from parallel_upgmc.inputs.table.cells import ROW_HEADING
from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.inputs.table.source import Source, column_of, table_of
from parallel_upgmc.io import limits
from parallel_upgmc.io.delimited import text
from parallel_upgmc.io.delimited.heading import skipped
from parallel_upgmc.io.formats import geojson

_COMMENT = re.compile(r"\s*(#|//)")
_IN_VECTORS = {int, float, bool, type(None)}


def read(data: bytes, options: ReadOptions) -> Source | None:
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
    headings = [key or "" for key in fields]
    table = table_of([*map(column_of, fields.values())])
    source = Source(table, headings if any(headings) else None, places.__getitem__)
    source.notes = skipped([number for number, _ in comments], "as comment")
    ids = [k for k, heading in enumerate(headings) if ROW_HEADING.fullmatch(heading)]
    source.names = min(ids, key=lambda k: headings[k] != "id", default=None)
    if is_map:
        source.in_degrees = True
        properties = [k for k, key in enumerate(fields) if key not in geojson.PLACE]
        source.aside = {k: "a property" for k in properties if not is_text(source.kinds[k])}
    return source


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
    elif not isinstance(value, list) or _IN_VECTORS.issuperset(map(type, value)):
        yield name, value
    elif len(value) == 1 and not isinstance(value[0], str):
        yield from _fields(value[0], name)
    elif name is None:  # such as ["ant", 0.5, 2]
        for k, item in enumerate(value, start=1):
            yield from _fields(item, str(k))
    else:
        yield name, value

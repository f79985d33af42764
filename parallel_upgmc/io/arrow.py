"""Reading with pyarrow: Parquet files, and large text tables in a fraction of the usual time."""

import contextlib
import io
import re
from typing import Any

import numpy as np

from parallel_upgmc import extras
from parallel_upgmc.io.cells import MISSING, Notation, is_amount
from parallel_upgmc.io.frame import Column, Frame
from parallel_upgmc.io.records import Records

_PANDAS_INDEX = "__index_level_0__"
_LINE_END = re.compile(rb"\r\n?|\n")


def read_quickly(data: bytes, delimiter: str, records: Records) -> Frame | None:
    """Return what ``records.read`` would, or None if the table is at all irregular."""
    if delimiter == " " or not delimiter.isascii() or records.notation.thousands:
        return None
    with contextlib.suppress(ImportError, ValueError):  # pyarrow's complaints are ValueErrors
        return _read_regular(data, delimiter, records)
    return None


def _read_regular(data: bytes, delimiter: str, records: Records) -> Frame | None:
    import pyarrow
    import pyarrow.csv

    start, stop = 0, len(data) - (len(tail := data[-65536:]) - len(tail.rstrip(b"\r\n\t ,;")))
    for _, end in zip(
        range(records.heading.first_line - 1), _LINE_END.finditer(data), strict=False
    ):
        start = end.end()
    stop = last.start() if (last := _LINE_END.search(data, stop)) else len(data)
    names = [str(k) for k in range(records.heading.width)]

    def read(columns: list[int], kind: Any) -> Any:
        return pyarrow.csv.read_csv(
            pyarrow.py_buffer(memoryview(data)[start:stop]),
            pyarrow.csv.ReadOptions(column_names=names, block_size=1 << 22),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(
                include_columns=[names[k] for k in columns],
                column_types=dict.fromkeys(names, kind),
                null_values=MISSING,
                decimal_point=records.notation.decimal,
            ),
        )

    table = read(records.numeric, pyarrow.float64())
    numbers = {k: _as_floats(table[names[k]]) for k in records.numeric}
    # Blank rows, comments and cells of several lines are for the careful reader to judge.
    lines = 1 + (data.count(b"\n", start, stop) or data.count(b"\r", start, stop))
    if lines != len(table) or np.logical_and.reduce([np.isnan(x) for x in numbers.values()]).any():
        return None
    frame = records.frame(numbers, len(table))
    if data.find(b' "', start, stop) < 0:  # pyarrow keeps the quotes of a padded cell
        frame.texts = lambda k: [
            text.strip() for text in read([k], pyarrow.string())[0].to_pylist()
        ]
    return frame


def read_parquet(data: bytes) -> Frame:
    """Read a Parquet file. A column of lists, as embeddings are kept, becomes many columns."""
    parquet = extras.require("pyarrow.parquet", "parquet", "Reading Parquet")
    table = parquet.ParquetFile(io.BytesIO(data)).read()
    index = [
        k
        for k in (table.schema.pandas_metadata or {}).get("index_columns", [])
        if isinstance(k, str)
    ]
    named = sorted(
        zip(table.column_names, table.columns, strict=True), key=lambda c: c[0] not in index
    )
    columns, sources = [], []
    for name, values in named:
        for column in _parquet_columns("" if name == _PANDAS_INDEX else name, values):
            columns.append(column)
            sources.append(values)

    def texts(k: int) -> list[str]:
        return ["" if value is None else str(value) for value in sources[k].to_pylist()]

    return Frame(columns, len(table), texts, index_first=bool(index))


def _parquet_columns(name: str, values: Any) -> list[Column]:
    from pyarrow import compute, types

    def is_numeric(kind: Any) -> bool:
        return types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind)

    kind = values.type
    if is_numeric(kind):
        return [Column(name, _as_floats(values))]
    if types.is_string(kind) or types.is_large_string(kind):
        cells = [cell or "" for cell in values.to_pylist()]
        if any(map(is_amount, cells[:1000])):  # numbers that one bad cell turned into text
            numbers, bad = Notation().read_all(cells)
            return [Column(name, numbers, None if bad is None else (bad, cells[bad]))]
    elif types.is_nested(kind) and hasattr(kind, "value_type") and is_numeric(kind.value_type):
        lengths = _as_floats(compute.list_value_length(values))
        if len(uneven := np.flatnonzero(lengths != lengths[:1])):
            raise ValueError(
                f'row {uneven[0] + 1}, column "{name}": the list is missing or of another length.'
            )
        matrix = _as_floats(compute.list_flatten(values)).reshape(len(values), -1)
        return [Column(f"{name}[{k}]", matrix[:, k]) for k in range(matrix.shape[1])]
    return [Column(name)]


def _as_floats(values: Any) -> Any:
    """Return a column with NaN for its nulls. Arrow's own conversion would import pandas."""
    parts = [np.empty(0)]
    for chunk in (
        values.cast("float64", safe=False).chunks if values.type != "double" else values.chunks
    ):
        if len(chunk):
            valid, numbers = chunk.buffers()
            window = slice(chunk.offset, chunk.offset + len(chunk))
            part = np.frombuffer(numbers, np.float64, window.stop)[window]
            if chunk.null_count:
                present = np.unpackbits(np.frombuffer(valid, np.uint8), bitorder="little")[window]
                part = np.where(present, part, np.nan)
            parts.append(part)
    return np.concatenate(parts)

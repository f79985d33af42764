"""Reading with pyarrow: Parquet files, and large text tables in a fraction of the usual time."""

import contextlib
import functools
import io
import itertools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from parallel_upgmc.io.cells import MISSING, Notation, is_amount
from parallel_upgmc.io.frame import Column, Frame
from parallel_upgmc.io.records import Records
from parallel_upgmc.primitives.arrays import Floats
from parallel_upgmc.support import extras

_LINE_END = re.compile(rb"\r\n?|\n")


def read_quickly(data: bytes, delimiter: str, records: Records) -> Frame | None:
    """Return what ``records.read`` would, or None if the table is at all irregular."""
    if (
        delimiter == " "
        or not delimiter.isascii()
        or records.notation.thousands
        or not records.numeric
    ):
        return None
    with contextlib.suppress(ImportError, ValueError):  # pyarrow's complaints are ValueErrors
        return _read_regular(data, delimiter, records)
    return None


def _read_regular(data: bytes, delimiter: str, records: Records) -> Frame | None:
    numeric, (start, stop) = records.numeric, _body_span(data, records.heading.first_line)
    parse = functools.partial(_parse, memoryview(data)[start:stop], delimiter, records)
    # The first text column probably holds the names, so it is read in the same pass.
    table = parse(numeric, [k for k in range(records.heading.width) if k not in numeric][:1])
    matrix, row = np.empty((len(table), len(numeric))), 0
    for batch in table.to_batches():
        for place in range(len(numeric)):
            matrix[row : row + len(batch), place] = _chunk_floats(batch.column(place))
        row += len(batch)
    # Blank rows and cells of several lines are for the careful reader to judge.
    if np.isnan(matrix[np.isnan(matrix[:, 0])]).all(axis=1).any():
        return None
    has_quotes = data.find(b'"', start, stop) >= 0
    if has_quotes and len(table) != 1 + max(data.count(end, start, stop) for end in b"\r\n"):
        return None
    frame = records.frame(dict(zip(numeric, matrix.T, strict=True)), len(table))
    frame.matrix, frame.matrix_columns = matrix, numeric
    careful_texts, words = frame.texts, table.drop_columns(table.column_names[: len(numeric)])

    def texts(k: int) -> Sequence[str]:
        cells = (words if str(k) in words.column_names else parse([], [k]))[0].to_pylist()
        if data.find(b" ", start, stop) >= 0 or data.find(b"\t", start, stop) >= 0:
            cells = [*map(str.strip, cells)]
        # pyarrow keeps the quotes of a padded cell.
        return careful_texts(k) if has_quotes and '"' in "".join(cells) else cells

    frame.texts = texts
    return frame


def _body_span(data: bytes, first_line: int) -> tuple[int, int]:
    """Return where the data begins, and where the last line with any content ends."""
    ends = itertools.islice(_LINE_END.finditer(data), first_line - 1)
    tail = data[-65536:]
    last = _LINE_END.search(data, len(data) - len(tail) + len(tail.rstrip(b"\r\n\t ,;")))
    return max((end.end() for end in ends), default=0), last.start() if last else len(data)


def _parse(
    body: memoryview, delimiter: str, records: Records, numbers: list[int], texts: list[int]
) -> Any:
    """Return some columns as numbers, and then some as text, each named by its place."""
    import pyarrow.csv

    kinds = {str(k): "float64" if k in numbers else "string" for k in numbers + texts}
    names = [str(k) for k in range(records.heading.width)]
    return pyarrow.csv.read_csv(
        pyarrow.py_buffer(body),
        pyarrow.csv.ReadOptions(column_names=names, block_size=max(1 << 20, 4096 * len(names))),
        pyarrow.csv.ParseOptions(delimiter=delimiter),
        pyarrow.csv.ConvertOptions(
            include_columns=list(kinds),
            column_types=kinds,
            null_values=MISSING,
            decimal_point=records.notation.decimal,
        ),
    )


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
        as_index = [Column("" if name.startswith("__index_level_") else name)]
        for column in as_index if name in index else _parquet_columns(name, values):
            columns.append(column)
            sources.append(values)

    def texts(k: int) -> list[str]:
        return ["" if value is None else str(value) for value in sources[k].to_pylist()]

    return Frame(columns, len(table), texts)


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


def _as_floats(values: Any) -> Floats:
    doubles = values if values.type == "double" else values.cast("float64", safe=False)
    return np.concatenate([np.empty(0), *(_chunk_floats(c) for c in doubles.chunks if len(c))])


def _chunk_floats(chunk: Any) -> Floats:
    """Return doubles with NaN for the nulls. Arrow's own conversion would import pandas."""
    valid, numbers = chunk.buffers()
    window = slice(chunk.offset, chunk.offset + len(chunk))
    values = np.frombuffer(numbers, np.float64, window.stop)[window]
    if not chunk.null_count:
        return values
    present = np.unpackbits(np.frombuffer(valid, np.uint8), bitorder="little")[window]
    return np.where(present, values, np.nan)

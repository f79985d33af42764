"""Parquet, and Arrow's own files and streams (Feather)."""

import json
from typing import Any

import numpy as np

from parallel_upgmc.io import limits
from parallel_upgmc.io.arrow_buffers import arrow_copy, coded_of, numbers_of
from parallel_upgmc.io.frame import (
    FLAGS,
    Column,
    Frame,
    ReadOptions,
    matrix_columns,
    vector_columns,
)
from parallel_upgmc.io.table.cells import is_amount, is_flag, with_missing
from parallel_upgmc.io.table.numbers import Notation, reader_for
from parallel_upgmc.system import extras
from parallel_upgmc.system.imports import load

_BATCH = 8192  # rows of Parquet between two looks at the limit
_LZ4, _ZSTANDARD = 0x184D2204, 0xFD2FB528
_BAD_METADATA = (LookupError, TypeError, AttributeError, UnicodeError, json.JSONDecodeError)


def _open_parquet(source: Any) -> tuple[Any, Any]:
    file = load("pyarrow.parquet").ParquetFile(source)
    groups = [*map(file.metadata.row_group, range(file.num_row_groups))]
    parts = [group.column(k) for group in groups for k in range(group.num_columns)]
    needed = sum(max(_cell(p) * p.num_values, p.total_uncompressed_size) for p in parts)
    rows = file.metadata.num_rows
    limits.require(max(needed, limits.CELL * rows), f"a table of {rows:,} rows")
    return file.schema_arrow, file.iter_batches(_BATCH)


def _cell(part: Any) -> int:
    """Parquet stores bytes as INT32."""
    return limits.NARROW_CELL if part.physical_type in ("BOOLEAN", "INT32") else limits.CELL


def _announced_size(data: bytes) -> int:
    """Add up the lengths that stand before the compressed buffers of an Arrow file or stream."""
    words = np.frombuffer(data, "<u8", len(data) // 8)
    starts = np.frombuffer(data, "<u4", 2 * len(words))[2::2]
    sizes = words[:-1][(starts == _LZ4) | (starts == _ZSTANDARD)]
    return int(sizes.sum(where=sizes < 1 << 40))  # a greater one is chance, or cannot be allocated


def _open_file(source: Any) -> tuple[Any, Any]:
    file = load("pyarrow.ipc").open_file(source)
    return file.schema, map(file.get_batch, range(file.num_record_batches))


def _open_stream(source: Any) -> tuple[Any, Any]:
    stream = load("pyarrow.ipc").open_stream(source)
    return stream.schema, stream


_OPENERS = {b"PAR1": _open_parquet, b"ARROW1": _open_file, b"\xff\xff\xff\xff": _open_stream}


def read(data: bytes, options: ReadOptions) -> Frame | None:
    """Read a table. A column of lists or of tensors becomes many columns."""
    for signature, opener in _OPENERS.items():
        if data.startswith(signature) and b"\0" in data:  # text may start with PAR1 too
            arrow = extras.require("pyarrow", "parquet", "Reading Parquet or Arrow")
            if opener is not _open_parquet:
                limits.require(_announced_size(data), "its unpacked content")
            try:
                return _frame_of(_table_of(*opener(arrow.BufferReader(arrow_copy(data)))), options)
            except arrow.ArrowMemoryError as error:
                raise MemoryError(f"it announces more than the free memory ({error}).") from None
            except (arrow.ArrowInvalid, *_BAD_METADATA) as error:
                raise OSError(error) from None
    return None


def _table_of(schema: Any, batches: Any) -> Any:
    kept, size = [], 0
    for batch in batches:
        batch.validate(full=True)  # pyarrow trusts the offsets in a file
        size += max(batch.get_total_buffer_size(), limits.NARROW_CELL * len(batch) * len(schema))
        limits.require(size, "its unpacked content")
        kept.append(batch)
    return load("pyarrow").Table.from_batches(kept, schema)


def _frame_of(table: Any, options: ReadOptions) -> Frame:
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    named = zip(table.column_names, table.columns, strict=True)
    columns, sources = [], []
    for name, values in sorted(named, key=lambda pair: pair[0] not in index):
        as_index = [Column("" if name.startswith("__index_level_") else name)]
        for column in as_index if name in index else _columns_of(name, values, options):
            columns.append(column)
            sources.append(values)
    names = None
    if index and isinstance(span := index[0], dict):  # pandas keeps a range as its bounds alone
        ids = range(span["start"], span["stop"], span["step"])
        has_text = any(column.numbers is None for column in columns)
        if len(ids) == len(table) and (span["name"] or (ids != range(len(ids)) and not has_text)):
            names = len(columns)
            columns.append(Column(str(span["name"] or "index")))
            sources.append(ids)

    def texts(k: int) -> list[str]:
        cells = sources[k] if k == names else sources[k].to_pylist()
        return ["" if cell is None else str(cell) for cell in cells]

    coded = (lambda k: coded_of(sources[k])) if names is None else None
    return Frame(columns, len(table), texts, names=names, coded=coded)


def _columns_of(name: str, values: Any, options: ReadOptions) -> list[Column]:
    arrow = load("pyarrow")
    types, kind = arrow.types, values.type
    if hasattr(kind, "storage_type"):  # such as a tensor
        stored = arrow.chunked_array([chunk.storage for chunk in values.chunks], kind.storage_type)
        return _lists(name, stored) if _is_list(stored.type) else [Column(name)]
    if types.is_dictionary(kind) and _is_numeric(kind.value_type):
        return [Column(name, numbers_of(values.cast(kind.value_type)))]
    if types.is_dictionary(kind) and kind.ordered and values.num_chunks:
        categories = values.unify_dictionaries().chunk(0).dictionary.to_pylist()
        return [Column(name, order=[*map(str, categories)])]
    if _is_numeric(kind):
        return [Column(name, numbers_of(values))]
    if types.is_boolean(kind):
        return [Column(name, numbers_of(values), aside=FLAGS)]
    if str(kind) in ("string", "large_string", "string_view"):
        sample = with_missing([cell or "" for cell in values[:1000].to_pylist()], options.missing)
        if any(is_amount(cell) or is_flag(cell) for cell in sample):  # numbers, saved as text
            reader = reader_for(sample)(Notation())
            reader.add(with_missing([cell or "" for cell in values.to_pylist()], options.missing))
            return reader.columns(name, None)
    return _lists(name, values) if _is_list(kind) else [Column(name)]


def _lists(name: str, values: Any) -> list[Column]:
    compute, flat, is_regular = load("pyarrow.compute"), values, True
    while _is_list(flat.type):
        lengths = numbers_of(compute.list_value_length(flat))
        is_regular &= bool(len(lengths) and (lengths == lengths[0]).all() and lengths[0])
        flat = compute.list_flatten(flat)
    are_bits = load("pyarrow").types.is_boolean(flat.type)
    if not _is_numeric(flat.type) and not are_bits:
        return [Column(name, aside="lists of text")]
    if is_regular:
        return matrix_columns(name, numbers_of(flat).reshape(len(values), -1))
    lists = values.to_pylist()
    return vector_columns(name, [np.array(x or [], np.float64).ravel() for x in lists])


def _is_list(kind: Any) -> bool:
    return load("pyarrow").types.is_nested(kind) and hasattr(kind, "value_type")


def _is_numeric(kind: Any) -> bool:
    types = load("pyarrow").types
    return types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind)

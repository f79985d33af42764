"""Parquet, and Arrow's own files and streams (Feather)."""

import json
from typing import Any

import numpy as np

from parallel_upgmc.inputs.table.arrow import pa
from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.inputs.table.source import Source, of_arrow
from parallel_upgmc.io import limits
from parallel_upgmc.io.delimited.splitting import arrow_copy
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


def read(data: bytes, options: ReadOptions) -> Source | None:
    """Read a table."""
    for signature, opener in _OPENERS.items():
        if data.startswith(signature) and b"\0" in data:  # text may start with PAR1 too
            if opener is not _open_parquet:
                limits.require(_announced_size(data), "its unpacked content")
            try:
                return of_arrow(_table_of(*opener(pa.BufferReader(arrow_copy(data)))))
            except pa.ArrowMemoryError as error:
                raise MemoryError(
                    f"its table is too large for the free memory ({error})."
                ) from None
            except (pa.ArrowInvalid, *_BAD_METADATA) as error:
                raise OSError(error) from None
    return None


def _table_of(schema: Any, batches: Any) -> Any:
    kept, size = [], 0
    for batch in batches:
        batch.validate(full=True)  # pyarrow trusts the offsets in a file
        size += max(batch.get_total_buffer_size(), limits.NARROW_CELL * len(batch) * len(schema))
        limits.require(size, "its unpacked content")
        kept.append(batch)
    return pa.Table.from_batches(kept, schema)

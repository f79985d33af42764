"""pyarrow, imported on first use, and the few things that all its callers need."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from parallel_upgmc.system.arrays import Array
from parallel_upgmc.system.imports import Late

pa: Any = Late("pyarrow")
pc: Any = Late("pyarrow.compute")
# A batch has about so many cells, which stay in the cache; but each column of it has a fixed cost.
_BATCH_CELLS, _LEAST_ROWS = 1 << 18, 256


def is_text(kind: Any) -> bool:
    """Tell whether a type is one of strings."""
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def is_number(kind: Any) -> bool:
    """Tell whether a type is one of numbers."""
    types = pa.types
    return bool(types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind))


def is_list(kind: Any) -> bool:
    """Tell whether a type is one of lists."""
    return bool(pa.types.is_nested(kind) and hasattr(kind, "value_type"))


def plain(cells: Any) -> Any:
    """Return a column without the dictionary or the extension that wraps its values."""
    if pa.types.is_dictionary(cells.type):
        return cells.cast(cells.type.value_type)
    return cells.cast(cells.type.storage_type) if hasattr(cells.type, "storage_type") else cells


def as_text(cells: Any) -> Any:
    """Return a column as strings, with lists in brackets and dates without a time of midnight."""
    cells = plain(cells)
    if is_list(cells.type) and not pa.types.is_map(cells.type):
        lists = cells.combine_chunks() if hasattr(cells, "chunks") else cells
        item = plain(lists.flatten()).type
        if is_number(item) or pa.types.is_boolean(item):
            inside = pc.binary_join(_with_items_as_text(lists), ", ")
            return pc.binary_join_element_wise("[", inside, "]", "")
    elif pa.types.is_timestamp(cells.type):
        return pc.replace_substring_regex(cells.cast("string"), r"( 00:00:00)?\.0+$| 00:00:00$", "")
    elif not (pa.types.is_nested(cells.type) or "binary" in str(cells.type)):
        return cells if pa.types.is_string(cells.type) else cells.cast("string")
    return pa.array([None if cell is None else str(cell) for cell in cells.to_pylist()], "string")


def _with_items_as_text(lists: Any) -> Any:
    lengths = pc.list_value_length(lists).fill_null(0).to_numpy()
    offsets = pa.array(np.append(0, np.cumsum(lengths)), "int32")
    items = lists.flatten().cast("string").fill_null("null")
    return pa.ListArray.from_arrays(offsets, items, mask=lists.is_null())


def to_numpy(cells: Any) -> Array:
    """Return numbers or booleans in their own type; or if there are nulls, as floats with NaN."""
    if pa.types.is_decimal(cells.type) or pa.types.is_null(cells.type):
        cells = cells.cast("float64")
    if cells.null_count and not pa.types.is_floating(cells.type):
        cells = cells.cast("float32" if cells.type.bit_width <= 16 else "float64", safe=False)
    return np.asarray(cells)


def distinct(cells: Any) -> tuple[Any, Array]:
    """Return a column's distinct values in the order of their appearance, and each cell's place."""
    coded = plain(cells).dictionary_encode(null_encoding="encode")
    coded = coded.combine_chunks() if hasattr(coded, "chunks") else coded
    return coded.dictionary, coded.indices.to_numpy()


def batches(table: Any, columns: Sequence[int]) -> list[tuple[slice, Any]]:
    """Cut some columns into batches, and return each with the rows that it has."""
    size = max(_LEAST_ROWS, _BATCH_CELLS // len(columns))
    found, start = [], 0
    for batch in table.select(columns).to_batches(size):
        if len(batch):
            found.append((slice(start, start + len(batch)), batch))
        start += len(batch)
    return found


def stacked(batch: Any) -> Any:
    """Return columns of one type as one array, so that one call serves however many there are."""
    return pa.concat_arrays(batch.columns) if batch.num_columns > 1 else batch.column(0)


def bytes_of(strings: Any) -> tuple[Array, Array]:
    """Return the text of an array of strings, and where each string starts in it."""
    _, offsets, text = strings.buffers()
    starts = np.frombuffer(offsets, np.int32)[strings.offset :][: len(strings) + 1]
    return np.frombuffer(text or b"", np.uint8)[starts[0] : starts[-1]], starts - starts[0]


def holds(strings: Any, characters: bytes) -> bool:
    """Tell at one stroke whether any string has one of some characters."""
    text = bytes_of(strings)[0].tobytes()
    return any(character in text for character in characters)

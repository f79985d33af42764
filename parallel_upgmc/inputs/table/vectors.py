"""Reading a column whose cells are lists of numbers, or strings of bits."""

import contextlib
from typing import Any

import numpy as np

from parallel_upgmc.inputs.table import arrow, cells
from parallel_upgmc.inputs.table.arrow import pa, pc
from parallel_upgmc.inputs.table.numbers import cleaned, real
from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.inputs.table.source import Source
from parallel_upgmc.system.arrays import Array
from parallel_upgmc.system.threads import mapped

_BATCH_NUMBERS = 1 << 18


def read_vectors(source: Source, column: int, width: int, options: ReadOptions) -> Array:
    """Return the cells as a matrix. One without a value is a row of NaN."""
    if source.hexadecimal_bits and column == 0:
        packed = np.frombuffer(bytes.fromhex("".join(source.text(0).to_pylist())), np.uint8)
        rows = packed.reshape(len(source), -1)  # each byte gives its lowest bit first
        return np.unpackbits(rows, axis=1, count=width, bitorder="little").view(bool)
    given, step = source.table.column(column), 1 + _BATCH_NUMBERS // width

    def read(start: int) -> Array:
        part = arrow.plain(given.slice(start, step))
        if arrow.is_list(part.type):
            items, lengths = flattened(part)
        else:
            items, lengths = _from_text(
                source, column, start, cleaned(arrow.as_text(part), options)
            )
        for row in np.flatnonzero((lengths != width) & (lengths > 0))[:1].tolist():
            problem = f"has {lengths[row]} numbers, but the other lists have {width}."
            raise source.error(start + row, column, problem)
        values = real(arrow.to_numpy(items)).reshape(-1, width)
        if lengths.all():
            return values
        rows = np.full((len(part), width), np.nan, np.result_type(values.dtype, np.float32))
        rows[lengths > 0] = values
        return rows

    return np.concatenate(mapped(read, range(0, len(source), step)))


def flattened(lists: Any) -> tuple[Any, Array]:
    """Return the items of lists, however deeply they are nested, and the number in each."""
    ends = np.arange(len(lists) + 1)
    while arrow.is_list(lists.type):
        lengths = np.asarray(pc.list_value_length(lists).fill_null(0))
        ends = np.append(0, np.cumsum(lengths))[ends]
        lists = pc.list_flatten(lists)
    return lists, np.diff(ends)


def _from_text(source: Source, column: int, start: int, strings: Any) -> tuple[Any, Array]:
    strings = strings.fill_null("").combine_chunks()
    text, starts = arrow.bytes_of(strings)
    if not arrow.holds(strings, b"[{(") and (text | 1 == ord("1")).all():
        return pa.array(text == ord("1")), np.diff(starts)
    if pc.all(pc.match_substring_regex(strings, r"^[\[{]|^$")).as_py():
        spaced = pc.replace_substring(strings, ",", " ")
        lists = pc.ascii_split_whitespace(pc.ascii_trim(spaced, "[]{} \r\n"))
        items, lengths = flattened(lists)
        with contextlib.suppress(pa.ArrowInvalid):
            return items.cast("float64"), lengths
    rows = [_read(source, row, column, cell) for row, cell in enumerate(strings.to_pylist(), start)]
    return flattened(pa.array(rows, pa.list_(pa.float64())))


def _read(source: Source, row: int, column: int, cell: str) -> list[float]:
    items = cells.list_items(cell) if cell else []
    if items is not None and "_" not in "".join(items):  # float() would take 1_000
        with contextlib.suppress(ValueError):
            return [np.nan if cells.is_missing(item) else float(item) for item in items]
    if "..." in cell:
        problem = 'was cut short with "..." when it was printed. Save the table as Parquet.'
    else:
        problem = "is not like the other vectors. Fix it, or leave the column out with --exclude."
    raise source.error(row, column, problem)

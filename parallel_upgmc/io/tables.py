"""Writing a table as CSV or Parquet, and giving the columns of a text file their types."""

import contextlib
from typing import Any

import numpy as np

from parallel_upgmc.inputs.table import arrow
from parallel_upgmc.inputs.table.arrow import pa, pc
from parallel_upgmc.inputs.table.dates import read_dates
from parallel_upgmc.inputs.table.numbers import cleaned, read_numbers
from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.inputs.table.schema import BOOLEAN, DATE, NUMBER, VECTOR, Column
from parallel_upgmc.inputs.table.source import Source
from parallel_upgmc.inputs.table.vectors import read_vectors
from parallel_upgmc.io.delimited.writing import write_csv
from parallel_upgmc.io.outputs import writing
from parallel_upgmc.system.imports import load

_GROUP_BYTES = 16 << 20  # of Parquet's groups of rows, which the writer holds several times
_GLANCE = 64


def is_parquet(path: str) -> bool:
    """Tell whether an output is named so."""
    return path.lower().endswith(".parquet")


def write_table(path: str, table: Any, headings: list[str]) -> None:
    """Write Parquet if the name says so, and otherwise CSV."""
    with writing(path) as file:
        if not is_parquet(path):
            return write_csv(file, table, headings)
        # pandas finds its index by the name that it gave it.
        names = [heading or own for own, heading in zip(table.column_names, headings, strict=True)]
        table = table.rename_columns(names).replace_schema_metadata(table.schema.metadata)
        # Measurements neither repeat nor compress, and trying takes most of the time.
        others = [
            f.name
            for f in table.schema
            if not (pa.types.is_floating(f.type) or arrow.is_list(f.type))
        ]
        load("pyarrow.parquet").write_table(
            table,
            file,
            row_group_size=max(1024, _GROUP_BYTES * len(table) // max(1, table.nbytes)),
            use_dictionary=others,
            write_statistics=others,
            compression=dict.fromkeys(others, "snappy"),
        )


def with_type(source: Source, k: int, column: Column, options: ReadOptions) -> Any:
    """Return a column in the type that its text shows. It stays text if that would lose any."""
    given = source.table.column(k)
    if source.is_typed or (k == source.names and column.type != NUMBER):
        return given
    with contextlib.suppress(ValueError):
        if column.type == NUMBER and not column.spelling:
            return _as_numbers(source, k, options)
        if column.type == VECTOR:
            rows = read_vectors(source, k, column.width, options)
            is_empty = pa.array(np.isnan(rows).all(axis=1))
            ends = pa.array(np.arange(len(rows) + 1) * column.width, "int64")
            return pa.LargeListArray.from_arrays(ends, rows.ravel(), mask=is_empty)
        if column.type == BOOLEAN:
            return cleaned(given, options).cast("bool")
        if column.type == DATE:
            moments = read_dates(source, k, column.spelling, options)[0].astype("M8[us]")
            days = moments.astype("M8[D]")
            is_day = ((days == moments) | np.isnat(moments)).all()
            return pa.array(days if is_day else moments, from_pandas=True)
    return source.table.column(k)


def _as_numbers(source: Source, k: int, options: ReadOptions) -> Any:
    given = source.table.column(k)
    if not any(
        pc.any(pc.match_substring_regex(x, r"[.,eE]")).as_py() for x in (given[:_GLANCE], given)
    ):
        strings = cleaned(given, options)
        whole = strings.cast("int64")
        return whole if whole.cast("string").equals(strings) else given
    values, units = read_numbers(source, [k], options)
    return given if any(units.values()) else pa.array(values[:, 0], "float64", from_pandas=True)

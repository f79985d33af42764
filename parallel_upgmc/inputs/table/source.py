"""A table as it was given: whole, and before any choice among its columns."""

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from parallel_upgmc.inputs.table import arrow
from parallel_upgmc.inputs.table.arrow import pa, pc
from parallel_upgmc.system.arrays import Array, Integers


@dataclass
class Source:
    """An Arrow table, and what its format says of it. Columns are known by their places."""

    table: Any
    headings: list[str] | None
    #: Names a row as its author would look for it, such as "line 7".
    place: Callable[[int], str] = lambda row: f"row {row + 1}"
    notes: list[str] = field(default_factory=list)
    #: Whether the format has types. If not, every cell is text, in the file's own spelling.
    is_typed: bool = True
    #: Whether it is a bare array, all of whose columns are meant as coordinates.
    is_array: bool = False
    #: The columns of the rows' names and of their weights, where the format says which they are.
    names: int | None = None
    weights: int | None = None
    #: By column: why the format does not mean it to be clustered.
    aside: dict[int, str] = field(default_factory=dict)
    #: By column that is declared as a category, but has no dictionary type: whether it is ordered.
    categories: dict[int, bool] = field(default_factory=dict)
    #: The number of bits, if the first column has them in hexadecimal.
    hexadecimal_bits: int = 0
    #: Whether 1.234 may be a thousand and more, as it is where semicolons delimit.
    doubts_points: bool = False
    #: Whether the format says that its columns "latitude" and "longitude" are in degrees.
    in_degrees: bool = False
    #: Each row's place in the whole table, if this is a part of one.
    origin: Integers | None = None

    def __len__(self) -> int:
        return len(self.table)

    @property
    def width(self) -> int:
        """The number of columns."""
        return int(self.table.num_columns)

    @functools.cached_property
    def kinds(self) -> list[Any]:
        """The columns' Arrow types."""
        return self.table.schema.types if self.is_typed else [pa.string()] * self.width

    def heading(self, column: int) -> str | None:
        """Return a column's heading, if the table has a header."""
        return self.headings[column] if self.headings else None

    def title(self, column: int) -> str:
        """Name a column in a message."""
        return (
            f'column "{self.heading(column)}"' if self.heading(column) else f"column {column + 1}"
        )

    def error(self, row: int, column: int, problem: str) -> ValueError:
        """Return the error for a cell."""
        cell = " ".join(str(self.table.column(column)[row].as_py()).lstrip("\0").split())
        return ValueError(f'{self.place(row)}, {self.title(column)}: "{cell:.40}" {problem}')

    def text(self, column: int) -> Any:
        """Return a column as strings without padding. A cell without a value is empty."""
        cells = arrow.as_text(self.table.column(column))
        return pc.utf8_trim_whitespace(cells).fill_null("")

    def row_name(self, row: int) -> str:
        """Return a row's name, or else its place from 1, as ``--exclude-rows`` takes it."""
        if self.names is not None and self.count_distinct(self.names) == len(self):
            return str(self.text(self.names)[row].as_py())
        return str(1 + (row if self.origin is None else self.origin[row]))

    def count_distinct(self, column: int) -> int:
        """Return the number of a column's distinct cells that are not empty."""
        words = pc.unique(self.text(column))
        return len(words) - (pc.index(words, "").as_py() >= 0)

    def with_rows(self, rows: Integers) -> "Source":
        """Return the table of some rows, whose errors still name their own places."""
        table, place = self.table.take(rows), self.place
        part = dataclasses.replace(self, table=table, origin=rows)
        part.place = lambda row: place(int(rows[row]))
        return part


def table_of(columns: list[Any]) -> Any:
    """Return a table of columns whose headings are kept elsewhere."""
    return pa.Table.from_arrays(columns, names=[""] * len(columns))


def of_array(array: Array) -> Source:
    """Return the table of a matrix, or of an array of records."""
    if fields := array.dtype.names:
        columns = [array[name] if array[name].ndim == 1 else [*array[name]] for name in fields]
        return Source(table_of([*map(column_of, columns)]), [*fields])
    turned = np.ascontiguousarray(array.T, array.dtype.newbyteorder("="))
    return Source(table_of([*map(column_of, turned)]), None, is_array=True)


def column_of(cells: Any) -> Any:
    """Return some values as an Arrow array. If they are of several types, they become text."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "SUT":
        cells = cells.astype(object if cells.dtype.kind == "T" else str).tolist()
    try:
        return pa.array(cells, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        return pa.array([None if is_gap(cell) else str(cell) for cell in cells], "string")


def is_gap(cell: Any) -> bool:
    """Tell whether an object stands for no value, without importing pandas."""
    if isinstance(cell, float | np.floating):
        return bool(cell != cell)
    return cell is None or type(cell).__name__ in ("NAType", "NaTType", "MaskedConstant")


def of_arrow(table: Any) -> Source:
    """Take an Arrow table, with its index and its categories if pandas made it."""
    facts = table.schema.pandas_metadata or {}
    indices = facts.get("index_columns", [])
    is_index = np.array([name in indices for name in table.column_names])
    table = _without_views(table).select(np.argsort(~is_index, kind="stable").tolist())
    fields = table.column_names
    source = Source(table, ["" if name.startswith("__index_level_") else name for name in fields])
    for column in facts.get("columns", ()):
        if column["pandas_type"] == "categorical" and column["field_name"] in fields:
            source.categories[fields.index(column["field_name"])] = column["metadata"]["ordered"]
    source.aside = dict.fromkeys(range(is_index.sum()), "an index")
    if is_index.sum() == 1:
        source.names = 0
    if indices and isinstance(indices[0], dict):
        _add_range(source, indices[0])
    return source


def _without_views(table: Any) -> Any:
    """Few of pyarrow's functions take the views of strings that Polars has."""
    for k, kind in enumerate(table.schema.types):
        if pa.types.is_string_view(kind):
            cells = table.column(k).cast("large_string")
        elif pa.types.is_dictionary(kind) and pa.types.is_string_view(kind.value_type):
            cells = table.column(k).cast(pa.dictionary(kind.index_type, "string", kind.ordered))
        else:
            continue
        table = table.set_column(k, table.field(k).with_type(cells.type), cells)
    return table


def _add_range(source: Source, bounds: dict[str, Any]) -> None:
    """pandas keeps an index that is a range as its bounds alone."""
    ids = range(bounds["start"], bounds["stop"], bounds["step"])
    has_text = any(map(arrow.is_text, source.table.schema.types))
    is_own = bounds["name"] or (ids != range(len(ids)) and not has_text)
    if is_own and len(ids) == len(source):
        heading = str(bounds["name"] or "index")
        source.names = source.width
        source.table = source.table.append_column(heading, pa.array(ids))
        source.headings = [*(source.headings or ()), heading]

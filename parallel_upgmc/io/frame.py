"""A table as it was read, before any choice among its columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from parallel_upgmc.primitives.arrays import Array


@dataclass(frozen=True)
class ReadOptions:
    """The command's options that say how to read a file. None leaves it to detection."""

    columns: str | None = None
    id_column: str | None = None
    weights: str | None = None
    transpose: bool = False
    standardize: bool = False
    normalize: bool = False
    drop_missing: bool = False
    distances: bool = False
    squared: bool = False
    signed: bool = False  # whether distances may be negative
    delimiter: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_rows: int = 0
    sheet: str | None = None


@dataclass
class Column:
    """One column of a table."""

    name: str | None  # None if the table has no header
    numbers: Array | None = None  # NaN where a cell is missing or bad; None for text
    bad_cell: tuple[int, str] | None = None  # the row and text of the first that is no number


@dataclass
class Frame:
    """Columns of equal length."""

    columns: list[Column]
    length: int
    #: Returns a column's cells as they were written.
    texts: Callable[[int], Sequence[str]]
    #: Names a row as its author would look for it, such as "line 7".
    place: Callable[[int], str] = lambda row: f"row {row + 1}"
    #: Some columns that already form one array, which need not be copied.
    matrix: Array | None = None
    matrix_columns: list[int] = field(default_factory=list)
    #: Whether the file is a bare array, all of whose columns are meant as coordinates.
    is_array: bool = False
    notes: list[str] = field(default_factory=list)

    def title(self, column: int) -> str:
        """Name a column in a message."""
        name = self.columns[column].name
        return f'column "{name}"' if name else f"column {column + 1}"

    def numbers(self, column: int) -> Array:
        """Return a column that must hold numbers."""
        if (numbers := self.columns[column].numbers) is None:
            raise ValueError(f"{self.title(column)} holds text, not numbers.")
        return numbers

"""A table as it was read, before any choice among its columns."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.io import limits
from parallel_upgmc.system.arrays import Array

#: Why a column of booleans is set aside, unless the table has nothing else.
FLAGS = "true or false"


@dataclass(frozen=True)
class ReadOptions:
    """The command's options that say how to read a file. None leaves it to detection."""

    columns: str | None = None
    exclude: str | None = None
    id_column: str | None = None
    weights: str | None = None
    transpose: bool = False
    standardize: bool = False
    normalize: bool = False
    drop_missing: bool = False
    distances: bool = False
    squared: bool = False
    similarities: bool = False
    missing_distance: float | None = None
    symmetrize: bool = False
    signed: bool = False  # whether distances may be negative
    metric: str | None = "euclidean"  # None if the command clusters nothing
    keeps_table: bool = False
    missing: tuple[str, ...] = ()
    delimiter: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_rows: int = 0
    sheet: str | None = None
    read_limit: float | None = None
    fill_missing: float | None = None
    keep_best: bool = False
    #: If the file follows one that was clustered: the words of that. It may lack its --exclude.
    earlier_words: Sequence[Any] | None = None

    @property
    def method_advice(self) -> str:
        """What to add to advice that centroid, median and Ward's linkage could not follow."""
        return "" if self.signed else " --method average"


class Coded(NamedTuple):
    """A column of text that repeats itself: cell k is ``words[codes[k]]``."""

    words: list[str]
    codes: Array

    @staticmethod
    def of(cells: Iterable[str]) -> "Coded":
        """Number the cells."""
        ids: dict[str, int] = defaultdict(itertools.count().__next__)
        codes = np.fromiter(map(ids.__getitem__, cells), np.int32)
        return Coded([*ids], codes)


class Fault(NamedTuple):
    """The first cell of a column that cannot be read. It is an error if the column is used."""

    row: int
    cell: str
    problem: str = "is not a number. Fix it, or leave the column out with --exclude."

    @property
    def is_word(self) -> bool:
        """Whether the cell is plain text, and not a number that is badly written."""
        return self == Fault(self.row, self.cell)


@dataclass(slots=True)
class Column:
    """One column of a table."""

    name: str | None  # None if the table has no header
    numbers: Array | None = None  # NaN where a cell is missing or bad; None for text
    fault: Fault | None = None
    aside: str | None = None  # why it is neither clustered nor used for names, unless asked for
    vector: str | None = None  # the name of the column of lists that it is a part of
    position: int | None = None  # in the file, from 0; by default, in the frame
    home: tuple[Array, int] | None = None  # the matrix that its numbers are a column of, and which
    order: list[str] | None = None  # of its categories, if the format gives them one


@dataclass
class Frame:
    """Columns of equal length."""

    columns: list[Column]
    length: int
    #: Returns a column's cells as they were written.
    texts: Callable[[int], Sequence[str]]
    #: Names a row as its author would look for it, such as "line 7".
    place: Callable[[int], str] = lambda row: f"row {row + 1}"
    #: Whether the file is a bare array, all of whose columns are meant as coordinates.
    is_array: bool = False
    #: The column of the rows' names, where the format says which it is.
    names: int | None = None
    notes: list[str] = field(default_factory=list)
    #: Returns what ``texts`` does in less time and memory, where a format can.
    coded: Callable[[int], Coded] | None = None
    #: Whether the format says that its columns "latitude" and "longitude" are in degrees.
    in_degrees: bool = False
    #: Yields the cells of some columns row by row, where ``texts`` would make a pass for each.
    rows: Callable[[list[int]], Iterable[Iterable[str]]] | None = None

    def __post_init__(self) -> None:
        for k, column in enumerate(self.columns):
            column.position = k if column.position is None else column.position

    def block(self, columns: list[int]) -> Coded:
        """Return the cells of several columns, as a matrix of codes."""
        rows = self.rows(columns) if self.rows else zip(*map(self.texts, columns), strict=True)
        words, codes = Coded.of(itertools.chain.from_iterable(rows))
        return Coded(words, codes.reshape(self.length, len(columns)))

    def number(self, column: int) -> int:
        """Return the number by which a user chooses a column."""
        return (self.columns[column].position or 0) + 1

    def title(self, column: int, whole: bool = False) -> str:
        """Name a column in a message; with ``whole``, the list that it is a part of."""
        name = (whole and self.columns[column].vector) or self.columns[column].name
        return f'column "{name}"' if name else f"column {self.number(column)}"

    def numbers(self, column: int) -> Array:
        """Return a column that must hold numbers."""
        if (numbers := self.columns[column].numbers) is None:
            raise ValueError(f"{self.title(column)} holds text, not numbers.")
        return numbers


#: What a file holds: a table, one vector, or a SciPy sparse matrix.
Content = Frame | Array | Any


def vector_columns(
    name: str | None, vectors: Sequence[Array | None], position: int | None = None
) -> list[Column]:
    """Spread a column of lists, as embeddings are kept, over many columns. None is missing."""
    lengths = Counter(len(vector) for vector in vectors if vector is not None and len(vector))
    if not lengths or 2 * max(lengths.values()) <= lengths.total():
        return [Column(name, aside="lists of different lengths", position=position)]
    width, fault = lengths.most_common(1)[0][0], None
    are_bits = all(v is not None and v.dtype == bool and len(v) == width for v in vectors)
    limits.require_table(len(vectors), width, limits.NARROW_CELL if are_bits else limits.CELL)
    matrix = np.full((len(vectors), width), np.nan, bool if are_bits else np.float64)
    for row, vector in enumerate(vectors):
        if vector is not None and len(vector) == width:
            matrix[row] = vector
        elif vector is not None and len(vector):
            problem = f"has {len(vector)} numbers, but the other lists have {width}."
            fault = fault or Fault(row, f"[{vector[0]:g}, ...]", problem)
    return matrix_columns(name, matrix, position, fault)


def matrix_columns(
    name: str | None, matrix: Array, position: int | None = None, fault: Fault | None = None
) -> list[Column]:
    """Return the columns of equal lists, or without a name those of a bare array."""
    limits.require_table(0, matrix.shape[1])
    return [
        Column(name and f"{name}[{k}]", numbers, fault, None, name, position, (matrix, k))
        for k, numbers in enumerate(np.asarray(matrix).T)
    ]


def listed(lines: Sequence[int]) -> str:
    """Name some lines in a message."""
    if len(lines) > 2 and lines[-1] - lines[0] == len(lines) - 1:
        return f"lines {lines[0]} to {lines[-1]}"
    more = f" and {len(lines) - 6:,} more" * (len(lines) > 6)
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:6]))}{more}"


def square_frame(names: list[str], square: Array, notes: list[str]) -> Frame:
    """Return a table of distances between named points."""
    columns = [Column(name, square[:, k], home=(square, k)) for k, name in enumerate(names)]
    columns.insert(0, Column(None))
    return Frame(columns, len(names), lambda _: names, is_array=True, names=0, notes=notes)

"""The description of a table: each column's type and role, and what was learnt of its values."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.system.arrays import Array
from parallel_upgmc.system.audience import listed

#: The types that can be clustered. A code is compared with the cells of other columns too.
NUMBER, BOOLEAN, DATE, VECTOR = "number", "boolean", "date", "vector"
CATEGORY, ORDERED, CODE = "category", "ordered", "code"
#: Text, which is a category if it is clustered; and the types that cannot be.
TEXT, EMPTY, OTHER = "text", "empty", "other"


class Column(NamedTuple):
    """One column of a table. A vector is one column, however many numbers it has."""

    heading: str | None  # None if the table has no header
    type: str
    width: int = 1
    levels: tuple[Any, ...] = ()  # the categories; a cell is encoded as its place among them
    spelling: str = (
        ""  # the unit of numbers, such as "%"; or the order within a date, such as "dmy"
    )


@dataclass(frozen=True)
class Schema:
    """The roles are places among ``columns``. A column without a role is carried along."""

    columns: tuple[Column, ...]
    features: tuple[int, ...]  # what is clustered, in the order of the encoded rows
    names: int | None = None
    weights: int | None = None
    codes: tuple[str, ...] = ()  # the levels that all columns of codes share
    missing: tuple[str, ...] = ()  # further marks for no value, which later tables have too
    #: By encoded column, if the rows are standardized.
    means: tuple[float, ...] = ()
    deviations: tuple[float, ...] = ()
    text: int | None = None  # the running text, from which keywords come

    @staticmethod
    def of_numbers(headings: Sequence[str]) -> "Schema":
        """Describe a matrix whose columns have headings."""
        return Schema(tuple(Column(name, NUMBER) for name in headings), (*range(len(headings)),))

    @staticmethod
    def of_array(width: int) -> "Schema":
        """Describe a matrix whose columns have none."""
        return Schema((Column(None, VECTOR, width),), (0,))

    def but(self, **changes: Any) -> "Schema":
        """Return a changed copy."""
        return dataclasses.replace(self, **changes)

    @property
    def has_header(self) -> bool:
        """Whether its columns can be found by their headings."""
        return self.columns[self.features[0]].heading is not None

    @functools.cached_property
    def encoded(self) -> list[int]:
        """For each column of the encoded rows, the column of the table that it comes from."""
        return np.repeat(self.features, [self.columns[k].width for k in self.features]).tolist()

    @functools.cached_property
    def types(self) -> list[str]:
        """The type of each column of the encoded rows."""
        return [self.columns[k].type for k in self.encoded]

    @property
    def has_levels(self) -> bool:
        """Whether the encoded rows stand for anything but their numbers."""
        return not {*self.types} <= {NUMBER, VECTOR, BOOLEAN}

    @functools.cached_property
    def titles(self) -> list[str]:
        """The name of each column of the encoded rows; without a header, a number from 1."""
        return [title for k in self.features for title in self._titles(k)]

    def _titles(self, k: int) -> Iterator[str]:
        heading, kind, width, *_ = self.columns[k]
        if kind != VECTOR:
            yield heading or str(k + 1)
        elif heading is None and len(self.columns) == 1:
            yield from map(str, range(1, width + 1))
        else:
            yield from (f"{heading or k + 1}[{part}]" for part in range(width))

    def decoded(self, rows: Array) -> Iterator[Array]:
        """Yield the columns of encoded rows as what they stand for. A gap is NaN, NaT or None."""
        for k, values in zip(self.encoded, np.asarray(rows).T, strict=True):
            column = self.columns[k]
            if column.type in (CATEGORY, ORDERED, CODE):
                levels = np.array([*(column.levels or self.codes), None], object)
                yield levels[np.nan_to_num(values, nan=-1).astype(np.int64)]
            else:
                yield values.astype("M8[us]") if column.type == DATE else values

    def places_among(self, headings: Sequence[str]) -> dict[int, int]:
        """Return where its columns stand in a later table, or raise if that lacks a feature."""
        theirs = {key: place for place, key in enumerate(numbered(headings))}
        ours = numbered([column.heading for column in self.columns])
        places = {k: theirs[key] for k, key in enumerate(ours) if key in theirs}
        if lacking := [ours[k][0] for k in self.features if k not in places]:
            others = [heading for heading, turn in theirs.keys() - {*ours}]
            raise ValueError(
                f"""it has no column {listed(lacking, quote='"')}, which was clustered."""
                + f""" It has {listed(sorted(others), quote='"')} instead.""" * bool(others)
            )
        return places

    def to_json(self) -> dict[str, Any]:
        """Return it as a saved run holds it."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @staticmethod
    def from_json(stored: dict[str, Any]) -> "Schema":
        """Undo ``to_json``."""
        fields: Any = {k: (*v,) if isinstance(v, list) else v for k, v in stored.items()}
        fields["columns"] = tuple(
            Column(heading, kind, width, (*levels,), spelling)
            for heading, kind, width, levels, spelling in stored["columns"]
        )
        return Schema(**fields)


def numbered(names: Sequence[Any]) -> list[tuple[Any, int]]:
    """Pair each name with the number of times that it came before, so that all differ."""
    seen: Counter[Any] = Counter()
    pairs = []
    for name in names:
        pairs.append((name, seen[name]))
        seen[name] += 1
    return pairs

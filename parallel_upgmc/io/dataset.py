"""What was read from a file, or kept in a run."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from parallel_upgmc.definitions.rules import Rules
from parallel_upgmc.inputs.distances import Distances
from parallel_upgmc.inputs.pairs import Pairs
from parallel_upgmc.inputs.table.arrow import as_text, pa
from parallel_upgmc.inputs.table.frames import Rows
from parallel_upgmc.inputs.table.schema import Column, Schema
from parallel_upgmc.inputs.table.source import Source
from parallel_upgmc.inputs.validation import stacked
from parallel_upgmc.system.arrays import Array, Integers
from parallel_upgmc.system.audience import ROW_NAME


@dataclass
class Dataset:
    """Points or distances, and what a user should know of how they were read."""

    values: Any  # encoded points, dense or sparse; condensed distances; or checked ``Pairs``
    schema: Schema | None = None  # of dense points
    names: list[str] | None = None
    weights: Array | None = None
    notes: list[str] = field(default_factory=list)
    rows: Integers | None = None  # each point's place in the file, unless that is its number
    unscaled: Array | None = None  # the points in the file's own units, if they were scaled
    #: The whole table and its columns, if its rows are the points.
    source: Source | None = None
    columns: Sequence[Column] = ()
    texts: Any = None  # each point's running text, as an Arrow array
    rules: Rules | None = None

    @property
    def features(self) -> list[str]:
        """The names of the columns that are clustered."""
        return self.schema.titles if self.schema else []

    @property
    def shown_names(self) -> Sequence[Any] | None:
        """The rows' names, or else their places in the file if those are not their numbers."""
        return self.names or (None if self.rows is None else self.rows.tolist())

    @property
    def lacks_rows(self) -> bool:
        """Whether the places show that rows were left out, and not only put in another order."""
        rows = self.rows
        return rows is not None and bool(rows.max() >= len(rows) or (np.diff(rows) > 0).all())

    @property
    def in_own_units(self) -> Any:
        """The points before any scaling."""
        return self.values if self.unscaled is None else self.unscaled

    @property
    def count(self) -> int:
        """The number of points."""
        if isinstance(self.values, Pairs):
            return self.values.n
        return Distances(self.values).n if self.values.ndim == 1 else self.values.shape[0]

    def row_name(self, point: int) -> str:
        """Name a point in a message."""
        place = point if self.rows is None else self.rows[point]
        return f'row "{self.names[point]}"' if self.names else f"data row {place + 1}"

    def with_row_names(self, message: object) -> str:
        """Return a message of the library's, with the file's names for its rows."""
        return ROW_NAME.sub(lambda row: self.row_name(int(row[1])), str(message))

    def as_input(self) -> Any:
        """Return the values as ``linkage`` takes them."""
        return Rows(self.values, self.schema) if self.schema else self.values

    def followed_by(self, new: "Dataset") -> "Dataset":
        """Return these points and then later ones, whose schema has any new categories."""
        counts = [part.values.shape[0] for part in (self, new)]
        both = Dataset(stacked(self.values, new.values), new.schema or self.schema)
        if self.names or new.names:
            theirs = new.names or map(str, range(counts[0], sum(counts)))
            both.names = [*(self.names or map(str, self.shown_names or range(counts[0]))), *theirs]
        if self.weights is not None:
            both.weights = np.append(self.weights, np.ones(counts[1]))
        if self.unscaled is not None:
            both.unscaled = stacked(self.unscaled, new.unscaled)
        if self.texts is not None:
            texts = pa.nulls(counts[1]) if new.texts is None else new.texts
            cells = [*as_text(self.texts).to_pylist(), *as_text(texts).to_pylist()]
            both.texts = pa.array(cells, "large_string")
        return both

    def keep(self, points: Integers) -> None:
        """Leave out all other points."""
        self.values = self.values[points]
        self.names = self.names and np.array(self.names, object)[points].tolist()
        self.weights = None if self.weights is None else self.weights[points]
        self.texts = None if self.texts is None else self.texts.take(points)
        self.rows = points if self.rows is None else self.rows[points]

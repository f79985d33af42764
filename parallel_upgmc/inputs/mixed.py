"""Tables whose columns are of different types: in Gower's metric, or encoded as points."""

import functools
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from parallel_upgmc.definitions.job import Job
from parallel_upgmc.definitions.transforms import column_ranges
from parallel_upgmc.inputs.magnitudes import Magnitudes
from parallel_upgmc.inputs.parameters import check_keys, checked_array
from parallel_upgmc.inputs.points import Points
from parallel_upgmc.inputs.table.choosing import by_feature
from parallel_upgmc.inputs.table.schema import BOOLEAN, CATEGORY, Schema
from parallel_upgmc.system import memory
from parallel_upgmc.system.arrays import Array, Floats, Integers
from parallel_upgmc.system.audience import advise, listed, row_name, warn

_LISTED = 3  # rows in a warning


class Mixed(Points):
    """Its ``values`` are encoded by the schema, and have NaN for each gap."""

    def __init__(self, values: Array, schema: Schema, given: dict[str, Any]) -> None:
        check_keys("gower", given, ["w", "types", "ranges"])
        values, types = np.ascontiguousarray(values, np.float64), np.array(schema.types)
        if "ranges" in given:
            ranges = checked_array("ranges", given["ranges"], (len(types), 2))
        else:
            ranges = column_ranges(values)
        booleans = types == BOOLEAN
        ranges[booleans | (types == CATEGORY)] = 0, 1
        weights = _weights(given.get("w", {}), schema)
        super().__init__(values, "gower", {"w": weights, "ranges": ranges, "booleans": booleans})
        self.schema: Schema = schema

    def check_rows(self) -> None:
        """Refuse rows that have nothing to compare. Warn of those that have little."""
        weights, booleans = self.parameters["w"], self.parameters["booleans"]
        is_known = ~np.isnan(self.values)
        is_false = booleans & (self.values == 0)
        blank = np.flatnonzero(((is_known & ~is_false) @ weights == 0) & is_false.any(axis=1))
        if len(blank) > 1:
            titles = np.array(self.schema.titles)[is_false[blank[0]]].tolist()
            types = json.dumps({"types": dict.fromkeys(titles, CATEGORY)})
            option = advise(f"metric_params={types}", f"--metric-params '{types}'")
            raise ValueError(
                f"Gower's metric is undefined for {row_name(blank[0])} and {row_name(blank[1])}: "
                f"they have only booleans that are false in both. To count those, pass {option}."
            )
        shared = is_known @ (weights * is_known.mean(axis=0))
        if len(thin := np.flatnonzero(shared < np.median(shared) / 2)):
            warn(
                "Some rows share under half as many columns with the rest as is usual, so their "
                f"Gower distances rest on little: {listed([*map(row_name, thin)], _LISTED)}."
            )

    def comparable_rows(self) -> Array | None:
        """Without gaps, only equal rows are 0 apart. Two that are all false have no distance."""
        weights, booleans = self.parameters["w"], self.parameters["booleans"]
        separates = weights.all() and not booleans.all() and not np.isnan(self.values).any()
        return self.values if separates else None


class Encoded(Points):
    """The metric "mixed": Euclidean, once numbers are standardized and categories are indicators.

    ``values`` are as in ``Mixed``. A gap stands for its column's mean.
    """

    def __init__(self, values: Array, schema: Schema, given: dict[str, Any]) -> None:
        check_keys("mixed", {k: v for k, v in given.items() if k != "scales"}, ["w", "types"])
        super().__init__(np.ascontiguousarray(values, np.float64), "euclidean")
        self.schema: Schema = schema
        self.allows_gaps = True
        #: By column, its coordinates' means and their factor. Later rows take those of the first.
        self.scales = given.get("scales") or [*self._scales(_weights(given.get("w", {}), schema))]

    def _scales(self, weights: Floats) -> Iterator[tuple[Floats, float]]:
        roots = np.sqrt(weights / weights.max())
        for cells, kind, root in zip(self.values.T, self.schema.types, roots, strict=True):
            known = cells[np.isfinite(cells)]
            if kind in (CATEGORY, BOOLEAN):
                yield np.bincount(known.astype(np.int64), minlength=2) / max(len(known), 1), root
            elif len(known) and known.min() < known.max():
                unit = np.abs(known).max()
                yield (
                    (known / unit).mean(keepdims=True) * unit,
                    root / (known / unit).std(ddof=1) / unit,
                )
            else:
                yield np.zeros(1), 0.0

    def job(self, method: str) -> Job:
        return super().job(method)._replace(d=sum(len(means) for means, _ in self.scales))

    @functools.cached_property
    def transformed(self) -> Floats:
        advice = "Leave out the columns that have very many categories."
        memory.require(self.copy_bytes(), "A column for each category", advice)
        rows, first = np.empty((self.n, self.job("single").d)), 0
        for cells, (means, factor) in zip(self.values.T[..., None], self.scales, strict=True):
            own = cells == np.arange(len(means)) if len(means) > 1 else cells
            rows[:, first : first + len(means)] = np.where(np.isnan(cells), 0, own - means) * factor
            first += len(means)
        return rows

    def copy_bytes(self) -> int:
        return 0 if "transformed" in vars(self) else 8 * self.n * self.job("single").d

    def check_heights(self, magnitudes: Magnitudes, heights: Floats) -> None:
        """Standardized rows are always within the range of float64."""

    def prepare(self, job: Job, magnitudes: Magnitudes) -> tuple[Job, Points]:
        return super().prepare(job, magnitudes)[0], Points(self.transformed, "euclidean")

    def subset(self, rows: Integers) -> Points:
        return Points(self.transformed[rows], "euclidean")


def _weights(given: Any, schema: Schema) -> Floats:
    """A vector's weight counts for each of its numbers."""
    d = len(schema.encoded)
    if isinstance(given, Mapping) or hasattr(given, "iloc") or np.size(given) != d:
        by_column = by_feature(schema, given, "w")
        given = [by_column.get(k, 1) for k in schema.encoded]
    weights = checked_array("w", given, (d,))
    if not weights.any():
        raise ValueError("Every column has the weight 0.")
    return np.ldexp(weights, -math.frexp(weights.max())[1])  # so that their sum is in range

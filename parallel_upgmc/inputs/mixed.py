"""Tables whose columns are of different types, for Gower's metric."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from parallel_upgmc.definitions.transforms import column_ranges, within_ranges
from parallel_upgmc.inputs.parameters import check_keys, checked_array
from parallel_upgmc.inputs.points import Points
from parallel_upgmc.inputs.table.choosing import by_feature
from parallel_upgmc.inputs.table.schema import BOOLEAN, CATEGORY, Schema
from parallel_upgmc.system.arrays import Array, Floats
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

    def as_shares(self) -> Floats:
        """Return the values with each column's range as 0 to 1, for a picture."""
        return within_ranges(self.values, column_ranges(self.values), np.zeros(self.d, bool))

    def comparable_rows(self) -> Array | None:
        """Without gaps, only equal rows are 0 apart. Two that are all false have no distance."""
        weights, booleans = self.parameters["w"], self.parameters["booleans"]
        separates = weights.all() and not booleans.all() and not np.isnan(self.values).any()
        return self.values if separates else None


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

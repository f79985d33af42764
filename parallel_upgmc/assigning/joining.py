"""Old and new rows side by side, in the metric that the old rows alone define."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.definitions.metrics import own_name
from parallel_upgmc.inputs import check_input
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.inputs.parameters import check_mapping
from parallel_upgmc.inputs.table.frames import Rows, is_frame, later_rows
from parallel_upgmc.inputs.validation import stacked
from parallel_upgmc.system.audience import ROW_NAME, row_name
from parallel_upgmc.system.doubts import confirm


class Joined(NamedTuple):
    """The values of both, and the way to measure any rows of that kind."""

    old: Input
    new: Any
    as_input: Callable[[Any, str], Input]

    def stacked(self, old_rows: Any = slice(None)) -> Input:
        """Return some old rows, and then the new ones."""
        return self.as_input(stacked(self.old.values[old_rows], self.new), "X")


def joined(X: Any, old: Input, new: Any, metric: Any, metric_params: Any) -> Joined:
    """Encode the new rows as the old were. Errors name a row within its own part."""
    if not old.d:
        raise ValueError(
            'X holds distances. Pass metric="precomputed", and as new the distances from each new '
            "point to the old ones."
        )
    name = own_name(metric)
    values = later_rows(new, old.schema, name, by_name=is_frame(X)).values
    if values.shape[1:] != (old.d,):
        raise ValueError(f"new must be rows of {old.d} columns, not of shape {values.shape}.")
    old.scan(0, len(old.flat()), is_plain=True)
    parameters = _learnt(old, name) | check_mapping(metric_params)

    def as_input(rows: Any, argument: str) -> Input:
        rows = rows if hasattr(rows, "tocsr") else Rows(rows, old.schema)
        with confirm("points"):
            return check_input(rows, metric, parameters, argument=argument)

    if values.shape[0]:
        data = as_input(values, "new")
        data.prepare(data.job("single"), data.scan(0, len(data.flat()), is_plain=True))
    return Joined(old, values, as_input)


def with_own_numbers(message: str, n: int) -> str:
    """Reword an error about stacked rows, of which the first n are the old ones."""

    def reworded(found: re.Match[str]) -> str:
        return f"X[{row}]" if (row := int(found[1])) < n else row_name(row - n)

    return ROW_NAME.sub(reworded, message)


def _learnt(old: Any, metric: str | None) -> dict[str, Any]:
    """Return the parameters that a metric takes from its rows."""
    if metric == "gower":
        return {"ranges": old.parameters["ranges"]}
    if metric == "mixed":
        return {"scales": old.scales}
    if metric not in ("seuclidean", "mahalanobis") or old.parameters:
        return {}
    old.transform(lambda make: make())  # which raises if the metric is undefined for these rows
    if metric == "seuclidean":
        return {"V": np.var(old.values, axis=0, ddof=1, dtype=np.float64)}
    covariance = np.atleast_2d(np.cov(old.values.T))
    deviations = np.outer(*[np.sqrt(covariance.diagonal())] * 2)
    return {"VI": np.linalg.inv(covariance / deviations) / deviations}

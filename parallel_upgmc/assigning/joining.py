"""Old and new rows as one input, in the metric that the old rows alone define."""

from typing import Any

import numpy as np

from parallel_upgmc.definitions.metrics import own_name
from parallel_upgmc.inputs import check_input, mixed
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.inputs.parameters import check_mapping
from parallel_upgmc.system.imports import load


def joined(X: Any, new: Any, metric: Any, metric_params: Any) -> Input:
    """Return the rows of X, and then the new ones. Errors name a row within its own part."""
    name = own_name(metric)
    if name == "gower":
        X, new = (mixed.as_table(*part) or part[0] for part in ((X, "X"), (new, "new")))
    if len(np.shape(X)) != 2:
        raise ValueError(
            'X holds distances. Pass metric="precomputed", and as new the distances from each new '
            "point to the old ones."
        )
    if np.shape(new)[1:] != (d := np.shape(X)[1],):
        raise ValueError(f"new must be rows of {d} columns, not of shape {np.shape(new)}.")
    if name == "gower":
        return _joined_tables(X, new, check_mapping(metric_params))
    parameters = check_mapping(metric_params) or _learnt(X, name)
    if np.shape(new)[0]:
        _checked(new, metric, parameters, "new")
    if hasattr(X, "tocsr") or hasattr(new, "tocsr"):
        sparse = load("scipy.sparse")
        rows = sparse.vstack([sparse.csr_array(X), sparse.csr_array(new)], format="csr")
    else:
        rows = np.concatenate([X, new])
    data = check_input(rows, metric, parameters, argument="X")
    data.scan(0, len(data.flat()), is_plain=True)
    return data


def _joined_tables(old: mixed.Table, new: mixed.Table, given: dict[str, Any]) -> Input:
    names = [[column.name for column in table.columns] for table in (old, new)]
    if names[0] != names[1] and [*range(old.shape[1])] not in names:
        raise ValueError(f"new must have the columns of X in their order: {names[0]!r:.200}.")
    fitted = mixed.Mixed(old, given)
    learnt = {key: fitted.parameters[key] for key in ("w", "ranges")} | {"types": fitted.types}
    _checked(new, "gower", learnt, "new")
    return _checked(mixed.stacked(old, new), "gower", learnt, "X")


def _checked(rows: Any, metric: Any, parameters: Any, argument: str) -> Input:
    data = check_input(rows, metric, parameters, argument=argument)
    data.prepare(data.job("single"), data.scan(0, len(data.flat()), is_plain=True))
    return data


def _learnt(X: Any, metric: str | None) -> dict[str, Any]:
    """Return the parameters that a metric takes from its rows."""
    if metric not in ("seuclidean", "mahalanobis"):
        return {}
    rows = _checked(X, metric, None, "X").values
    if metric == "seuclidean":
        return {"V": np.var(rows, axis=0, ddof=1, dtype=np.float64)}
    covariance = np.atleast_2d(np.cov(rows.T))
    deviations = np.outer(*[np.sqrt(covariance.diagonal())] * 2)
    return {"VI": np.linalg.inv(covariance / deviations) / deviations}

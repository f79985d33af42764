"""Old and new rows as one input, in the metric that the old rows alone define."""

from typing import Any

import numpy as np

from parallel_upgmc.definitions.metrics import own_name
from parallel_upgmc.inputs import check_input
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.inputs.parameters import check_mapping
from parallel_upgmc.system.imports import load


def joined(X: Any, new: Any, metric: Any, metric_params: Any) -> Input:
    """Return the rows of X, and then the new ones. Errors name a row within its own part."""
    if len(np.shape(X)) != 2:
        raise ValueError(
            'X holds distances. Pass metric="precomputed", and as new the distances from each new '
            "point to the old ones."
        )
    if np.shape(new)[1:] != (d := np.shape(X)[1],):
        raise ValueError(f"new must be rows of {d} columns, not of shape {np.shape(new)}.")
    parameters = check_mapping(metric_params) or _learnt(X, own_name(metric))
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

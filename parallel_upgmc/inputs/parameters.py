"""Checking ``metric_params``, and putting them in the form that ``Points`` applies."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from parallel_upgmc.inputs.validation import real_array
from parallel_upgmc.system.arrays import Floats

_OWN = {"minkowski": "p", "seuclidean": "V", "mahalanobis": "VI"}
_WITHOUT_WEIGHTS = (
    "seuclidean",
    "mahalanobis",
    "spearman",
    "nan_correlation",
    "nan_euclidean",
    "nan_hamming",
    "haversine",
    "great_circle",
)
_MINKOWSKI = {1.0: "cityblock", 2.0: "euclidean", math.inf: "chebyshev"}
# The metrics in which a column's weight is the same as a factor, and the root that gives it.
_ROOTS = {
    "euclidean": 2,
    "sqeuclidean": 2,
    "cosine": 2,
    "cityblock": 1,
    "braycurtis": 1,
    "chebyshev": math.inf,
}


def check_mapping(parameters: Any) -> dict[str, Any]:
    """Return the parameters that are set."""
    if parameters is not None and not isinstance(parameters, Mapping):
        raise TypeError(f"metric_params must be a dict, not {parameters!r}.")
    return {key: value for key, value in (parameters or {}).items() if value is not None}


def resolve(name: str, given: dict[str, Any], d: int) -> tuple[str, dict[str, Any]] | None:
    """Return the simplest of our metrics that is meant, with its parameters; or None."""
    if not given and name != "minkowski":
        return name, {}
    allowed = [key for key in (_OWN.get(name), "w" * (name not in _WITHOUT_WEIGHTS)) if key]
    check_keys(name, given, allowed)
    parameters: dict[str, Any] = {}
    if name == "minkowski":
        p = given.get("p", 2)
        if isinstance(p, bool) or not isinstance(p, numbers.Real) or not float(p) > 0:
            raise ValueError(f"Minkowski's p must be a number above 0, not {p!r}.")
        name, parameters = _MINKOWSKI.get(float(p), name), {"p": float(p)}
    for key in given.keys() & {"V", "VI", "w"}:
        parameters[key] = checked_array(key, given[key], (d, d) if key == "VI" else (d,))
    if "w" in parameters:
        if (root := _ROOTS.get(name, parameters.get("p"))) is None:
            return None
        weights = parameters.pop("w")
        parameters["factors"] = np.where(weights > 0, weights ** (1 / root), 0)
    return name, parameters


def check_keys(name: str, given: dict[str, Any], allowed: list[str]) -> None:
    """Refuse the parameters that a metric does not take."""
    if unknown := [key for key in given if key not in allowed]:
        takes = " and ".join(allowed) or "no parameters"
        raise ValueError(
            f'The metric "{name}" takes {takes}, but metric_params has {unknown[0]!r}.'
        )


def checked_array(key: str, value: Any, shape: tuple[int, ...]) -> Floats:
    """Return a copy of a parameter that has a row for each column."""
    array = real_array(value, key).astype(np.float64)
    if array.shape != shape:
        raise ValueError(
            f"For {shape[0]} columns, {key} must have the shape {shape}, not {array.shape}."
        )
    is_allowed = {"V": array > 0, "w": array >= 0}.get(key, True) & np.isfinite(array)
    if not is_allowed.all():
        place = np.argwhere(~is_allowed)[0].tolist()
        raise ValueError(f"{key}{place} cannot be {array[tuple(place)]}.")
    return array

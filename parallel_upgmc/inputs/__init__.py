"""The kinds of input, one class each. ``check_input`` tells which one a caller has given."""

import math
import numbers
from typing import Any

import numpy as np

from parallel_upgmc.definitions.metrics import METRICS, own_name
from parallel_upgmc.inputs import codes, mixed, parameters
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.inputs.bits import Bits, is_binary
from parallel_upgmc.inputs.computed import Computed
from parallel_upgmc.inputs.distances import Distances
from parallel_upgmc.inputs.pairs import PairList, Pairs
from parallel_upgmc.inputs.points import Points
from parallel_upgmc.inputs.rounding import noise_level
from parallel_upgmc.inputs.sparse import SPARSE_METRICS, SparseRows
from parallel_upgmc.inputs.sparse_structure import check_structure
from parallel_upgmc.inputs.squares import condense, diagonal_error
from parallel_upgmc.inputs.validation import real_array
from parallel_upgmc.system import memory
from parallel_upgmc.system.arrays import Array
from parallel_upgmc.system.audience import advise, warn

KINDS: dict[str, type[Input]] = {
    kind.kind: kind for kind in (Points, Bits, SparseRows, Distances, Computed, Pairs)
}
# Narrower types than float64 that points keep until they are handed over.
_NARROW = tuple(map(np.dtype, "?bBhHiIf"))


def check_input(
    y: Any,
    metric: Any = "euclidean",
    metric_params: Any = None,
    missing_distance: float | None = None,
    argument: str = "y",
) -> Input:
    """Check the type and the shape of the input. What is checked already passes as it is.

    Errors call the input by the name of its ``argument``, now and when its values are checked.
    """
    if isinstance(y, Input):
        return y
    data = _recognized(y, metric, metric_params, missing_distance, argument)
    data.argument = argument
    return data


def _recognized(
    y: Any, metric: Any, metric_params: Any, missing_distance: float | None, argument: str
) -> Input:
    if _is_sparse(y):
        check_structure(y, argument)
    if isinstance(y, PairList) or (isinstance(metric, str) and metric == "precomputed"):
        return _precomputed(y, _check_missing(missing_distance), argument)
    if missing_distance is not None:
        raise ValueError('missing_distance goes with metric="precomputed".')
    name, given = own_name(metric), parameters.check_mapping(metric_params)
    if name in SPARSE_METRICS and _is_sparse(y) and y.ndim == 2 and not given:
        _check_shape(y, argument)
        if name == "jaccard" and not is_binary(y.tocsr().data[:, None]):
            _warn_of_counts(name, "Each that is not 0 counts as 1", argument)
        return SparseRows(y, name)
    if name == "gower" and (table := mixed.as_table(y, argument)):
        return mixed.Mixed(table, given)
    values = real_array(codes.as_codes(y, name) if name in codes.CODE_METRICS else y, argument)
    if values.ndim == 1:
        return Distances(values, argument)
    _check_shape(values, argument)
    if name == "gower":  # one column of vectors
        return _recognized(values, name, given, None, argument)
    if not isinstance(metric, str) and not callable(metric):
        raise ValueError(f"metric must be a name or a function of two rows, not {metric!r}.")
    return _rows(values, metric, name, given, argument)


def _rows(
    values: Array, metric: Any, name: str | None, given: dict[str, Any], argument: str
) -> Input:
    resolved = name and parameters.resolve(name, given, values.shape[1])
    if name and (name == "hamming" or METRICS[name].on_bits):
        if is_binary(values):
            if resolved:
                return Bits(values, name)
        elif name != "hamming":
            _warn_of_counts(name, "SciPy's formula is used on them, and may mean nothing", argument)
            resolved = None
    if values.dtype not in _NARROW and values.dtype != np.float64:
        advice = "Convert it to float32 first."
        memory.require(8 * values.size, f"A copy of the {values.dtype} input in float64", advice)
        codes.warn_if_rounded_together(values)
        values = values.astype(np.float64, order="C")
    values = np.ascontiguousarray(values)
    return Points(values, *resolved) if resolved else Computed(values, name or metric, given)


def _precomputed(y: Any, missing: float, argument: str) -> Input:
    if isinstance(y, PairList):
        return Pairs(y, missing)
    values: Any = y if _is_sparse(y) else real_array(y, argument)
    if values.ndim == 1:
        return Distances(real_array(values, argument), argument)
    if values.ndim != 2 or values.shape[0] != values.shape[1] or not values.shape[0]:
        raise ValueError(
            f'With "precomputed", {argument} must be square, not of shape {values.shape}.'
        )
    if _is_sparse(values):
        entries = values.tocoo(copy=False)
        distances = real_array(entries.data, argument)
        pairs = PairList(entries.shape[0], entries.row, entries.col, distances)
    elif len(values) > 1 and np.isfinite(values.max()):
        return Distances(condense(values, signed=True))
    else:
        firsts, seconds = np.nonzero(values < np.inf)  # NaN and infinity stand for absent pairs
        pairs = PairList(len(values), firsts, seconds, values[firsts, seconds])
    if pairs.n > 1 and (place := pairs.far_from_itself(noise_level(pairs.distances))) is not None:
        raise diagonal_error(int(pairs.firsts[place]), pairs.distances[place])
    return Pairs(pairs, missing)


def _is_sparse(y: Any) -> bool:
    return hasattr(y, "tocsr")


def _check_shape(values: Any, argument: str) -> None:
    if values.ndim != 2:
        raise ValueError(
            f"{argument} must be points (2-D) or condensed distances (1-D), "
            f"not of shape {values.shape}."
        )
    if 0 in values.shape:
        lacking = "columns" if values.shape[0] else "rows"
        raise ValueError(f"{argument} has no {lacking}: its shape is {values.shape}.")
    if values.dtype.kind == "c":
        raise TypeError(f"{argument} must hold real numbers, not complex numbers.")


def _check_missing(distance: Any) -> float:
    if distance is None:
        return math.inf
    if not isinstance(distance, numbers.Real) or not float(distance) > -math.inf:
        name = advise("missing_distance", "--missing-distance")
        raise ValueError(f"{name} must be a number, not {distance!r}.")
    return float(distance)


def _warn_of_counts(metric: str, consequence: str, argument: str) -> None:
    advice = advise(f" For presence and absence, pass {argument} != 0.", "")
    warn(
        f'The metric "{metric}" is for booleans, but there are values other than 0 and 1. '
        f"{consequence}.{advice}"
    )

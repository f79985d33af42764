"""The kinds of input, one class each. ``check_input`` tells which one a caller has given."""

import math
import numbers
from typing import Any

import numpy as np

from parallel_upgmc.definitions.metrics import METRICS, own_name
from parallel_upgmc.inputs import parameters
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.inputs.bits import Bits, is_binary
from parallel_upgmc.inputs.computed import Computed
from parallel_upgmc.inputs.distances import Distances
from parallel_upgmc.inputs.mixed import Encoded, Mixed
from parallel_upgmc.inputs.names import aligned
from parallel_upgmc.inputs.pairs import PairList, Pairs
from parallel_upgmc.inputs.points import Points
from parallel_upgmc.inputs.rounding import doubt_rounding, noise_level
from parallel_upgmc.inputs.sparse import SPARSE_METRICS, SparseRows
from parallel_upgmc.inputs.sparse_structure import check_structure
from parallel_upgmc.inputs.squares import condense, diagonal_error, doubt_points
from parallel_upgmc.inputs.table.frames import index_of, is_frame, rows_of
from parallel_upgmc.inputs.table.options import TYPED_METRICS
from parallel_upgmc.inputs.table.schema import Schema
from parallel_upgmc.inputs.validation import real_array
from parallel_upgmc.system import memory
from parallel_upgmc.system.arrays import Array
from parallel_upgmc.system.audience import advise
from parallel_upgmc.system.doubts import doubt, is_confirmed

KINDS: dict[str, type[Input]] = {
    kind.kind: kind for kind in (Points, Bits, SparseRows, Distances, Computed, Pairs)
}
# Narrower types than float64 that points keep until they are handed over.
_NARROW = tuple(map(np.dtype, "?bBhHiIef"))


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
        data = _precomputed(_with_rows_order(y), _check_missing(missing_distance), argument)
        data.names = index_of(y) if is_frame(y) else None
        return data
    if missing_distance is not None:
        raise ValueError('missing_distance goes with metric="precomputed".')
    name, given = own_name(metric), parameters.check_mapping(metric_params)
    if name in SPARSE_METRICS and _is_sparse(y) and y.ndim == 2 and not given:
        _check_shape(y, argument)
        if name == "jaccard" and not is_binary(y.tocsr().data[:, None]):
            _doubt_counts(name)
        return SparseRows(y, name)
    values, schema, names = rows_of(y, name, given, argument)
    if values.ndim == 1:
        return Distances(values, argument)
    _check_shape(values, argument)
    if not isinstance(metric, str) and not callable(metric):
        raise ValueError(f"metric must be a name or a function of two rows, not {metric!r}.")
    if values.shape[0] == values.shape[1] and not (schema and schema.has_levels):
        doubt_points(values)
    if name in TYPED_METRICS:
        kind = Mixed if name == "gower" else Encoded
        data = kind(values, schema or Schema.of_array(values.shape[1]), given)
    else:
        titles = schema.titles if schema and given else None
        given = {key: aligned(value, titles, key) for key, value in given.items()}
        data = _rows(values, metric, name, given)
        data.schema = schema
    data.names = names
    return data


def _rows(values: Array, metric: Any, name: str | None, given: dict[str, Any]) -> Input:
    resolved = name and parameters.resolve(name, given, values.shape[1])
    if name and (name == "hamming" or METRICS[name].on_bits):
        if name != "hamming" and not is_binary(values):
            _doubt_counts(name)
            is_counted = is_confirmed("presence") and np.isfinite(values).all()
            values, resolved = (values != 0, resolved) if is_counted else (values, None)
        if resolved and is_binary(values):
            return Bits(values, name)
    if values.dtype not in _NARROW and values.dtype != np.float64:
        advice = "Convert it to float32 first."
        memory.require(8 * values.size, f"A copy of the {values.dtype} input in float64", advice)
        doubt_rounding(values)
        values = values.astype(np.float64, order="C")
    values = np.ascontiguousarray(values)
    return Points(values, *resolved) if resolved else Computed(values, name or metric, given)


def _with_rows_order(y: Any) -> Any:
    """Return a square DataFrame with its columns in the order of its rows."""
    is_named = hasattr(y, "iloc") and y.ndim == 2 and y.index.is_unique
    return y[y.index] if is_named and len(y) == y.shape[1] and {*y.index} == {*y.columns} else y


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


def _doubt_counts(metric: str) -> None:
    other = advise('metric="braycurtis"', "--metric braycurtis")
    finding = f'The metric "{metric}" is for booleans, but there are values other than 0 and 1'
    doubt("presence", finding, f"For counts, pass {other}")

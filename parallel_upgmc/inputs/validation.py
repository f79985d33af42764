"""Checks of the caller's input. Each error names the cause and the place."""

import math
import numbers
import operator
import sys
from typing import Any

import numpy as np

from parallel_upgmc.definitions.methods import METHODS, Method
from parallel_upgmc.inputs.sparse_structure import check_structure
from parallel_upgmc.system import memory
from parallel_upgmc.system.arrays import Array, Floats
from parallel_upgmc.system.audience import advise, row_name
from parallel_upgmc.system.imports import load

#: For each search of an approximate job: by default, and at least.
CANDIDATES, FEWEST_CANDIDATES = 4096, 128
# What to use for the methods that R's hclust calls otherwise.
_METHODS_OF_R = {
    "ward.d2": 'is called "ward" here.',
    "mcquitty": 'is called "weighted" here.',
    "ward.d": 'is "ward" on the square roots of the distances, with its heights squared. For '
    'Ward\'s own criterion, R\'s "ward.D2", use "ward".',
}


def check_method(method: Any) -> Method:
    """Return the facts about a method."""
    if isinstance(method, str) and method.lower() in _METHODS_OF_R:
        raise ValueError(f"R's method {method!r} {_METHODS_OF_R[method.lower()]}")
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}.")
    return METHODS[method]


def check_metric(metric: Any, method: str) -> None:
    """Refuse the metric of some rows if the method has no meaning in it. Distances have None."""
    if METHODS[method].on_squares and metric not in (None, "euclidean"):
        others = ", ".join(name for name, other in METHODS.items() if not other.on_squares)
        raise ValueError(
            f'With the method "{method}", {advise("metric", "--metric")} must be "euclidean", not '
            f'{metric!r}: centres exist only there. For a table with categories, take "mixed". '
            "For cosine, scale the rows to unit length"
            f"{advise('', ' with --normalize --metric euclidean')}; or use one of {others}."
        )


def check_integer(value: Any, name: str, least: int | None = None) -> int:
    """Return an argument as an int."""
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be an integer, not {value!r}.")
    if least is not None and value < least:
        raise ValueError(f"{name} must be at least {least}, not {value}.")
    return operator.index(value)


def check_max_height(height: Any) -> float:
    """Return the height at which to stop; infinity for the whole tree."""
    if height is None:
        return math.inf
    if isinstance(height, bool) or not isinstance(height, numbers.Real):
        raise TypeError(f"max_height must be a number, not {height!r}.")
    if math.isnan(height):
        raise ValueError("max_height must be a number, not NaN.")
    return float(height)


def check_approximate(approximate: Any) -> int:
    """Return the candidates for each search; 0 for an exact tree."""
    if approximate is None or isinstance(approximate, bool | np.bool_):
        return CANDIDATES if approximate else 0
    name = advise("approximate", "--approximate")
    if not hasattr(approximate, "__index__") or approximate < FEWEST_CANDIDATES:
        raise (ValueError if hasattr(approximate, "__index__") else TypeError)(
            f"{name} must be {advise('True, False or ', '')}a number of candidates for each "
            f"search, at least {FEWEST_CANDIDATES}, not {approximate!r}."
        )
    return operator.index(approximate)


def check_weights(weights: Any, n: int) -> tuple[Floats, float | None]:
    """Return the masses of the points, and the weight that a mass of 1 stands for, if any."""
    if weights is None:
        return np.ones(n), None
    masses = real_array(weights, "weights").astype(np.float64)
    if masses.shape != (n,):
        raise ValueError(
            f"weights must have one value for each of the {n} points, but has the shape "
            f"{masses.shape}."
        )
    if len(bad := np.flatnonzero(~((masses > 0) & (masses < np.inf)))):
        raise ValueError(
            f"weights must be positive and finite, but weights[{bad[0]}] is {masses[bad[0]]}."
        )
    # A power of four changes no ratio, has an exact root, and keeps every sum in range.
    exponent = (math.frexp(masses.max())[1] - 1) // 2 * 2
    masses = np.ldexp(masses, -exponent)
    if masses.min() < sys.float_info.min:
        raise ValueError(
            f"The weight of {row_name(masses.argmin())} is too small beside that of "
            f"{row_name(masses.argmax())}: their ratio is beyond the range of float64."
        )
    return masses, math.ldexp(1.0, exponent)


def real_array(value: Any, name: str) -> Array:
    """Return an array-like as an array of real numbers, without a copy if it is one."""
    if type(value) is np.ndarray and value.dtype.kind in "fiub":
        return value
    if hasattr(value, "toarray"):
        value = dense(value, name)
    if hasattr(value, "mask") and np.ma.is_masked(value):
        place = np.argwhere(value.mask)[0].tolist()
        raise ValueError(f"{name}{place} is masked. Fill it in, or drop its row.")
    try:
        array = value if isinstance(value, np.memmap) else np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers: {error}") from None
    if array.dtype.kind == "O":
        return _from_objects(array, name)
    if array.dtype.kind not in "fiub":
        kind = {"c": "complex numbers", "U": "text", "S": "text"}.get(array.dtype.kind, array.dtype)
        raise TypeError(f"{name} must hold real numbers, not {kind}.")
    return array


def dense(matrix: Any, name: str) -> Array:
    """Return a sparse matrix as an array, if that fits."""
    check_structure(matrix, name)
    size = " x ".join(f"{length:,}" for length in matrix.shape)
    needed = math.prod(matrix.shape) * (matrix.dtype.itemsize + 8 * (matrix.dtype.kind != "f"))
    advice = "Reduce its columns first, for instance with a truncated SVD."
    memory.require(needed, f"{name} is sparse, and its dense form of {size}", advice)
    return matrix.toarray()


def stacked(*parts: Any) -> Any:
    """Return some rows one part after another. They are sparse if any part is."""
    if not any(hasattr(part, "tocsr") for part in parts):
        return np.concatenate(parts)
    sparse = load("scipy.sparse")
    return sparse.vstack([*map(sparse.csr_array, parts)], format="csr")


def holds_vectors(value: Any) -> bool:
    """Tell whether something is one column of vectors, as a pandas Series can be."""
    if getattr(value, "dtype", None) != np.dtype(object) or getattr(value, "ndim", 0) != 1:
        return False
    return any(np.ndim(item) for item in value)


def _stack(vectors: Array, name: str) -> Array:
    first = next(np.shape(vector) for vector in vectors if np.ndim(vector))
    for row, vector in enumerate(vectors):
        if np.shape(vector) != first:
            found = f"has the shape {np.shape(vector)}" if np.ndim(vector) else f"is {vector!r:.60}"
            raise ValueError(f"{name} holds vectors of shape {first}, but row {row} {found}.")
    return real_array(np.array(vectors.tolist()), name)


def _from_objects(array: Array, name: str) -> Floats:
    if holds_vectors(array):
        return _stack(array, name)
    floats = np.empty(array.shape)
    for place, item in np.ndenumerate(array):
        try:
            if isinstance(item, str | bytes | complex | np.complexfloating):
                raise TypeError
            floats[place] = np.nan if type(item).__name__ == "NAType" else float(item)
        except (TypeError, ValueError, OverflowError):
            raise TypeError(
                f"{name} must hold real numbers, but {name}{list(place) or ''} is {item!r:.60}."
            ) from None
    return floats

"""Square tables of distances."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from parallel_upgmc.inputs.rounding import STAND_IN, noise_level, without_noise
from parallel_upgmc.system.arrays import Array, Floats
from parallel_upgmc.system.audience import advise
from parallel_upgmc.system.doubts import doubt, is_lenient
from parallel_upgmc.system.imports import load

#: Rounding in the program that made the table may leave this much, relative to a row's largest.
TOLERANCE = 1e-6
#: A distance that is found by iteration, as an RMSD is, may leave this much on the diagonal.
DIAGONAL_SHARE = 0.01
_SIMILARITIES = "turn them into distances first, such as 1 - s", "pass --similarities"


def condense(
    square: Array,
    names: Sequence[str] | None = None,
    signed: bool = False,
    any_diagonal: bool = False,
    missing: float | None = None,
    precision: Any = None,
) -> Floats:
    """Return the upper triangle, row after row. A NaN is taken from across the diagonal.

    With ``signed``, values may be negative, those on the diagonal too, as negated similarities are.
    ``missing`` is the distance of a pair that has NaN on both sides.
    """
    n = len(square)
    if square.shape != (n, n) or n < 2:
        raise ValueError(
            f"A table of distances must be square, of two points or more, not {square.shape}."
        )
    label, noise = names or range(n), noise_level(square, precision)
    if any_diagonal:  # or else this is an error
        _doubt_diagonal(square, "distances")
    condensed, start = np.empty(n * (n - 1) // 2), 0
    for row in range(n):
        upper, lower = square[row, row:].astype(np.float64), square[row:, row].astype(np.float64)
        upper = np.where(np.isnan(upper), lower, upper)
        scale, own = largest(square[row]), upper[0] if signed else abs(upper[0])
        allowed = max(noise, TOLERANCE * scale)
        if own > max(noise, DIAGONAL_SHARE * scale) and not any_diagonal:
            raise diagonal_error(label[row], upper[0])
        if missing is not None:
            upper[np.isnan(upper)] = missing
        with np.errstate(invalid="ignore"):
            is_usable = np.isfinite(upper) & (signed | (upper >= -noise))
            faults = ~is_usable | (np.abs(upper - lower) > allowed)
        if faults[1:].any():
            k = 1 + int(faults[1:].argmax())
            raise pair_error(label[row], label[row + k], upper[k], lower[k], is_usable[k])
        condensed[start : start + n - 1 - row] = upper[1:]
        start += n - 1 - row
    return without_noise(condensed, precision or square.dtype)


def row_offsets(rows: Any, n: int) -> Any:
    """Return what to add to a later point, to get its pair's place among condensed distances."""
    return rows * (2 * n - rows - 3) // 2 - 1


def largest(row: Array) -> float:
    """Return the greatest magnitude that is a real distance."""
    magnitudes = np.abs(row, dtype=np.float64)
    return float(magnitudes.max(initial=0, where=magnitudes < STAND_IN))


def diagonal_error(name: object, value: float) -> ValueError:
    """Return the error for a point that is not at distance 0 from itself."""
    return ValueError(
        f"The distance from {name!r} to itself is {value:g}, not 0. Are these distances, with the "
        f"same points as rows and as columns? If they are similarities, {advise(*_SIMILARITIES)}."
    )


def pair_error(
    one: object, other: object, upper: float, lower: float, is_usable: bool
) -> ValueError:
    """Return the error for a pair whose two directions differ, or whose distance is unusable."""
    return ValueError(
        f"The distance between {one!r} and {other!r} {_problem(upper, lower, is_usable)}"
    )


def _problem(upper: float, lower: float, is_usable: bool) -> str:
    if is_usable:
        advice = advise("", " To use the mean of both directions, pass --symmetrize.")
        return f"is given as {upper:g} and as {lower:g}, but must be symmetric.{advice}"
    if np.isnan(upper):
        return "is missing." + advise("", " Give such pairs a distance with --missing-distance.")
    return f"is {upper:g}, but must be finite" + (
        ", and for this method not negative." if upper < 0 else "."
    )


@np.errstate(all="ignore")
def doubt_points(square: Array) -> None:
    """Stop at the commonest mistake: a square table of distances passed as points."""
    if len(square) < 3 or square.dtype == bool:
        return
    # The table may have been float32 before it was converted or printed.
    noise, rows = noise_level(square, np.float32), enumerate(square)
    if any(abs(float(row[k])) > max(noise, DIAGONAL_SHARE * largest(row)) for k, row in rows):
        _doubt_diagonal(square, "points")
    elif _is_symmetric(square, noise) and np.nan_to_num(square[0]).any():
        category = UserWarning
        if is_lenient():
            with contextlib.suppress(ImportError):
                category = load("scipy.cluster.hierarchy").ClusterWarning
        finding = (
            "The input is square and symmetric with a zero diagonal, like an uncondensed distance "
            "matrix"
        )
        option = advise('metric="precomputed"', "--distances")
        doubt("points", finding, f"If it holds distances, pass {option}", category)


def _doubt_diagonal(square: Array, taken_as: str) -> None:
    """Small tables can have such a diagonal by chance, and the identity's rows are fair points."""
    if len(square) < 3 or not all(
        0 < row[k] >= np.fmax.reduce(row) for k, row in enumerate(square)
    ):
        return
    is_flat = all((np.delete(row, k) == square[0, 1]).all() for k, row in enumerate(square))
    is_regular = np.allclose(square.diagonal(), square[0, 0], rtol=DIAGONAL_SHARE)
    if not is_flat and (is_regular or _is_symmetric(square, noise_level(square, np.float32))):
        finding = (
            "The input is square and its diagonal holds each row's largest value, as in a table of "
            "similarities"
        )
        doubt(taken_as, finding, f"If it holds those, {advise(*_SIMILARITIES)}")


def _is_symmetric(square: Array, noise: float) -> bool:
    sides = ((row[k:], square[k:, k]) for k, row in enumerate(square))
    return all(np.allclose(*pair, atol=noise, equal_nan=True) for pair in sides)

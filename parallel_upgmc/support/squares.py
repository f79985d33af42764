"""Square tables of distances."""

from collections.abc import Sequence

import numpy as np

from parallel_upgmc.primitives.arrays import Array, Floats

# Rounding in the program that made the table may leave this much, relative to a row's largest.
_TOLERANCE = 1e-6


def condense(
    square: Array,
    names: Sequence[str] | None = None,
    signed: bool = False,
    any_diagonal: bool = False,
) -> Floats:
    """Return the upper triangle, row after row. A NaN is taken from across the diagonal.

    With ``signed``, values may be negative, those on the diagonal too, as negated similarities are.
    """
    n = len(square)
    if square.shape != (n, n) or n < 2:
        raise ValueError(
            f"A table of distances must be square, of two points or more, not {square.shape}."
        )
    label = names or range(n)
    condensed, start = np.empty(n * (n - 1) // 2), 0
    for row in range(n):
        upper, lower = square[row, row:].astype(np.float64), square[row:, row].astype(np.float64)
        upper = np.where(np.isnan(upper), lower, upper)
        allowed = _TOLERANCE * np.fmax.reduce(np.abs(square[row]), dtype=np.float64)
        if (upper[0] if signed else abs(upper[0])) > allowed and not any_diagonal:
            raise ValueError(
                f"The distance from {label[row]!r} to itself is {upper[0]:g}, not 0. "
                "Are these distances, with the same points as rows and as columns?"
            )
        with np.errstate(invalid="ignore"):
            faults = ~(np.isfinite(upper) & (signed | (upper >= 0))) | (
                np.abs(upper - lower) > allowed
            )
        if faults[1:].any():
            k = 1 + int(faults[1:].argmax())
            raise ValueError(
                f"The distance between {label[row]!r} and {label[row + k]!r} is given as "
                f"{square[row, row + k]:g} and as {lower[k]:g}. It must be symmetric and finite"
                f"{'' if signed else ', and for this method not negative'}."
            )
        condensed[start : start + n - 1 - row] = upper[1:]
        start += n - 1 - row
    return condensed

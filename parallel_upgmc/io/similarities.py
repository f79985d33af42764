"""Turning similarities into distances, and noticing those that were given as distances."""

import itertools
from collections.abc import Callable

import numpy as np

from parallel_upgmc.inputs.squares import DIAGONAL_SHARE, largest
from parallel_upgmc.system.arrays import Array, Floats, Integers
from parallel_upgmc.system.doubts import doubt

#: The points whose triangles show whether values are distances.
SAMPLE = 24
_OVERSHOOT = 1.01  # by this factor, rounding may lift a similarity above its scale
_HIGH = 0.8  # of the scale, which the closest similarities reach
_LOPSIDED = 3  # points in a line give up to 2


def scale_of(values: Array) -> int | None:
    """Return 1 for what may be fractions, 100 for percentages, and None for anything greater."""
    highest = np.fmax.reduce(values, axis=None, initial=0)
    return next((full for full in (1, 100) if highest <= full * _OVERSHOOT), None)


def to_distances(
    values: Array, notes: list[str], selves: Integers, name: Callable[[int], object]
) -> Floats:
    """Return ``full - values``. The flat places ``selves`` pair a point with itself, and get 0."""
    if (full := scale_of(values)) is None:
        raise ValueError(
            "--similarities takes fractions or percentages, but there is the value "
            f"{np.nanmax(values):g}. Turn such scores into distances first."
        )
    notes.append(f"similarities{' in percent' * (full == 100)}: the distance is {full} - s")
    distances = _complement(full, values)
    # An estimate, as of two genomes' identity, falls a little short even for one and the same.
    if (own := distances.flat[selves]).any():
        span = max(full, largest(np.fmax.reduce(distances, axis=None, keepdims=True)))
        if len(far := selves[own > DIAGONAL_SHARE * span]):
            raise ValueError(
                f'the similarity of "{name(int(far[0]))}" to itself is {values.flat[far[0]]:g}, '
                f"not {full}. "
                + (
                    "If these are distances, pass --distances instead."
                    if values.flat[far[0]] == 0
                    else f"Scale the scores so that it is {full}."
                )
            )
        distances.flat[selves] = 0
    return distances


def _complement(full: int, values: Array) -> Floats:
    """Return ``full - values``. Short decimals stay so: in binary, 1 - 0.95 is above 0.05."""
    unit = 10.0 ** (12 if values.itemsize >= 8 else 4) / full
    whole = np.rint(np.multiply(values, unit, dtype=np.float64))
    is_short = (whole / unit).astype(values.dtype) == values
    rounded = np.subtract(full, values, dtype=np.float64)
    return np.divide(full * unit - whole, unit, out=rounded, where=is_short)


def doubt_distances(square: Array) -> None:
    """Stop at "distances" that have no diagonal to betray them, but are shaped like similarities.

    Take two close points and a far one. Their distances are one small and two large, and their
    similarities are two small and one large.
    """
    square = square[:SAMPLE, :SAMPLE]
    if len(square) < 4 or not np.isnan(square.diagonal()).all():
        return
    square = np.fmax(square, square.T)
    if not (full := scale_of(square)) or not (square >= _HIGH * full).any():
        return
    a, b, c = np.array([*itertools.combinations(range(len(square)), 3)]).T
    sides = np.sort([square[a, b], square[a, c], square[b, c]], axis=0)
    lower_step, upper_step = np.diff(sides[:, np.isfinite(sides).all(axis=0)], axis=0).sum(axis=1)
    if upper_step > _LOPSIDED * lower_step:
        finding = "these values are shaped like similarities"
        doubt("distances", finding, "If a higher value means closer, pass --similarities")

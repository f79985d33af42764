"""Telling rounding noise from real values, and refusing a range that float64 cannot square."""

from typing import Any

import numpy as np

from parallel_upgmc.system.arrays import Array
from parallel_upgmc.system.doubts import doubt

# By the bytes of a floating-point type: how many of its last places a dot product may cost.
_PLACES = {2: 2, 4: 16}
_SAMPLE = 1024
#: No measured distance is this large. It stands for infinity, and sets no scale.
STAND_IN = 1e30
#: float64 holds every whole number up to this.
EXACT = 2**53


def noise_level(values: Array, precision: Any = None) -> float:
    """Return the magnitude up to which one of these distances may be a rounded zero.

    Noise is relative to the large values. It is also relative to 1, as in 1 - cos, unless the
    values are all so small that they cannot have come about in that way.
    """
    kind = np.dtype(precision or values.dtype)
    if kind.kind != "f" or not values.size:
        return 0.0
    places = np.random.default_rng(0).integers(values.size, size=_SAMPLE)
    sample = np.abs(values.flat[places if values.size > _SAMPLE else slice(None)], dtype=np.float64)
    sample = sample[sample < STAND_IN]
    if kind.itemsize >= 8:
        kind = np.dtype(np.float32 if _were_singles(sample) else np.float64)
    epsilon = float(np.finfo(kind).eps)
    largest, unit = float(sample.max(initial=0)), _PLACES.get(kind.itemsize, 64) * epsilon
    is_tiny = largest < 100 * unit and bool((sample % (epsilon / 4)).any())
    typical = float(np.median(sample[sample > 0])) if largest else 0.0
    return unit * max(min(largest, 1000 * typical), not is_tiny)


def _were_singles(sample: Array) -> bool:
    """Tell whether doubles were cast from float32, perhaps before a subtraction from 1.

    Whole numbers and short fractions fit float32 too, but leave its last bits unused.
    """
    for values in (sample, 1 - sample):
        singles = values.astype(np.float32)
        uses_last_bits = (singles.view(np.uint32) & 0xFF > 0) & (values % 2.0**-8 > 0)
        if (singles == values).all() and uses_last_bits.any():
            return True
    return False


def without_noise(distances: Array, precision: Any = None) -> Array:
    """Return distances with their negative values as zeros, if all of those are noise."""
    lowest = float(distances.min(initial=0))
    is_noise = lowest < 0 and -lowest <= noise_level(distances, precision)
    return np.maximum(distances, 0) if is_noise else distances


def doubt_rounding(rows: Array) -> None:
    """Stop if float64 makes two whole numbers of one column equal."""
    if rows.dtype.kind not in "iu" or max(int(rows.max()), -int(rows.min())) <= EXACT:
        return
    for column in rows.T:
        values = np.unique(column)
        if len(same := np.flatnonzero(np.diff(values.astype(np.float64)) == 0)):
            return doubt(
                "rounding",
                f"{values[same[0]]} and {values[same[0] + 1]} are the same number in float64",
                'Subtract their column\'s least value first, or for codes use the metric "hamming"',
            )


def range_error(smallest: float, largest: float, order: float = 2) -> ValueError:
    """Return the error for distances whose powers do not all fit in float64 at any one scale."""
    powers = "squares" if order == 2 else f"powers of {order:g}"
    return ValueError(
        f"The values range from {smallest:.3g} to {largest:.3g}, too widely for their {powers} to "
        "fit in float64, so the small distances would be lost. If the large value stands for "
        "infinity, use a smaller one, such as a million times the largest real distance."
        + ' Or use the metric "chebyshev", which a large p approaches.'
        * (order > 2)
    )


def has_lost_distances(points: Array, heights: Array, limit: float) -> bool:
    """Tell whether more heights are below a limit than repeated points account for."""
    count = np.count_nonzero(heights < limit)
    return bool(count and count > len(points) - len(np.unique(points + 0.0, axis=0)))

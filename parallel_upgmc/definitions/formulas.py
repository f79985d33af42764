"""The arithmetic of the metrics. A *term* adds one column to a sum; a *finish* makes the distance.

NumPy runs these functions on arrays, and ``compiler.tracing`` turns them into vector instructions.
They use only operations that IEEE 754 rounds exactly, so both give the same bits on any processor.
A column in which both rows are zero must add nothing.
"""

import math
from typing import Any, NamedTuple

import numpy as np

# Of a sum of squares: the share below which a variance has too few digits left.
_ROUNDING = 2.0**-40


class Totals(NamedTuple):
    """What a finish is given, for some pairs of rows."""

    sums: list[Any]  # one for each term of the metric
    own: Any  # the bits that are set in the one row
    other: Any  # and in the other
    d: Any
    p: Any


def squares(total: Any, x: Any, y: Any, p: Any) -> Any:
    gap = x - y
    return total + gap * gap


def fused_squares(total: Any, x: Any, y: Any, p: Any) -> Any:
    """Compiled, this rounds once and is twice as fast. NumPy cannot, so no tree rests on that."""
    gap = x - y
    return gap.square_onto(total) if hasattr(gap, "square_onto") else total + gap * gap


def magnitudes(total: Any, x: Any, y: Any, p: Any) -> Any:
    return total + abs(x - y)


def largest_gap(total: Any, x: Any, y: Any, p: Any) -> Any:
    return np.maximum(abs(x - y), total)


def powers(total: Any, x: Any, y: Any, p: Any) -> Any:
    return total + _power(abs(x - y), p)


def magnitudes_of_sums(total: Any, x: Any, y: Any, p: Any) -> Any:
    return total + abs(x + y)


def relative_gaps(total: Any, x: Any, y: Any, p: Any) -> Any:
    size = abs(x) + abs(y)
    return total + abs(x - y) / np.where(size > 0, size, 1)


def mismatches(total: Any, x: Any, y: Any, p: Any) -> Any:
    """A NaN differs from nothing."""
    return total + np.where(abs(x - y) > 0, 1.0, 0.0)


def known_squares(total: Any, x: Any, y: Any, p: Any) -> Any:
    gap = x - y
    return total + np.fmax(gap * gap, 0)


def unknowns(total: Any, x: Any, y: Any, p: Any) -> Any:
    return total + np.where(np.isnan(x - y), 1.0, 0.0)


def known_firsts(total: Any, x: Any, y: Any, p: Any) -> Any:
    return total + _if_known(x, x, y)


def known_seconds(total: Any, x: Any, y: Any, p: Any) -> Any:
    return total + _if_known(y, x, y)


def known_first_squares(total: Any, x: Any, y: Any, p: Any) -> Any:
    return total + _if_known(x, x, y) * _if_known(x, x, y)


def known_second_squares(total: Any, x: Any, y: Any, p: Any) -> Any:
    return total + _if_known(y, x, y) * _if_known(y, x, y)


def known_products(total: Any, x: Any, y: Any, p: Any) -> Any:
    return total + _if_known(x, x, y) * _if_known(y, x, y)


def weighted_gaps(total: Any, x: Any, y: Any, p: Any) -> Any:
    """Here ``p`` is the column's weight. A gap counts as 1 at most, and an unknown one as 0."""
    return total + p * np.minimum(np.fmax(abs(x - y), 0), 1)


def known_weights(total: Any, x: Any, y: Any, p: Any) -> Any:
    return total + _if_known(p, x, y)


def common_bits(total: Any, x: Any, y: Any, p: Any) -> Any:
    return total + np.bitwise_count(x & y)


def the_sum(t: Totals) -> Any:
    return t.sums[0]


def root(t: Totals) -> Any:
    return np.sqrt(t.sums[0])


def root_of_order_p(t: Totals) -> Any:
    return _power(t.sums[0], 1 / t.p)


def share_of_columns(t: Totals) -> Any:
    return t.sums[0] / t.d


def ratio(t: Totals) -> Any:
    return t.sums[0] / t.sums[1]


def root_scaled_up(t: Totals) -> Any:
    """As if the unknown columns were like the known ones."""
    return np.sqrt(t.sums[0] / (t.d - t.sums[1]) * t.d)


def count_if_any_known(t: Totals) -> Any:
    return np.where(t.sums[1] < t.d, t.sums[0], math.nan)


def known_correlation(t: Totals) -> Any:
    """A row that is constant where both are known leaves only rounding for its variance."""
    x, y, xx, yy, xy, unknown = t.sums
    count = t.d - unknown
    one, other = count * xx - x * x, count * yy - y * y
    distance = 1 - (count * xy - x * y) / np.sqrt(one * other)
    varies = np.minimum(one - _ROUNDING * count * xx, other - _ROUNDING * count * yy) > 0
    return np.where(varies, np.minimum(np.maximum(distance, 0), 2), math.nan)


def arc(t: Totals) -> Any:
    """The angle of a chord of the unit sphere, by the series of the arctangent of a sixteenth."""
    sine = np.minimum(t.sums[0] / 4, 1)  # squared, of half the angle
    tangent = np.sqrt(sine) / (1 + np.sqrt(1 - sine))
    for _ in range(2):
        tangent = tangent / (1 + np.sqrt(1 + tangent * tangent))
    return 16 * tangent * _series(tangent * tangent, [(-1) ** k / (2 * k + 1) for k in range(11)])


# Each metric on bits is one division of whole numbers, and so has the bits of SciPy's.


def _differing(t: Totals) -> Any:
    return t.own + t.other - 2 * t.sums[0]


def jaccard(t: Totals) -> Any:
    return _differing(t) / np.maximum(t.own + t.other - t.sums[0], 1)


def dice(t: Totals) -> Any:
    return _differing(t) / (t.own + t.other)


def hamming(t: Totals) -> Any:
    return _differing(t) / t.d


def russell_rao(t: Totals) -> Any:
    return (t.d - t.sums[0]) / t.d


def rogers_tanimoto(t: Totals) -> Any:
    return 2 * _differing(t) / (t.d + _differing(t))


def sokal_sneath(t: Totals) -> Any:
    return 2 * _differing(t) / (2 * _differing(t) + t.sums[0])


def yule(t: Totals) -> Any:
    both = t.sums[0]
    discordant, neither = (t.own - both) * (t.other - both), t.d - _differing(t) - both
    return 2 * discordant / np.maximum(both * neither + discordant, 1)


def _if_known(value: Any, x: Any, y: Any) -> Any:
    return np.where(np.isnan(x - y), 0.0, value)


def _power(base: Any, p: Any) -> Any:
    """``base ** p`` to about 14 digits. The C library's is slow, and differs between systems."""
    mantissa, exponent = np.frexp(base)
    z = (mantissa - math.sqrt(0.5)) / (mantissa + math.sqrt(0.5))
    logarithm = z * _series(z * z, [2 / math.log(2) / (2 * k + 1) for k in range(9)])
    twos = np.minimum(np.maximum(p * ((exponent - 0.5) + logarithm), -1023), 1024)
    whole = np.rint(twos)
    rest = _series(twos - whole, [math.log(2) ** k / math.factorial(k) for k in range(12)])
    is_ordinary = (base >= 2.0**-1022) & (base < math.inf)
    return np.where(is_ordinary, rest * _two_to(whole), np.where(base > 1, base, 0))


def _two_to(whole: Any) -> Any:
    """For -1023 this gives zero, and for 1024 infinity."""
    return ((whole + 1023).astype(np.int64) << 52).view(np.float64)


def _series(x: Any, coefficients: list[float]) -> Any:
    total: Any = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total

"""Codes for AVX2, which is fastest when it sums products of bytes in 16 bits.

Over a *span* of words, one such sum takes the low two bytes of each word, and another the high two.
By the Cauchy-Schwarz inequality it fits if, in both codes, those bytes have a length of at most
181. It may wrap around on the way, as it starts from a number that cancels the columns' bias.
"""

import math

import numpy as np

from parallel_upgmc.compiler.jit import kernel
from parallel_upgmc.compiler.processor import instruction_set
from parallel_upgmc.compiler.vectors import (
    SINGLE_LANES,
    Vector,
    load,
    nearest_integers,
    spread,
    total,
)
from parallel_upgmc.system.arrays import Singles, int64

#: The words in a span; 0 if the processor sums in 32 bits.
SPAN = instruction_set().span
_AXES, _BIAS = 4 * SPAN, instruction_set().bias
# Rounding moves each of a sum's 2 * SPAN bytes by a half, and float32 errs by far less than 0.1.
_LONGEST = 180.9 - math.sqrt(2 * SPAN) / 2
_IS_LOW = np.tile(np.array([1, 1, 0, 0], np.float32), SINGLE_LANES // 4)


@kernel
def finest_scale(centre: Singles) -> float:
    """Return the least scale at which no sum can overflow."""
    longest = 0.0
    for start in range(0, len(centre), _AXES):
        squares = spread(np.float32(0))
        for axis in range(start, min(start + _AXES, len(centre)), SINGLE_LANES):
            squares = squares + load(centre, axis) * load(centre, axis)
        low, high = _by_half(squares)
        longest = max(longest, low, high)
    return math.sqrt(longest) / _LONGEST


@kernel
def write_biases(centre: Singles, inverse_scale: Vector, code: Singles) -> None:
    """Write the numbers from which the sums start: a word for each span, from the end backwards."""
    for start in range(0, len(centre), _AXES):
        sums = spread(np.float32(0))
        for axis in range(start, min(start + _AXES, len(centre)), SINGLE_LANES):
            sums = sums + nearest_integers(load(centre, axis) * inverse_scale)
        low, high = _by_half(sums)
        word = -_BIAS * int64(low) & 0xFFFF | -_BIAS * int64(high) << 16
        code[len(code) - 1 - start // _AXES] = np.int32(word).view(np.float32)


@kernel
def _by_half(values: Vector) -> tuple[float, float]:
    low = values * load(_IS_LOW, 0)
    return np.float64(total(low)), np.float64(total(values - low))

"""Vectorised passes over a row of distances."""

import numpy as np

from parallel_upgmc.compiler.jit import kernel
from parallel_upgmc.compiler.machine import lowest_bit
from parallel_upgmc.compiler.vectors import LANES, at_most, least, load, smaller, spread
from parallel_upgmc.system.arrays import Floats


@kernel
def first_minimum(values: Floats) -> int:
    """Return the place of the least value; of several, the first."""
    whole = len(values) - len(values) % LANES
    lows = spread(np.inf)
    for k in range(0, whole, LANES):
        lows = smaller(load(values, k), lows)
    lowest = least(lows)
    for k in range(whole, len(values)):
        lowest = min(lowest, values[k])
    for k in range(0, whole, LANES):
        found = at_most(load(values, k), lowest)
        if found:
            return k + lowest_bit(found)
    while values[whole] != lowest:
        whole += 1
    return whole

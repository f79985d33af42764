"""How a store calls a metric kernel, and what the metric kernel is given."""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.compiler.jit import by_reference, kernel
from parallel_upgmc.compiler.kernels import compiled
from parallel_upgmc.compiler.machine import address_of, array_reader, call_c
from parallel_upgmc.system.arrays import Array, Floats

#: Where the input is. The first fields are the addresses of the arrays of its layout.
ADDRESSES = np.dtype(
    [
        *((name, np.int64) for name in ("points", "norms", "weights", "starts", "indices")),
        ("scratch", np.int64),
        ("room", np.int64),  # in the scratch array
        ("width", np.int64),  # of a dense row, in its own type
        ("d", np.float64),
        ("p", np.float64),
        ("undefined", np.float64, 2),  # the first pair found to have no distance; or infinity
    ]
)
#: A metric kernel may write this many places beyond the last column.
OVERHANG = 32


@by_reference
class MetricKernel(NamedTuple):
    """One worker's means of measuring."""

    function: int
    rows: Array  # one ADDRESSES
    scratch: Floats


@kernel
def measure(metric_kernel: MetricKernel, ones: Array, others: Array, out: Floats) -> None:
    """Write ``out[i, j]`` for the rows ``ones[i]`` and ``others[j]``, which are int32."""
    first, second = (address_of(ones, 0), len(ones)), (address_of(others, 0), len(others))
    target = address_of(out, 0), out.shape[1]
    call_c(metric_kernel.function, (address_of(metric_kernel.rows, 0), *first, *second, *target))


#: For Python to call.
measure_block = compiled(measure)

rows_at, floats_at, ids_at, integers_at = map(
    array_reader, (ADDRESSES, np.float64, np.int32, np.int64)
)

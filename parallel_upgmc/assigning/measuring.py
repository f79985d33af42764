"""Distances between rows, for any thread: by a metric kernel where that repays loading one."""

from collections.abc import Callable

import numpy as np

from parallel_upgmc.definitions.job import COMPUTED
from parallel_upgmc.definitions.metrics import METRICS
from parallel_upgmc.inputs.base import Input, undefined
from parallel_upgmc.system.arrays import Floats, Integers
from parallel_upgmc.system.imports import load

#: The terms that NumPy sums in the time that a metric kernel takes to load.
PLAIN_TERMS = 3e8
# The columns of one call stay in a core's own cache.
_CACHED_BYTES = 1 << 18


def is_plain(data: Input, pairs: int) -> bool:
    """Tell whether so many distances are best computed without kernels."""
    return data.kind == COMPUTED or pairs * (data.d + 16) < PLAIN_TERMS


def measurer(data: Input, pairs: int) -> Callable[[Integers, Integers], Floats]:
    """Return a function like ``data.between``, for about so many pairs in all."""
    if is_plain(data, pairs):
        return data.between
    metric_kernels, calling = (
        load(f"parallel_upgmc.algorithms.metric_kernels{part}") for part in ("", ".calling")
    )
    job, prepared = data.prepare(data.job("single"), data.scan(0, len(data.flat()), True))
    arrays = {name: np.empty(*form) for name, form in prepared.layout(job).items()}
    prepared.hand_over(job, None, arrays, lambda: None)
    facts = METRICS[job.metric]
    width = max(64, min(2048, _CACHED_BYTES * job.n // arrays["points"].nbytes))
    metric_kernels.function_for(job)  # compiled once, and not by every thread

    def measure(rows: Integers, columns: Integers) -> Floats:
        metric_kernel = metric_kernels.new_kernel(job, arrays)
        ones, ids = rows.astype(np.int32), columns.astype(np.int32)
        out, block = (
            np.empty((len(rows), len(ids))),
            np.empty((len(rows), min(width, len(ids)) + calling.OVERHANG)),
        )
        for start in range(0, len(ids), width):
            calling.measure_block(metric_kernel, ones, part := ids[start : start + width], block)
            out[:, start : start + width] = block[:, : len(part)]
        if (pair := metric_kernel.rows["undefined"][0])[0] < np.inf:
            raise undefined(job.metric, int(pair[0]), int(pair[1]), facts.undefined_if)
        return facts.unscaled(out, job.scale)

    return measure

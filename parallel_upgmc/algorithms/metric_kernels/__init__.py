"""Distances between rows in float64, a block at a time, for any metric that has a kernel.

A store calls that kernel through a C function pointer. So it is compiled once for all metrics, and
a metric only when a job needs it. A distance has the same bits in either order, in any block, and
on any processor.
"""

from typing import Any

import numpy as np

from parallel_upgmc.algorithms.metric_kernels import dense, planes, sparse
from parallel_upgmc.algorithms.metric_kernels.calling import ADDRESSES, MetricKernel
from parallel_upgmc.algorithms.store import SharedError, Team
from parallel_upgmc.definitions.job import BITS, SPARSE, Job
from parallel_upgmc.definitions.metrics import METRICS
from parallel_upgmc.inputs import KINDS
from parallel_upgmc.inputs.base import undefined
from parallel_upgmc.system.arrays import Array


def function_for(job: Job) -> int:
    """Return the address of a job's kernel, which is compiled now if it has to be."""
    if job.kind == SPARSE:
        return sparse.function_for(job.metric)
    return dense.function_for(job.metric, np.dtype(KINDS[job.kind].layout(job)["points"][1]).name)


def new_kernel(job: Job, arrays: dict[str, Array]) -> MetricKernel:
    """Return a metric kernel for the rows in ``arrays``, which must outlive it."""
    rows: Any = np.zeros(1, ADDRESSES)
    if job.kind == SPARSE:
        scratch = sparse.new_scratch(job, arrays)
    else:
        scratch = planes.new_scratch(arrays["points"].shape[1] if job.kind == BITS else 0)
    for name in KINDS[job.kind].layout(job):
        rows[name] = arrays[name].ctypes.data
    rows["width"], rows["d"], rows["p"] = arrays["points"].shape[-1], job.d, job.power
    rows["scratch"], rows["room"], rows["undefined"] = scratch.ctypes.data, len(scratch), np.inf
    return MetricKernel(function_for(job), rows, scratch)


def pair_work(job: Job) -> int:
    """Estimate the simple operations that one distance takes."""
    if job.kind == SPARSE:
        return 4 + job.entries // job.n // 4
    is_slow = job.metric in ("minkowski", "canberra")
    return 4 + KINDS[job.kind].layout(job)["points"][0][1] * (8 if is_slow else 1) // 8


def require_defined(job: Job, team: Team, metric_kernel: MetricKernel) -> None:
    """Raise on every worker if any has met two rows that have no distance."""
    pair = min(map(tuple, team.gather(metric_kernel.rows["undefined"][0]).tolist()))
    if pair[0] < np.inf:
        one, other = map(int, pair)
        if team.source and team.source.rows is not None:
            one, other = team.source.rows[[one, other]]
        raise SharedError(str(undefined(job.metric, one, other, METRICS[job.metric].undefined_if)))

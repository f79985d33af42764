"""Which jobs NumPy can do with the same bits, and what they cost there."""

from parallel_upgmc.algorithms.plain.sums import may_use_scipy
from parallel_upgmc.definitions.algorithms import ALGORITHMS
from parallel_upgmc.definitions.job import BITS, PAIRS, POINTS, SPARSE, Job
from parallel_upgmc.definitions.metrics import METRICS
from parallel_upgmc.system.arrays import LANES

# Seconds in the benchmark "start": for a merge, for a pair, and for one column of a pair.
_ON_CENTRES = 350e-6, 25e-9, 0.8e-9
_ON_TABLE = 90e-6, 45e-9, 2.5e-9
_COLUMN_IN_SCIPY = 0.8e-9
# How much longer a column takes in a metric with more than one plain term.
_SLOWER_TERMS, _SLOWER_POWERS = 3, 40


def has_twin(job: Job) -> bool:
    """Tell whether ``plain`` has the arithmetic of a job's algorithm."""
    if job.kind == SPARSE or job.candidates or job.has_rules:
        return False
    if job.algorithm in ("members", "mst"):
        # A metric's kernel fuses a square with its sum, but only from the ninth column on.
        is_fused = job.kind == POINTS and METRICS[job.metric].has_panels and job.d > LANES
        is_fused &= job.metric != "cityblock"
        return job.method in ("single", "complete") and job.kind != PAIRS and not is_fused
    return job.algorithm == "slots" or ALGORITHMS[job.algorithm].on_centres


def seconds(job: Job) -> float:
    """Estimate the time in NumPy."""
    on_centres = ALGORITHMS[job.algorithm].on_centres
    merge, pair, column = _ON_CENTRES if on_centres else _ON_TABLE
    if not on_centres and not METRICS[job.metric].has_panels:
        column *= _SLOWER_POWERS if job.metric == "minkowski" else _SLOWER_TERMS
    if may_use_scipy(job):
        column = _COLUMN_IN_SCIPY
    columns = job.d // 64 + 1 if job.kind == BITS else job.d
    return job.n * (merge + job.n / 2 * (pair + columns * column))


def peak_bytes(job: Job) -> int:
    """Estimate the memory."""
    return 32 * job.n * (job.d + 64) if ALGORITHMS[job.algorithm].on_centres else 10 * job.n**2

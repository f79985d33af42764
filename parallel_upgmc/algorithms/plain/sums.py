"""The table's own sums of squares or magnitudes, by SciPy: its loop is several times NumPy's speed.

SciPy adds in the kernel's order, but does not promise to. So it is tried on random rows first.
"""

import functools
import importlib.util
from collections.abc import Callable

import numpy as np

from parallel_upgmc.definitions.job import POINTS, Job
from parallel_upgmc.definitions.metrics import METRICS, SUM_OF_MAGNITUDES, sum_terms
from parallel_upgmc.system.arrays import Floats
from parallel_upgmc.system.imports import load

# Terms that take NumPy about as long as importing SciPy does.
_WORTH_IMPORTING = 3e8
_TRIED_ROWS = 23  # a prime, so that every remainder of an unrolled loop is met


def may_use_scipy(job: Job) -> bool:
    """Tell, without importing it, whether SciPy is there and would save a job time."""
    has_panels = job.algorithm == "slots" and job.kind == POINTS and METRICS[job.metric].has_panels
    is_large = job.n * job.n / 2 * job.d > _WORTH_IMPORTING
    return has_panels and is_large and importlib.util.find_spec("scipy") is not None


@functools.cache
def scipy_sums(metric: str, d: int) -> Callable[[Floats, Floats], Floats] | None:
    """Return SciPy's function for a metric's sums; None if it has other bits than the kernel."""
    facts = METRICS[metric]
    name = "cityblock" if facts.panel_sum == SUM_OF_MAGNITUDES else "sqeuclidean"
    sums = functools.partial(load("scipy.spatial.distance").cdist, metric=name)
    ones, others = np.random.default_rng(0).normal(size=(2, _TRIED_ROWS, d))
    is_same = (sums(ones, others) == sum_terms(facts, ones, others, 2.0, lanes=1)[0]).all()
    return sums if is_same else None

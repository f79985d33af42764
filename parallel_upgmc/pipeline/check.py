"""Checking a caller's arguments."""

from typing import Any, NamedTuple

from parallel_upgmc.algorithms.store import Job
from parallel_upgmc.pipeline.choose import choose_algorithm
from parallel_upgmc.pipeline.progress import Callback, check_progress
from parallel_upgmc.primitives.arrays import Floats
from parallel_upgmc.support import validation
from parallel_upgmc.support.validation import Data


class Request(NamedTuple):
    """The caller's arguments, checked but for the values of the data."""

    data: Data
    masses: Floats
    job: Job  # not yet scaled or divided
    n_slots: int | None
    progress: bool | Callback


def check_request(
    y: Any,
    method: str = "centroid",
    weights: Any = None,
    algorithm: str = "auto",
    n_slots: int | None = None,
    progress: bool | Callback = False,
    distributed: bool = False,
) -> Request:
    """Make all the checks that are quick."""
    validation.check_method(method)
    check_progress(progress)
    if n_slots is not None:
        n_slots = validation.check_integer(n_slots, "n_slots", least=1)
    data = validation.check_data(y)
    algorithm = choose_algorithm(algorithm, data, distributed)
    job = Job(algorithm, data.n, data.d, method, scale=1.0)
    return Request(data, validation.check_weights(weights, data.n), job, n_slots, progress)

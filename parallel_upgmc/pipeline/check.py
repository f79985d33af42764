"""Checking a caller's arguments."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from parallel_upgmc.definitions.job import Job
from parallel_upgmc.inputs import check_input, validation
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.inputs.names import aligned
from parallel_upgmc.pipeline.approximate import with_candidates
from parallel_upgmc.pipeline.choose import choose_algorithm, in_usable_form
from parallel_upgmc.pipeline.progress import Callback, check_progress
from parallel_upgmc.system.arrays import Floats


class Request(NamedTuple):
    """The arguments of ``linkage``, as they came."""

    y: Any
    method: str = "centroid"
    metric: Any = "euclidean"
    metric_params: Any = None
    missing_distance: float | None = None
    weights: Any = None
    max_height: float | None = None
    algorithm: str = "auto"
    n_slots: int | None = None
    progress: bool | Callback = False
    approximate: bool | int = False
    #: Fields of the ``Job`` to set regardless, for experiments.
    overrides: Mapping[str, Any] = MappingProxyType({})


class Task(NamedTuple):
    """A request, checked but for the values of the data."""

    data: Input
    job: Job  # not yet scaled or divided
    masses: Floats
    mass_unit: float | None  # the weight that a mass of 1 stands for; None without weights
    max_height: float
    n_slots: int | None
    progress: bool | Callback


def check(request: Request, is_mpi: bool = False) -> Task:
    """Make all the checks that are quick, and choose the algorithm."""
    method, n_slots = request.method, request.n_slots
    validation.check_method(method)
    check_progress(request.progress)
    if n_slots is not None:
        n_slots = validation.check_integer(n_slots, "n_slots", least=1)
    max_height = validation.check_max_height(request.max_height)
    data = check_input(request.y, request.metric, request.metric_params, request.missing_distance)
    validation.check_metric(data.metric, method)
    data.check_rows()
    weights = aligned(request.weights, data.names, "weights")
    data = in_usable_form(data, method, request.algorithm)
    job = choose_algorithm(request.algorithm, data.job(method), data, is_mpi)
    if candidates := validation.check_approximate(request.approximate):
        job = with_candidates(job, candidates, request.algorithm, data, max_height, is_mpi)
    job = job._replace(**request.overrides) if request.overrides else job
    masses, mass_unit = validation.check_weights(weights, data.n)
    return Task(data, job, masses, mass_unit, max_height, n_slots, request.progress)

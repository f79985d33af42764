"""Checking a caller's arguments."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.definitions.job import Job
from parallel_upgmc.definitions.rules import Rules
from parallel_upgmc.inputs import check_input, validation
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.inputs.names import aligned
from parallel_upgmc.pipeline.approximate import with_candidates
from parallel_upgmc.pipeline.choose import choose_algorithm, in_usable_form
from parallel_upgmc.pipeline.progress import Callback, check_progress
from parallel_upgmc.system.arrays import Floats, Integers
from parallel_upgmc.system.audience import advise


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

    def normalised(self) -> "Request":
        """Return it with ``y`` as an ``Input``, and with any weights as an array in that order."""
        data = check_input(self.y, self.metric, self.metric_params, self.missing_distance)
        weights = aligned(self.weights, data.names, "weights")
        validation.check_weights(weights, data.n)
        return self._replace(y=data, weights=None if weights is None else np.asarray(weights))

    def subset(self, rows: Integers, keeps_rules: bool = True) -> "Request":
        """Return a normalised request for some of its rows, which ascend."""
        data = self.y.subset(rows)
        data.rules = self.y.rules.subset(rows) if self.y.rules and keeps_rules else None
        return self._replace(y=data, weights=None if self.weights is None else self.weights[rows])


class Task(NamedTuple):
    """A request, checked but for the values of the data."""

    data: Input
    job: Job  # not yet scaled or divided
    masses: Floats
    mass_unit: float | None  # the weight that a mass of 1 stands for; None without weights
    max_height: float
    n_slots: int | None
    progress: bool | Callback
    rules: Rules | None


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
    rules, data = data.rules, in_usable_form(data, method, request.algorithm)
    job = _with_rules(data.job(method), rules, is_mpi) if rules else data.job(method)
    job = choose_algorithm(request.algorithm, job, data, is_mpi)
    if candidates := validation.check_approximate(request.approximate):
        job = with_candidates(job, candidates, request.algorithm, data, max_height, is_mpi)
    job = job._replace(**request.overrides) if request.overrides else job
    masses, mass_unit = validation.check_weights(weights, data.n)
    return Task(
        data,
        job,
        masses,
        mass_unit,
        max_height,
        n_slots,
        request.progress,
        rules if job.has_rules else None,
    )


def _with_rules(job: Job, rules: Rules, is_mpi: bool) -> Job:
    if is_mpi:
        raise ValueError(
            f"Rules need shared memory. Run on one machine, without {advise('MPI', '--mpi')}."
        )
    forbids, merged = rules.forbids, len(rules.links())
    has_rules = forbids or merged > 0
    return job._replace(has_rules=has_rules, forbids=forbids, merged=merged, tags=len(rules.tags))

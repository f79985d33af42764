"""From a store's merges to SciPy's linkage matrix, and what is settled without the store."""

import math
from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.store import Merges, Source
from parallel_upgmc.compiler.kernels import compiled, kernel
from parallel_upgmc.definitions import formulas
from parallel_upgmc.definitions.algorithms import ALGORITHMS
from parallel_upgmc.definitions.job import Job
from parallel_upgmc.definitions.methods import WARD, is_spanning
from parallel_upgmc.definitions.metrics import METRICS
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.pipeline.check import Task
from parallel_upgmc.system.arrays import Array, Floats, Integers
from parallel_upgmc.system.imports import load

_NO_PAIRS = np.empty((0, 2), np.int64)
# A store's limit is this much above the height asked for, to allow for the change of units.
_GENEROUS = 2.0**-40


class Units(NamedTuple):
    """A height is a store's value, or its root or arc, times factors whose product may overflow."""

    is_squared: bool
    is_chord: bool
    first: float
    second: float

    def heights(self, values: Floats) -> Floats:
        """Return the heights of a store's values."""
        if self.is_chord:
            values = formulas.arc(formulas.Totals([values], 0, 0, 0, 0))
        return (np.sqrt(values) if self.is_squared else values) * self.first * self.second

    def value(self, height: float) -> float:
        """Return the store's value for a height, but for rounding."""
        value = height / self.second / self.first
        if self.is_chord:
            return (2 * math.sin(value / 2)) ** 2 if value < math.pi else math.inf
        return value * value if self.is_squared else value


def units_of(job: Job, mass_unit: float | None) -> Units:
    """Return how to undo the scaling and the squaring of a job's input."""
    metric, unscale = METRICS[job.metric], 1 / job.scale
    on_centres = ALGORITHMS[job.algorithm].on_centres
    if metric.degree == 2:
        return Units(False, False, unscale, unscale * metric.factor)
    if metric.finish is formulas.arc:
        return Units(False, on_centres, unscale, metric.factor)
    if metric.degree == 0:
        return Units(False, False, 1.0, 1.0)
    by_mass = math.sqrt(mass_unit) if mass_unit and job.linkage.code == WARD else 1.0
    return Units(job.linkage.on_squares or on_centres, False, unscale, by_mass)


def with_limit(job: Job, task: Task) -> Job:
    """Return a scaled job with the limit for its ``max_height``."""
    if task.max_height == math.inf:
        return job
    may_be_negative = not job.d and not job.linkage.on_squares
    height = task.max_height if may_be_negative else max(task.max_height, 0)
    limit = units_of(job, task.mass_unit).value(height)
    return job._replace(limit=limit + abs(limit) * _GENEROUS if limit > -math.inf else limit)


def merge_duplicates(
    job: Job, data: Input, task: Task, is_plain: bool
) -> tuple[Job, Source, Integers]:
    """Return the job and the input without repeated points, and the merges that removed them.

    Left in, they would all have the same candidate, and each merge would invalidate them all.
    """
    rows = data.comparable_rows() if ALGORITHMS[job.algorithm].on_distinct_rows else None
    if rows is None:
        return job, Source(data, task.masses), _NO_PAIRS
    firsts = _first_occurrences(rows, is_plain)
    is_first = firsts == np.arange(len(firsts))
    if is_first.all():
        return job, Source(data, task.masses), _NO_PAIRS
    distinct, repeats = np.flatnonzero(is_first), np.flatnonzero(~is_first)
    repeats = repeats[np.argsort(firsts[repeats], kind="stable")]  # the order of the tie rule
    masses = np.bincount(firsts, task.masses).astype(np.float64, copy=False)[distinct]
    pairs = np.column_stack([firsts[repeats], repeats])
    return job._replace(n=len(distinct)), Source(data, masses, distinct), pairs


def _first_occurrences(rows: Array, is_plain: bool) -> Integers:
    if not is_plain:
        return load("parallel_upgmc.algorithms.common.duplicates").first_occurrences(rows)
    seen: dict[bytes, int] = {}
    keys = ((row + 0.0).tobytes() for row in rows)  # -0.0 becomes 0.0
    return np.array([seen.setdefault(key, place) for place, key in enumerate(keys)])


def assemble(
    task: Task, job: Job, source: Source, duplicates: Integers, merges: Merges, is_plain: bool
) -> Floats:
    """Return Z. The store may have left out the merges at its ceiling, or above its limit."""
    n, units = task.data.n, units_of(job, task.mass_unit)
    with np.errstate(all="ignore"):
        pairs, heights = np.asarray(merges.pairs, np.int64), units.heights(merges.distances)
        has_ceiling = job.ceiling < math.inf and not job.linkage.on_squares
        ceiling = units.heights(np.array([job.ceiling]))[0] if has_ceiling else math.inf
    if is_spanning(job.linkage.code):
        pairs = pairs.copy()
        (name_clusters if is_plain else compiled(name_clusters))(pairs, np.arange(n))
    if source.rows is not None:
        pairs = np.concatenate([duplicates, source.rows[pairs]])
        heights = np.concatenate([np.zeros(len(duplicates)), heights])
    if job.linkage.reducible:  # values computed from centres can dip by a rounding error
        np.maximum.accumulate(heights, out=heights)
    if (is_above := heights > task.max_height).any():
        pairs, heights = pairs[: is_above.argmax()], heights[: is_above.argmax()]
    if not np.isfinite(heights).all():
        raise ValueError("Some distances are too large for float64. Scale the input down.")
    if len(pairs) < n - 1:
        remaining = np.delete(np.arange(n), pairs[:, 1])[1:]
        pairs = np.concatenate([pairs, np.column_stack([np.zeros_like(remaining), remaining])])
        last = ceiling if ceiling <= task.max_height else math.inf
        heights = np.append(heights, np.full(len(remaining), last))
    matrix = np.empty((n - 1, 4))
    nodes = np.empty((n, 2), np.int32)
    (write_rows if is_plain else compiled(write_rows))(heights, pairs, nodes, matrix)
    return matrix


@kernel
def name_clusters(edges: Integers, parents: Integers) -> None:
    """Replace the ends of a spanning tree's sorted edges by the ids of the clusters they join."""
    for step in range(len(edges)):
        for end in range(2):
            point = edges[step, end]
            while parents[point] != point:
                parents[point] = parents[parents[point]]
                point = parents[point]
            edges[step, end] = point
        first, second = min(edges[step, 0], edges[step, 1]), max(edges[step, 0], edges[step, 1])
        edges[step, 0], edges[step, 1] = first, second
        parents[second] = first


@kernel
def write_rows(heights: Floats, pairs: Integers, nodes: Array, matrix: Floats) -> None:
    """Number the clusters as SciPy does. ``nodes`` is room for each id's node and its size."""
    n = len(matrix) + 1
    for point in range(n):
        nodes[point, 0], nodes[point, 1] = point, 1
    for step in range(n - 1):
        first, second = pairs[step, 0], pairs[step, 1]
        one, other, size = nodes[first, 0], nodes[second, 0], nodes[first, 1] + nodes[second, 1]
        nodes[first, 0], nodes[first, 1] = n + step, size
        matrix[step, 0], matrix[step, 1] = min(one, other), max(one, other)
        matrix[step, 2], matrix[step, 3] = heights[step], size

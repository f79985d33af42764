"""From a store's merges to SciPy's linkage matrix, and what is settled without the store."""

import math
from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.algorithms.store import Merges, Source, source_of
from parallel_upgmc.compiler.kernels import compiled, kernel
from parallel_upgmc.definitions import formulas
from parallel_upgmc.definitions.algorithms import ALGORITHMS
from parallel_upgmc.definitions.job import Job
from parallel_upgmc.definitions.methods import WARD, is_spanning
from parallel_upgmc.definitions.metrics import METRICS
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.definitions.rules import Rules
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
        # A centre of points that must link can round to a negative square from another.
        lengths = np.sqrt(np.maximum(values, 0)) if self.is_squared else values
        return lengths * self.first * self.second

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
    firsts = None if rows is None else _first_occurrences(rows, is_plain)
    if firsts is not None and task.rules:
        firsts = _as_rules_allow(firsts, task.rules)
    if firsts is None or (is_first := firsts == np.arange(len(firsts))).all():
        return job, source_of(data, task.masses, None, task.rules), _NO_PAIRS
    distinct, repeats = np.flatnonzero(is_first), np.flatnonzero(~is_first)
    repeats = repeats[np.argsort(firsts[repeats], kind="stable")]  # the order of the tie rule
    masses = np.bincount(firsts, task.masses).astype(np.float64, copy=False)[distinct]
    pairs = np.column_stack([firsts[repeats], repeats])
    source = source_of(data, masses, distinct, task.rules and task.rules.contracted(firsts))
    return job._replace(n=len(distinct)), source, pairs


def _as_rules_allow(firsts: Integers, rules: Rules) -> Integers:
    """Split the sets of identical points. Those that must link are left to the store."""
    free = np.flatnonzero((np.bincount(firsts)[firsts] > 1) & (rules.groups == NOBODY))
    sets = firsts[free] * (2 * len(firsts)) + rules.blocks[free]
    pairs, firsts = _new_forest(rules).join_tied(free, sets), np.arange(len(firsts))
    firsts[pairs[:, 1]] = pairs[:, 0]
    return firsts


def _new_forest(rules: Rules) -> Any:
    constraints = load("parallel_upgmc.algorithms.constraints").Constraints.of(rules)
    return load("parallel_upgmc.algorithms.constraints.greedy").Forest(
        constraints, len(rules.sizes)
    )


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
    given = len(source.merged)
    if given:
        pairs = np.concatenate([source.merged, pairs])
    if is_spanning(job.linkage.code):
        pairs = pairs.copy()
        (name_clusters if is_plain else compiled(name_clusters))(pairs, np.arange(n))
    if source.rows is not None:
        pairs = source.rows[pairs]
        pairs = np.concatenate([pairs[:given], duplicates, pairs[given:]])
        heights = np.concatenate([np.zeros(len(duplicates)), heights])
    if job.linkage.reducible:  # values computed from centres can dip by a rounding error
        np.maximum.accumulate(heights, out=heights)
    if (is_above := heights > task.max_height).any():
        pairs, heights = pairs[: given + is_above.argmax()], heights[: is_above.argmax()]
    if not np.isfinite(heights).all():
        raise ValueError("Some distances are too large for float64. Scale the input down.")
    if ceiling < math.inf and ceiling <= task.max_height:
        last = _joining_the_rest(n, pairs, task.rules)
        pairs, heights = (
            np.concatenate([pairs, last]),
            np.append(heights, np.full(len(last), ceiling)),
        )
    return linkage_matrix(n, np.append(np.full(given, -np.inf), heights), pairs, is_plain)


def _joining_the_rest(n: int, pairs: Integers, rules: Rules | None) -> Integers:
    """Return the merges of the clusters that remain, if those are all equally far apart."""
    remaining = np.delete(np.arange(n), pairs[:, 1])
    if not rules:
        return np.column_stack([np.zeros_like(remaining), remaining])[1:]
    (forest := _new_forest(rules)).join_along(pairs)
    return forest.join_tied(remaining, rules.blocks[remaining])


def linkage_matrix(n: int, heights: Floats, pairs: Integers, is_plain: bool) -> Floats:
    """Return Z for some merges by ids, with what remains joined at infinity.

    Those that were given come first, at minus infinity. They get the height 0, or the lowest.
    """
    if given := heights.searchsorted(-np.inf, "right"):
        heights[:given] = heights[given:].min(initial=0)
    if len(pairs) < n - 1:
        heights = np.append(heights, np.full(n - 1 - len(pairs), np.inf))
        pairs = np.concatenate([pairs, _joining_the_rest(n, pairs, None)])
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

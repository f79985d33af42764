"""Small jobs in one compiled call.

Setting a store up from Python takes longer than clustering fifty points. This runs the same
kernels and the same loop as "slots" does, on one slot, and so gives the same bits.
"""

import functools

import numpy as np

from parallel_upgmc.algorithms.common.queue import clear, new_queue
from parallel_upgmc.algorithms.constraints import Constraints
from parallel_upgmc.algorithms.slots import fill
from parallel_upgmc.algorithms.slots.distances import PANEL_WIDTH, arrange_panels
from parallel_upgmc.algorithms.slots.table import SlotRange, Slots, new_active
from parallel_upgmc.algorithms.store import Merges
from parallel_upgmc.compiler.jit import allocating, entry, inlined, kernel
from parallel_upgmc.definitions.job import DISTANCES, POINTS
from parallel_upgmc.definitions.methods import WARD
from parallel_upgmc.definitions.metrics import METRICS, SUM_OF_SQUARES
from parallel_upgmc.engine.board import LINE, new_link
from parallel_upgmc.engine.protocol import TOO_HIGH, run_steps
from parallel_upgmc.engine.stopwatch import Stopwatch
from parallel_upgmc.inputs import magnitudes
from parallel_upgmc.inputs.base import scale_for
from parallel_upgmc.pipeline.assemble import write_rows
from parallel_upgmc.pipeline.check import Task
from parallel_upgmc.system.arrays import Floats, read_only

# Values outside this range, and bad ones, are left to the general path and its messages.
_LOW, _HIGH = np.array([1e-100, 1e100]).view(np.uint64)
_MAYBE_NOISE = 0.01
_NEGATIVE_ZERO = np.array([-0.0]).view(np.uint64)[0]

_NO_RULES, _FINITE = Constraints(), np.finfo(np.float64).max

_clear, _lay_out = inlined(clear), inlined(fill.lay_out)
_arrange, _from_points = inlined(arrange_panels), inlined(fill.fill_from_points)
_from_distances = inlined(fill.fill_from_distances)


def small_linkage(task: Task) -> Floats | None:
    """Return Z, or None if the job needs the general path."""
    job, values = task.job, task.data.values
    method, metric = job.linkage, METRICS[job.metric]
    if job.kind not in (POINTS, DISTANCES) or metric.panel_sum is None:
        return None
    is_as_given = not getattr(task.data, "parameters", None) and not task.data.allows_gaps
    if (method.code == WARD and task.mass_unit is not None) or not is_as_given:
        return None
    if metric.transform:
        if not np.isfinite(values).all():
            return None
        values = metric.transform(values)
    matrix, facts = np.empty((job.n - 1, 4)), (method.code, method.on_squares, metric.panel_sum)
    constraints = Constraints.of(task.rules, task.rules.links()) if task.rules else _NO_RULES
    stops = metric.factor if metric.transform else 1.0, task.max_height, constraints.address
    flat, masses = read_only(values.reshape(-1)), task.masses.copy()
    return matrix if _cluster(flat, job.d, masses, *facts, *stops, matrix) else None


@allocating
def _empty_table(n: int, masses: Floats, method: int, rules: int) -> SlotRange:
    slots = Slots(np.empty(n * (n - 1) // 2), np.empty(1, np.int64), n, 1, 0, 1)
    active = new_active(masses, 1)
    queue = new_queue(n)
    _lay_out(slots, active, 0, 1)
    _clear(queue)
    return SlotRange(slots, active, queue, None, np.zeros(1, np.int64), method, rules)


@allocating
def _fill(filling: fill.Filling, values: Floats, d: int, metric: int, scale: float) -> None:
    n = filling.slots.n
    if d:
        points, panels = np.empty((n, d)), np.zeros((1, n // PANEL_WIDTH + 1, d, PANEL_WIDTH))
        for k in range(n * d):
            points.flat[k] = values[k] * scale
        _arrange(points, 0, n, panels)
        _from_points(filling, 0, n - 1, metric, points, panels, np.empty(n + PANEL_WIDTH))
    else:
        _from_distances(filling, 0, n - 1, values, scale, True)


@functools.partial(entry, allocates=True)
def _cluster(
    values: Floats,
    d: int,
    masses: Floats,
    method: int,
    on_squares: bool,
    metric: int,
    factor: float,
    max_height: float,
    rules: int,
    matrix: Floats,
) -> bool:
    n = len(masses)
    smallest, largest, signed = magnitudes.scan_bits(values.view(np.uint64))
    if smallest < _LOW or largest > _HIGH:
        return False
    if d == 0 and signed > _NEGATIVE_ZERO:
        depth, top = -np.uint64(signed).view(np.float64), np.uint64(largest).view(np.float64)
        if on_squares or rules or depth < _MAYBE_NOISE * max(1.0, top):
            return False
    scale = scale_for(np.uint64(largest).view(np.float64), 2.0) if d or on_squares else 1.0
    table = _empty_table(n, masses, method, rules)
    _fill(
        fill.Filling(table.slots, table.queue, table.tally, on_squares, masses[:0]),
        values,
        d,
        metric,
        scale,
    )
    merges = Merges(np.empty(n - 1), np.empty((n - 1, 2), np.int64))
    link = new_link(np.empty((1, LINE), np.int64), 0, 0, (0, 0))
    watch = Stopwatch(table.tally, 0)
    done = verdict = 0
    while done < n - 1 and verdict != TOO_HIGH:
        done, verdict, _ = run_steps(table, link, merges, watch, done, n - 1, _FINITE)
    for step in range(done):
        is_given, value = merges.distances[step] == -np.inf, merges.distances[step]
        value = np.sqrt(max(value, 0.0)) if on_squares else 0.0 if is_given else value
        value = value / scale / (scale if d and metric == SUM_OF_SQUARES else 1.0) * factor
        if value > max_height and not is_given:
            done = step
            break
        merges.distances[step] = value
    _join_at_infinity(merges, done, masses)
    write_rows(merges.distances, merges.pairs, np.empty((n, 2), np.int32), matrix)
    return True


@kernel
def _join_at_infinity(merges: Merges, done: int, marks: Floats) -> None:
    """Have the first cluster take all that remain after so many merges."""
    for point in range(len(marks)):
        marks[point] = 0
    for step in range(done):
        marks[merges.pairs[step, 1]] = 1
    for point in range(1, len(marks)):
        if not marks[point]:
            merges.distances[done], merges.pairs[done, 0], merges.pairs[done, 1] = np.inf, 0, point
            done += 1

"""What "slots" computes, on a square table. So do "mst", and "members" for complete linkage."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from parallel_upgmc.algorithms.plain import spanning, sums
from parallel_upgmc.algorithms.store import Job, Source
from parallel_upgmc.definitions.formulas import Totals
from parallel_upgmc.definitions.job import COMPUTED, DISTANCES
from parallel_upgmc.definitions.methods import WARD, lance_williams, merge_of, ward_factor
from parallel_upgmc.definitions.metrics import METRICS
from parallel_upgmc.definitions.pair import Pair, as_height
from parallel_upgmc.inputs.base import in_blocks, require_defined
from parallel_upgmc.inputs.points import Points
from parallel_upgmc.system.arrays import LANES, Floats, Integers

_STRIPE = 128  # rows that are filled, and mirrored, at a time
_FEWEST_TO_SHRINK = 256


def merge_all(job: Job, source: Source, look_up: Callable[[], None]) -> Iterator[Pair]:
    """Yield the merges."""
    if job.algorithm == "mst":
        return _span(_table(job, source, look_up))
    return _greedy(_table(job, source, look_up), source.masses.copy(), job.linkage.code)


def _greedy(table: Any, masses: Any, method: int) -> Iterator[Pair]:
    """Invariant: a bound is at most the least value in its row, among the live columns."""
    ids, bounds, penalties = np.arange(len(table)), table.min(axis=1), np.zeros(len(table))
    for live in range(len(table), 1, -1):
        if _FEWEST_TO_SHRINK <= live <= len(table) // 2:
            kept = np.flatnonzero(penalties == 0)
            table = table[np.ix_(kept, kept)]
            ids, bounds, masses, penalties = ids[kept], bounds[kept], masses[kept], penalties[kept]
        while True:
            first = int(bounds.argmin())
            second = int((table[first] + penalties).argmin())
            if (between := table[first, second]) == bounds[first]:
                break
            bounds[first] = between
        yield Pair(between, ids[first], ids[second])
        merge = merge_of(method, between, masses[first], masses[second])
        merged: Any = lance_williams(merge, table[first], table[second], masses)
        masses[first] += masses[second]
        penalties[second] = merged[first] = np.inf
        merged[penalties > 0] = np.inf
        table[first] = table[:, first] = merged
        np.minimum(bounds, merged, out=bounds)
        bounds[first], bounds[second] = merged.min(), np.inf


def _span(table: Floats) -> Iterator[Pair]:
    is_outside = np.ones(len(table), bool)

    def approach(newest: int, lengths: Floats) -> tuple[Integers, Floats]:
        is_outside[newest] = False
        near = np.flatnonzero((table[newest] <= lengths) & is_outside)
        return near, table[newest, near]

    return spanning.merge_all(len(table), approach)


def _table(job: Job, source: Source, look_up: Callable[[], None]) -> Floats:
    n, masses, table = job.n, source.masses, np.empty((job.n, job.n))
    for start in range(0, n, _STRIPE):
        stop = min(start + _STRIPE, n)
        stripe = table[start:stop, start:]
        _fill(job, source, start, stripe)
        if job.linkage.code == WARD and (masses != 1).any():
            stripe *= ward_factor(masses[start:stop, None], masses[start:])  # type: ignore[arg-type]
        corner = stripe[:, : stop - start]
        corner[:] = np.where(np.tri(len(corner), dtype=bool), corner.T, corner)
        table[stop:, start:stop] = stripe[:, stop - start :].T
        look_up()
    np.fill_diagonal(table, np.inf)
    return table


def _fill(job: Job, source: Source, start: int, stripe: Floats) -> None:
    """Write the store's values for some rows from ``start`` on, above their diagonal."""
    data, stop = source.data, start + len(stripe)
    if job.kind in (DISTANCES, COMPUTED):
        if start < job.n - 1:
            is_upper = ~np.tri(len(stripe), stripe.shape[1], dtype=bool)
            stripe[is_upper] = data.condensed(start, min(stop, job.n - 1))
    else:
        ids = np.arange(job.n) if source.rows is None else source.rows
        if isinstance(data, Points):
            stripe[:] = _of_points(job, data, ids[start:stop], ids[start:])
            return
        stripe[:] = data.between(ids[start:stop], ids[start:])
    stripe *= job.scale
    if job.linkage.on_squares:
        stripe *= stripe


def _of_points(job: Job, points: Points, rows: Integers, columns: Integers) -> Floats:
    metric = METRICS[job.metric]
    lanes = 1 if metric.has_panels and job.algorithm == "slots" else LANES

    def finish(totals: Totals) -> Any:
        return as_height(totals.sums[0]) if job.linkage.on_squares else metric.finish(totals)

    if sums.may_use_scipy(job) and (add_up := sums.scipy_sums(job.metric, job.d)):
        x, y = (np.multiply(points.values[k], job.scale, dtype=np.float64) for k in (rows, columns))
        return finish(Totals([add_up(y, x).T], 0, 0, job.d, 2.0))
    block = in_blocks(
        lambda i, j: finish(points.totals(i, j, job.scale, lanes)), rows, columns, job.d
    )
    return require_defined(block, rows, columns, job.metric, metric.undefined_if)

"""The first lists of a run that stops at a height: all pairs that may be below it, each found once.

If those fit the pool, no radius is ever reached, and so no cluster is searched for.
"""

import numpy as np

from parallel_upgmc.algorithms.common.margins import SQUARING
from parallel_upgmc.algorithms.filter.codes import Frame, aim, bound_between
from parallel_upgmc.algorithms.filter.neighbours import neighbour
from parallel_upgmc.algorithms.filter.tiles import PANEL, TILE_ROWS, multiply_tile
from parallel_upgmc.algorithms.members.pool import drafts
from parallel_upgmc.algorithms.members.pulse import beat
from parallel_upgmc.algorithms.members.sweep import Codes
from parallel_upgmc.algorithms.members.worker import Worker
from parallel_upgmc.compiler.jit import entry, kernel
from parallel_upgmc.compiler.machine import lowest_bit
from parallel_upgmc.system.arrays import Floats, Integers, Singles, share

_BATCH = 64 * TILE_ROWS


def list_close_pairs(
    worker: Worker, quick: Codes, whole: Codes, radius: float, has_roots: bool
) -> bool:
    """Give every point its list, unless there are too many pairs.

    The ``quick`` codes have the points as columns, in order. Their hits go to the ``whole`` ones.
    """
    n, team, pool = worker.job.n, worker.team, worker.pool.lists.entries
    found, count = np.empty(min(2 * len(pool) // team.size, len(pool))), 0
    threshold = radius * radius * (1 + SQUARING) if has_roots else radius
    for start in range(team.rank * _BATCH, n, team.size * _BATCH):
        rows = np.minimum(np.arange(start, start + _BATCH + TILE_ROWS), n - 1)
        search = rows, min(_BATCH, n - start), threshold, has_roots, worker.pulse.cells
        count += worker.pulse.run(_find, quick, whole.frame, whole.rows, *search, found[count:])
        if count > len(found):
            count = len(pool) + 1
            break
        worker.report(n, team.size * _BATCH * start / n)
    counts = team.gather(np.array([count], np.float64))[:, 0].astype(np.int64)
    if counts.sum() > len(pool):
        return False
    if not team.shares_memory:
        pool[: counts.sum()] = 0
    pool[counts[: team.rank].sum() :][:count] = found[:count]
    team.combine(pool[: counts.sum()])
    _publish(worker, pool[: counts.sum()], radius)
    return True


def _publish(worker: Worker, entries: Floats, radius: float) -> None:
    """Each entry belongs on the list of the node that its twin names."""
    owners = (entries.view(np.int64) >> 1 & (1 << 31) - 1).reshape(-1, 2)[:, ::-1].ravel()
    start, stop = share(worker.job.n, worker.local.rank, worker.local.size)
    own = np.flatnonzero((start <= owners) & (owners < stop))
    new = drafts(stop - start, 0)._replace(entries=entries[own[np.argsort(owners[own])]])
    new.lengths[:], new.radii[:] = np.bincount(owners[own] - start, minlength=stop - start), radius
    worker.pool.publish(np.arange(start, stop), new)


@entry
def _find(
    quick: Codes,
    frame: Frame,
    codes: Singles,
    rows: Integers,
    count: int,
    threshold: float,
    has_roots: bool,
    pulse: Integers,
    out: Floats,
) -> int:
    """Write twin entries for some rows' pairs with earlier points. Count them until out of room."""
    found = 0
    for row in rows[:count]:
        aim(quick.frame, quick.rows[row], threshold)
    for panel in range(rows[count - 1] // PANEL + 1):
        if found > len(out) or not beat(pulse, count * quick.panels.shape[1]):
            break
        for first in range(0, count, TILE_ROWS):
            masks = multiply_tile(
                quick.panels[panel], quick.rows, rows[first:], quick.frame.in_bytes, quick.bounds[0]
            )
            for k in range(min(TILE_ROWS, count - first)):
                row, hits = rows[first + k], masks[k]
                while hits:
                    column, hits = panel * PANEL + lowest_bit(hits), hits & (hits - 1)
                    if column < row:
                        bound = bound_between(frame, codes[row], codes[column])
                        if bound < threshold:
                            found = _append(
                                out, found, np.sqrt(bound) if has_roots else bound, row, column
                            )
    return found


@kernel
def _append(out: Floats, count: int, bound: float, one: int, other: int) -> int:
    if count + 2 <= len(out):
        out[count], out[count + 1] = neighbour(bound, one, False), neighbour(bound, other, False)
    return count + 2

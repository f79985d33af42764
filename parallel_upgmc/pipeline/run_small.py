"""Small jobs in one compiled call.

Setting a store up from Python takes longer than clustering fifty points. This runs the same
kernels and the same loop as "slots" does, on one slot, and so gives the same bits.
"""

import functools

import numpy as np

from parallel_upgmc.algorithms.slots import fill
from parallel_upgmc.algorithms.slots.table import Active, SlotRange, Slots
from parallel_upgmc.algorithms.store import Merges
from parallel_upgmc.engine.board import LINE, new_link
from parallel_upgmc.engine.protocol import run_steps
from parallel_upgmc.engine.stopwatch import Stopwatch
from parallel_upgmc.pipeline import assemble, scan
from parallel_upgmc.primitives import magnitudes
from parallel_upgmc.primitives.arrays import Floats, read_only
from parallel_upgmc.primitives.jit import allocating, entry, inlined
from parallel_upgmc.primitives.queue import clear, new_queue
from parallel_upgmc.support.validation import Data

# Values outside this range, and bad ones, are left to the general path and its messages.
_LOW, _HIGH = np.array([1e-100, 1e100]).view(np.uint64)
_NEGATIVE_ZERO = np.array([-0.0]).view(np.uint64)[0]

_scan, _clear, _lay_out = inlined(magnitudes.scan_bits), inlined(clear), inlined(fill.lay_out)
_arrange, _from_points = inlined(fill.arrange_panels), inlined(fill.fill_from_points)
_from_distances, _write_rows = inlined(fill.fill_from_distances), inlined(assemble.write_rows)


def is_small(data: Data) -> bool:
    """Tell whether a job ends within milliseconds, so that it need never look up."""
    return data.n * data.n * (data.d + 64) < 1 << 26


def small_linkage(data: Data, masses: Floats, method: int) -> Floats | None:
    """Return Z, or None if the values need the general path."""
    matrix = np.empty((data.n - 1, 4))
    values = read_only(data.values.reshape(-1))
    return matrix if _cluster(values, data.d, masses, method, matrix) else None


@allocating
def _filled_table(
    values: Floats, n: int, d: int, masses: Floats, method: int, scale: float
) -> SlotRange:
    slots = Slots(np.empty(n * (n - 1) // 2), np.empty(1, np.int64), n, 1, 0, 1)
    active = Active(np.empty((1, n), np.uint32), np.empty(1, np.int64), masses)
    queue, tally = new_queue(n), np.zeros(1, np.int64)
    _lay_out(slots, active, 0, 1)
    _clear(queue)
    if d:
        points, panels = np.empty((n, d)), np.zeros((1, n // fill.PANEL + 1, d, fill.PANEL))
        for k in range(n * d):
            points.flat[k] = values[k] * scale
        _arrange(points, 0, n, panels)
        _from_points(slots, queue, tally, 0, n - 1, points, panels, np.empty(n + fill.PANEL))
    else:
        _from_distances(slots, queue, tally, 0, n - 1, values, scale)
    return SlotRange(slots, active, queue, None, tally, method)


@functools.partial(entry, allocates=True)
def _cluster(values: Floats, d: int, masses: Floats, method: int, matrix: Floats) -> bool:
    n = len(masses)
    smallest, largest, signed = _scan(values.view(np.uint64))
    if smallest < _LOW or largest > _HIGH or (d == 0 and signed > _NEGATIVE_ZERO):
        return False
    scale = scan.scale_for(np.uint64(largest).view(np.float64))
    table = _filled_table(values, n, d, masses, method, scale)
    merges = Merges(np.empty(n - 1), np.empty((n - 1, 2), np.int64))
    link = new_link(np.empty((1, LINE), np.int64), 0, 0, (0, 0))
    watch = Stopwatch(table.tally, 0)
    done = 0
    while done < n - 1:
        done = run_steps(table, link, merges, watch, done, n - 1)[0]
    return _write_rows(merges.distances, merges.pairs, 1 / scale, np.arange(2 * n), matrix)

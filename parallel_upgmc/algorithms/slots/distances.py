"""Distances from a point to a panel of others, summed axis by axis."""

from parallel_upgmc.compiler.jit import entry, kernel
from parallel_upgmc.compiler.vectors import LANES, load, magnitudes, spread, store
from parallel_upgmc.definitions.metrics import SUM_OF_MAGNITUDES
from parallel_upgmc.system.arrays import Floats

#: Points whose distances to another are summed at once, in four vectors.
PANEL_WIDTH = 4 * LANES


@entry
def arrange_panels(points: Floats, start: int, stop: int, panels: Floats) -> None:
    """Copy points to ``panels[residue, level // width, axis, level % width]``."""
    n_slots, width = len(panels), panels.shape[3]
    for point in range(start, stop):
        residue, level = point % n_slots, point // n_slots
        for axis in range(points.shape[1]):
            panels[residue, level // width, axis, level % width] = points[point, axis]


@kernel
def sum_terms(metric: int, point: Floats, panel: Floats, out: Floats) -> None:
    """Write the sums for a point and those of a panel."""
    is_absolute = metric == SUM_OF_MAGNITUDES
    if panel.shape[1] == 1:
        out[0] = 0.0
        for axis in range(len(point)):
            gap = panel[axis, 0] - point[axis]
            out[0] += abs(gap) if is_absolute else gap * gap
        return
    a = b = c = d = spread(0.0)
    for axis in range(len(point)):
        here, row = spread(point[axis]), axis * PANEL_WIDTH
        a = a + _term(load(panel, row) - here, is_absolute)
        b = b + _term(load(panel, row + LANES) - here, is_absolute)
        c = c + _term(load(panel, row + 2 * LANES) - here, is_absolute)
        d = d + _term(load(panel, row + 3 * LANES) - here, is_absolute)
    store(out, 0, a)
    store(out, LANES, b)
    store(out, 2 * LANES, c)
    store(out, 3 * LANES, d)


@kernel
def _term(gaps: Floats, is_absolute: bool) -> Floats:
    return magnitudes(gaps) if is_absolute else gaps * gaps

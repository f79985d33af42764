"""A second look at a panel, in float64, for rows whose codes cannot tell its columns apart.

A product of codes loses the digits that two centres have in common, so it rules nothing out within
a tight group far from the middle of the data. A *local bound* sums squared differences from a point
nearby instead, for 64 columns at a time. If rounding moves two centres by e in all, then for any a
between 0 and 1

    (r - e)^2  >=  (1 - a) r^2 - e^2 / a.
"""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common import margins
from parallel_upgmc.algorithms.common.centroids import Centroids, anchor_of, squared_length
from parallel_upgmc.algorithms.search.filter.tiles import PANEL, node_in
from parallel_upgmc.compiler.jit import by_reference, kernel
from parallel_upgmc.compiler.vectors import LANES, add_product, at_most, larger, load, spread, store
from parallel_upgmc.definitions.methods import inverse_mass
from parallel_upgmc.system.arrays import Floats, Singles, aligned

_STRIP = 4 * LANES
_VARIANCE, _INVERSE_MASS = -2, -1


@by_reference
class LocalPanel(NamedTuple):
    """One panel in float64, measured from a point near the rows."""

    origin: Floats
    lines: Floats  # [axis, column]; then the variances and the inverse masses
    row: Floats  # room for one centre
    bounds: Floats  # by column, for the latest row


def new_local_panel(d: int) -> LocalPanel:
    """Return room for one."""
    return LocalPanel(np.empty(d), aligned((d + 2, PANEL)), np.empty(d), np.empty(PANEL))


@kernel
def take_panel(view: LocalPanel, centroids: Centroids, panel: Singles, near: int) -> None:
    """Take in a panel's columns, as seen from a node."""
    origin = centroids.anchors[anchor_of(centroids, centroids.clusters[near].anchor, 0)]
    for axis in range(len(origin)):
        view.origin[axis] = origin[axis]
    for lane in range(PANEL):
        node = node_in(panel, lane)
        _measure_from(view.origin, centroids, node, view.row)
        for axis in range(len(view.row)):
            view.lines[axis, lane] = view.row[axis]
        cluster = centroids.clusters[node]
        view.lines[_VARIANCE, lane] = cluster.variance
        view.lines[_INVERSE_MASS, lane] = inverse_mass(centroids.method, cluster.mass)


@kernel
def columns_within(view: LocalPanel, centroids: Centroids, node: int, threshold: float) -> int:
    """Write a node's lower bounds, and return a mask of those that are at most the threshold."""
    cluster, d = centroids.clusters[node], len(view.row)
    _measure_from(view.origin, centroids, node, view.row)
    for first in range(0, PANEL, _STRIP):
        _sum_squares(view, first)
    own = inverse_mass(centroids.method, cluster.mass)
    error = 2 * margins.LOCAL**2 * (squared_length(view.row) + centroids.longest[0])
    error += margins.UNDERFLOW**2
    # This a is best for a pair at the threshold.
    a = min(max(np.sqrt(error / (2 * own * threshold)), 2.0**-40), 0.5)
    kept, mask = spread(1 - a - (d + 16) * margins.LOCAL), 0
    for first in range(0, PANEL, LANES):
        variances = load(view.lines[_VARIANCE], first) + spread(cluster.variance)
        sums = (load(view.bounds, first) + variances) * kept - spread(error / a)
        bounds = larger(sums / (load(view.lines[_INVERSE_MASS], first) + spread(own)), spread(0.0))
        store(view.bounds, first, bounds)
        mask |= at_most(bounds, threshold) << first
    return mask


@kernel
def _measure_from(origin: Floats, centroids: Centroids, node: int, out: Floats) -> None:
    """Write a centre. The last vector may overlap the one before."""
    cluster, d = centroids.clusters[node], len(out)
    anchor = centroids.anchors[anchor_of(centroids, cluster.anchor, 0)]
    offset = centroids.offsets[cluster.offset]
    for axis in range(d if d < LANES else 0):
        out[axis] = (anchor[axis] - origin[axis]) + offset[axis]
    for first in range(0, 0 if d < LANES else d, LANES):
        at = min(first, d - LANES)
        store(out, at, (load(anchor, at) - load(origin, at)) + load(offset, at))


@kernel
def _sum_squares(view: LocalPanel, first: int) -> None:
    a = b = c = d = spread(0.0)
    for axis in range(len(view.row)):
        here, at = spread(view.row[axis]), axis * PANEL + first
        e, f = load(view.lines, at) - here, load(view.lines, at + LANES) - here
        g, h = load(view.lines, at + 2 * LANES) - here, load(view.lines, at + 3 * LANES) - here
        a, b = add_product(a, e, e), add_product(b, f, f)
        c, d = add_product(c, g, g), add_product(d, h, h)
    for k, sums in enumerate((a, b, c, d)):
        store(view.bounds, first + k * LANES, sums)

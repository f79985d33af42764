"""Cells, which tell an approximate search where to look.

k-means sorts the columns into *cells*, so that each cell is a run of panels. A row *probes* the
panels of the cells whose centres are nearest to it. Many centres are sorted into cells in turn, so
a row reads few of them too. Nothing here depends on the number of workers.
"""

import numpy as np

from parallel_upgmc.algorithms.common.centroids import Centroids, new_centroids
from parallel_upgmc.algorithms.search import tuning
from parallel_upgmc.algorithms.search.cells import probes
from parallel_upgmc.algorithms.search.cells.probes import Rows
from parallel_upgmc.algorithms.search.filter import codes, columns
from parallel_upgmc.algorithms.search.filter.codes import Frame
from parallel_upgmc.algorithms.search.filter.columns import Columns
from parallel_upgmc.algorithms.search.filter.encoding import Codes
from parallel_upgmc.algorithms.search.filter.tiles import LENGTH, PANEL
from parallel_upgmc.algorithms.store import Alone, Layout, Team
from parallel_upgmc.compiler.jit import entry
from parallel_upgmc.definitions.methods import CENTROID
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import Array, Floats, Integers, Singles, aligned, round_up


class Centres:
    """The centres of some cells, in a frame's coordinates, as columns."""

    def __init__(self, team: Team, frame: Frame, points: Floats) -> None:
        count, d = points.shape
        frame = frame._replace(origin=np.zeros(d), scale=1.0)
        centroids, order = new_centroids(points, np.ones(count), CENTROID), np.arange(count)
        own = Codes(frame, aligned((count, codes.code_length(d, frame.in_bytes)), np.float32))
        codes.encode_all(frame, centroids, own.rows, order)
        own.rows[:, LENGTH] = np.square(points).sum(axis=1) / 2  # to rank by, and no lower bound
        #: The cells that these centres are sorted into, if they are many.
        self.above: Cells | None = None
        if count > tuning.FEW_CENTRES:
            arrays = {
                name: np.empty(*kind) for name, kind in layout(count, d, tuning.OF_CENTRES).items()
            }
            self.above, order = sort_into_cells(
                Alone(arrays, team.tick), own, centroids, order, tuning.OF_CENTRES
            )
        shapes = columns.shapes(count, codes.code_words(d, frame.in_bytes), 0)
        made = Columns(*(aligned(shape, np.float32) for shape in shapes))
        order = np.append(order, [NOBODY] * (round_up(count, PANEL) - count)).astype(np.int64)
        columns.place(frame, centroids, own.rows, made, np.arange(len(order)), order)
        self.count, self.panels = count, made.panels

    def scores(self, rows: Rows, wanted: int) -> tuple[Array, Singles]:
        """Return up to so many panels for each row, and its scores for their columns."""
        if self.above and wanted < len(self.panels):
            probed = self.above.probes(rows, wanted)
        else:
            probed = np.tile(np.arange(len(self.panels), dtype=np.int32), (len(rows.components), 1))
        return probed, probes.score(rows, self.panels, probed)

    def nearest(self, rows: Rows) -> Integers:
        """Return the column of each row's nearest centre, or of one nearly as near."""
        probed, scores = self.scores(rows, tuning.PANELS_TO_ASSIGN)
        slots, lanes = np.divmod(scores.reshape(len(probed), -1).argmin(axis=1), PANEL)
        return probed[np.arange(len(probed)), slots] * PANEL + lanes


class Cells:
    """Cell ``c`` has the centre in column ``c``, and the columns ``starts[c] : starts[c + 1]``."""

    def __init__(self, centres: Centres, starts: Integers) -> None:
        self._centres, self._starts = centres, starts
        # By panel: the component that has all its columns, or NOBODY.
        self._components = np.full(-(-starts[-1] // PANEL), NOBODY, np.int32)

    def probes(self, rows: Rows, wanted: int) -> Array:
        """Return so many panels for each row, without those that its own component fills."""
        probed, scores = self._centres.scores(rows, tuning.centre_panels(wanted))
        return probes.choose(rows, probed, scores, self._starts, self._components, wanted)

    def divide(self, components: Array) -> None:
        """Take each column's component."""
        panels = np.arange(0, len(components), PANEL)
        self._components = _common_value(components, panels)
        if above := self._centres.above:
            firsts = self._starts[:-1].clip(max=len(components) - 1)
            above.divide(_common_value(components, firsts))


def layout(n: int, d: int, plan: tuning.KMeans) -> Layout:
    """Describe the common arrays for sorting so many nodes."""
    return {"cells": ((n,), np.int64), "means": ((n // plan.cell + 1, d), np.float64)}


def sort_into_cells(
    team: Team, whole: Codes, centroids: Centroids, nodes: Integers, plan: tuning.KMeans
) -> tuple[Cells, Integers]:
    """Run k-means on a sample. Return the cells, and the nodes in their order."""
    count = len(nodes) // plan.cell + 1
    size = min(len(nodes), count * plan.sampled)
    drawn = np.random.default_rng(0).choice(nodes, size, replace=False)
    sample, cells = drawn[:count], np.arange(count)
    for is_last in [False] * plan.rounds + [True]:
        centres = Centres(team, whole.frame, _means(team, whole.frame, centroids, sample, cells))
        sample = nodes if is_last else np.sort(drawn)
        cells = _assign(team, centres, whole, centroids, sample)
    sizes = np.bincount(cells, minlength=centres.count)
    return Cells(centres, np.append(0, sizes.cumsum())), nodes[cells.argsort(kind="stable")]


def _assign(
    team: Team, centres: Centres, whole: Codes, centroids: Centroids, nodes: Integers
) -> Integers:
    cells = team.arrays["cells"][: len(nodes)]
    for start, stop in team.share(len(nodes), tuning.ASSIGNING_WORK):
        cells[start:stop] = centres.nearest(probes.rows_of(whole, centroids, nodes[start:stop]))
    return cells.copy()


def _means(
    team: Team, frame: Frame, centroids: Centroids, nodes: Integers, cells: Integers
) -> Floats:
    """Return the mean of each cell that has any of the nodes."""
    sizes = np.unique(cells, return_counts=True)[1]
    nodes, starts = nodes[cells.argsort(kind="stable")], np.append(0, sizes.cumsum())
    means = team.arrays["means"][: len(sizes)]
    for start, stop in team.share(len(sizes), 128 * len(frame.origin)):
        _average(frame, centroids, nodes, starts[start : stop + 1], means[start:stop])
    return means.copy()


@entry
def _average(
    frame: Frame, centroids: Centroids, nodes: Integers, starts: Integers, means: Floats
) -> None:
    for cell in range(len(means)):
        mean, members = means[cell], nodes[starts[cell] : starts[cell + 1]]
        share = 1 / len(members)
        for axis in range(len(mean)):
            mean[axis] = 0
        for node in members:
            codes.project(frame, centroids, node)
            for axis in range(len(mean)):
                mean[axis] += share * frame.centre[axis]


def _common_value(values: Array, starts: Integers) -> Array:
    """Return the one value in each run, or NOBODY if it has several."""
    lows, highs = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    return np.where(lows == highs, lows, NOBODY).astype(np.int32)

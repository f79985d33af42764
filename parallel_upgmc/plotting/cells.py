"""A heatmap's cells: their values, their colours, and the places of their rows."""

import itertools
from typing import Any

import numpy as np

from parallel_upgmc.inputs import validation
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.plotting import style
from parallel_upgmc.system.arrays import Array, Floats, Integers
from parallel_upgmc.system.imports import load

#: More rows or columns than this are averaged, as a screen would have to anyway.
MOST_CELLS = 1000
# As shares of the rows' height: a gap at most, and all gaps together. More clusters get none.
_GAP, _ALL_GAPS, _MOST_GAPS = 0.008, 0.12, 100


class Rows:
    """The rows from top to bottom, each 1 high, with gaps where the label changes."""

    def __init__(self, labels: Integers, has_gaps: bool) -> None:
        self._edges = edges(len(labels))
        labels_shown = labels[self._edges[:-1]]
        breaks = np.flatnonzero(np.diff(labels_shown)) + 1
        # A sliver of rows in no cluster stays with the cluster above it.
        lengths = np.diff(breaks, append=len(labels_shown))
        breaks = breaks[(labels_shown[breaks] >= 0) | (lengths > 2 * _GAP * len(labels_shown))]
        self._breaks = breaks if has_gaps and len(breaks) <= _MOST_GAPS else breaks[:0]
        self._gap = len(labels) * min(_GAP, _ALL_GAPS / max(len(self._breaks), 1))
        self.height = len(labels) + self._gap * len(self._breaks)

    def at(self, places: Any) -> Any:
        """Return how far down some places among the rows are."""
        return places + self._gap * self._edges[self._breaks].searchsorted(places, "right")

    def show(self, ax: Any, cells: Array, width: int, **look: Any) -> Any:
        """Draw an image, which has a line for each cell of rows, in pieces. Return the last."""
        for start, stop in itertools.pairwise([0, *self._breaks, len(cells)]):
            top = self.at(self._edges[start])
            extent = 0, width, top + self._edges[stop] - self._edges[start], top
            image = ax.imshow(
                cells[start:stop], aspect="auto", interpolation="nearest", extent=extent, **look
            )
        ax.set(xlim=(0, width), ylim=(self.height, 0))
        return image


def edges(count: int) -> Integers:
    """Return where the cells of so many rows or columns start, and their end."""
    return np.linspace(0, count, min(count, MOST_CELLS) + 1).round().astype(np.int64)


def means(points: Any, order: Integers, across: Integers, z_score: bool) -> Floats:
    """Return the cells, each the mean of the values that it covers. Gaps do not count."""
    starts, cells = edges(len(across))[:-1], []
    for band in np.split(order, edges(len(order))[1:-1]):
        with np.errstate(invalid="ignore", divide="ignore"):
            totals = _column_totals(points[band], z_score)
            cells.append(np.divide(*np.add.reduceat(totals[:, across], starts, axis=1)))
    return np.array(cells)


def _column_totals(rows: Any, z_score: bool) -> Floats:
    """Return the sum of each column's known values, and their number."""
    if hasattr(rows, "nnz") and not z_score and np.isfinite(rows.data).all():
        return np.array([np.ravel(rows.sum(axis=0)), np.full(rows.shape[1], rows.shape[0])])
    values = validation.real_array(rows, "X").astype(np.float64)
    is_known = np.isfinite(values)
    values = _z_scores(values, is_known) if z_score else values
    return np.array([values.sum(axis=0, where=is_known), is_known.sum(axis=0)])


def _z_scores(values: Floats, is_known: Array) -> Floats:
    """Return them row by row. Those of a constant row are zeros."""
    known: dict[str, Any] = {"axis": 1, "keepdims": True, "where": is_known}
    counts = is_known.sum(**known)
    values -= values.max(initial=-np.inf, **known)  # which is exact if all are equal
    values -= values.sum(**known) / counts
    deviations = np.sqrt(np.square(values).sum(**known) / (counts - 1))
    return values / np.where(deviations > 0, deviations, 1)


def square(data: Input, order: Integers) -> Floats:
    """Return the distances of a sample of the points."""
    shown = order[edges(len(order))[:-1]]
    return np.where(shown[:, None] == shown, np.nan, data.between(shown, shown))


def colour_scale(cells: Floats, cmap: Any, limits: tuple[float, float] | None) -> dict[str, Any]:
    """Keep a few extreme values from taking all the colours. Values around zero get two hues."""
    finite = cells[np.isfinite(cells)]
    low, high = np.percentile(finite, [1, 99]) if len(finite) else (0, 1)
    if low == high:
        low, high = finite.min(), finite.max()
    if is_around_zero := min(-low, high) > (high - low) / 8:
        low, high = -max(-low, high), max(-low, high)
    low, high = (low, high) if limits is None else limits
    colours = load("matplotlib").colormaps.get_cmap(
        cmap or ("RdBu_r" if is_around_zero else "viridis")
    )
    if not colours.get_bad()[3]:  # or a gap would look like the white of zero
        colours = colours.with_extremes(bad=style.NO_CLUSTER)
    return {"cmap": colours, "norm": load("matplotlib.colors").Normalize(low, high)}

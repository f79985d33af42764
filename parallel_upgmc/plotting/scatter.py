"""The points in a plane."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parallel_upgmc.inputs import validation
from parallel_upgmc.inputs.names import aligned
from parallel_upgmc.inputs.table.frames import index_of
from parallel_upgmc.inputs.table.places import is_latitude, is_longitude
from parallel_upgmc.plotting import style
from parallel_upgmc.plotting.names import legible, own_names
from parallel_upgmc.system.arrays import Array, Floats, Integers
from parallel_upgmc.system.imports import load
from parallel_upgmc.tree.checking import check_labels, check_names

_MOST_NAMES, _MOST_LABELS = 60, 40
_SIDES = (0, 0), (0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)


def plot_scatter(
    X: ArrayLike,
    labels: ArrayLike | None = None,
    *,
    names: Iterable[Any] | None = None,
    columns: Iterable[Any] | None = None,
    ax: Any = None,
) -> Any:
    """Draw the points, coloured by cluster, and return the matplotlib Axes.

    Points in more than two dimensions are projected on their first two principal components.
    ``labels`` are as ``cut`` gives them; -1 is grey. Up to 60 points are shown with their
    ``names``. The names of two ``columns`` go on the axes, and if they name a latitude and a
    longitude, the picture is a map. A DataFrame supplies both kinds of names.

    A gap (NaN) counts as its column's mean in a projection. Otherwise its point is not drawn.
    """
    index = index_of(X)
    X, names, columns = own_names(X, names, columns)
    labels = aligned(labels, names if index is None else index, "labels")
    points = check_points(X)
    n, d = points.shape
    clusters = np.zeros(n, np.int64) if labels is None else check_labels(labels, n)
    shown = [] if names is None else check_names(names, n) * (n <= _MOST_NAMES)
    headings = [] if columns is None else check_names(columns, d, "columns") * (d == 2)
    ax = ax or style.new_axes()
    plane, titles = _plane(points)
    rows = np.flatnonzero(~np.isnan(plane).any(axis=1))
    plane, drawn = plane[rows], clusters[rows]
    shown = [shown[row] for row in rows] if shown else []
    if _is_map(headings[::-1]):
        plane, headings = plane[:, ::-1], headings[::-1]
    if _is_map(headings) and len(plane):  # a degree of longitude shrinks toward the poles
        ax.set_aspect(1 / max(np.cos(np.radians(np.median(plane[:, 1]))), 0.3), "datalim")
    (shown, headings), font = legible(shown, headings)
    look = {"ls": "", "marker": "o", "mew": 0, "rasterized": n > 5000}
    size = float(np.clip(150 / n**0.5, 1, 6))
    # One line for each colour is far quicker to draw than a colour for each point.
    shades = np.where(drawn < 0, -1, drawn % len(style.COLOURS))
    for shade in np.unique(shades).tolist():
        name = "none" if shade < 0 else str(shade)
        ax.plot(*plane[shades == shade].T, color=style.colour(shade), ms=size, label=name, **look)
    if labels is not None:
        style.add_legend(ax, clusters)
    for set_title, title in zip((ax.set_xlabel, ax.set_ylabel), headings or titles, strict=True):
        set_title(title, **{**font, "fontsize": 10})
    ax.spines[["top", "right"]].set_visible(False)
    ax.margins(0.1 if shown else 0.05)
    room = _Room(ax, plane[: n * (n <= _MOST_NAMES)])
    for label, median in () if labels is None else _medians(plane, drawn):
        style.write_label(
            ax, median, label, style.colour(label), transform=room.near(median, str(label))
        )
    for name, point in zip(shown, plane, strict=False):
        ax.text(*point, name, transform=room.near(point, name), ha="center", va="center", **font)
    return ax


def check_points(X: Any) -> Array:
    """Return what can be drawn, or raise."""
    points = validation.real_array(X, "X")
    if points.ndim != 2 or not points.size or np.isinf(points).any():
        raise ValueError("A scatter plot needs coordinates of shape (n, d), none of them infinite.")
    return points


def _is_map(headings: list[str]) -> bool:
    return bool(headings and is_longitude(headings[0]) and is_latitude(headings[1]))


def _medians(plane: Floats, clusters: Integers) -> Iterator[tuple[int, Floats]]:
    """Yield the labels and the middles of the largest clusters, the largest first."""
    present, sizes = np.unique(clusters[clusters >= 0], return_counts=True)
    for label in present[np.argsort(-sizes, kind="stable")[:_MOST_LABELS]].tolist():
        yield label, np.median(plane[clusters == label], axis=0)


class _Room:
    """The boxes that dots and texts take up, as middles and half sizes in typographic points."""

    def __init__(self, ax: Any, dots: Floats) -> None:
        ax.autoscale_view()
        ax.apply_aspect()
        self._ax = ax
        self._middles, self._halves = self._on_page(dots), np.full((len(dots), 2), 3.0)

    def _on_page(self, places: Floats) -> Floats:
        return self._ax.transData.transform(places) * 72 / self._ax.figure.dpi

    def near(self, place: Floats, text: str) -> Any:
        """Return the transform that puts a text where it covers least: at a place, or beside it."""
        half = np.array([2.6 * len(text) + 2, 5.5])
        offsets = np.array(_SIDES) * (half + 3)
        middles = self._on_page(place) + offsets
        overlaps = half + self._halves - abs(middles[:, None] - self._middles)
        best = overlaps.clip(0).prod(axis=2).sum(axis=1).argmin()
        self._middles = np.vstack([self._middles, middles[best]])
        self._halves = np.vstack([self._halves, half])
        shifted = load("matplotlib.transforms").offset_copy
        return shifted(self._ax.transData, self._ax.figure, *offsets[best], "points")


def _plane(points: Floats) -> tuple[Floats, list[str]]:
    """Return two coordinates for each point, and the axes' titles."""
    n, d = points.shape
    if d == 1:
        return np.column_stack([points, np.arange(n)]), ["value", "row"]
    if d == 2:
        return points, ["first column", "second column"]
    is_known = ~np.isnan(points)
    totals = points.sum(axis=0, dtype=np.float64, where=is_known)
    centred = points - totals / is_known.sum(axis=0).clip(1)
    centred[~is_known] = 0
    unit = np.abs(centred).max() or 1.0
    centred /= unit
    variances, vectors = np.linalg.eigh(centred.T @ centred if d <= n else centred @ centred.T)
    variances, vectors = np.maximum(variances[::-1], 0), vectors[:, ::-1][:, :2]
    plane, shares = np.zeros((n, 2)), np.zeros(2)
    found = vectors.shape[1]
    plane[:, :found] = centred @ vectors if d <= n else vectors * np.sqrt(variances[:2])
    shares[:found] = variances[:2] / (variances.sum() or 1.0)
    titles = [f"principal component {k + 1} ({shares[k]:.0%} of the variance)" for k in range(2)]
    return plane * unit, titles

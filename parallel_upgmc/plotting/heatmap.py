"""The data in the order of the leaves, beside its dendrogram."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parallel_upgmc.inputs import check_input, validation
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.inputs.names import aligned
from parallel_upgmc.inputs.table.frames import index_of
from parallel_upgmc.plotting import style
from parallel_upgmc.plotting.annotations import Strip, draw_legend, draw_strips, strips_of
from parallel_upgmc.plotting.branches import Branches
from parallel_upgmc.plotting.names import legible, own_names
from parallel_upgmc.system.arrays import Array, Floats, Integers
from parallel_upgmc.system.doubts import confirm
from parallel_upgmc.system.imports import load
from parallel_upgmc.tree.checking import check_names

# More rows or columns than this are averaged, as a screen would have to anyway.
_MOST_CELLS = 1000
_POINTS_A_NAME = 6.5  # the least room in which a name can be read


def plot_heatmap(
    X: Any,
    Z: ArrayLike,
    n_clusters: int | None = None,
    *,
    height: float | None = None,
    min_cluster_size: int | None = None,
    large_only: bool = False,
    labels: ArrayLike | None = None,
    names: Iterable[Any] | None = None,
    columns: Iterable[Any] | None = None,
    column_linkage: ArrayLike | None = None,
    annotations: Any = None,
    column_annotations: Any = None,
    z_score: bool = False,
    cmap: Any = None,
    limits: tuple[float, float] | None = None,
    ax: Any = None,
) -> Any:
    """Draw the rows in leaf order beside the dendrogram, and return the heatmap's Axes.

    Parameters
    ----------
    X : array_like
        The points, dense or sparse; or condensed distances, which are shown as a square.
    Z : array_like
        Their linkage matrix.
    n_clusters, height, min_cluster_size, large_only
        A cut, as for ``cut``. Its clusters are shown as a strip beside the rows.
    labels : array_like, optional
        The clusters to show, from any cut, in place of that one's.
    names, columns : sequence, optional
        The names of the rows and of the columns. They are shown if they fit. A DataFrame
        supplies them.
    column_linkage : array_like, optional
        A tree of the columns, such as ``average(X.T)``. It orders them, and is drawn above them.
    annotations, column_annotations : dict or DataFrame, optional
        By title, a value for each row, or for each column. Each is drawn as a strip, with a legend.
    z_score : bool
        Show each row with mean 0 and sample deviation 1. The trees stay as they are.
    cmap : str or matplotlib.colors.Colormap, optional
        By default, blue and red for values around zero, and otherwise "viridis".
    limits : (float, float), optional
        The values at the two ends of the colours; by default, the 1st and 99th percentiles.
    ax : matplotlib.axes.Axes, optional
        The room for the whole picture; by default, a new figure.
    """
    index = index_of(X)
    X, names, columns = own_names(X, names, columns)
    row_keys = names if index is None else index
    with confirm("points", "rounding"):  # a picture only shows them
        data = check_input(X, argument="X")
    tree = Branches(
        Z,
        aligned(labels, row_keys, "labels"),
        n_clusters=n_clusters,
        height=height,
        min_cluster_size=min_cluster_size,
        large_only=large_only,
    )
    column_tree = None if column_linkage is None else Branches(column_linkage)
    _check(data, tree, column_tree, z_score, limits)
    rows = headings = np.array(check_names(names, tree.n), object)[tree.order].tolist()
    if data.d:
        across = column_tree.order if column_tree else np.arange(data.d)
        headings = np.array(check_names(columns, data.d, "columns"), object)[across].tolist()
        cells = _means(data.values, tree.order, across, z_score)
    else:
        across, cells = tree.order, _square(data, tree.order)
    beside = strips_of(annotations, row_keys, tree.n, "annotations")
    above = strips_of(
        column_annotations,
        columns if data.d else row_keys,
        len(across),
        "column_annotations",
        len(beside),
    )
    frame = ax or style.new_axes(style.TALL)
    frame.set_axis_off()
    roof = 0.84 if column_tree else 0.9
    left, top = 0.23 + _room(beside), roof - _room(above)
    width = (0.72 if beside or above else 1) - left
    ax = frame.inset_axes((left, 0, width, top))
    if beside:
        room = frame.inset_axes((0.23, 0, _room(beside) - 0.005, top))
        draw_strips(room, beside, tree.order[_edges(tree.n)[:-1]], is_upright=True)
    if above:
        room = frame.inset_axes((left, top + 0.005, width, _room(above) - 0.005))
        draw_strips(room, above, across[_edges(len(across))[:-1]], is_upright=False)
    if beside or above:
        draw_legend(frame.inset_axes((0.87, 0, 0.13, 1)), [*beside, *above])
    look = {"aspect": "auto", "interpolation": "nearest", "extent": (0, len(headings), tree.n, 0)}
    image = ax.imshow(cells, **look, **_colour_scale(cells, cmap, limits))
    _draw_tree(frame.inset_axes((0, 0, 0.2, top)), tree, is_upright=False)
    if tree.is_cut:
        _draw_clusters(frame.inset_axes((0.205, 0, 0.02, top)), tree)
    if column_tree:
        _draw_tree(frame.inset_axes((left, roof + 0.005, width, 0.995 - roof)), column_tree, True)
    key = frame.inset_axes((0, 0.97, 0.17, 0.02))
    frame.figure.colorbar(image, cax=key, orientation="horizontal", extend="both")
    key.set_title("row z-score" * z_score, fontsize=8)
    key.tick_params(labelsize=8)
    _name_cells(ax, rows, headings, bool(data.d))
    return ax


def _check(
    data: Input, tree: Branches, column_tree: Branches | None, z_score: bool, limits: Any
) -> None:
    if tree.n != data.n:
        raise ValueError(f"Z is a tree of {tree.n} points, but X has {data.n}.")
    if not data.d and (column_tree or z_score):
        raise ValueError("column_linkage and z_score need points, but X holds distances.")
    if column_tree and column_tree.n != data.d:
        raise ValueError(
            f"column_linkage is a tree of {column_tree.n} columns, but X has {data.d}."
        )
    if limits is not None and not (np.shape(limits) == (2,) and limits[0] < limits[1]):
        raise ValueError(f"limits must be two numbers, the lower one first, not {limits!r}.")


def _room(strips: list[Strip]) -> float:
    """Return their share of the picture's side."""
    return min(0.25, 0.025 * len(strips))


def _edges(count: int) -> Integers:
    return np.linspace(0, count, min(count, _MOST_CELLS) + 1).round().astype(np.int64)


def _means(points: Any, order: Integers, across: Integers, z_score: bool) -> Floats:
    """Return the cells, each the mean of the values that it covers. Gaps do not count."""
    starts, cells = _edges(len(across))[:-1], []
    for band in np.split(order, _edges(len(order))[1:-1]):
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


def _square(data: Input, order: Integers) -> Floats:
    shown = order[_edges(len(order))[:-1]]
    return np.where(shown[:, None] == shown, np.nan, data.between(shown, shown))


def _colour_scale(cells: Floats, cmap: Any, limits: tuple[float, float] | None) -> dict[str, Any]:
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
    return {"cmap": colours, "vmin": low, "vmax": high}


def _draw_tree(ax: Any, tree: Branches, is_upright: bool) -> None:
    """Draw every merge that spans more than a cell."""
    view = tree.larger_than(tree.n // _MOST_CELLS)
    places = tree.places(view, tree.starts[view.tips] + tree.sizes[view.tips] / 2)
    for across, heights, colour in tree.lines(view, places):
        ends = (across, heights) if is_upright else (heights, across)
        ax.plot(*ends, color=colour if tree.is_cut else "black", lw=1.1 if tree.n < 200 else 0.4)
    if is_upright:
        ax.set(xlim=(0, tree.n), ylim=(view.floor, view.ceiling))
        ax.set_axis_off()
        return
    if tree.cut_height is not None:
        ax.axvline(tree.cut_height, **style.CUT_LINE)
    ax.set(xlim=(view.ceiling, view.floor), ylim=(tree.n, 0), yticks=[], xlabel="height")
    ax.tick_params(labelsize=8)
    ax.spines[["top", "left", "right"]].set_visible(False)


def _draw_clusters(ax: Any, tree: Branches) -> None:
    """Draw the clusters as a strip, with as many labels as fit, the largest clusters first."""
    labels = tree.labels[tree.order[_edges(tree.n)[:-1]]]
    strip = load("matplotlib.colors").to_rgba_array([*map(style.colour, labels.tolist())])[:, None]
    ax.imshow(strip, aspect="auto", interpolation="nearest")
    ax.set_axis_off()
    spacing = 10 * len(labels) / (ax.get_window_extent().height * 72 / ax.figure.dpi)
    taken: list[float] = []
    for label, start, stop in sorted(style.runs(labels), key=lambda run: run[1] - run[2]):
        middle = (start + stop - 1) / 2
        if stop - start > spacing / 4 and all(abs(middle - other) > spacing for other in taken):
            style.write_label(ax, (0, middle), label)
            taken.append(middle)


def _name_cells(ax: Any, rows: list[str], headings: list[str], are_points: bool) -> None:
    room = ax.get_window_extent().size * 72 / ax.figure.dpi / _POINTS_A_NAME
    groups = [
        names * int(len(names) <= most) for names, most in zip((headings, rows), room, strict=True)
    ]
    shown, font = legible(*groups)
    font["fontsize"] = 8 if max(map(len, shown)) < 45 else 6
    is_upright = len("".join(shown[0])) > 60
    ax.set_xticks(np.arange(len(shown[0])) + 0.5, shown[0], rotation=90 * is_upright, **font)
    ax.set_yticks(np.arange(len(shown[1])) + 0.5, shown[1], **font)
    ax.yaxis.tick_right()
    ax.yaxis.set_label_position("right")
    reduced = f", {'averaged' if are_points else 'sampled'} to {_MOST_CELLS:,}"
    for axis, names, noun in ((ax.xaxis, headings, "columns"), (ax.yaxis, rows, "rows")):
        if not len(axis.get_ticklocs()):
            axis.set_label_text(f"{len(names):,} {noun}" + reduced * (len(names) > _MOST_CELLS))

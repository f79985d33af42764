"""The data in the order of the leaves, beside its dendrogram."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from parallel_upgmc.definitions.transforms import column_ranges, within_ranges
from parallel_upgmc.inputs import check_input
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.inputs.names import aligned
from parallel_upgmc.inputs.table.frames import index_of, is_frame, rows_of
from parallel_upgmc.inputs.table.schema import CATEGORY, CODE, NUMBER, ORDERED, Schema
from parallel_upgmc.inputs.table.source import is_gap
from parallel_upgmc.plotting import style
from parallel_upgmc.plotting.annotations import Legend, Strip, categories, draw_strips, strips_of
from parallel_upgmc.plotting.branches import Branches
from parallel_upgmc.plotting.cells import MOST_CELLS, Rows, colour_scale, edges, means, square
from parallel_upgmc.plotting.names import LONGEST, legible, own_names
from parallel_upgmc.profiling.columns import shown as in_brief
from parallel_upgmc.system.arrays import Floats, Integers
from parallel_upgmc.system.doubts import confirm
from parallel_upgmc.system.imports import load
from parallel_upgmc.tree.checking import check_names

_CATEGORIES = (CATEGORY, ORDERED, CODE)
_PASTEL = 1  # the palette that is least like the clusters' colours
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
    gaps: bool = True,
    title: str | None = None,
    ax: Any = None,
) -> Any:
    """Draw the rows in leaf order beside the dendrogram, and return the heatmap's Axes.

    Parameters
    ----------
    X : array_like
        The points, dense or sparse; a table, perhaps with categories; or condensed distances, which
        are shown as a square.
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
    gaps : bool
        Leave gaps between the clusters, if they are at most about a hundred.
    title : str, optional
    ax : matplotlib.axes.Axes, optional
        The room for the whole picture; by default, a new figure.
    """
    values, schema, own = _table(X)
    names, columns = own_names(None, own if names is None else names, columns)[1:]
    columns = schema.titles if columns is None and schema and is_frame(X) else columns
    row_keys = names if index_of(X) is None else index_of(X)
    with confirm("points", "rounding"):  # a picture only shows them
        data = check_input(values, argument="X")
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
    is_mixed = bool(schema and schema.has_levels)
    texts = headings = np.array(check_names(names, tree.n), object)[tree.order].tolist()
    if data.d:
        across = column_tree.order if column_tree else np.arange(data.d)
        headings = np.array(check_names(columns, data.d, "columns"), object)[across].tolist()
        cells = means(
            _shares(data.values, schema) if is_mixed else data.values, tree.order, across, z_score
        )
    else:
        across, cells = tree.order, square(data, tree.order)
    beside = strips_of(annotations, row_keys, tree.n, "annotations")
    keys = columns if data.d else row_keys
    above = strips_of(column_annotations, keys, len(across), "column_annotations", len(beside))
    shown = tree.order[edges(tree.n)[:-1]], across[edges(len(across))[:-1]]
    painted, inside = _categories(data.values, schema, *shown) if is_mixed else (None, [])
    frame = ax or style.new_axes(style.TALL)
    rows = Rows(tree.labels[tree.order], gaps)
    ax, key = _draw_margins(
        frame, tree, column_tree, rows, Keys(beside, above, inside), shown, texts
    )
    image = rows.show(ax, cells, len(headings), **colour_scale(cells, cmap, limits))
    if painted is not None:
        rows.show(ax, painted, len(headings))
    ax.spines[:].set_visible(False)
    frame.figure.colorbar(image, cax=key, orientation="horizontal", extend="both")
    key.set_title("row z-score" if z_score else "share of the range" * is_mixed, fontsize=8)
    key.tick_params(labelsize=8)
    key.set_visible(bool(np.isfinite(cells).any()))
    if is_mixed:
        headings = [
            _with_range(own, data.values[:, k], schema.types[k])
            for own, k in zip(headings, across, strict=True)
        ]
    _name_cells(ax, rows, texts, headings, bool(data.d))
    if title:
        frame.set_title(title, **style.as_text(title))
    return ax


class Keys(NamedTuple):
    """All that has a legend."""

    beside: list[Strip]
    above: list[Strip]
    inside: list[Strip]  # the columns of categories


def _table(X: Any) -> tuple[Any, Any, Any]:
    """Return the values, and a table's schema and names. Categories are taken too."""
    if not is_frame(X):
        return X if isinstance(X, tuple) and hasattr(X, "schema") else (X, None, None)
    with confirm("totals"):
        try:
            return rows_of(X, None, {}, "X")
        except ValueError:
            return rows_of(X, "gower", {}, "X")


def _shares(values: Floats, schema: Schema) -> Floats:
    """Return each column of numbers as a share of its range, and gaps for the categories."""
    shares = within_ranges(values, column_ranges(values), np.zeros(values.shape[1], bool))
    return np.where(np.isin(schema.types, _CATEGORIES), np.nan, shares)


def _with_range(heading: str, values: Floats, kind: str) -> str:
    if kind != NUMBER or np.isnan(values).all():
        return heading
    return (
        f"{heading} ({in_brief(float(np.nanmin(values)))} to {in_brief(float(np.nanmax(values)))})"
    )


def _categories(
    values: Floats, schema: Schema, rows: Integers, columns: Integers
) -> tuple[Floats, list[Strip]]:
    """Colour the cells of categories, and leave the others clear. All codes share one key."""
    cells, painted = [*schema.decoded(values[rows])], np.zeros((len(rows), len(columns), 4))
    alike = defaultdict(list)
    for place, k in enumerate(columns.tolist()):
        if schema.types[k] in _CATEGORIES:
            alike["codes" if schema.types[k] == CODE else schema.titles[k]].append(place)
    strips = []
    for title, places in alike.items():
        own = np.concatenate([cells[columns[place]] for place in places]).tolist()
        colours, key = categories([None if is_gap(cell) else cell for cell in own], False, _PASTEL)
        painted[:, places] = colours.reshape(len(places), -1, 4).swapaxes(0, 1)
        strips.append(Strip(title, colours, key))
    return painted, strips


def _draw_margins(
    frame: Any,
    tree: Branches,
    column_tree: Branches | None,
    rows: Rows,
    keys: Keys,
    shown: tuple[Integers, Integers],
    names: list[str],
) -> tuple[Any, Any]:
    """Draw all around the cells. Return the axes for those, and for the colour bar."""
    frame.set_axis_off()
    points = frame.get_window_extent().size * 72 / frame.figure.dpi
    roof = 0.84 if column_tree else 0.9
    left, top, right = 0.23 + _room(keys.beside), roof - _room(keys.above), 1.0
    if any(keys):
        legend = Legend([*keys.beside, *keys.above, *keys.inside], points[1])
        start = max(0.6, 1 - legend.width / points[0])
        legend.draw(frame.inset_axes((start, 0, 1 - start, 1)))
        labels = [
            *names * bool(len(names) <= top * points[1] / _POINTS_A_NAME),
            *(s.title for s in keys.above),
        ]
        longest = min(max(map(len, labels), default=0), LONGEST)
        right = max(left + 0.1, start - (20 + 5 * longest) / points[0])
    if keys.beside:
        room = frame.inset_axes((0.23, 0, _room(keys.beside) - 0.005, top))
        draw_strips(room, keys.beside, shown[0], rows)
    if keys.above:
        room = frame.inset_axes((left, top + 0.005, right - left, _room(keys.above) - 0.005))
        draw_strips(room, keys.above, shown[1], None)
    _draw_tree(frame.inset_axes((0, 0, 0.2, top)), tree, rows)
    if tree.is_cut:
        _draw_clusters(frame.inset_axes((0.205, 0, 0.02, top)), tree, rows)
    if column_tree:
        _draw_tree(
            frame.inset_axes((left, roof + 0.005, right - left, 0.995 - roof)), column_tree, None
        )
    return frame.inset_axes((left, 0, right - left, top)), frame.inset_axes((0, 0.95, 0.17, 0.02))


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


def _draw_tree(ax: Any, tree: Branches, rows: Rows | None) -> None:
    """Draw every merge that spans more than a cell: beside some rows, or above the columns."""
    is_upright = rows is None
    view = tree.larger_than(tree.n // MOST_CELLS)
    middles = tree.starts[view.tips] + tree.sizes[view.tips] / 2
    places = tree.places(view, rows.at(middles) if rows else middles)
    for across, heights, colour in tree.lines(view, places):
        ends = (across, heights) if is_upright else (heights, across)
        ax.plot(*ends, color=colour if tree.is_cut else "black", lw=1.1 if tree.n < 200 else 0.4)
    if rows is None:
        ax.set(xlim=(0, tree.n), ylim=(view.floor, view.ceiling))
        ax.set_axis_off()
        return
    if tree.cut_height is not None:
        ax.axvline(tree.cut_height, **style.CUT_LINE)
    ax.set(xlim=(view.ceiling, view.floor), ylim=(rows.height, 0), yticks=[], xlabel="height")
    ax.tick_params(labelsize=8)
    ax.spines[["top", "left", "right"]].set_visible(False)


def _draw_clusters(ax: Any, tree: Branches, rows: Rows) -> None:
    """Draw the clusters as a strip, with as many labels as fit, the largest clusters first."""
    labels = tree.labels[tree.order[edges(tree.n)[:-1]]]
    strip = load("matplotlib.colors").to_rgba_array([*map(tree.colour, labels.tolist())])[:, None]
    rows.show(ax, strip, 1)
    ax.set_axis_off()
    spacing = 10 * len(labels) / (ax.get_window_extent().height * 72 / ax.figure.dpi)
    taken: list[float] = []
    for label, start, stop in sorted(style.runs(labels), key=lambda run: run[1] - run[2]):
        middle = (start + stop - 1) / 2
        if stop - start > spacing / 4 and all(abs(middle - other) > spacing for other in taken):
            place = 0.5, rows.at((middle + 0.5) * tree.n / len(labels))
            style.write_label(ax, place, label, tree.colour(label))
            taken.append(middle)


def _name_cells(
    ax: Any, places: Rows, rows: list[str], headings: list[str], are_points: bool
) -> None:
    room = ax.get_window_extent().size * 72 / ax.figure.dpi / _POINTS_A_NAME
    groups = [
        names * int(len(names) <= most) for names, most in zip((headings, rows), room, strict=True)
    ]
    shown, font = legible(*groups)
    font["fontsize"] = 8 if max(map(len, shown)) < 45 else 6
    widest = max(map(len, shown[0]), default=0) + 1
    is_upright = 0.8 * widest * len(shown[0]) > room[0]
    ax.set_xticks(np.arange(len(shown[0])) + 0.5, shown[0], rotation=90 * is_upright, **font)
    ax.set_yticks(places.at(np.arange(len(shown[1])) + 0.5), shown[1], **font)
    ax.yaxis.tick_right()
    ax.yaxis.set_label_position("right")
    reduced = f", {'averaged' if are_points else 'sampled'} to {MOST_CELLS:,}"
    for axis, names, noun in ((ax.xaxis, headings, "columns"), (ax.yaxis, rows, "rows")):
        if not len(axis.get_ticklocs()):
            axis.set_label_text(f"{len(names):,} {noun}" + reduced * (len(names) > MOST_CELLS))

"""Pictures of a tree and of its clusters. They need matplotlib."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parallel_upgmc.primitives.arrays import Floats, Integers
from parallel_upgmc.support import extras, validation
from parallel_upgmc.tree.checking import check_linkage, check_names
from parallel_upgmc.tree.cutting import cut
from parallel_upgmc.tree.shape import inversions, leftmost_places, node_heights, node_sizes

# matplotlib's "tab10" without its grey and red, which stand for no cluster and for an inversion.
_COLOURS = ("#1f77b4", "#ff7f0e", "#2ca02c", "#9467bd", "#8c564b", "#e377c2", "#bcbd22", "#17becf")
_NO_CLUSTER, _INVERSION = "#909090", "#d62728"
_LONGEST_NAME = 32
_LONGEST_LEGEND = len(_COLOURS)


def plot_dendrogram(
    Z: ArrayLike,
    n_clusters: int | None = None,
    *,
    height: float | None = None,
    min_cluster_size: int | None = None,
    names: Iterable[Any] | None = None,
    max_leaves: int = 60,
    ax: Any = None,
) -> Any:
    """Draw the tree, with inversions marked, and return the matplotlib Axes.

    Parameters
    ----------
    Z : array_like
        A linkage matrix.
    n_clusters, height, min_cluster_size
        A cut to colour by, as for ``cut``.
    names : sequence, optional
        The points' names.
    max_leaves : int
        A larger tree is shown by its last merges; a folded subtree is labelled with its size.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.
    """
    matrix, children = check_linkage(Z)
    n = len(matrix) + 1
    texts = check_names(names, n)
    first_shown = max(0, n - validation.check_integer(max_leaves, "max_leaves", least=2))
    labels = np.zeros(n, np.int64)
    if (n_clusters, height, min_cluster_size) != (None, None, None):
        labels = cut(matrix, n_clusters, height=height, min_cluster_size=min_cluster_size)
    ax = ax or _new_axes()
    starts = leftmost_places(matrix, children)
    sizes = node_sizes(matrix)
    heights = node_heights(matrix)
    colours = _node_colours(labels, starts, sizes, np.append(children[first_shown:], 2 * n - 2))
    leaves = sorted((node for node in colours if node < n + first_shown), key=lambda k: starts[k])
    across = {leaf: float(place) for place, leaf in enumerate(leaves)}
    heights[leaves] = floor = heights[0]
    for node, (left, right) in enumerate(children[first_shown:].tolist(), start=n + first_shown):
        across[node] = (across[left] + across[right]) / 2
        ax.plot([across[left], across[right]], [heights[node]] * 2, color=colours[node], lw=1.3)
        for child in (left, right):
            ax.plot([across[child]] * 2, heights[[child, node]], color=colours[child], lw=1.3)
    if inverted := [n + step for step in inversions(matrix).tolist() if step >= first_shown]:
        marks = {"marker": "v", "s": 22, "color": _INVERSION, "zorder": 3, "label": "inversion"}
        ax.scatter([across[node] for node in inverted], heights[inverted], **marks)
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderpad=0)
    if height is not None:
        ax.axhline(height, color=_NO_CLUSTER, linestyle="--", lw=0.8)
    ticks = [_shortened(texts[leaf]) if leaf < n else f"({sizes[leaf]:,})" for leaf in leaves]
    ax.set_xticks(
        range(len(leaves)), ticks, rotation=90, fontsize=8, parse_math=False, usetex=False
    )
    ax.set(xlim=(-1, len(leaves)), ylim=(floor, None), ylabel="height")
    if first_shown:
        ax.set_xlabel(f"the last {n - 1 - first_shown} merges of {n:,} points; (size) is a subtree")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plot_scatter(X: ArrayLike, labels: ArrayLike | None = None, *, ax: Any = None) -> Any:
    """Draw the points, coloured by cluster, and return the matplotlib Axes.

    Points in more than two dimensions are projected on their first two principal components.
    ``labels`` are as ``cut`` gives them; -1 is grey.
    """
    data = validation.check_data(X)
    if not data.d or not np.isfinite(data.values).all():
        raise ValueError("A scatter plot needs finite coordinates of shape (n, d).")
    clusters = np.zeros(data.n, np.int64) if labels is None else np.asarray(labels)
    if clusters.shape != (data.n,) or clusters.dtype.kind not in "iu":
        raise ValueError(f"labels must be {data.n} integers, one for each point.")
    ax = ax or _new_axes()
    plane, titles = _plane(data.values)
    style = {"ls": "", "marker": "o", "mew": 0, "rasterized": data.n > 5000}
    size = float(np.clip(150 / data.n**0.5, 1, 6))
    # One line for each colour is far quicker to draw than a colour for each point.
    shades = np.where(clusters < 0, -1, clusters % len(_COLOURS))
    for shade in np.unique(shades).tolist():
        name = "none" if shade < 0 else str(shade)
        ax.plot(*plane[shades == shade].T, color=_colour(shade), ms=size, label=name, **style)
    if labels is not None and clusters.max() < _LONGEST_LEGEND:
        beside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
        ax.legend(title="cluster", markerscale=6 / size, **beside)
    ax.set(xlabel=titles[0], ylabel=titles[1])
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _new_axes() -> Any:
    pyplot = extras.require("matplotlib.pyplot", "plot", "Plotting")
    return pyplot.subplots(figsize=(10, 5), layout="constrained")[1]


def _colour(label: int) -> str:
    return _NO_CLUSTER if label < 0 else _COLOURS[label % len(_COLOURS)]


def _node_colours(
    labels: Integers, starts: Integers, sizes: Integers, nodes: Integers
) -> dict[int, str]:
    """Give a node its cluster's colour if all its points share one: if its first and last do."""
    in_order = np.empty_like(labels)
    in_order[starts[: len(labels)]] = labels
    firsts, lasts = in_order[starts[nodes]], in_order[starts[nodes] + sizes[nodes] - 1]
    return dict(
        zip(nodes.tolist(), map(_colour, np.where(firsts == lasts, firsts, -1)), strict=True)
    )


def _shortened(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


def _plane(points: Floats) -> tuple[Floats, list[str]]:
    """Return two coordinates for each point, and the axes' titles."""
    n, d = points.shape
    if d == 1:
        return np.column_stack([points, np.arange(n)]), ["value", "row"]
    if d == 2:
        return points, ["first column", "second column"]
    centred = points - points.mean(axis=0)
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

"""The dendrogram."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parallel_upgmc.inputs.names import aligned
from parallel_upgmc.inputs.validation import check_integer
from parallel_upgmc.plotting import style
from parallel_upgmc.plotting.branches import Branches, View
from parallel_upgmc.plotting.names import legible, own_names
from parallel_upgmc.system.arrays import Integers
from parallel_upgmc.tree.checking import check_names
from parallel_upgmc.tree.shape import inversions

#: The leaves that a dendrogram shows, unless it is told otherwise.
LEAVES = 60


def plot_dendrogram(
    Z: ArrayLike,
    n_clusters: int | None = None,
    *,
    height: float | None = None,
    min_cluster_size: int | None = None,
    large_only: bool = False,
    labels: ArrayLike | None = None,
    names: Iterable[Any] | None = None,
    max_leaves: int = LEAVES,
    ax: Any = None,
) -> Any:
    """Draw the tree, with inversions marked, and return the matplotlib Axes.

    Parameters
    ----------
    Z : array_like
        A linkage matrix.
    n_clusters, height, min_cluster_size, large_only
        A cut to colour and number by, as for ``cut``. A dashed line shows it, if one height can.
    labels : array_like, optional
        The clusters to show, from any cut, in place of that one's.
    names : sequence, optional
        The points' names.
    max_leaves : int
        A larger tree is shown by its last merges; a folded subtree is labelled with its size.
        A tree that was stopped at a height is shown by its largest clusters.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.
    """
    names = own_names(None, names, None)[1]
    tree = Branches(
        Z,
        aligned(labels, names, "labels"),
        n_clusters=n_clusters,
        height=height,
        min_cluster_size=min_cluster_size,
        large_only=large_only,
    )
    view = tree.last_merges(check_integer(max_leaves, "max_leaves", least=2))
    n, texts, ax = tree.n, check_names(names, tree.n), ax or style.new_axes()
    places = tree.places(view, np.arange(len(view.tips)))
    for across, heights, colour in tree.lines(view, places):
        ax.plot(across, heights, color=colour, lw=1.3)
    marks = []
    if len(inverted := np.intersect1d(n + inversions(tree.matrix), view.nodes)):
        look = {"marker": "v", "s": 22, "color": style.INVERSION, "zorder": 3, "label": "inversion"}
        marks.append(ax.scatter(places[inverted], tree.heights[inverted], **look))
    if tree.cut_height is not None and view.floor <= tree.cut_height <= view.ceiling:
        marks.append(ax.axhline(tree.cut_height, **style.CUT_LINE))
    (ticks,), font = legible([texts[k] if k < n else f"({tree.sizes[k]:,})" for k in view.tips])
    font["fontsize"] = min(8, max(2, 600 / len(ticks)))
    clusters = tree.clusters_of(view.tips)
    if tree.is_cut:
        _number_clusters(ax, tree, clusters, font["fontsize"])
    style.add_legend(ax, tree.labels[: n * tree.is_cut], marks, tree.colour)
    ax.set_xticks(range(len(ticks)), ticks, rotation=90, **font)
    ax.set(xlim=(-1, len(ticks)), ylim=(view.floor, view.ceiling), ylabel="height")
    ax.set_xlabel(_caption(tree, view))
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _number_clusters(ax: Any, tree: Branches, clusters: Integers, size: float) -> None:
    """Write each cluster's label at the foot of its tips."""
    for label, start, stop in style.runs(clusters):
        look = {
            "va": "bottom",
            "fontsize": size - 1,
            "rotation": 90 * (len(str(label)) > stop - start),
        }
        place = (start + stop - 1) / 2, 0.012
        style.write_label(
            ax, place, label, tree.colour(label), transform=ax.get_xaxis_transform(), **look
        )


def _caption(tree: Branches, view: View) -> str:
    """Say what is not shown."""
    parts = []
    if len(view.roots) < len(tree.remaining):
        parts.append(f"the {len(view.roots):,} largest of {len(tree.remaining):,} separate trees")
    elif len(view.roots) > 1:
        parts.append(f"the tree ends with {len(view.roots):,} clusters")
    if len(view.tips) < tree.n:
        parts.append(f"the last {len(view.nodes):,} merges of {tree.n:,} points")
        if len(tree.remaining) == 1 and tree.sizes[view.tips].sum() < tree.n:
            parts[-1] += f", without the {(tree.labels < 0).sum():,} in small clusters"
        parts.append("(size) is a subtree")
    return "; ".join(parts)

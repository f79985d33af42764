"""What all the pictures share: their axes, the clusters' colours, and the legend."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from parallel_upgmc.plotting.names import legible
from parallel_upgmc.system import extras
from parallel_upgmc.system.arrays import Integers
from parallel_upgmc.system.imports import load

# matplotlib's "tab20" without its greys and reds, which stand for no cluster and for an inversion.
COLOURS = (
    *("#1f77b4", "#ff7f0e", "#2ca02c", "#9467bd", "#8c564b", "#e377c2", "#bcbd22", "#17becf"),
    *("#aec7e8", "#ffbb78", "#98df8a", "#c5b0d5", "#c49c94", "#f7b6d2", "#dbdb8d", "#9edae5"),
)
NO_CLUSTER, INVERSION = "#909090", "#d62728"
CUT_LINE = {"color": NO_CLUSTER, "ls": "--", "lw": 1, "label": "cut"}
WIDE, TALL = (10, 5), (10, 8)
_MOST_LISTED = 20


def new_axes(size: tuple[int, int] = WIDE) -> Any:
    """Return the axes of a new figure."""
    pyplot = extras.require("matplotlib.pyplot", "plot", "Plotting")
    return pyplot.subplots(figsize=size, layout="constrained")[1]


def colour(label: int) -> str:
    """Return a cluster's colour."""
    return NO_CLUSTER if label < 0 else COLOURS[label % len(COLOURS)]


def shades_apart(in_order: Integers) -> dict[int, int]:
    """Return other colours' numbers for the clusters that would match a neighbour in an order."""
    labels = in_order[in_order >= 0]
    labels = labels[np.diff(labels, prepend=-1) != 0].tolist()
    neighbours = defaultdict(set)
    for one, other in itertools.pairwise(labels):
        neighbours[one].add(other)
        neighbours[other].add(one)
    shades: dict[int, int] = {}
    for label in sorted(neighbours):
        taken = {shades.get(other) for other in neighbours[label]}
        turns = ((label + turn) % len(COLOURS) for turn in range(len(COLOURS)))
        shades[label] = next((shade for shade in turns if shade not in taken), label % len(COLOURS))
    return shades


def as_text(text: str) -> dict[str, Any]:
    """Return the properties with which a user's title is drawn as it is."""
    return legible([text])[1] | {"fontsize": 12}


def runs(labels: Integers) -> Iterator[tuple[int, int, int]]:
    """Yield the label, start and stop of each cluster, given the labels from left to right."""
    edges = [0, *(np.flatnonzero(np.diff(labels)) + 1).tolist(), len(labels)]
    for start, stop in itertools.pairwise(edges):
        if labels[start] >= 0:
            yield int(labels[start]), start, stop


def write_label(ax: Any, place: Any, label: int, edge: str, **look: Any) -> None:
    """Write a cluster's label on the picture, because its colour may not be its own."""
    box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": edge, "lw": 0.8}
    ax.text(*place, str(label), bbox=box, **{"ha": "center", "va": "center", "fontsize": 7, **look})


def add_legend(
    ax: Any, labels: Integers, others: Iterable[Any] = (), colour: Callable[[int], str] = colour
) -> None:
    """List the largest clusters by their labels, as ``cut`` gives them, with their sizes."""
    present, sizes = np.unique(labels, return_counts=True)
    listed = np.argsort(-sizes, kind="stable")[:_MOST_LISTED]
    handles, patch = [], load("matplotlib.patches").Patch
    for k in sorted(listed, key=lambda k: (present[k] < 0, k)):
        name = "none" if present[k] < 0 else present[k]
        handles.append(patch(color=colour(present[k]), label=f"{name} ({sizes[k]:,})"))
    title = "cluster (points)" if len(listed) == len(present) else "largest (points)"
    look = {"loc": "upper left", "bbox_to_anchor": (1, 1), "fontsize": 8, "title_fontsize": 8}
    if entries := [*handles, *others]:
        ax.legend(handles=entries, title=title if handles else None, frameon=False, **look)

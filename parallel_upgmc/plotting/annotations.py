"""Strips of annotations beside a heatmap, and their legend."""

import numbers
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.inputs.names import annotation_cells
from parallel_upgmc.plotting.names import legible
from parallel_upgmc.system.arrays import Floats, Integers
from parallel_upgmc.system.imports import load

# The strips take turns with these, so that neighbours differ. The clusters have other colours.
_PALETTES, _RAMPS = ("Dark2", "Set3", "Set1", "Pastel2"), ("Greens", "Purples", "Oranges")
_MOST_CATEGORIES = 8
_OTHER, _MISSING = (0.8, 0.8, 0.8, 1), (1, 1, 1, 1)


class Strip(NamedTuple):
    """One annotation."""

    title: str
    colours: Floats  # RGBA, by row or column
    key: dict[str, Any]  # the legend's colours, by their texts


def strips_of(
    annotations: Any, names: Any, count: int, argument: str, first: int = 0
) -> list[Strip]:
    """Colour a mapping or a DataFrame. ``first`` strips have been coloured before."""
    strips = []
    columns = annotation_cells(annotations, names, count, argument)
    for turn, (title, cells) in enumerate(columns.items(), first):
        known = {*cells} - {None}
        are_numbers = all(isinstance(cell, numbers.Real) for cell in known)
        if are_numbers and len(known) > _MOST_CATEGORIES:
            strips.append(Strip(title, *_amounts(np.array(cells, float), turn)))
        else:
            strips.append(Strip(title, *_categories(cells, are_numbers, turn)))
    return strips


def _amounts(values: Any, turn: int) -> tuple[Floats, dict[str, Any]]:
    ramp, is_known = load("matplotlib").colormaps[_RAMPS[turn % len(_RAMPS)]], np.isfinite(values)
    low, high = float(values[is_known].min()), float(values[is_known].max())
    colours = ramp(np.interp(values, (low, high), (0.15, 1)))
    colours[~is_known] = _MISSING
    return colours, {f"{low:.8g}": ramp(0.15), f"{high:.8g}": ramp(1.0)}


def _categories(cells: list[Any], are_numbers: bool, turn: int) -> tuple[Floats, dict[str, Any]]:
    """The rarest share a grey."""
    texts = [f"{x:.15g}" if isinstance(x, float) else "" if x is None else str(x) for x in cells]
    counts = Counter(filter(None, texts))
    palette = load("matplotlib").colormaps[_PALETTES[turn % len(_PALETTES)]]
    shown = [text for text, _ in counts.most_common(_MOST_CATEGORIES)]
    shown.sort(key=float if are_numbers and not {*shown} & {"True", "False"} else str)
    key = {text: palette(k) for k, text in enumerate(shown)}
    colours = np.array([key.get(text, _OTHER if text in counts else _MISSING) for text in texts])
    return colours, key | ({"(others)": _OTHER} if len(counts) > len(key) else {})


def draw_strips(ax: Any, strips: list[Strip], shown: Integers, is_upright: bool) -> None:
    """Draw them side by side, for some rows or columns."""
    cells = np.array([strip.colours[shown] for strip in strips])
    ax.imshow(cells.swapaxes(0, 1) if is_upright else cells, aspect="auto", interpolation="nearest")
    (titles,), font = legible([strip.title for strip in strips])
    ax.set(xticks=[], yticks=[])
    if is_upright:
        ax.set_xticks(range(len(strips)), titles, rotation=90, **font)
    else:
        ax.set_yticks(range(len(strips)), titles, **font)
        ax.yaxis.tick_right()
    ax.spines[:].set_visible(False)


def draw_legend(ax: Any, strips: list[Strip]) -> None:
    """List each strip's colours under its title."""
    ax.set_axis_off()
    entries = [pair for strip in strips for pair in [(strip.title, None), *strip.key.items()]]
    (texts,), font = legible([text for text, _ in entries])
    patch = load("matplotlib.patches").Patch
    handles = [patch(color="none" if colour is None else colour) for _, colour in entries]
    look = {"loc": "upper left", "frameon": False, "fontsize": 8, "borderaxespad": 0}
    legend = ax.legend(handles, [" "] * len(handles), **look)
    for label, text, (_, colour) in zip(legend.get_texts(), texts, entries, strict=True):
        label.set(text=text, fontweight="bold" if colour is None else "normal", **font)

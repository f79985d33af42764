"""Strips of annotations beside a heatmap, and their legend."""

import math
import numbers
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.inputs.names import annotation_cells
from parallel_upgmc.plotting.cells import Rows
from parallel_upgmc.plotting.names import legible
from parallel_upgmc.system.arrays import Floats, Integers
from parallel_upgmc.system.imports import load

# The strips take turns with these, so that neighbours differ. The clusters have other colours.
_PALETTES, _RAMPS = ("Dark2", "Set3", "Set1", "Accent"), ("Greens", "Purples", "Oranges")
# Numbers with more values are amounts. Categories beyond the second number share a grey.
_FEW_NUMBERS, _MOST_CATEGORIES = 8, 20
_LARGE_PALETTE = "tab20b"
_SMALLEST_FONT, _LINE = 6, 1.5  # in points, and as a multiple of the font
_OTHER, _MISSING = (0.8, 0.8, 0.8, 1), (0.56, 0.56, 0.56, 1)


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
        if are_numbers and len(known) > _FEW_NUMBERS:
            strips.append(Strip(title, *_amounts(np.array(cells, float), turn)))
        else:
            strips.append(Strip(title, *categories(cells, are_numbers, turn)))
    return strips


def _amounts(values: Any, turn: int) -> tuple[Floats, dict[str, Any]]:
    ramp, is_known = load("matplotlib").colormaps[_RAMPS[turn % len(_RAMPS)]], np.isfinite(values)
    low, high = float(values[is_known].min()), float(values[is_known].max())
    colours = ramp(np.interp(values, (low, high), (0.15, 1)))
    colours[~is_known] = _MISSING
    return colours, {f"{low:.8g}": ramp(0.15), f"{high:.8g}": ramp(1.0)}


def categories(cells: list[Any], are_numbers: bool, turn: int) -> tuple[Floats, dict[str, Any]]:
    """Return the cells' colours, and their key."""
    texts = [f"{x:.15g}" if isinstance(x, float) else "" if x is None else str(x) for x in cells]
    counts = Counter(filter(None, texts))
    name = _PALETTES[turn % len(_PALETTES)] if len(counts) <= _FEW_NUMBERS else _LARGE_PALETTE
    palette = load("matplotlib").colormaps[name]
    shown = [text for text, _ in counts.most_common(_MOST_CATEGORIES)]
    shown.sort(key=float if are_numbers and not {*shown} & {"True", "False"} else str)
    key = {text: palette(k) for k, text in enumerate(shown)}
    colours = np.array([key.get(text, _OTHER if text in counts else _MISSING) for text in texts])
    key |= {"(others)": _OTHER} if len(counts) > len(key) else {}
    return colours, key | ({"(no value)": _MISSING} if "" in texts else {})


def draw_strips(ax: Any, strips: list[Strip], shown: Integers, rows: Rows | None) -> None:
    """Draw them side by side: upright along some rows, or else along the columns."""
    cells = np.array([strip.colours[shown] for strip in strips])
    (titles,), font = legible([strip.title for strip in strips])
    ax.set(xticks=[], yticks=[])
    if rows:
        rows.show(ax, cells.swapaxes(0, 1), len(strips))
        ax.set_xticks(np.arange(len(strips)) + 0.5, titles, rotation=90, **font)
    else:
        ax.imshow(cells, aspect="auto", interpolation="nearest")
        ax.set_yticks(range(len(strips)), titles, **font)
        ax.yaxis.tick_right()
    ax.spines[:].set_visible(False)


class Legend:
    """Each strip's colours under its title, in as many columns as a height in points needs."""

    def __init__(self, strips: list[Strip], height: float) -> None:
        self._entries = [e for strip in strips for e in [(strip.title, None), *strip.key.items()]]
        (self._texts,), self._font = legible([text for text, _ in self._entries])
        count = max(len(self._entries), 1)
        self._columns = math.ceil(count * _LINE * _SMALLEST_FONT / height)
        size = min(8, height / math.ceil(count / self._columns) / _LINE)
        self._font["fontsize"] = size
        #: In points.
        self.width = self._columns * size * (2.5 + 0.62 * max(map(len, self._texts), default=-4))

    def draw(self, ax: Any) -> None:
        """Draw it from the top left corner of some axes."""
        ax.set_axis_off()
        colours, patch = [colour for _, colour in self._entries], load("matplotlib.patches").Patch
        handles = [patch(color="none" if colour is None else colour) for colour in colours]
        look = {"frameon": False, "borderaxespad": 0, "borderpad": 0, "labelspacing": 0.3}
        look |= {"handlelength": 1, "handletextpad": 0.4, "columnspacing": 0.8}
        size = {"ncols": self._columns, "fontsize": self._font["fontsize"], "loc": "upper left"}
        legend = ax.legend(handles, [" "] * len(handles), **look, **size)
        for label, text, colour in zip(legend.get_texts(), self._texts, colours, strict=True):
            label.set(text=text, fontweight="bold" if colour is None else "normal", **self._font)

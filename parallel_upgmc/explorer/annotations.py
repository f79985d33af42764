"""Columns as the page reads them: their distinct ``values``, and each row's place among those.

A row without a value has the code -1.
"""

import collections
import numbers
from typing import Any

import numpy as np

from parallel_upgmc.plotting.style import COLOURS
from parallel_upgmc.profiling.columns import shown
from parallel_upgmc.tree.checking import check_labels

Column = dict[str, Any]
# Numbers with more distinct values than there are colours are coloured in this many ranges.
_RANGES = 6


def encode_labels(labels: Any, n: int) -> Column:
    """Return given clusters as a column, in the order of their labels."""
    clusters = check_labels(labels, n)
    values = np.unique(clusters[clusters != -1])
    codes = np.where(clusters == -1, -1, values.searchsorted(clusters))
    return {"values": list(map(str, values.tolist())), "codes": codes.tolist()}


def encode_annotation(title: str, cells: list[Any]) -> Column:
    """The commonest values come first, so that they get colours of their own."""
    texts = ["" if cell is None else str(cell) for cell in cells]
    values = [text for text, _ in collections.Counter(texts).most_common() if text]
    places = {text: place for place, text in enumerate(values)}
    column = {"title": title, "values": values, "codes": [places.get(text, -1) for text in texts]}
    if len(values) > len(COLOURS) and _are_measurements(cells):
        return {**column, "ranges": _ranges(np.array(cells, float))}
    return column


def _are_measurements(cells: list[Any]) -> bool:
    """Integers that count from 0 or 1 are not: they number classes."""
    known = {*cells} - {None}
    if not all(isinstance(cell, numbers.Real) for cell in known):
        return False
    are_whole = all(isinstance(cell, numbers.Integral) for cell in known)
    return not (are_whole and -1 <= min(known) <= 1 and max(known) < 2 * len(known))


def _ranges(measurements: Any) -> Column:
    """Return a column of ranges with about equally many rows. A common value has its own."""
    is_known = ~np.isnan(measurements)
    values, places, counts = np.unique(measurements[is_known], False, True, True)
    for _ in range(2 * _RANGES):  # until no value counts for more than a range
        counts = np.minimum(counts, counts.sum() / _RANGES)
    ranges = np.unique(
        (counts.cumsum() - counts / 2) * _RANGES // counts.sum(), return_inverse=True
    )[1]
    firsts = np.flatnonzero(np.diff(ranges, prepend=-1))
    ends = np.column_stack([values[firsts], values[np.append(firsts[1:], 0) - 1]]).tolist()
    distinct = {end for pair in ends for end in pair}
    digits = next(
        k for k in range(3, 18) if len({shown(end, k) for end in distinct}) == len(distinct)
    )
    codes = np.full(len(measurements), -1)
    codes[is_known] = ranges[places]
    texts = [" to ".join(dict.fromkeys(shown(end, digits) for end in pair)) for pair in ends]
    return {"values": texts, "codes": codes.tolist()}

"""Columns as the page reads them: their distinct ``values``, and each row's place among those.

A row without a value has the code -1.
"""

import collections
import itertools
import numbers
from typing import Any

import numpy as np

from parallel_upgmc.plotting.style import COLOURS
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
    """Integers are not: they usually number classes."""
    kinds = set(map(type, cells)) - {type(None)}
    are_real = all(issubclass(kind, numbers.Real) for kind in kinds)
    return are_real and not all(issubclass(kind, numbers.Integral) for kind in kinds)


def _ranges(measurements: Any) -> Column:
    """Return a column of ranges that hold about equally many rows."""
    is_known = ~np.isnan(measurements)
    edges = np.quantile(measurements[is_known], np.linspace(0, 1, _RANGES + 1), method="nearest")
    edges = np.append(np.unique(edges[:-1]), edges[-1])
    codes = np.where(is_known, edges[1:-1].searchsorted(measurements, "right"), -1)
    values = [f"{low:.4g} to {high:.4g}" for low, high in itertools.pairwise(edges)]
    return {"values": values, "codes": codes.tolist()}

"""Ids for each row, and pairs of rows, in the forms that callers give them."""

from typing import Any

import numpy as np

from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.inputs.names import aligned, places_of
from parallel_upgmc.inputs.table.categories import folded, unpadded
from parallel_upgmc.inputs.table.frames import counts_rows, is_frame
from parallel_upgmc.inputs.table.source import is_gap
from parallel_upgmc.system.arrays import Array, Integers
from parallel_upgmc.system.audience import listed
from parallel_upgmc.system.doubts import doubt


def pairs_or_ids(given: Any, n: int, names: Any, argument: str) -> Integers:
    """Return pairs of places among n rows, or else an id for each, as ``numbered_ids`` does."""
    cells, takes_pairs = _cells(given, argument), argument != "blocks"
    if takes_pairs and not cells.size and cells.shape in ((0,), (0, 2)):
        return np.empty((0, 2), np.int64)
    if takes_pairs and cells.ndim == 2 and cells.shape[1] == 2:
        return _pairs(cells, n, names, argument, is_frame(given))
    if cells.ndim == 1 or cells.shape[1:] == (1,):
        in_order = aligned(given, names, argument)
        cells = (cells if in_order is given else _cells(in_order, argument)).ravel()
    if cells.shape != (n,):
        otherwise = ", or be pairs of rows, of shape (m, 2)" * takes_pairs
        raise ValueError(
            f"{argument} must have an id for each of the {n:,} rows{otherwise}, but has the shape "
            f"{cells.shape}."
        )
    return numbered_ids(cells, argument)


def _cells(given: Any, argument: str) -> Array:
    """Return an array, in which large integers and gaps among text stay what they are."""
    if isinstance(given, str | dict) or not np.iterable(given):
        raise TypeError(f"{argument} must be an array or a list, not {given!r:.60}.")
    dtype = getattr(given, "dtype", None)
    are_numbers = isinstance(dtype, np.dtype) and dtype.kind in "iuf" and not np.ma.isMA(given)
    if is_frame(given) or are_numbers:
        return np.asarray(given)
    lister = getattr(given, "to_pylist", None) or getattr(given, "tolist", None)
    return np.array(lister() if lister else [*given], object)


def numbered_ids(cells: Array, what: str) -> Integers:
    """Number some ids from 0. A gap is NOBODY, and so is -1, the label of rows in no cluster."""
    if cells.dtype.kind in "iuf":
        return np.where((cells == -1) | np.isnan(cells), NOBODY, np.unique(cells, False, True)[1])
    distinct: dict[Any, int] = {}
    places = [distinct.setdefault(None if is_gap(cell) else cell, len(distinct)) for cell in cells]
    words = ["" if cell is None else unpadded(str(cell).strip()) for cell in distinct]
    numbers, spellings = {"": NOBODY, "-1": NOBODY}, dict[str, str]()
    for word in words:
        key = (word.lstrip("0") or "0") if word.isdecimal() else folded(word)
        if (other := spellings.setdefault(key, word)) != word:
            doubt(
                "spelling", f'{what} has the ids "{other:.40}" and "{word:.40}"', "Spell them alike"
            )
            break
    return np.array([numbers.setdefault(word, len(numbers) - 2) for word in words])[places]


def _pairs(cells: Array, n: int, names: Any, argument: str, is_table: bool) -> Integers:
    ends = cells.ravel()
    if ends.dtype.kind == "O" and any(isinstance(end, str) for end in ends):
        advice = "Two columns are pairs of rows; to make one id of them, join their text"
        if names is None:
            raise ValueError(f"{argument} names rows, but they have no names. {advice}.")
        places = places_of([*map(str, ends)], [*map(str, names)], "The input")
        if places.min() < 0:
            unknown = listed([*dict.fromkeys(ends[places < 0])], quote='"')
            raise ValueError(f"{argument} names {unknown}, which no row is called. {advice}.")
        return places.reshape(-1, 2)
    is_numbered = hasattr(names, "dtype") and names.dtype.kind in "iu" and not counts_rows(names)
    if is_table and is_numbered:
        raise ValueError(
            f"The numbers in {argument} could be places, or names in the rows' index. For places, "
            f"pass {argument}.to_numpy(). For names, pass {argument}.astype(str)."
        )
    if ends.dtype.kind == "O":
        ends = np.array([np.nan if is_gap(end) else end for end in ends], np.float64)
    if len(bad := np.flatnonzero(~((ends >= 0) & (ends < n) & (ends == np.floor(ends))))):
        raise ValueError(
            f"{argument}[{bad[0] // 2}] has {cells.flat[bad[0]]}, but the rows are numbered from 0 "
            f"to {n - 1}." + " Give their names as text." * is_numbered
        )
    return ends.astype(np.int64).reshape(-1, 2)

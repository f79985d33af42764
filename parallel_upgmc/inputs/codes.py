"""Cells that are only compared for equality, such as categories and hashes."""

import numbers
from typing import Any

import numpy as np

from parallel_upgmc.system.arrays import Array
from parallel_upgmc.system.audience import warn

#: The metrics that ask only whether two cells are equal.
CODE_METRICS = ("hamming", "nan_hamming")
_EXACT = 2**53  # float64 holds every whole number up to this


def as_codes(cells: Any) -> Any:
    """Number the distinct cells, if float64 could not tell them apart. Other input passes."""
    if np.ma.is_masked(cells) or not _may_be_rounded(cells):
        return cells
    # NumPy itself would round a mixture of types, as a list or a DataFrame may have.
    array = np.asarray(cells.astype(object) if hasattr(cells, "astype") else cells, dtype=object)
    if array.ndim != 2 or not all(isinstance(x, numbers.Real) for x in array.flat):
        return cells
    codes: dict[Any, int] = {}
    known = [codes.setdefault(x, len(codes)) if x == x else np.nan for x in array.ravel().tolist()]
    return np.reshape(known, array.shape)


def warn_if_rounded_together(rows: Array) -> None:
    """Warn if float64 makes two whole numbers of one column equal."""
    if rows.dtype.kind not in "iu" or not _may_be_rounded(rows):
        return
    for number, column in enumerate(rows.T):
        values = np.unique(column)
        if len(same := np.flatnonzero(np.diff(values.astype(np.float64)) == 0)):
            warn(
                f"In column {number}, {values[same[0]]} and {values[same[0] + 1]} are the same "
                "number in float64. Subtract the column's least value first; or if these are "
                'codes, use the metric "hamming".'
            )
            return


def _may_be_rounded(cells: Any) -> bool:
    """Tell whether some cells hold a number from which on float64 skips whole numbers."""
    try:
        array = np.asarray(cells)
    except ValueError:  # they are ragged, which is reported later
        return False
    if array.dtype.kind not in "iuf" or not array.size:
        return array.dtype == object and array.ndim > 0  # NumPy wraps a sparse matrix whole
    was_float = array.dtype.kind == "f" and hasattr(cells, "dtype")
    highest, lowest = (float(end.reduce(array, axis=None)) for end in (np.fmax, np.fmin))
    return not was_float and _EXACT <= max(highest, -lowest) < np.inf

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
    # NumPy itself would round a mixture of types, as a list or a DataFrame may have.
    array = np.asarray(cells, dtype=None if hasattr(cells, "dtype") else object)
    if array.ndim != 2 or np.ma.is_masked(cells) or not _has_large_integers(array):
        return cells
    codes: dict[Any, int] = {}
    known = [codes.setdefault(x, len(codes)) if x == x else np.nan for x in array.ravel().tolist()]
    return np.reshape(known, array.shape)


def warn_if_rounded_together(rows: Array) -> None:
    """Warn if float64 makes two whole numbers of one column equal."""
    if not _has_large_integers(rows):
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


def _has_large_integers(cells: Array) -> bool:
    if cells.dtype == object:
        are_numbers = all(isinstance(x, numbers.Real) for x in cells.flat)
        return are_numbers and any(isinstance(x, int) and abs(x) > _EXACT for x in cells.flat)
    is_wide = cells.dtype.kind in "iu" and cells.itemsize == 8 and cells.size > 0
    return is_wide and max(int(cells.max()), -int(cells.min())) > _EXACT

"""Cells that are only compared for equality, such as categories and hashes."""

import numbers
from typing import Any

import numpy as np

from parallel_upgmc.inputs.validation import is_nullable_gap
from parallel_upgmc.system.arrays import Array
from parallel_upgmc.system.audience import warn

#: The metrics that ask only whether two cells are equal.
CODE_METRICS = ("hamming", "nan_hamming")
#: Those that take text.
TEXT_METRICS = (*CODE_METRICS, "gower")
#: float64 holds every whole number up to this.
EXACT = 2**53
_CELLS = numbers.Real, str, bytes, np.bool_
_NO_CALL = {"", "LNF", "PLOT3", "PLOT5", "LOTSC", "NIPH", "NIPHEM", "ALM", "ASM", "PAMA"}


def as_codes(cells: Any, metric: str) -> Any:
    """Number the distinct cells, if they are text or float64 could not tell them apart."""
    if np.ma.is_masked(cells) or not needs_codes(cells):
        return cells
    # NumPy itself would round a mixture of types, as a list or a DataFrame may have.
    array = np.asarray(cells.astype(object) if hasattr(cells, "astype") else cells, dtype=object)
    if array.ndim != 2 or not all(isinstance(x, _CELLS) or is_gap(x) for x in array.flat):
        return cells
    codes: dict[Any, int] = {}
    known = (allele(x) if metric == "nan_hamming" else x for x in array.ravel().tolist())
    numbered = [np.nan if is_gap(x) else codes.setdefault(x, len(codes)) for x in known]
    return np.reshape(numbered, array.shape)


def is_gap(cell: Any) -> bool:
    """Tell whether a cell has no value."""
    is_nan = isinstance(cell, float | np.floating) and cell != cell
    return is_nan or cell is None or is_nullable_gap(cell)


def allele(cell: Any) -> Any:
    """Read text as chewBBACA writes it: "INF-7" is the newly inferred allele 7."""
    if not isinstance(cell, str):
        return cell
    call = cell.removeprefix("INF-").removeprefix("*")
    return None if cell in _NO_CALL else int(call) if call.isdecimal() else call


def warn_if_rounded_together(rows: Array) -> None:
    """Warn if float64 makes two whole numbers of one column equal."""
    if rows.dtype.kind not in "iu" or not needs_codes(rows):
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


def needs_codes(cells: Any) -> bool:
    """Tell whether some cells may hold text, or a number at which float64 skips whole ones."""
    try:
        array = np.asarray(cells)
    except ValueError:  # they are ragged, which is reported later
        return False
    if array.dtype.kind not in "iuf" or not array.size:
        return array.dtype.kind in "OUS" and array.ndim > 0  # NumPy wraps a sparse matrix whole
    was_float = array.dtype.kind == "f" and hasattr(cells, "dtype")
    highest, lowest = (float(end.reduce(array, axis=None)) for end in (np.fmax, np.fmin))
    return not was_float and EXACT <= max(highest, -lowest) < np.inf

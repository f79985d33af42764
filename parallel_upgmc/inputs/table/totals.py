"""Finding a row or a column that adds up others. Its sums give it away, whatever it is called."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from parallel_upgmc.inputs.table.schema import NUMBER, Schema
from parallel_upgmc.system.arrays import Array, Floats
from parallel_upgmc.system.audience import advise
from parallel_upgmc.system.doubts import doubt

_SUMMARY = re.compile(r"(grand |sub-?)?totals?|sum|mean|average", re.I)
_SAMPLE = 64  # columns for a row's sums, and rows for a column's
_FIRST_VOTERS = 4  # columns, of which one at least would show a total row
_MOST_SPANNED = 200  # columns, among which any run may have a total
_ROUNDING = 1e-3  # the share by which a total of rounded fractions may be off


def doubt_total_row(
    values: Array, schema: Schema, names: Sequence[Any] | None, name_of: Callable[[int], Any]
) -> None:
    """Stop at a row that is the sum of the others in most columns, or that is last and named so."""
    columns = _scalars(schema)
    if len(columns) == 0 or len(values) < 3:
        return
    row = _total_row(values, columns[:: len(columns) // _SAMPLE + 1]) if len(values) > 3 else None
    is_named_so = names is not None and _SUMMARY.fullmatch(str(names[-1]))
    if row is not None or is_named_so:
        place = len(values) - 1 if row is None else row
        name = name_of(place)
        name = place if name in ("", None) else name
        finding = "looks like a summary" if row is None else "is the sum of the other rows"
        remedy = advise("Drop it", f'To leave it out, pass --exclude-rows "{name}"')
        doubt("totals", advise("Row", "row") + f' "{name}" {finding}', remedy)


def doubt_total_column(values: Array, schema: Schema) -> None:
    """Stop at a column that is the sum of all others, or of those just before or after it."""
    columns = _scalars(schema)
    if len(columns) < 3 or len(values) < 4:
        return
    sample = values[:: len(values) // _SAMPLE + 1][:, columns].astype(np.float64)
    if (place := _total_column(sample)) is not None:
        title = schema.titles[columns[place]]
        remedy = advise("Drop it", f'To leave it out, pass --exclude "{title}"')
        doubt("totals", advise("Column", "column") + f' "{title}" is the sum of others', remedy)


def _scalars(schema: Schema) -> Array:
    return np.flatnonzero(np.array(schema.types) == NUMBER)


def _tolerance(table: Floats) -> float:
    return _ROUNDING if (table[:_SAMPLE] % 1 > 0).any() else 1e-12


@np.errstate(all="ignore")
def _total_row(values: Array, columns: Array) -> int | None:
    tolerance = _tolerance(values[:_SAMPLE, columns].astype(np.float64))
    votes: Counter[int] = Counter()
    voters, may_be_partial = [], np.isnan(values[-1, columns]).any()
    for column in columns.tolist():
        cells = np.ascontiguousarray(values[:, column])
        half = cells.sum(dtype=np.float64, where=cells == cells) / 2
        if half and np.count_nonzero(cells) > 2:  # a total has several parts
            margin = tolerance * abs(half) / 2
            is_sum = (half - margin <= cells) & (cells <= half + margin)
            votes.update(np.flatnonzero(is_sum).tolist())
            voters.append(column)
        if len(voters) == _FIRST_VOTERS and not votes and not may_be_partial:
            return None
    for row, count in votes.most_common(1):
        # A total may leave columns blank. Among a few small counts, one such sum is chance.
        is_alone = len(values) >= 8 and np.isfinite(values[row, columns]).sum() == 1
        if count > np.isfinite(values[row, voters]).sum() // 2 and (count > 1 or is_alone):
            return row
    return None


@np.errstate(all="ignore")
def _total_column(table: Floats) -> int | None:
    table[~np.isfinite(table)] = 0
    tolerance, d = _tolerance(table), table.shape[1]
    # Sums that hold for every row hold for the sum of the rows, which is quick to search.
    sums = table.sum(axis=0)
    before = np.append(0, np.cumsum(sums))
    spans: list[Any] = [
        (k, 0, d) for k in np.flatnonzero(np.isclose(2 * sums, before[-1], tolerance, 0))
    ]
    for k in range(d if d <= _MOST_SPANNED else 0):
        # A span holds the total and its parts, so it adds up to twice the total.
        gaps = np.abs(np.append(before[k + 1] - before[: k + 1], before[k + 1 :] - before[k]))
        for end in np.flatnonzero(np.abs(gaps - 2 * abs(sums[k])) <= tolerance * abs(sums[k])):
            spans.append((k, end, k + 1) if end <= k else (k, k, end))
    for k, start, stop in spans[: 4 * _MOST_SPANNED]:
        total, parts = table[:, k], np.delete(table[:, start:stop], k - start, axis=1)
        has_parts = (np.count_nonzero(parts, axis=1) > 1).sum() > 1 and len({*total}) > 2
        if has_parts and np.allclose(parts.sum(axis=1), total, tolerance, 0):
            return int(k)
    return None

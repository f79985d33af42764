"""Missing values in a table of points: dropping them, filling them, and advice that can run."""

import numpy as np

from parallel_upgmc.definitions.metrics import METRICS
from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.inputs.table.schema import BOOLEAN, NUMBER, VECTOR
from parallel_upgmc.io.dataset import Dataset
from parallel_upgmc.system.arrays import Array, slices

_MOST_COMPARISONS = 10_000_000  # of two rows' gaps, for the sake of a message


def refuse(dataset: Dataset, options: ReadOptions) -> None:
    """Raise for an infinite value; and for a missing one, unless the options say what to do."""
    metric, values = options.own_metric, dataset.values
    allows_gaps = options.metric is None or (metric is not None and METRICS[metric].allows_gaps)
    may_be_missing = allows_gaps or options.drop_missing or options.fill_missing is not None
    if gap := first_gap(dataset, may_be_missing):
        points = values.T if options.transpose else values
        raise ValueError(f"{gap}: missing value. {_advice(points, options)}")


def first_gap(dataset: Dataset, may_be_missing: bool) -> str | None:
    """Name the first missing cell, unless that is allowed. Raise if an infinite one comes first."""
    values = dataset.values
    for start, stop in slices(0, len(values) * (values.dtype.kind == "f"), 32 * values.shape[1]):
        block = values[start:stop]
        if (faults := np.isinf(block) if may_be_missing else ~np.isfinite(block)).any():
            row, column = np.argwhere(faults)[0]
            cell = _cell(dataset, start + row, column)
            if np.isinf(block[row, column]):
                raise ValueError(f"{cell}: the value is infinite, or too large for float64.")
            return cell
    return None


def _cell(dataset: Dataset, point: int, column: int) -> str:
    assert dataset.schema
    row = int(point if dataset.rows is None else dataset.rows[point])
    place = dataset.source.place(row) if dataset.source else f"row {row + 1}"
    title = dataset.features[column]
    return f'{place}, column "{title}"' if dataset.schema.has_header else f"{place}, column {title}"


def _advice(points: Array, options: ReadOptions) -> str:
    """Say which options would let these rows be clustered."""
    known, ways = ~np.isnan(points), []
    if (full := int(known.all(axis=1).sum())) >= min(2, len(points)):
        ways.append(f"--drop-missing, which keeps {full:,} of {len(points):,} rows")
    if _all_overlap(known) and not options.headings:
        metric = "nan_hamming" if options.own_metric == "hamming" else "nan_euclidean"
        if options.own_metric == "correlation" and _all_correlate(known):
            metric = "nan_correlation"
        ways.append(f"--metric {metric}{options.method_advice}, which skips the gaps")
    ways.append("--fill-missing 0, if a gap means 0")
    return f"{'Instead,' if options.drop_missing else 'Fill it in, or'} pass {'; or '.join(ways)}."


def fill_or_drop(dataset: Dataset, options: ReadOptions, least: int) -> None:
    """Put a value in the gaps, or leave out their rows as long as so many remain."""
    if options.fill_missing is not None:
        _fill(dataset, options.fill_missing)
    elif options.drop_missing:
        _drop(dataset, options, least)


def _fill(dataset: Dataset, value: float) -> None:
    """Among codes and categories, a number would stand for one of them."""
    assert dataset.schema
    gaps = np.isnan(dataset.values)
    is_number = np.isin(dataset.schema.types, [NUMBER, VECTOR, *[BOOLEAN] * (value in (0, 1))])
    if dataset.schema.codes:
        codes = [*dict.fromkeys([*dataset.schema.codes, f"{value:g}"])]
        dataset.schema, filler = dataset.schema.but(codes=(*codes,)), codes.index(f"{value:g}")
        fillers = np.where(is_number, value, filler)
    else:
        gaps &= is_number
        fillers = np.full(len(is_number), value, np.float64)
    if gaps.any():
        dataset.values = np.where(gaps, fillers, dataset.values)
        dataset.notes.append(f"filled {gaps.sum():,} of {gaps.size:,} cells with {value:g}")


def _drop(dataset: Dataset, options: ReadOptions, least: int) -> None:
    missing: Array = np.asarray(np.isnan(dataset.values).any(axis=1))
    if len(missing) - missing.sum() < least and missing.any():
        which = "every row" if missing.all() else "every row but one"
        raise ValueError(f"{which} has a missing value. {_advice(dataset.values, options)}")
    if dataset.weights is not None:
        missing |= np.isnan(dataset.weights)
    if missing.all():
        raise ValueError("every row lacks a value or its weight.")
    if missing.any():
        dataset.keep(np.flatnonzero(~missing))
        note = f"dropped {missing.sum():,} of {len(missing):,} rows for missing values"
        dataset.notes.append(note)


def is_triangle(points: Array) -> bool:
    """Tell whether the gaps are half of a square."""
    rows, columns = points.shape
    if rows < 3 or rows - columns not in (0, 1):  # an empty column has been left out
        return False
    return {*np.diff(np.isnan(points).sum(axis=1)).tolist()} in ({1}, {-1})


def _all_correlate(known: Array) -> bool:
    """Tell whether any two rows are sure to share three columns."""
    return bool(2 * known.sum(axis=1).min() >= known.shape[1] + 3)


def _all_overlap(known: Array) -> bool:
    """Tell whether any two rows share a column. Of two that do not, one lacks half or more."""
    if known.all(axis=0).any() or 2 * known.sum(axis=1).min() > known.shape[1]:
        return True
    patterns = np.unpackbits(np.unique(np.packbits(known, axis=1), axis=0), axis=1)
    thin = patterns[2 * patterns.sum(axis=1) <= known.shape[1]]
    if len(thin) * len(patterns) > _MOST_COMPARISONS:
        return False
    return bool(np.matmul(thin, patterns.T, dtype=np.float32).all())

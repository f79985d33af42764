"""Missing values in a table of points: dropping them, filling them, and advice that can run."""

import numpy as np

from parallel_upgmc.definitions.metrics import own_name
from parallel_upgmc.io.frame import ReadOptions
from parallel_upgmc.io.gathering import Dataset
from parallel_upgmc.system.arrays import Array
from parallel_upgmc.system.audience import warn

_AS_DISTANCES = "This looks like a table of pairs: pass --distances, or --similarities."
_MOST_COMPARISONS = 10_000_000  # of two rows' gaps, for the sake of a message


def advice(points: Array, options: ReadOptions) -> str:
    """Say which options would let these rows be clustered."""
    if _is_table_of_pairs(points):
        return _AS_DISTANCES
    known = ~np.isnan(points)
    ways = []
    if (full := int(known.all(axis=1).sum())) >= 2:
        ways.append(f"--drop-missing, which keeps {full:,} of {len(points):,} rows")
    if _all_overlap(known):
        metric = "nan_hamming" if own_name(options.metric) == "hamming" else "nan_euclidean"
        if own_name(options.metric) == "correlation" and _all_correlate(known):
            metric = "nan_correlation"
        ways.append(f"--metric {metric}{options.method_advice}, which skips the gaps")
    ways.append("--fill-missing 0, if a gap means 0")
    return f"{'Instead,' if options.drop_missing else 'Fill it in, or'} pass {'; or '.join(ways)}."


def warn_if_triangle(points: Array) -> None:
    """Warn of half a table of distances, whose other half is about to be taken for gaps."""
    if _is_triangle(points):
        warn(f"each row has one gap more or less than the last. {_AS_DISTANCES}")


def fill(dataset: Dataset, value: float) -> None:
    """Put a value in every gap."""
    if (gaps := np.isnan(dataset.values)).any():
        dataset.values = np.where(gaps, np.float64(value), dataset.values)
        dataset.notes.append(f"filled {gaps.sum():,} of {gaps.size:,} cells with {value:g}")


def drop(dataset: Dataset, options: ReadOptions) -> None:
    """Leave out the rows that have a gap, or no weight."""
    missing: Array = np.asarray(np.isnan(dataset.values).any(axis=1))
    if len(missing) - missing.sum() < 2 and missing.any():
        which = "every row" if missing.all() else "every row but one"
        raise ValueError(f"{which} has a missing value. {advice(dataset.values, options)}")
    if dataset.weights is not None:
        missing |= np.isnan(dataset.weights)
        dataset.weights = dataset.weights[~missing]
    if missing.all():
        raise ValueError("every row lacks a value or its weight.")
    if missing.any():
        names = dataset.names or range(len(missing))
        dataset.values = dataset.values[~missing]
        dataset.rows = np.flatnonzero(~missing)
        dataset.names = [names[row] for row in dataset.rows.tolist()]
        dataset.notes.append(
            f"dropped {missing.sum():,} of {len(missing):,} rows for missing values"
        )


def _is_table_of_pairs(points: Array) -> bool:
    is_symmetric = len(points) > 2 and np.array_equal(points, points.T, equal_nan=True)
    return is_symmetric or _is_triangle(points)


def _is_triangle(points: Array) -> bool:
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

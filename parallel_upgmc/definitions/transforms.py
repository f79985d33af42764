"""Changes to the rows, after which a metric is a function of their Euclidean distance."""

from typing import Any

import numpy as np

from parallel_upgmc.definitions.mapped_rows import FACTOR, SECOND_SHIFT, SHIFT, MappedRows
from parallel_upgmc.system.arrays import Array, Floats, slices
from parallel_upgmc.system.audience import advise, row_name
from parallel_upgmc.system.threads import over_rows

_SAFE_EXPONENT = 400  # of two: up to there, a column's variance is far from overflow and underflow
_FAR = 2.0**16  # times a column's interquartile range


def unit_rows(points: Array, centred: bool = False) -> Floats:
    """Scale each row to length 1.

    Half the squared distance of two such rows is 1 - cos, and keeps its digits at small angles.
    """
    units = np.empty(points.shape)

    def scale(block: slice) -> None:
        units[block] = points[block]
        _make_unit(units[block], centred, block.start)

    over_rows(scale, *points.shape)
    return units


def mapped_unit_rows(points: Array, centred: bool) -> MappedRows:
    """Return ``unit_rows`` with the same bits and without a copy, for rows that float32 holds."""
    maps = np.empty((len(points), 3))

    def measure(block: slice) -> None:
        maps[block] = _make_unit(points[block].astype(np.float64), centred, block.start)

    over_rows(measure, *points.shape)
    return MappedRows(points, maps)


def _make_unit(rows: Floats, centred: bool, first_row: int) -> Floats:
    """Change some rows in place, and return their maps."""
    highs, lows = rows.max(axis=1), rows.min(axis=1)
    if len(flat := np.flatnonzero((highs == lows) & (centred | (highs == 0)))):
        raise no_direction(first_row + flat[0], centred)
    # A power of two changes no digit, and keeps the squares in range.
    exponents = -np.frexp(np.maximum(highs, -lows))[1][:, None]
    if np.abs(exponents).max() < _SAFE_EXPONENT:
        rows *= np.ldexp(1.0, exponents)  # several times as fast
    else:
        np.ldexp(rows, exponents, out=rows)
    maps = np.zeros((len(rows), 3))
    for shift in (SHIFT, SECOND_SHIFT) * centred:  # the second removes what a large mean left
        maps[:, shift] = rows.mean(axis=1)
        rows -= maps[:, shift, None]
    maps[:, FACTOR] = 1 / np.sqrt(np.square(rows).sum(axis=1))
    rows *= maps[:, FACTOR, None]
    with np.errstate(all="ignore"):  # beyond the range of float32, nobody uses the maps
        return np.ldexp(maps, exponents * [-1, -1, 1])


def centred_unit_rows(points: Array) -> Floats:
    """Give each row the mean 0 and the length 1."""
    return unit_rows(points, centred=True)


def unit_ranks(points: Array) -> Floats:
    """Like ``centred_unit_rows``, of the ranks within each row. Ties get their mean rank."""
    ranks, d = np.empty(points.shape), points.shape[1]
    for start, stop in slices(0, len(points), 256 * d):
        order = np.argsort(points[start:stop], axis=1)
        ordered = np.take_along_axis(points[start:stop], order, axis=1)
        is_first = np.ones(order.shape, bool)
        is_first[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
        firsts = np.flatnonzero(is_first)
        counts = np.diff(firsts, append=order.size)
        means = (firsts % d + (counts - 1) / 2).repeat(counts)
        np.put_along_axis(ranks[start:stop], order, means.reshape(order.shape), axis=1)
    return centred_unit_rows(ranks)


def centred_around_gaps(points: Array) -> Floats:
    """Bring each row's known values to about -1 to 1, with a median of 0, so sums keep digits."""
    rows = points.astype(np.float64)
    np.ldexp(rows, -np.frexp(np.fmax.reduce(np.abs(rows), axis=1, keepdims=True))[1], out=rows)
    middles = (~np.isnan(rows)).sum(axis=1, keepdims=True) // 2
    return rows - np.take_along_axis(np.sort(rows, axis=1), middles, axis=1)


def column_ranges(points: Floats) -> Floats:
    """Return each column's least and greatest known value; zeros if it has none."""
    return np.nan_to_num(np.column_stack([np.fmin.reduce(points), np.fmax.reduce(points)]))


def within_ranges(points: Array, ranges: Floats, booleans: Array) -> Floats:
    """Map each column's range to 0 to 1, and false to infinity.

    False is then farther than 1 from true, and its difference from false is NaN, like a gap's.
    """
    exponents = np.frexp(np.abs(ranges).max(axis=1))[1]  # or a range's width could overflow
    lows, highs = np.ldexp(ranges.T, -exponents)
    widths = np.where(highs > lows, highs - lows, 1)
    rows = (np.ldexp(points, -exponents) - lows) / widths
    return np.where(booleans & (points == 0), np.inf, rows)


def no_direction(row: int, centred: bool = False) -> ValueError:
    """Return the error for a row that cannot be scaled to length 1."""
    fault, name = ("constant", "correlation") if centred else ("all zeros", "cosine")
    return ValueError(
        f"{row_name(row).capitalize()} is {fault}, so its {name} distance to other rows is "
        "undefined. Drop that row, or use another metric."
    )


def _shifted(points: Array, may_scale: bool) -> Floats:
    """Return the rows as seen from one that lies among them, so that no offset costs digits.

    If the metric ignores the columns' scales, those whose squares would leave float64 are rescaled.
    """
    rows = points.astype(np.float64)
    if may_scale:
        exponents = np.frexp(np.maximum(rows.max(axis=0), -rows.min(axis=0)))[1]
        np.ldexp(rows, np.where(np.abs(exponents) > _SAFE_EXPONENT, -exponents, 0), out=rows)
    sample = np.sort(rows[:: max(1, len(rows) // 64)], axis=0)
    low, middle, high = (sample[(len(sample) - 1) * k // 4] for k in (1, 2, 3))
    is_outlier = (np.abs(rows[0] - middle) > _FAR * (high - low)) & (high > low)
    rows -= np.where(is_outlier, middle, rows[0])
    return rows


def standardized(points: Array, V: Any = None) -> Floats:
    """Divide each column by the root of its variance."""
    rows = _shifted(points, may_scale=V is None)
    if V is None and len(rows) > 1:
        V = rows.var(axis=0, ddof=1)
        if len(constant := np.flatnonzero(V == 0)):
            raise ValueError(
                f'Column {constant[0]} is constant, so the metric "seuclidean" is undefined.'
            )
    return np.divide(rows, np.sqrt(1 if V is None else V), out=rows)


def whitened(points: Array, VI: Any = None) -> Floats:
    """Multiply the rows by a root of their inverse covariance."""
    (n, d), rows = points.shape, _shifted(points, may_scale=VI is None)
    if VI is not None:
        variances, axes = np.linalg.eigh(VI / 2 + VI.T / 2)
        if variances[0] < -1e-12 * variances[-1]:
            raise ValueError("VI has a negative eigenvalue, so it is no inverse covariance.")
        return rows @ (axes * np.sqrt(np.maximum(variances, 0)))
    problem = f'The metric "mahalanobis" is undefined for these {n} rows of {d} columns: '
    if n <= d:
        raise ValueError(problem + "it needs more rows than columns.")
    try:
        return rows @ np.linalg.inv(np.linalg.cholesky(np.atleast_2d(np.cov(rows.T)))).T
    except np.linalg.LinAlgError:
        raise ValueError(problem + "a column is constant, or depends on others.") from None


def on_globe(places: Array, right_angle: float = np.pi / 2) -> Floats:
    """Return latitudes and longitudes, in radians, as points of the unit sphere."""
    places, unit = places.astype(np.float64), "degrees" if right_angle == 90 else "radians"
    limits = np.array([1, 4]) * right_angle * (1 + 1e-7)  # float32 rounds pi up
    if len(bad := np.argwhere(np.abs(places) > limits)):
        row, column = bad[0]
        hint = "The latitude comes first." if unit == "degrees" else "For degrees, use "
        hint += advise('"great_circle".', "--metric great_circle.") * (unit == "radians")
        raise ValueError(
            f"The {('latitude', 'longitude')[column]} of {row_name(row)} is {places[row, column]:g}"
            f", which is beyond {limits[column]:.4g} {unit}. {hint}"
        )
    latitudes, longitudes = places.T * (np.pi / 2 / right_angle)
    radii = np.cos(latitudes)
    return np.column_stack(
        [radii * np.cos(longitudes), radii * np.sin(longitudes), np.sin(latitudes)]
    )


def on_globe_from_degrees(places: Array) -> Floats:
    """Like ``on_globe``, from degrees."""
    return on_globe(places, 90)

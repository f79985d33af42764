"""Ruling out most pairs of points or centres with a matrix product."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.system.arrays import Array, Floats, Integers

BLOCK = 256
BLOCK_ENTRIES = 1 << 21
_CELLS, _WORTH_CELLS = 48, 20_000
_WORTH_A_TILE = 32
_TALL, _WIDE, _MANY_HITS = 512, 2048, 4096  # of a product in float32


class Rough(NamedTuple):
    """Rounded centres. A pair's value is at least (sum of bases - 2 product) / sum of spans."""

    centres: Floats
    bases: Floats  # a squared length, less what rounding may cost, plus any variance
    spans: Floats
    errors: Floats  # the most by which a coordinate is off

    def take(self, which: Any) -> "Rough":
        """Return some of them."""
        return Rough(*(field[which] for field in self))


def rough(centres: Floats, shifts: Any = 0.0, variances: Any = 0.0, spans: Any = 0.5) -> Rough:
    """Describe centres, whose rounding grows with their squared lengths and their shifts'."""
    lengths = squares(centres)
    sizes = lengths + shifts
    bases = lengths - (centres.shape[1] + 16) * 1e-15 * sizes + variances * (1 - 1e-12)
    return Rough(centres, bases, np.broadcast_to(spans, len(centres)), 1e-14 * np.sqrt(sizes))


def squares(rows: Floats) -> Floats:
    """Return each row's squared length."""
    return np.einsum("ij,ij->i", rows, rows)


def tile(points: Floats, rows: Integers, columns: Integers) -> Floats:
    """Return the squared distances between two sets of points, to about eleven digits.

    They come from one product, measured from the first row. Where that has lost more digits, a
    tight group gets a tile of its own, and for other pairs differences are summed.
    """
    ones, others = (points.take(side, axis=0) - points[rows[0]] for side in (rows, columns))
    own, theirs = squares(ones), squares(others)
    left = np.column_stack([-2 * ones, own, np.ones(len(rows))])
    block = left @ np.column_stack([others, np.ones(len(columns)), theirs]).T
    # Points that are close to each other have about the same length.
    doubts = 1e-5 * np.sqrt(points.shape[1]) * own + 2.0**-1000 * (own > 0)
    unsure = np.flatnonzero(block.min(axis=1) < doubts)
    is_unsure = block[unsure] < doubts[unsure, None]
    crowded = np.flatnonzero(np.count_nonzero(is_unsure, axis=1) > _WORTH_A_TILE)
    while len(crowded):
        near = np.flatnonzero(is_unsure[crowded[0]])
        is_in_group = is_unsure[crowded, near[0]]
        group, crowded = crowded[is_in_group], crowded[~is_in_group]
        block[np.ix_(unsure[group], near)] = tile(points, rows[unsure[group]], columns[near])
        is_unsure[np.ix_(group, near)] = False
    i, j = np.nonzero(is_unsure)
    block[unsure[i], j] = gaps(points, rows[unsure[i]], columns[j])
    return block


def gaps(points: Floats, ones: Integers, others: Integers) -> Floats:
    """Return the squared distances of some pairs of points."""
    count = max(1, BLOCK_ENTRIES // 16 // points.shape[1])
    parts = (slice(start, start + count) for start in range(0, len(ones) + 1, count))
    return np.concatenate([squares(points[ones[k]] - points[others[k]]) for k in parts])


def widest_axis(centres: Floats) -> int:
    """Return the axis along which the middle half of the centres spreads most."""
    sample = np.sort(centres[:: len(centres) // 200 + 1].T)
    return int((sample[:, 3 * sample.shape[1] // 4] - sample[:, sample.shape[1] // 4]).argmax())


def maybe_close(rows: Rough, columns: Rough, limits: Any) -> Iterator[tuple[Integers, Integers]]:
    """Yield the places of all pairs that a product cannot show to be beyond the rows' limits."""
    limits = np.maximum(limits, 0) * (1 + 1e-12)
    room = (limits * rows.spans - rows.bases)[:, None] / 2
    for start in range(0, len(columns.bases), BLOCK_ENTRIES // BLOCK):
        part = columns.take(slice(start, start + BLOCK_ENTRIES // BLOCK))
        products = rows.centres @ part.centres.T
        if np.ndim(limits):
            products += limits[:, None] / 2 * part.spans - part.bases / 2
        else:
            products += (limits * part.spans - part.bases) / 2
        i, j = np.divmod(np.flatnonzero(products >= -room), products.shape[1])
        yield i, j + start


def _in_float32(side: Rough, limit: float, unit: float, is_left: bool) -> Array:
    """Return rows whose product with the other side's is not negative for a pair within a limit.

    Rounding and a sum of d terms err by less than (d + 16) / 2**23 of the terms' magnitudes.
    """
    count, d = side.centres.shape
    room, base = limit * side.spans / unit**2, side.bases / unit**2
    error = (d + 16) * 2.0**-22 * (room + np.abs(base) + (1e14 * side.errors / unit) ** 2)
    rows = np.ones((count, d + 2), np.float32)
    np.divide(side.centres, unit, out=rows[:, :d], casting="unsafe")
    rows[:, d + is_left] = np.minimum((room - base + error) / 2 + 2.0**-100, 2.0**100)
    return rows


def close_pairs(
    rows: Rough, columns: Rough | None, limit: float
) -> Iterator[tuple[Integers, Integers]]:
    """Yield the places of all pairs that may be within a limit.

    Without columns, the pairs are those among the rows, each once. Many rows in many dimensions
    are split into cells first. Of two cells, only what lies near the plane between them can pair.
    """
    others = columns or rows
    if min(len(rows.bases), len(others.bases)) < _WORTH_CELLS or rows.centres.shape[1] < 8:
        yield from _sweep(rows, columns, limit)
        return
    pivots = _pivots(rows.centres[:: len(rows.bases) // (32 * _CELLS)])
    ours, our_cells = _cells(rows, pivots)
    theirs, their_cells = _cells(columns, pivots) if columns else (ours, our_cells)
    reach = np.sqrt(max(limit, 0) * (rows.spans.max() + others.spans.max())) * (1 + 1e-9)
    error = max(rows.errors.max(), others.errors.max())
    rounding = 10 * rows.centres.shape[1] * error * np.sqrt(squares(pivots).max())
    for (a, one), (b, other) in itertools.product(our_cells.items(), their_cells.items()):
        if a > b and not columns:
            continue
        if a != b:
            high, low = ours[a, one] - ours[b, one], theirs[a, other] - theirs[b, other]
            width = reach * np.linalg.norm(pivots[a] - pivots[b]) + rounding
            one, other = one[high <= low.max() + width], other[low >= high.min() - width]
        if len(one) and len(other):
            facing = others.take(other) if columns or a != b else None
            for i, j in _sweep(rows.take(one), facing, limit):
                yield one[i], other[j]


def _cells(side: Rough, pivots: Floats) -> tuple[Floats, dict[int, Integers]]:
    """Return the centres' products with the pivots, and by pivot the centres nearest to it."""
    products = pivots @ side.centres.T
    cells = (products - squares(pivots)[:, None] / 2).argmax(axis=0)
    return products, {cell: np.flatnonzero(cells == cell) for cell in np.unique(cells).tolist()}


def _pivots(sample: Floats) -> Floats:
    """Return points that lie far apart, each moved to the mean of the sample around it."""
    distances = [squares(sample - sample[0])]
    while len(distances) < _CELLS:
        distances.append(squares(sample - sample[np.min(distances, axis=0).argmax()]))
    cells = np.argmin(distances, axis=0)
    return np.array([sample[cells == cell].mean(axis=0) for cell in np.unique(cells)])


def _sweep(rows: Rough, columns: Rough | None, limit: float) -> Iterator[tuple[Integers, Integers]]:
    """Go along one axis: only what is near on that axis can be near at all."""
    others, limit = columns or rows, max(limit, 0)
    axis = widest_axis(others.centres)
    row_order, order = (np.argsort(side.centres[:, axis]) for side in (rows, others))
    along, widest_span = others.centres[order, axis], others.spans.max()
    unit = 1e14 * max(rows.errors.max(), others.errors.max()) or 1.0
    left = _in_float32(rows, limit, unit, is_left=True)[row_order]
    right = _in_float32(others, limit, unit, is_left=False)[order]
    for start in range(0, len(row_order), _TALL):
        places = row_order[start : start + _TALL]
        reach = np.sqrt(limit * (rows.spans[places].max() + widest_span)) * (1 + 1e-9)
        reach += rows.errors[places].max()
        low, high = rows.centres[places[[0, -1]], axis] + (-reach, reach)
        stop = along.searchsorted(high, side="right")
        for first in range(along.searchsorted(low) if columns else start, stop, _WIDE):
            window = slice(first, min(first + _WIDE, stop))
            hits = np.flatnonzero(left[start : start + _TALL] @ right[window].T >= 0)
            found: Iterable[Any] = [np.divmod(hits, window.stop - first)]
            if len(hits) > _MANY_HITS:  # float32 cannot tell the points of a tight group apart
                found = maybe_close(rows.take(places), others.take(order[window]), limit)
            for i, j in found:
                keep = slice(None) if columns else start + i < first + j
                yield places[i[keep]], order[first + j[keep]]

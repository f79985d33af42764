"""The heights at which new rows would merge with each cluster."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.assigning.groups import Groups
from parallel_upgmc.assigning.joining import Joined
from parallel_upgmc.assigning.measuring import is_plain, measurer
from parallel_upgmc.definitions.formulas import Totals
from parallel_upgmc.definitions.methods import METHODS
from parallel_upgmc.definitions.metrics import METRICS
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.inputs.names import aligned
from parallel_upgmc.inputs.points import Points
from parallel_upgmc.inputs.table.frames import index_of
from parallel_upgmc.inputs.validation import real_array
from parallel_upgmc.system.arrays import Array, Floats, Integers, slices
from parallel_upgmc.system.imports import load
from parallel_upgmc.tree import geometry

# A call from Python takes as long as so many distances. Bounds that need too many are given up.
_PAIRS_IN_A_CALL, _FEW_ROWS = 500, 32


class Search(NamedTuple):
    """``heights`` takes the numbers of some new rows, and has a column for each cluster.

    It is also told which of those are not wanted. A height that is not its row's lowest among the
    others may be given as infinite.
    """

    width: int  # the distances that each row needs
    heights: Callable[[Integers, Array], Floats]


def _of_all(width: int, heights: Callable[[Integers], Floats]) -> Search:
    return Search(width, lambda rows, _: heights(rows))


def from_rows(both: Joined, groups: Groups, method: str) -> Search:
    """Search with rows. Only many new ones are worth a copy of the old."""
    old, count = both.old, both.new.shape[0]
    is_mean_of_squares = method == "average" and geometry.is_geometric(old)
    if METHODS[method].on_squares or (is_mean_of_squares and METRICS[old.metric].degree == 2):
        return _of_all(len(groups.labels), _by_centres(both, groups, method))
    if count <= _FEW_ROWS and geometry.is_geometric(old):
        return _of_all(len(groups.rows), _in_passing(both, groups, method))
    data = both.stacked()
    measure = measurer(data, pairs := count * len(groups.rows))

    def exact(rows: Integers, some: Groups = groups) -> Floats:
        return _reduced(measure(groups.n + rows, some.rows), some, method)

    if is_plain(data, pairs) or not geometry.is_geometric(data):
        return _of_all(len(groups.rows), exact)
    bounds = _lower_bounds(data, groups, method)

    def lowest(rows: Integers, is_unwanted: Array) -> Floats:
        return _lowest(rows, np.where(is_unwanted, np.inf, bounds(groups.n + rows)), exact, groups)

    return Search(len(groups.labels), lowest)


def _in_passing(both: Joined, groups: Groups, method: str) -> Callable[[Integers], Floats]:
    """Measure from a few new rows to one stretch of the old ones after another."""

    def heights(rows: Integers) -> Floats:
        distances = np.empty((len(rows), len(groups.rows)))
        for start, stop in slices(0, len(groups.rows), 4 * both.old.d):
            measure = measurer(both.stacked(groups.rows[start:stop]), distances.size)
            distances[:, start:stop] = measure(stop - start + rows, np.arange(stop - start))
        return _reduced(distances, groups, method)

    for _ in geometry.Coordinates(both.old).blocks(groups.rows):
        pass  # an old row that the metric cannot take is named by its own number
    return heights


def _lower_bounds(data: Input, groups: Groups, method: str) -> Callable[[Integers], Floats]:
    """Return a function that bounds some rows' heights. On the globe, chords bound the arcs."""
    coordinates, facts = geometry.Coordinates(data), METRICS[data.metric]
    points, scale = coordinates[:], coordinates.scale
    members = groups.rows, groups.sizes(), groups.shares, METHODS[method].code
    index = load("parallel_upgmc.algorithms.search.new_rows").NewRows(points, *members)

    def bounds(rows: Integers) -> Floats:
        found = index.bounds(rows)
        found = found if method == "average" else facts.finish(Totals([found], 0, 0, 0, 2))
        return facts.unscaled(found, scale)

    return bounds


def _lowest(rows: Integers, bounds: Floats, exact: Callable[..., Floats], groups: Groups) -> Floats:
    """Measure each row's cluster of the lowest bound, then those that its height leaves open."""
    heights = np.full(bounds.shape, np.inf)

    def settle(is_open: Array) -> None:
        for cluster in np.flatnonzero(is_open.any(axis=0)).tolist():
            places = np.flatnonzero(is_open[:, cluster])
            heights[places, cluster] = exact(rows[places], groups.only(cluster))[:, 0]

    settle(np.arange(bounds.shape[1]) == bounds.argmin(axis=1)[:, None])
    is_open = (bounds <= heights.min(axis=1, keepdims=True)) & (heights == np.inf)
    if is_open.any(axis=0).sum() * _PAIRS_IN_A_CALL > len(rows) * len(groups.rows):
        return np.vstack([exact(rows[k : k + _FEW_ROWS]) for k in range(0, len(rows), _FEW_ROWS)])
    settle(is_open)
    return heights


def from_distances(new: Any, old: Input, groups: Groups, method: str) -> Search:
    """Search with the distances from each new point to all old ones."""
    if hasattr(new, "tocsr") or np.shape(new)[1:] != (old.n,):
        raise ValueError(f'With "precomputed", new must be a dense array of {old.n} columns.')
    if index_of(new) is not None:
        new = aligned(new.T, old.names, "new").T
    distances = real_array(new, "new")
    if len(gaps := np.argwhere(np.isnan(distances))):
        raise ValueError(f"new{gaps[0].tolist()} is NaN. For no distance, use infinity.")
    spreads = _spreads(old, groups) if METHODS[method].on_squares else None

    def heights(rows: Integers) -> Floats:
        block = distances[rows][:, groups.rows].astype(np.float64)
        if spreads is None:
            return _reduced(block, groups, method)
        return _from_centres(np.maximum(groups.means(block**2) - spreads, 0), groups, method)

    return _of_all(len(groups.rows), heights)


def _spreads(old: Input, groups: Groups) -> Floats:
    """Return each cluster's mean squared distance from its centre, from those of its pairs."""
    each = map(groups.only, range(len(groups.labels)))
    return np.array([g.shares @ old.between(g.rows, g.rows) ** 2 @ g.shares / 2 for g in each])


def _reduced(distances: Floats, groups: Groups, method: str) -> Floats:
    if method == "average":
        return groups.means(distances)
    extreme = np.minimum if method == "single" else np.maximum
    return extreme.reduceat(distances, groups.starts, axis=1)


def _from_centres(squares: Floats, groups: Groups, method: str) -> Floats:
    """Return centroid or Ward's heights, from the squared distances to the centres."""
    factors = 2 / (1 + 1 / groups.masses) if method == "ward" else 1
    return np.sqrt(squares * factors)


def _by_centres(both: Joined, groups: Groups, method: str) -> Callable[[Integers], Floats]:
    """A mean of squared distances is that to the centre, plus the members' own mean."""
    if not both.new.shape[0]:
        return lambda rows: np.empty((0, len(groups.labels)))
    old, new = (
        geometry.Coordinates(both.as_input(real_array(values, "X"), "X"))
        for values in (both.old.values, both.new)
    )
    scale = old.scale = new.scale = min(old.scale, new.scale)
    centres, gaps = geometry.centres_of(old, groups.rows, groups.sizes(), groups.shares)
    spreads = groups.means(gaps) if len(gaps) else gaps
    points = Points(np.vstack([centres, new[:]]), "sqeuclidean")
    measure = measurer(points, len(centres) * both.new.shape[0])

    def heights(rows: Integers) -> Floats:
        squares = measure(len(centres) + rows, np.arange(len(centres)))
        if method == "average":
            return (squares + spreads) * METRICS[both.old.metric].factor / scale / scale
        return _from_centres(squares, groups, method) / scale

    return heights

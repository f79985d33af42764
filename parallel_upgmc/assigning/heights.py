"""The heights at which new rows would merge with each cluster."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.assigning.groups import Groups
from parallel_upgmc.assigning.measuring import measurer
from parallel_upgmc.definitions.job import POINTS
from parallel_upgmc.definitions.methods import METHODS
from parallel_upgmc.definitions.metrics import METRICS
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.inputs.points import Points
from parallel_upgmc.inputs.validation import real_array
from parallel_upgmc.system.arrays import Floats, Integers
from parallel_upgmc.tree import geometry


class Search(NamedTuple):
    """``heights`` takes the numbers of some new rows, and has a column for each cluster."""

    length: int  # the new rows
    width: int  # the distances that each of them needs
    heights: Callable[[Integers], Floats]


def from_rows(data: Input, groups: Groups, method: str) -> Search:
    """Search with rows: the old ones, and then the new."""
    count = data.n - groups.n
    if METHODS[method].on_squares and data.kind != POINTS:
        data = Points(np.ascontiguousarray(real_array(data.values, "X")), "euclidean")
    is_mean_of_squares = method == "average" and geometry.is_geometric(data)
    if METHODS[method].on_squares or (is_mean_of_squares and METRICS[data.metric].degree == 2):
        return Search(count, len(groups.labels), _by_centres(data, groups, method))
    measure = measurer(data, groups.rows, count)
    return Search(
        count, len(groups.rows), lambda rows: _reduced(measure(groups.n + rows), groups, method)
    )


def from_distances(new: Any, old: Input, groups: Groups, method: str) -> Search:
    """Search with the distances from each new point to all old ones."""
    if hasattr(new, "tocsr") or np.shape(new)[1:] != (old.n,):
        raise ValueError(f'With "precomputed", new must be a dense array of {old.n} columns.')
    distances = real_array(new, "new")
    if len(gaps := np.argwhere(np.isnan(distances))):
        raise ValueError(f"new{gaps[0].tolist()} is NaN. For no distance, use infinity.")
    spreads = _spreads(old, groups) if METHODS[method].on_squares else None

    def heights(rows: Integers) -> Floats:
        block = distances[rows][:, groups.rows].astype(np.float64)
        if spreads is None:
            return _reduced(block, groups, method)
        return _from_centres(np.maximum(groups.means(block**2) - spreads, 0), groups, method)

    return Search(len(distances), len(groups.rows), heights)


def _spreads(old: Input, groups: Groups) -> Floats:
    """Return each cluster's mean squared distance from its centre, from those of its pairs."""
    parts = ((groups.rows[part], groups.shares[part]) for part in groups.stretches())
    return np.array([w @ old.between(rows, rows) ** 2 @ w / 2 for rows, w in parts])


def _reduced(distances: Floats, groups: Groups, method: str) -> Floats:
    if method == "average":
        return groups.means(distances)
    extreme = np.minimum if method == "single" else np.maximum
    return extreme.reduceat(distances, groups.starts, axis=1)


def _from_centres(squares: Floats, groups: Groups, method: str) -> Floats:
    """Return centroid or Ward's heights, from the squared distances to the centres."""
    factors = 2 / (1 + 1 / groups.masses) if method == "ward" else 1
    return np.sqrt(squares * factors)


def _by_centres(data: Input, groups: Groups, method: str) -> Callable[[Integers], Floats]:
    """A mean of squared distances is that to the centre, plus the members' own mean."""
    points, scale = geometry.coordinates(data)
    centres, spreads = np.empty((len(groups.labels), data.d)), np.empty(len(groups.labels))
    for k, part in enumerate(groups.stretches()):
        first, shares = points[groups.rows[part.start]], groups.shares[part]
        members = points[groups.rows[part]] - first  # so that an offset costs no digits
        members -= (mean := shares @ members)
        centres[k], spreads[k] = first + mean, shares @ np.einsum("ij,ij->i", members, members)
    both = Points(np.vstack([centres, points[groups.n :]]), "sqeuclidean")
    measure = measurer(both, np.arange(len(centres)), data.n - groups.n)

    def heights(rows: Integers) -> Floats:
        squares = measure(len(centres) + rows)
        if method == "average":
            return (squares + spreads) * METRICS[data.metric].factor / scale / scale
        return _from_centres(squares, groups, method) / scale

    return heights

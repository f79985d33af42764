"""From a connectivity matrix to its tree, by way of the edges that scikit-learn would use."""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from sklearn.metrics import pairwise
from sklearn.utils import check_array

from parallel_upgmc.inputs import check_input
from parallel_upgmc.inputs.base import undefined
from parallel_upgmc.inputs.sparse_structure import check_structure
from parallel_upgmc.system.arrays import Array, Floats, Integers, slices
from parallel_upgmc.system.audience import warn
from parallel_upgmc.system.imports import load
from parallel_upgmc.tree.geometry import Coordinates


def tree_along(
    connectivity: Any, X: Array, method: str, metric: Any, metric_params: dict[str, Any] | None
) -> tuple[Floats, int]:
    """Return the linkage matrix, and the number of the graph's components."""
    upper, distances = _upper_edges(connectivity, len(X)), _Distances(X, metric, metric_params)
    count, components = connected_components(upper, directed=False)
    if count > 1:
        warn(
            f"The connectivity graph has {count:,} components. Completing it to avoid stopping the "
            "tree early: each two components are joined at their closest points."
        )
        ends = np.sort(np.hstack([*_bridges(components, distances.between)]), axis=0)
        upper += sparse.csr_array((np.ones(ends.shape[1], bool), tuple(ends)), upper.shape)
    edges = np.column_stack(upper.nonzero())
    algorithm = load("parallel_upgmc.algorithms.graph")  # which starts the compiler
    if method == "ward":
        return algorithm.ward_tree(distances.points(), edges), count
    return algorithm.edge_tree(method, len(X), edges, distances.along(edges)), count


def _upper_edges(connectivity: Any, n: int) -> Any:
    """Return each edge once, in sorted rows of booleans. A stored zero is no edge."""
    if sparse.issparse(connectivity):
        check_structure(connectivity, "connectivity")
    graph = sparse.csr_array(check_array(connectivity, "csr", input_name="connectivity"))
    if graph.shape != (n, n):
        raise ValueError(f"For {n} samples, connectivity must be {n} x {n}, not {graph.shape}.")
    upper = sparse.triu(graph + graph.T, 1, "csr").astype(bool)
    upper.sort_indices()
    return upper


def _bridges(
    components: Integers, between: Callable[[Integers, Integers], Floats]
) -> Iterator[Integers]:
    """Yield the closest pairs of each component and all earlier ones; of equal pairs, the first."""
    points = np.argsort(components, kind="stable")
    starts = np.append(0, np.cumsum(np.bincount(components)))
    for component, (start, stop) in enumerate(itertools.pairwise(starts[1:]), start=1):
        earlier = points[:start]
        least, nearest = np.full(start, np.inf), np.zeros(start, np.int64)
        for first, last in slices(start, stop, start):
            block = between(points[first:last], earlier)
            is_nearer = block.min(axis=0) < least
            nearest[is_nearer] = points[first + block[:, is_nearer].argmin(axis=0)]
            least = np.minimum(least, block.min(axis=0))
        best = np.lexsort([nearest, least, components[earlier]])[starts[:component]]
        yield np.array([nearest[best], earlier[best]])


class _Distances:
    """The distances of the samples: scikit-learn's own, where it takes the metric with a graph."""

    def __init__(self, X: Array, metric: Any, parameters: dict[str, Any] | None) -> None:
        is_theirs = callable(metric) or (metric in pairwise.PAIRED_DISTANCES and not parameters)
        self._X, self._is_given = X, metric == "precomputed"
        self._name = getattr(metric, "__name__", metric)
        self._metric = functools.partial(metric, **parameters or {}) if callable(metric) else metric
        self._ours = (
            None
            if is_theirs or self._is_given
            else check_input(X, metric, parameters, argument="X")
        )
        if metric == "cosine" and not X.any(axis=1).all():
            raise ValueError(f"Row {X.any(axis=1).argmin()} is all zeros, so it has no direction.")

    def points(self) -> Array:
        """Return the samples, with any weights of their columns applied."""
        if self._ours is None:
            return self._X
        points = Coordinates(self._ours)
        return points[:] / points.scale

    def between(self, rows: Integers, columns: Integers) -> Floats:
        if self._ours is not None:
            return self._ours.between(rows, columns)
        if self._is_given:
            return self._X[np.ix_(rows, columns)]
        return pairwise.pairwise_distances(self._X[rows], self._X[columns], self._metric)

    def along(self, edges: Integers) -> Floats:
        """Return the lengths of edges that are sorted by their first points."""
        if self._ours is not None:
            stars = np.split(edges, np.flatnonzero(np.diff(edges[:, 0])) + 1)
            parts = [self._ours.between(star[:1, 0], star[:, 1])[0] for star in stars]
        elif self._is_given:
            parts = [self._X[edges[:, 0], edges[:, 1]]]
        else:
            ends = (self._X[edges[a:b].T] for a, b in slices(0, len(edges), 8 * self._X.shape[1]))
            parts = [pairwise.paired_distances(*pair, metric=self._metric) for pair in ends]
        lengths = np.concatenate(parts, dtype=np.float64)
        if not np.isfinite(lengths).all():
            one, other = edges[np.isfinite(lengths).argmin()]
            raise undefined(self._name, one, other, "It is not finite")
        return lengths

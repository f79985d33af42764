"""scikit-learn's ``AgglomerativeClustering``."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.utils.validation import check_memory

from parallel_upgmc.api import linkage
from parallel_upgmc.estimator.base import Hierarchical
from parallel_upgmc.estimator.connectivity import tree_along
from parallel_upgmc.inputs.squares import condense
from parallel_upgmc.inputs.table.frames import index_of
from parallel_upgmc.inputs.validation import real_array
from parallel_upgmc.system.arrays import Array, Floats
from parallel_upgmc.system.audience import warn
from parallel_upgmc.system.doubts import lenient

_LINKAGES = ("ward", "complete", "average", "single")


class AgglomerativeClustering(Hierarchical):
    """scikit-learn's estimator of this name, on all your cores.

    It has the same parameters, defaults and attributes, and without ties gives the same partitions.
    Clusters are numbered in order of first appearance.

    Parameters
    ----------
    n_clusters : int or None
        The number of clusters. It must be None if ``distance_threshold`` is given.
    metric : str or callable
        A name, as for ``linkage``; "precomputed" for a square matrix, of which the upper triangle
        is read; or a function that makes that matrix from X. With ``connectivity``, a function is
        given two rows instead.
    memory : str or joblib.Memory, optional
        Where to cache the tree.
    connectivity : array_like, sparse matrix or callable, optional
        A graph of the samples, or a function that makes it from X. Only neighbours may merge.
    compute_full_tree : "auto" or bool
        With False and a ``distance_threshold``, stop there. That can save most of the time.
    linkage : {"ward", "complete", "average", "single"}
    distance_threshold : float, optional
        Clusters at this distance or more are not merged.
    compute_distances : bool
        Set ``distances_`` even without a threshold.
    metric_params, max_size, approximate, n_jobs
        As for ``linkage``. An approximate tree stops at a ``distance_threshold``, unless
        ``compute_full_tree`` is True.

    Attributes
    ----------
    labels_, n_clusters_, n_leaves_, n_connected_components_, children_, distances_
        As in scikit-learn.
    linkage_ : ndarray
        SciPy's linkage matrix.

    Examples
    --------
    >>> AgglomerativeClustering().fit_predict([[0, 0], [0, 2], [9, 1]])
    array([0, 0, 1])
    """

    def __init__(
        self,
        n_clusters: int | None = 2,
        *,
        metric: Any = "euclidean",
        memory: Any = None,
        connectivity: Any = None,
        compute_full_tree: bool | str = "auto",
        linkage: str = "ward",
        distance_threshold: float | None = None,
        compute_distances: bool = False,
        metric_params: dict[str, Any] | None = None,
        max_size: int | None = None,
        approximate: bool | int = False,
        n_jobs: int | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.memory = memory
        self.connectivity = connectivity
        self.compute_full_tree = compute_full_tree
        self.linkage = linkage
        self.distance_threshold = distance_threshold
        self.compute_distances = compute_distances
        self.metric_params = metric_params
        self.max_size = max_size
        self.approximate = approximate
        self.n_jobs = n_jobs

    def fit(
        self,
        X: ArrayLike,
        y: Any = None,
        *,
        cannot_link: Any = None,
        must_link: Any = None,
        blocks: Any = None,
    ) -> Self:
        """Cluster X, under any rules as ``linkage`` takes them."""
        is_plain = self.connectivity is None and self._has_points() and not callable(self.metric)
        data = self._begin_fit(X, keeps_sparse=is_plain, ensure_min_samples=2)
        rules = self._rules(
            data.shape[0], index_of(X), cannot_link=cannot_link, must_link=must_link, blocks=blocks
        )
        return self._fit(data, rules)

    @lenient()
    def _fit(self, data: Any, rules: dict[str, Any]) -> Self:
        n = self.n_leaves_ = data.shape[0]
        self._check_parameters(data.shape)
        if rules and self.connectivity is not None:
            raise ValueError(f"A connectivity cannot go with {', '.join(rules)}. Leave one out.")
        self._check_cut(n)
        n_clusters, threshold = self.n_clusters, self.distance_threshold
        if self.connectivity is None:
            height = None if threshold is None else float(np.nextafter(float(threshold), -np.inf))
            matrix, self.n_connected_components_ = self._tree(data, height, rules), 1
        else:
            graph = self.connectivity(data) if callable(self.connectivity) else self.connectivity
            matrix, self.n_connected_components_ = check_memory(self.memory).cache(tree_along)(
                graph, data, self.linkage, self.metric, self.metric_params
            )
            # Heights can fall here, and scikit-learn counts the merges that reach the threshold.
            height, n_clusters = None, n_clusters or int((matrix[:, 2] >= threshold).sum()) + 1
        self.labels_ = self._cut(matrix, n_clusters, height)
        merges = n - (self.n_clusters_ if self._is_partial(n) else 1)
        self.children_ = self.children_[:merges]
        if self.compute_distances or threshold is not None:
            self.distances_ = matrix[:merges, 2]
        return self

    def _tree(self, data: Any, height: float | None, rules: dict[str, Any]) -> Floats:
        metric, parameters = self.metric, self.metric_params
        if callable(metric):
            square = real_array(metric(data, **(parameters or {})), "the metric's result")
            data, metric, parameters = _upper_triangle(square), "precomputed", None
        elif not self._has_points():
            data = _upper_triangle(data)
        elif self.linkage == "single" and not parameters:
            data = _as_single_linkage_sees(data, metric)
        return check_memory(self.memory).cache(linkage)(
            data,
            self.linkage,
            metric,
            metric_params=parameters,
            max_height=height if self._stops_at_threshold() else None,
            approximate=self.approximate,
            n_jobs=self.n_jobs,
            **rules,
        )

    def _stops_at_threshold(self) -> bool:
        return not self.compute_full_tree or bool(
            self.approximate and self.compute_full_tree == "auto"
        )

    def _is_partial(self, n: int) -> bool:
        """Tell whether ``children_`` ends at the cut. Without a threshold, scikit-learn's rule."""
        if self.distance_threshold is not None:
            return self._stops_at_threshold()
        if self.connectivity is None or self.linkage == "single":
            return False
        if self.compute_full_tree == "auto":
            return self.n_clusters_ >= max(100, 0.02 * n)
        return not self.compute_full_tree

    def _check_parameters(self, shape: tuple[int, int]) -> None:
        if self.linkage not in _LINKAGES:
            raise ValueError(
                f"linkage must be one of {', '.join(_LINKAGES)}, not {self.linkage!r}. "
                "The estimator UPGMC has the other methods."
            )
        if self.linkage == "ward" and self.metric not in ("euclidean", "l2"):
            advice = ' For given distances, use UPGMC(method="ward", metric="precomputed").'
            raise ValueError(
                f'linkage="ward" needs metric="euclidean", not {self.metric!r}.'
                + ("" if self._has_points() else advice)
            )
        if self.compute_full_tree not in ("auto", True, False):
            raise ValueError(
                f'compute_full_tree must be "auto" or a bool, not {self.compute_full_tree!r}.'
            )
        if self.approximate and self.connectivity is not None:
            raise ValueError("With a connectivity, the exact tree is quick. Leave out approximate.")
        if not self._has_points() and shape[0] != shape[1]:
            raise ValueError(f'With "precomputed", X must be square, not of shape {shape}.')


def _as_single_linkage_sees(points: Any, metric: str) -> Any:
    """Return rows on which SciPy's formula gives what scikit-learn's single linkage computes."""
    if metric in ("dice", "matching"):
        return points != 0
    if metric == "braycurtis" and points.min() < 0:
        # It divides by sum(|u| + |v|), not sum(|u + v|). They agree once the positive and the
        # negative parts have columns of their own, which leaves sum(|u - v|) as it is.
        points = points.astype(np.float64)
        if sparse.issparse(points):
            return sparse.hstack([points.maximum(0), -points.minimum(0)], "csr")
        return np.hstack([points.clip(min=0), -points.clip(max=0)])
    return points


def _upper_triangle(square: Array) -> Floats:
    """Condense a matrix. As in scikit-learn, the lower triangle need not agree."""
    try:
        return condense(square, signed=True, any_diagonal=True)
    except ValueError:
        if square.ndim != 2 or len(square) != square.shape[1]:
            raise
    mirrored = np.where(np.tri(len(square), dtype=bool), square.T, square)
    condensed = condense(mirrored, signed=True, any_diagonal=True)
    if any(row[:k].any() for k, row in enumerate(square)):
        warn("The matrix of distances is not symmetric. Only its upper triangle is read.")
    return condensed

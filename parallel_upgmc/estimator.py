"""Centroid linkage as a scikit-learn estimator."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from parallel_upgmc.api import linkage
from parallel_upgmc.primitives.arrays import Floats, Integers, slices
from parallel_upgmc.support import extras
from parallel_upgmc.support.squares import condense
from parallel_upgmc.support.validation import real_array
from parallel_upgmc.tree.cutting import check_cut, cut

extras.require("sklearn", "sklearn", "UPGMC")

from sklearn.base import BaseEstimator, ClusterMixin  # noqa: E402
from sklearn.utils.metaestimators import available_if  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402


class UPGMC(ClusterMixin, BaseEstimator):
    """Agglomerative clustering by centroid linkage.

    Parameters
    ----------
    n_clusters : int or None
        The number of clusters. It must be None if ``distance_threshold`` is given.
    distance_threshold : float, optional
        Cut at this height instead, as ``cut`` does.
    metric : {"euclidean", "precomputed"}
        With "precomputed", X is a square matrix of plain distances.
    method, algorithm, n_jobs, n_slots
        As for ``linkage``.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
    n_clusters_ : int
    linkage_ : ndarray
        SciPy's linkage matrix, over the samples of positive weight.
    children_, distances_ : ndarray
        Its first two columns and its third, as in ``AgglomerativeClustering``.
    cluster_centers_ : ndarray of shape (n_clusters_, n_features)
        The clusters' centres of mass. Absent with "precomputed", as is ``predict``.

    Examples
    --------
    >>> model = UPGMC(n_clusters=2).fit([[0, 0], [0, 2], [9, 1]])
    >>> model.labels_, model.predict([[8, 0]])
    (array([0, 0, 1]), array([1]))
    """

    def __init__(
        self,
        n_clusters: int | None = 2,
        *,
        distance_threshold: float | None = None,
        metric: str = "euclidean",
        method: str = "centroid",
        algorithm: str = "auto",
        n_jobs: int | None = None,
        n_slots: int | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.distance_threshold = distance_threshold
        self.metric = metric
        self.method = method
        self.algorithm = algorithm
        self.n_jobs = n_jobs
        self.n_slots = n_slots

    def fit(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Cluster X. A sample of weight zero shapes no cluster, and joins the nearest centre."""
        data = validate_data(self, X, dtype=np.float64)
        weights = _check_sample_weight(sample_weight, len(data))
        counted = weights > 0
        self._check_parameters(int(counted.sum()), len(data))
        points, weights = (data, weights) if counted.all() else (data[counted], weights[counted])
        self.linkage_ = linkage(
            points if self._has_points() else condense(data),
            self.method,
            weights=weights,
            algorithm=self.algorithm,
            n_jobs=self.n_jobs,
            n_slots=self.n_slots,
        )
        self.children_, self.distances_ = self.linkage_[:, :2].astype(np.intp), self.linkage_[:, 2]
        labels = cut(self.linkage_, self.n_clusters, height=self.distance_threshold)
        self.n_clusters_ = int(labels.max()) + 1
        self.labels_ = np.empty(len(data), np.int64)
        self.labels_[counted] = labels
        if self._has_points():
            self.cluster_centers_ = _centres(points, weights, labels)
            self.labels_[~counted] = _nearest(data[~counted], self.cluster_centers_)
        return self

    def _has_points(self) -> bool:
        return self.metric != "precomputed"

    @available_if(_has_points)
    def predict(self, X: ArrayLike) -> Integers:
        """Return the cluster with the nearest centre; a fitted sample's need not be its own."""
        check_is_fitted(self)
        return _nearest(
            validate_data(self, X, dtype=np.float64, reset=False), self.cluster_centers_
        )

    def _check_parameters(self, counted: int, n: int) -> None:
        if self.metric not in ("euclidean", "precomputed"):
            raise ValueError(f'metric must be "euclidean" or "precomputed", not {self.metric!r}.')
        if (self.n_clusters is None) == (self.distance_threshold is None):
            raise ValueError(
                "Exactly one of n_clusters and distance_threshold must be None. To cut at a "
                "height, pass n_clusters=None."
            )
        if counted < n and not self._has_points():
            raise ValueError('With metric="precomputed", every sample_weight must be above zero.')
        if isinstance(self.n_clusters, int) and self.n_clusters > counted:
            raise ValueError(f"n_clusters={self.n_clusters} is more than n_samples={counted}.")
        check_cut(counted, self.n_clusters, self.distance_threshold, None)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.positive_only = not self._has_points()
        return tags


def _check_sample_weight(sample_weight: ArrayLike | None, n: int) -> Floats:
    weights = real_array(1.0 if sample_weight is None else sample_weight, "sample_weight")
    if weights.shape not in ((), (n,)):
        raise ValueError(f"sample_weight must have the shape ({n},), not {weights.shape}.")
    weights = np.broadcast_to(weights, n).astype(np.float64)
    if len(bad := np.flatnonzero(~((weights >= 0) & (weights < np.inf)))):
        raise ValueError(f"sample_weight[{bad[0]}] is {weights[bad[0]]}: not a finite mass.")
    if not weights.any():
        raise ValueError("Every sample_weight is zero: at least one weight must be above zero.")
    return weights


def _centres(points: Floats, weights: Floats, labels: Integers) -> Floats:
    weights = weights / weights.max()
    shares = weights / np.bincount(labels, weights)[labels]
    return np.column_stack([np.bincount(labels, shares * column) for column in points.T])


def _nearest(points: Floats, centres: Floats) -> Integers:
    """Use plain differences: scikit-learn's faster search loses its digits at a large offset."""
    nearest, unit = np.empty(len(points), np.int64), np.ptp(centres, axis=0).max() or 1.0
    for start, stop in slices(0, len(points), 8 * centres.size):
        gaps = (points[start:stop, None] - centres) / unit
        nearest[start:stop] = np.einsum("ijk,ijk->ij", gaps, gaps).argmin(axis=1)
    return nearest

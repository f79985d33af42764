"""An estimator for all seven methods, with weights and ``predict``."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from parallel_upgmc.api import linkage
from parallel_upgmc.assigning import assign
from parallel_upgmc.assigning.groups import groups_of
from parallel_upgmc.definitions.methods import METHODS
from parallel_upgmc.definitions.metrics import own_name
from parallel_upgmc.estimator.base import Hierarchical
from parallel_upgmc.inputs.points import Points
from parallel_upgmc.inputs.squares import condense
from parallel_upgmc.inputs.table.frames import index_of
from parallel_upgmc.inputs.validation import real_array
from parallel_upgmc.system.arrays import Array, Floats, Integers, slices
from parallel_upgmc.system.doubts import lenient
from parallel_upgmc.tree.geometry import Coordinates, centres_of

_ANY_FLOAT = [np.float64, np.float32, np.float16]  # the type says how much noise to expect


class UPGMC(Hierarchical):
    """Agglomerative clustering, by default by centroid linkage, with weights and ``predict``.

    Parameters
    ----------
    n_clusters : int or None
        The number of clusters. It must be None if ``distance_threshold`` is given.
    distance_threshold : float, optional
        Cut at this height instead, as ``cut`` does.
    metric : str or callable
        As for ``linkage``. With "precomputed", X is a square matrix of plain distances.
    metric_params, method, max_size, algorithm, approximate, n_jobs, n_slots
        As for ``linkage``. An approximate tree stops at the ``distance_threshold``.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
    n_clusters_ : int
    linkage_ : ndarray
        SciPy's linkage matrix, over the samples of positive weight.
    children_, distances_ : ndarray
        Its first two columns and its third, as in ``AgglomerativeClustering``.
    cluster_centers_ : ndarray of shape (n_clusters_, n_features)
        The clusters' centres of mass. Only the plain Euclidean metric has them.

    Examples
    --------
    >>> model = UPGMC(n_clusters=2).fit([[0, 0], [0, 2], [9, 1]])
    >>> model.labels_, model.predict([[8, 0]])
    (array([0, 0, 1]), array([1]))
    """

    _kept_rules: Sequence[str] = ()

    def __init__(
        self,
        n_clusters: int | None = 2,
        *,
        distance_threshold: float | None = None,
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        method: str = "centroid",
        max_size: int | None = None,
        algorithm: str = "auto",
        approximate: bool | int = False,
        n_jobs: int | None = None,
        n_slots: int | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.distance_threshold = distance_threshold
        self.metric = metric
        self.metric_params = metric_params
        self.method = method
        self.max_size = max_size
        self.algorithm = algorithm
        self.approximate = approximate
        self.n_jobs = n_jobs
        self.n_slots = n_slots

    def fit(
        self,
        X: ArrayLike,
        y: Any = None,
        sample_weight: ArrayLike | None = None,
        *,
        cannot_link: Any = None,
        must_link: Any = None,
        blocks: Any = None,
    ) -> Self:
        """Cluster X, under any rules as ``linkage`` takes them.

        A sample of weight zero shapes no cluster, and joins the nearest centre.
        """
        with lenient():
            data = self._begin_fit(X, **self._checks())
        rules = self._rules(
            data.shape[0], index_of(X), cannot_link=cannot_link, must_link=must_link, blocks=blocks
        )
        return self._fit(data, sample_weight, rules)

    @lenient()
    def _fit(self, data: Any, sample_weight: ArrayLike | None, rules: dict[str, Any]) -> Self:
        weights = _check_sample_weight(sample_weight, data.shape[0])
        counted = weights > 0
        if not counted.all() and not self._has_centres():
            raise ValueError(
                f"With metric={self.metric!r}, every sample_weight must be above zero."
            )
        if not counted.all() and rules:
            raise ValueError(f"With {', '.join(rules)}, every sample_weight must be above zero.")
        self._kept_rules = [*rules]
        self._check_cut(int(counted.sum()))
        points, weights = (data, weights) if counted.all() else (data[counted], weights[counted])
        rows = points if self._has_points() else condense(data, signed=self._is_signed())
        matrix = linkage(
            rows,
            self.method,
            self.metric,
            metric_params=self.metric_params,
            weights=weights,
            max_height=self.distance_threshold if self.approximate else None,
            algorithm=self.algorithm,
            approximate=self.approximate,
            n_jobs=self.n_jobs,
            n_slots=self.n_slots,
            **rules,
        )
        self.distances_ = matrix[:, 2]
        labels = self._cut(matrix, self.n_clusters, self.distance_threshold)
        self.labels_ = np.empty(len(counted), np.int64)
        self.labels_[counted] = labels
        if self._has_centres():
            self.cluster_centers_ = _centres(points, weights, labels)
            self.labels_[~counted] = _nearest(data[~counted], self.cluster_centers_)
        else:
            self._fitted = rows, weights
        return self

    def _checks(self) -> dict[str, Any]:
        if self._has_centres():
            return {"dtype": _ANY_FLOAT}
        return {"keeps_sparse": True} if self._has_points() else {"dtype": _ANY_FLOAT}

    def _has_centres(self) -> bool:
        return own_name(self.metric) == "euclidean" and not self.metric_params

    def _is_signed(self) -> bool:
        return self.method in [name for name, method in METHODS.items() if not method.on_squares]

    @lenient()
    def predict(self, X: ArrayLike) -> Integers:
        """Return the cluster with the nearest centre; without centres, the one ``assign`` gives.

        A fitted sample's need not be its own.
        """
        check_is_fitted(self)
        if self._kept_rules:
            raise ValueError(
                f"predict cannot keep the rules of the fit: {', '.join(self._kept_rules)}. Fit the "
                "old and the new rows together."
            )
        new = self._validated(X, **self._checks(), reset=False)
        if self._has_centres():
            return _nearest(new, self.cluster_centers_)
        if not hasattr(self, "_fitted"):
            raise ValueError("This model was stored without its rows. Fit it again to predict.")
        rows, weights = self._fitted
        options: dict[str, Any] = {"metric_params": self.metric_params, "n_jobs": self.n_jobs}
        return assign(new, rows, self.labels_, self.method, self.metric, weights=weights, **options)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = not self._has_points() and not self._is_signed()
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


def _centres(points: Array, weights: Floats, labels: Integers) -> Floats:
    groups, rows = (
        groups_of(labels, weights, len(points)),
        Coordinates(Points(np.ascontiguousarray(points), "euclidean")),
    )
    return centres_of(rows, groups.rows, groups.sizes(), groups.shares)[0] / rows.scale


def _nearest(points: Floats, centres: Floats) -> Integers:
    """Use plain differences: scikit-learn's faster search loses its digits at a large offset."""
    nearest, unit = np.empty(len(points), np.int64), np.ptp(centres, axis=0).max() or 1.0
    for start, stop in slices(0, len(points), 8 * centres.size):
        gaps = (points[start:stop, None] - centres) / unit
        nearest[start:stop] = np.einsum("ijk,ijk->ij", gaps, gaps).argmin(axis=1)
    return nearest

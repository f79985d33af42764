"""scikit-learn's ``FeatureAgglomeration``."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn import cluster
from sklearn.utils.validation import check_is_fitted

from parallel_upgmc.estimator.agglomerative import AgglomerativeClustering
from parallel_upgmc.inputs.table.frames import is_frame, labels_of


class FeatureAgglomeration(AgglomerativeClustering, cluster.FeatureAgglomeration):
    """``AgglomerativeClustering`` of the columns. ``transform`` pools each cluster's into one.

    The pooled columns follow the clusters' numbers, so their order differs from scikit-learn's.

    Examples
    --------
    >>> FeatureAgglomeration().fit_transform([[0, 1, 9], [2, 3, 7]])
    array([[0.5, 9. ],
           [2.5, 7. ]])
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
        pooling_func: Callable[..., Any] = np.mean,
        distance_threshold: float | None = None,
        compute_distances: bool = False,
        metric_params: dict[str, Any] | None = None,
        max_size: int | None = None,
        approximate: bool | int = False,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            n_clusters,
            metric=metric,
            memory=memory,
            connectivity=connectivity,
            compute_full_tree=compute_full_tree,
            linkage=linkage,
            distance_threshold=distance_threshold,
            compute_distances=compute_distances,
            metric_params=metric_params,
            max_size=max_size,
            approximate=approximate,
            n_jobs=n_jobs,
        )
        self.pooling_func = pooling_func

    def fit(
        self,
        X: ArrayLike,
        y: Any = None,
        *,
        cannot_link: Any = None,
        must_link: Any = None,
        blocks: Any = None,
    ) -> Self:
        """Cluster the columns of X. Any rules are about those."""
        columns = self._begin_fit(X, ensure_min_features=2).T
        names = labels_of(X) if is_frame(X) else None
        self._fit(
            columns,
            self._rules(
                columns.shape[0], names, cannot_link=cannot_link, must_link=must_link, blocks=blocks
            ),
        )
        self._n_features_out = self.n_clusters_
        return self

    def transform(self, X: ArrayLike) -> Any:
        """Return one column for each cluster. Gaps reach ``pooling_func`` as NaN."""
        check_is_fitted(self)
        if not self._allows_gaps():
            dense = self._validated(X, reset=False) if hasattr(X, "toarray") else X
            return super().transform(dense)
        points = self._validated(X, reset=False)
        clusters = (points[:, self.labels_ == label] for label in range(self.n_clusters_))
        return np.column_stack([self.pooling_func(columns, axis=1) for columns in clusters])

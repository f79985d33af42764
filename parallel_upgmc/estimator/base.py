"""What all the estimators share."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import validate_data

from parallel_upgmc.definitions.metrics import METRICS, own_name
from parallel_upgmc.inputs.ids import pairs_or_ids
from parallel_upgmc.inputs.sparse_structure import check_structure
from parallel_upgmc.inputs.table.frames import is_frame, needs_codes
from parallel_upgmc.inputs.table.options import TEXT_METRICS, TYPED_METRICS
from parallel_upgmc.inputs.validation import holds_vectors, real_array
from parallel_upgmc.system.arrays import Floats, Integers
from parallel_upgmc.tree.cutting import check_cut, cut


class Hierarchical(ClusterMixin, BaseEstimator):
    """An estimator that builds a tree and cuts it."""

    n_clusters: int | None
    distance_threshold: float | None
    metric: Any
    metric_params: dict[str, Any] | None = None  # older pickles lack these
    approximate: bool | int = False
    max_size: int | None = None

    def _begin_fit(self, X: Any, **checks: Any) -> Any:
        """Forget an earlier fit, whose attributes this one may not all set, and check X."""
        for name in [name for name in vars(self) if name.endswith("_") and name[0] != "_"]:
            delattr(self, name)
        return self._validated(X, **checks)

    def _rules(self, n: int, names: Any, **given: Any) -> dict[str, Any]:
        """Return the rules that are set, by place. They have no peer, and so go by name."""
        rules: dict[str, Any] = {
            argument: pairs_or_ids(rule, n, names, argument)
            for argument, rule in given.items()
            if rule is not None
        }
        return rules if self.max_size is None else rules | {"max_size": self.max_size}

    def _validated(self, X: Any, keeps_sparse: bool = False, **checks: Any) -> Any:
        if self._takes_cells(X):
            table = X if is_frame(X) else np.asarray(X, object)
            return validate_data(
                self, table, skip_check_array=True, reset=checks.get("reset", True)
            )
        if hasattr(X, "toarray") and (keeps_sparse or not self._has_points()):
            check_structure(X, "X")
        elif hasattr(X, "toarray") or holds_vectors(X):
            X = real_array(X, "X")
        formats = keeps_sparse and ["csr", "coo"]
        finite = "allow-nan" if self._allows_gaps() else True
        return validate_data(self, X, accept_sparse=formats, ensure_all_finite=finite, **checks)

    def _takes_cells(self, X: Any) -> bool:
        """Tell whether X has text or types of columns, which a float array would lose."""
        name = own_name(self.metric)
        if name not in TEXT_METRICS or hasattr(X, "toarray") or np.ndim(X) != 2:
            return False
        return needs_codes(X) or (name in TYPED_METRICS and not isinstance(X, np.ndarray))

    def _check_cut(self, n: int) -> None:
        if (self.n_clusters is None) == (self.distance_threshold is None):
            raise ValueError(
                "Exactly one of n_clusters and distance_threshold must be None. To cut at a "
                "height, pass n_clusters=None."
            )
        if isinstance(self.n_clusters, int) and self.n_clusters > n:
            raise ValueError(f"n_clusters={self.n_clusters} is more than n_samples={n}.")
        check_cut(n, self.n_clusters, self.distance_threshold, None)

    def _cut(self, matrix: Floats, n_clusters: int | None, height: float | None) -> Integers:
        labels = cut(matrix, n_clusters, height=height)
        self.linkage_, self.n_clusters_ = matrix, int(labels.max()) + 1
        self.children_ = matrix[:, :2].astype(np.intp)
        return labels

    def _has_points(self) -> bool:
        return bool(self.metric != "precomputed")

    def _allows_gaps(self) -> bool:
        name = own_name(self.metric)
        return name is not None and METRICS[name].allows_gaps

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = not self._has_points()
        tags.input_tags.sparse = self._has_points()
        tags.input_tags.allow_nan = self._allows_gaps()
        return tags

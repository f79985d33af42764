"""Points in a metric without a kernel. SciPy computes their distances, a few rows at a time."""

import functools
from typing import Any

import numpy as np

from parallel_upgmc.definitions.job import COMPUTED
from parallel_upgmc.definitions.metrics import METRICS
from parallel_upgmc.inputs.base import Input, require_defined, undefined
from parallel_upgmc.inputs.distances import pair_at
from parallel_upgmc.inputs.points import Points
from parallel_upgmc.system import extras
from parallel_upgmc.system.arrays import Array, Floats, Integers

_USUAL_CAUSE = "A row of zeros, or a constant one, is the usual cause"


class Computed(Input):
    """Stands for ``pdist(values, metric, **parameters)``, without holding it."""

    kind = COMPUTED
    place = Points.place

    def __init__(self, values: Array, metric: Any, parameters: dict[str, Any]) -> None:
        known = f"The metrics are {', '.join(METRICS)}, SciPy's others, and functions of two rows."
        try:
            self._scipy = extras.require(
                "scipy.spatial.distance", "scipy", f"The metric {metric!r}"
            )
        except ImportError as error:
            raise ImportError(f"{error} {known}") from error
        self.values, self.metric = values.astype(np.float64, copy=False), metric
        (self.n, self.d), self.parameters = values.shape, parameters
        self.name = metric if isinstance(metric, str) else getattr(metric, "__name__", "a function")
        if callable(metric):  # SciPy would go by the function's name, and add arguments of its own
            self._options: dict[str, Any] = {"metric": lambda u, v: metric(u, v, **parameters)}
            return
        self._options = {"metric": metric, **parameters}
        try:
            self._scipy.cdist(self.values[:1], self.values[:1], **self._options)
        except (TypeError, ValueError) as error:
            if parameters:
                raise ValueError(
                    f"SciPy's {metric!r} refuses these metric_params: {error}"
                ) from None
            raise ValueError(f"There is no metric {metric!r}. {known}") from None

    def flat(self) -> Array:
        # A caller's function may have a use for NaN.
        return super().flat() if callable(self.metric) else self.values.reshape(-1)

    def condensed(self, start: int, stop: int) -> Floats:
        points, n = self.values, self.n
        if (start, stop) == (0, n - 1):
            distances = self._scipy.pdist(points, **self._options)
        else:
            pairs = ((points[k : k + 1], points[k + 1 :]) for k in range(start, stop))
            distances = np.concatenate([self._scipy.cdist(*x, **self._options)[0] for x in pairs])
        if not np.isfinite(distances := self._mended(distances)).all():
            index = start * (2 * n - 1 - start) // 2 + int(np.isfinite(distances).argmin())
            raise undefined(self.name, *pair_at(index, n), _USUAL_CAUSE)
        return distances

    def subset(self, rows: Integers) -> Input:
        return Computed(self.values[rows], self.metric, self.parameters)

    def between(self, rows: Integers, columns: Integers) -> Floats:
        distances = self._scipy.cdist(self.values[rows], self.values[columns], **self._options)
        return require_defined(self._mended(distances), rows, columns, self.name, _USUAL_CAUSE)

    def _mended(self, distances: Floats) -> Floats:
        """SciPy can round the divergence of equal shares to below 0, and then its root is NaN."""
        return np.fmax(distances, 0) if self._compares_shares else distances

    @functools.cached_property
    def _compares_shares(self) -> bool:
        if self.metric != "jensenshannon":
            return False
        sums = self.values.sum(axis=1)
        return bool(self.values.min() >= 0 and sums.min() > 0 and sums.max() < np.inf)

    def fingerprint(self) -> Any:
        return *super().fingerprint(), self.name

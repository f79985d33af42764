"""Rows of numbers, in a metric that has a kernel."""

import copy
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from parallel_upgmc.definitions.formulas import Totals
from parallel_upgmc.definitions.job import POINTS, Job
from parallel_upgmc.definitions.metrics import METRICS, ON_GLOBE, sum_terms
from parallel_upgmc.inputs import rounding
from parallel_upgmc.inputs.base import (
    UNDERFLOW,
    Input,
    in_blocks,
    require_defined,
    scale_for,
)
from parallel_upgmc.inputs.magnitudes import Magnitudes
from parallel_upgmc.system import memory
from parallel_upgmc.system.arrays import LANES, Array, Floats, Integers, Layout
from parallel_upgmc.system.threads import over_rows

# Exponents of two between which the greatest of Minkowski's terms leaves room for the others.
_LOWEST_POWER, _HIGHEST_POWER = -500, 1000


class Points(Input):
    """A C-contiguous array. ``parameters`` are checked already; see ``inputs.parameters``."""

    kind = POINTS

    def __init__(
        self, values: Array, metric: str, parameters: dict[str, Any] | None = None
    ) -> None:
        self.values, self.metric, self.parameters = values, metric, parameters or {}
        self.n, self.d = values.shape
        self._facts = METRICS[metric]
        if metric in ON_GLOBE and self.d != 2:
            raise ValueError(
                f'The metric "{metric}" needs two columns, latitude and longitude, not {self.d}.'
            )

    def job(self, method: str) -> Job:
        facts, d = self._facts, 3 if self.metric in ON_GLOBE else self.d
        is_narrow = self.values.dtype in (np.uint8, np.bool_) and not self._copies()
        return Job(
            "slots",
            self.n,
            d,
            method,
            metric=self.metric,
            power=self.parameters.get("p", 2.0),
            in_bytes=is_narrow and not facts.has_panels,
            ceiling=facts.ceiling,
        )

    def flat(self) -> Array:
        return self.values.reshape(-1)

    def place(self, index: int) -> str:
        row, column = divmod(index, self.d)
        return f"{self.argument}[{row}, {column}] (row {row}, column {column})"

    def _without_gaps(self, block: Array) -> Array:
        return np.where(np.isnan(block), 0, block) if self._facts.allows_gaps else block

    def prepare(self, job: Job, magnitudes: Magnitudes) -> tuple[Job, Input]:
        prepared = copy.copy(self)
        prepared.values, prepared.d = self.transformed, job.d
        return job._replace(scale=self._scale(magnitudes)), prepared

    @functools.cached_property
    def transformed(self) -> Array:
        """The rows as the metric sees them."""
        rows, transform = self.values, self._facts.transform
        memory.require(self.copy_bytes(), "A copy of the rows in float64", "Use fewer columns.")
        with np.errstate(all="ignore"):
            if "factors" in self.parameters:
                rows = rows * self.parameters["factors"]
            if transform:
                own = {k: v for k, v in self.parameters.items() if k not in ("p", "w", "factors")}
                rows = transform(rows, **own)
        return rows

    def transform(self, agreed: Callable[[Callable[[], Array]], Array]) -> None:
        if self._facts.transform:
            self.transformed = agreed(lambda: self.transformed)

    def as_measured(self) -> Array:
        try:
            return self.transformed
        except ValueError:  # ``scan`` and ``prepare`` will name the first cause
            return self.values

    @property
    def _order(self) -> float:
        return self._facts.order or max(1.0, self.parameters["p"])

    def _scale(self, magnitudes: Magnitudes) -> float:
        """Return a power of two that keeps the terms of all distances in range."""
        facts, rows, largest = self._facts, self.transformed, magnitudes.largest
        if facts.degree is None or self.job("single").in_bytes:
            return 1.0
        if rows is not self.values:  # the metrics with a factor are those on unit rows
            largest = 1.0 if facts.factor != 1 else float(max(rows.max(), -rows.min()))
        if facts.order:
            return scale_for(largest, facts.order)
        # A scale changes the last digits of Minkowski's powers, so they get one only in need.
        is_in_range = _LOWEST_POWER < math.log2(2 * largest or 1) * self._order < _HIGHEST_POWER
        return 1.0 if is_in_range else scale_for(2 * min(largest, 2.0**1022), self._order)

    def check_heights(self, magnitudes: Magnitudes, heights: Floats) -> None:
        if self._facts.degree != 1 or self._order == 1 or self._facts.transform:
            return
        limit = UNDERFLOW ** (2 / self._order) / self._scale(magnitudes)
        is_in_doubt = magnitudes.smallest * 2.0**-52 < limit
        if is_in_doubt and rounding.has_lost_distances(self.transformed, heights, limit):
            raise rounding.range_error(magnitudes.smallest, magnitudes.largest, self._order)

    def copy_bytes(self) -> int:
        return 0 if "transformed" in vars(self) else 8 * self.values.size * self._copies()

    def _copies(self) -> int:
        return bool(self._facts.transform) + ("factors" in self.parameters)

    def comparable_rows(self) -> Array | None:
        return self.values if self._facts.separates else None

    @staticmethod
    def layout(job: Job) -> Layout:
        dtype = np.uint8 if job.in_bytes else np.float64
        layout: Layout = {"points": ((job.n, job.d), dtype)}
        if METRICS[job.metric].weighs_columns:
            layout["weights"] = (job.d,), np.float64
        return layout

    def hand_over(
        self, job: Job, rows: Integers | None, arrays: dict[str, Array], tick: Callable[[], None]
    ) -> None:
        if self._facts.weighs_columns:
            arrays["weights"][:] = self.parameters["w"]

        def write(block: slice) -> None:
            given = self.values[block if rows is None else rows[block]]
            if job.in_bytes:
                arrays["points"][block] = given
            else:
                np.multiply(given, job.scale, out=arrays["points"][block], dtype=np.float64)

        over_rows(write, job.n, job.d, tick)

    def totals(self, rows: Integers, columns: Integers, scale: float, lanes: int) -> Totals:
        """Return the sums for prepared points, added in so many lanes."""
        x, y = (np.multiply(self.values[k], scale, dtype=np.float64) for k in (rows, columns))
        p = self.parameters.get("w" if self._facts.weighs_columns else "p", 2.0)
        return Totals(sum_terms(self._facts, x, y, p, lanes), 0, 0, self.d, p)

    def between(self, rows: Integers, columns: Integers) -> Floats:
        (job, prepared), facts = self._prepared, self._facts

        def measure(ones: Integers, others: Integers) -> Floats:
            lanes = 1 if facts.has_panels else LANES  # as "slots" has them
            totals = prepared.totals(ones, others, job.scale, lanes)
            return facts.unscaled(facts.finish(totals), job.scale)

        distances = in_blocks(measure, rows, columns, self.d)
        return require_defined(distances, rows, columns, self.metric, facts.undefined_if)

    @functools.cached_property
    def _prepared(self) -> tuple[Job, Any]:
        return self.prepare(self.job("single"), self.scan(0, self.values.size, is_plain=True))

    def subset(self, rows: Integers) -> Input:
        return Points(self.values[rows], self.metric, self.parameters)

    def fingerprint(self) -> Any:
        return *super().fingerprint(), {
            k: np.asarray(v).tolist() for k, v in self.parameters.items()
        }

"""Rows of numbers, in a metric that has a kernel."""

import copy
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from parallel_upgmc.definitions.formulas import Totals
from parallel_upgmc.definitions.job import POINTS, Job
from parallel_upgmc.definitions.mapped_rows import FACTOR, MappedRows
from parallel_upgmc.definitions.metrics import METRICS, ON_GLOBE, sum_terms
from parallel_upgmc.definitions.transforms import mapped_unit_rows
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
from parallel_upgmc.system.arrays import LANES, Array, Floats, Integers, Layout, release_pages
from parallel_upgmc.system.threads import over_rows

# Exponents of two between which the greatest of Minkowski's terms leaves room for the others.
_LOWEST_POWER, _HIGHEST_POWER = -500, 1000
# With more values than this, narrow rows are scaled to length 1 as they are read, and not copied.
_WORTH_A_MAP = 1 << 22


class Points(Input):
    """A C-contiguous array. ``parameters`` are checked already; see ``inputs.parameters``."""

    kind = POINTS

    def __init__(
        self, values: Array, metric: str, parameters: dict[str, Any] | None = None
    ) -> None:
        self.values, self.metric, self.parameters = values, metric, parameters or {}
        self.n, self.d = values.shape
        self._facts = METRICS[metric]
        self.allows_gaps = self._facts.allows_gaps
        self._is_narrow = values.itemsize <= 2 or values.dtype == np.float32
        is_unit = metric in ("cosine", "correlation") and not self.parameters
        self.is_mapped = is_unit and self._is_narrow and values.size > _WORTH_A_MAP
        if metric in ON_GLOBE and self.d != 2:
            raise ValueError(
                f'The metric "{metric}" needs two columns, latitude and longitude, not {self.d}.'
            )

    def job(self, method: str) -> Job:
        facts, d = self._facts, 3 if self.metric in ON_GLOBE else self.d
        has_bytes = self.values.dtype in (np.uint8, np.bool_) and not facts.transform
        return Job(
            "slots",
            self.n,
            d,
            method,
            metric=self.metric,
            power=self.parameters.get("p", 2.0),
            in_bytes=has_bytes and not self._copies() and not facts.has_panels,
            fits_float32=self.is_mapped or (self._is_narrow and not self._copies()),
            ceiling=facts.ceiling,
        )

    def flat(self) -> Array:
        return self.values.reshape(-1)

    def place(self, index: int) -> str:
        row, column = divmod(index, self.d)
        return f"{self.argument}[{row}, {column}] (row {row}, column {column})"

    def _without_gaps(self, block: Array) -> Array:
        return np.where(np.isnan(block), 0, block) if self.allows_gaps else block

    def prepare(self, job: Job, magnitudes: Magnitudes) -> tuple[Job, Input]:
        prepared = copy.copy(self)
        prepared.values, prepared.d = self.transformed, job.d
        return job._replace(scale=self._scale(magnitudes)), prepared

    @functools.cached_property
    def transformed(self) -> Any:
        """The rows as the metric sees them: an array, or ``MappedRows``."""
        if self.is_mapped:
            return mapped_unit_rows(self.values, centred=self.metric == "correlation")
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
        if self._facts.transform and not self.is_mapped:  # maps have the same bits anywhere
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
        return bool(self._facts.transform and not self.is_mapped) + ("factors" in self.parameters)

    def comparable_rows(self) -> Array | None:
        return self.values if self._facts.separates else None

    @staticmethod
    def layout(job: Job) -> Layout:
        if job.is_narrow:
            return {"points": ((job.n, job.d), np.float32), "maps": ((job.n, 3), np.float64)}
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
        values, is_mapped = self.values, isinstance(self.values, MappedRows)
        stored = values.rows if is_mapped else values

        def write(block: slice) -> None:
            which, target = block if rows is None else rows[block], arrays["points"][block]
            if job.is_narrow:
                arrays["maps"][block] = values.maps[which] if is_mapped else (0, 0, 1)
                arrays["maps"][block, FACTOR] *= job.scale
            if job.is_narrow or job.in_bytes:
                target[:] = stored[which]
            else:
                np.multiply(values[which], job.scale, out=target, dtype=np.float64)

        over_rows(write, job.n, job.d, tick)
        release_pages(stored)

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
        if self.metric in ("seuclidean", "mahalanobis"):  # whose scales come from all rows
            return Points(self.transformed[rows], "euclidean")
        return Points(self.values[rows], self.metric, self.parameters)

    def fingerprint(self) -> Any:
        return *super().fingerprint(), {
            k: np.asarray(v).tolist() for k, v in self.parameters.items()
        }

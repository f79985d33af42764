"""Rows of booleans, packed 64 to a word."""

from collections.abc import Callable

import numpy as np

from parallel_upgmc.definitions.formulas import Totals
from parallel_upgmc.definitions.job import BITS, Job
from parallel_upgmc.definitions.metrics import metric_for, sum_terms
from parallel_upgmc.inputs.base import Input, checksum, in_blocks, require_defined
from parallel_upgmc.inputs.magnitudes import Magnitudes
from parallel_upgmc.system.arrays import Array, Floats, Integers, Layout, slices


def is_binary(values: Array) -> bool:
    """Tell whether a matrix holds only zeros and ones."""
    blocks = (values[start:stop] for start, stop in slices(0, len(values), 32 * values.shape[1]))
    return values.dtype == bool or all(((block == 0) | (block == 1)).all() for block in blocks)


class Bits(Input):
    """``values`` are as they came, and ``words`` are what kernels read."""

    kind = BITS

    def __init__(self, values: Array, metric: str) -> None:
        self.values, self.metric, self._facts = values, metric, metric_for(metric, np.uint64)
        self.n, self.d = values.shape
        self.words = np.zeros((self.n, -(-self.d // 64)), np.uint64)
        packed = self.words.view(np.uint8)[:, : -(-self.d // 8)]
        for start, stop in slices(0, self.n, 8 * self.d):
            packed[start:stop] = np.packbits(values[start:stop].astype(bool, copy=False), axis=1)
        self._counts = np.bitwise_count(self.words).sum(axis=1, dtype=np.float64)

    def job(self, method: str) -> Job:
        ceiling = self._facts.ceiling
        return Job("slots", self.n, self.d, method, kind=BITS, metric=self.metric, ceiling=ceiling)

    def prepare(self, job: Job, magnitudes: Magnitudes) -> tuple[Job, Input]:
        empty = np.flatnonzero(self._counts == 0)[:2]
        self.between(empty, empty)  # no other pair can lack a distance
        return job, self

    def comparable_rows(self) -> Array | None:
        return self.words.view(np.uint32) if self._facts.separates else None

    @staticmethod
    def layout(job: Job) -> Layout:
        return {"points": ((job.n, -(-job.d // 64)), np.uint64), "norms": ((job.n,), np.float64)}

    def hand_over(
        self, job: Job, rows: Integers | None, arrays: dict[str, Array], tick: Callable[[], None]
    ) -> None:
        which = slice(None) if rows is None else rows
        arrays["points"][:], arrays["norms"][:] = self.words[which], self._counts[which]

    def between(self, rows: Integers, columns: Integers) -> Floats:
        def measure(ones: Integers, others: Integers) -> Floats:
            sums = sum_terms(self._facts, self.words[ones], self.words[others], 0, lanes=1)
            counts = self._counts[ones, None], self._counts[others]
            return self._facts.finish(Totals(sums, *counts, self.d, 0))

        distances = in_blocks(measure, rows, columns, self.words.shape[1])
        return require_defined(distances, rows, columns, self.metric, self._facts.undefined_if)

    def subset(self, rows: Integers) -> Input:
        return Bits(self.values[rows], self.metric)

    def fingerprint(self) -> object:
        return self.kind, self.n, self.d, checksum(self.words)

"""The rows of a SciPy sparse matrix, in the three metrics that follow from their products."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from parallel_upgmc.definitions import formulas
from parallel_upgmc.definitions.job import SPARSE, Job
from parallel_upgmc.definitions.transforms import no_direction
from parallel_upgmc.inputs.base import Input, checksum, scale_for
from parallel_upgmc.inputs.magnitudes import Magnitudes
from parallel_upgmc.system.arrays import Array, Floats, Integers, Layout

SPARSE_METRICS = ("cosine", "euclidean", "jaccard")
#: Where a squared distance is below this share of both squared lengths, a product has lost too
#: many of its digits, and the differences are summed instead.
CANCELLATION = 2.0**-7


class SparseRows(Input):
    """A private CSR matrix of float64, with sorted columns and no stored zeros."""

    kind = SPARSE

    def __init__(self, matrix: Any, metric: str) -> None:
        self.values, self.metric = matrix.tocsr().astype(np.float64), metric
        self.values.sum_duplicates()
        self.values.eliminate_zeros()
        self.n, self.d = matrix.shape

    def job(self, method: str) -> Job:
        is_bounded = self.metric != "euclidean" and self.values.data.min(initial=0) >= 0
        return Job(
            "slots",
            self.n,
            min(self.d, self.values.nnz + 1),  # empty columns are dropped
            method,
            kind=SPARSE,
            metric=self.metric,
            entries=self.values.nnz,
            ceiling=1.0 if is_bounded or self.metric == "jaccard" else np.inf,
        )

    def flat(self) -> Array:
        return self.values.data

    def place(self, index: int) -> str:
        row, column = (
            self.values.indptr.searchsorted(index, "right") - 1,
            self.values.indices[index],
        )
        return f"{self.argument}[{row}, {column}] (row {row}, column {column})"

    def prepare(self, job: Job, magnitudes: Magnitudes) -> tuple[Job, Input]:
        prepared = SparseRows(self.values, self.metric)
        data, starts = prepared.values.data, prepared.values.indptr
        if self.metric == "euclidean":
            job = job._replace(scale=scale_for(magnitudes.largest, 2.0))
            data *= job.scale
        elif self.metric == "jaccard":
            data[:] = 1
        else:
            if not (lengths := np.diff(starts)).all():
                raise no_direction(int(lengths.argmin()))
            largest = np.maximum.reduceat(np.abs(data), starts[:-1])
            np.ldexp(data, -np.repeat(np.frexp(largest)[1], lengths), out=data)
            data /= np.repeat(np.sqrt(prepared._squared_lengths()), lengths)
            job = job._replace(ceiling=2 * job.ceiling)  # stores have the squared distance
        return job, prepared

    def copy_bytes(self) -> int:
        return 48 * self.values.nnz

    def _squared_lengths(self) -> Floats:
        rows = np.repeat(np.arange(self.n), np.diff(self.values.indptr))
        return np.bincount(rows, np.square(self.values.data), self.n).astype(np.float64)

    @staticmethod
    def layout(job: Job) -> Layout:
        return {
            "starts": ((job.n + 1,), np.int64),
            "indices": ((job.entries,), np.int32),
            "points": ((job.entries,), np.float64),
            "norms": ((job.n,), np.float64),
        }

    def hand_over(
        self, job: Job, rows: Integers | None, arrays: dict[str, Array], tick: Callable[[], None]
    ) -> None:
        matrix = self.values
        is_wide = self.d > job.d
        arrays["indices"][:] = np.unique_inverse(matrix.indices)[1] if is_wide else matrix.indices
        arrays["starts"][:], arrays["points"][:] = matrix.indptr, matrix.data
        arrays["norms"][:] = 1 if self.metric == "cosine" else self._squared_lengths()

    def subset(self, rows: Integers) -> Input:
        return SparseRows(self.values[rows], self.metric)

    def between(self, rows: Integers, columns: Integers) -> Floats:
        matrix, norms, scale = self._prepared
        own, other = norms[rows, None], norms[columns]
        products = (matrix[rows] @ matrix[columns].T).toarray()
        if self.metric == "jaccard":
            return formulas.jaccard(formulas.Totals([products], own, other, self.d, 0))
        squared = own + other - 2 * products
        ones, others = np.nonzero(squared < CANCELLATION * (own + other))
        gaps = matrix[rows[ones]] - matrix[columns[others]]
        squared[ones, others] = np.asarray(gaps.multiply(gaps).sum(axis=1)).ravel()
        return squared / 2 if self.metric == "cosine" else np.sqrt(squared) / scale

    @functools.cached_property
    def _prepared(self) -> tuple[Any, Floats, float]:
        prepared: Any
        job, prepared = self.prepare(self.job("single"), self.scan(0, self.values.nnz, True))
        norms = np.ones(self.n) if self.metric == "cosine" else prepared._squared_lengths()
        return prepared.values, norms, job.scale

    def fingerprint(self) -> Any:
        matrix = self.values
        return self.kind, matrix.shape, *map(checksum, (matrix.indptr, matrix.indices, matrix.data))

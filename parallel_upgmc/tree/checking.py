"""Checking that an array is a linkage matrix."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from parallel_upgmc.inputs.validation import real_array
from parallel_upgmc.system.arrays import Floats, Integers


def check_linkage(Z: Any) -> tuple[Floats, Integers]:
    """Return Z as float64 and its two columns of ids as integers, or raise naming a fault."""
    matrix = np.asarray(real_array(Z, "Z"), np.float64)
    if matrix.ndim != 2 or matrix.shape[1] != 4:
        raise ValueError(f"A linkage matrix has the shape (n - 1, 4), not {matrix.shape}.")
    n, ids = len(matrix) + 1, matrix[:, :2]
    exists = (ids >= 0) & (ids < np.arange(n, 2 * n - 1)[:, None]) & (ids == np.floor(ids))
    _require(exists.all(axis=1), matrix, "joins a cluster that does not exist yet")
    children = ids.astype(np.int64)
    first_use, uses = np.empty(2 * n - 1, np.int64), np.arange(children.size)
    first_use[children.ravel()[::-1]] = uses[::-1]
    is_first_use = (first_use[children.ravel()] == uses).reshape(-1, 2)
    _require(is_first_use.all(axis=1), matrix, "joins a cluster that is already merged")
    _require(matrix[:, 2] > -np.inf, matrix, "has an impossible height")
    is_finite = np.isfinite(matrix[:, 2])
    is_in_order = is_finite == np.logical_and.accumulate(is_finite)
    _require(is_in_order, matrix, "has a finite height after an infinite one")
    sizes = np.concatenate([np.ones(n), matrix[:, 3]])
    _require(sizes[children].sum(axis=1) == matrix[:, 3], matrix, "miscounts its points")
    return matrix, children


def _require(is_good: Any, matrix: Floats, fault: str) -> None:
    if not is_good.all():
        step = int(is_good.argmin())
        raise ValueError(f"Not a linkage matrix: step {step} {fault}: {matrix[step].tolist()}.")


def check_names(names: Iterable[Any] | None, n: int, of: str = "points") -> list[str]:
    """Return names as text; by default, their numbers."""
    if isinstance(names, str):
        raise TypeError("names must be a sequence of names, not one string.")
    texts = list(map(str, range(n) if names is None else names))
    if len(texts) != n:
        raise ValueError(f"There are {len(texts)} names for {n} {of}.")
    return texts


def check_labels(labels: Any, n: int, argument: str = "labels") -> Integers:
    """Return the points' clusters as an array."""
    clusters = np.asarray(labels)
    if clusters.shape != (n,) or clusters.dtype.kind not in "iu":
        raise ValueError(f"{argument} must be {n} integers, one for each point.")
    return clusters.astype(np.int64)

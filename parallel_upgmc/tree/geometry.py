"""Shortcuts for the metrics that grow with a Euclidean distance. None needs a copy of the rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from parallel_upgmc.definitions.formulas import Totals
from parallel_upgmc.definitions.job import POINTS
from parallel_upgmc.definitions.metrics import ANGULAR, METRICS
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.system.arrays import Floats, Integers, slices

# A squared distance below this share of both squared lengths has lost its digits in a product.
_CANCELLATION = 1e-10
# Up to so many sums of a block's rows are quicker as one product.
_FEW_STRETCHES = 32


def is_geometric(data: Input) -> bool:
    """Tell whether the rest of this module applies."""
    return data.kind == POINTS and METRICS[data.metric].is_geometric


class Coordinates:
    """Gives some rows at a time: as the metric transforms them, in float64, times ``scale``."""

    def __init__(self, data: Any) -> None:
        self._data, self._facts, self.d = data, METRICS[data.metric], data.job("single").d
        magnitudes = data.scan(0, data.values.size, is_plain=True)
        self._is_by_row = data.metric in ANGULAR and not (data.parameters or data.is_mapped)
        if self._is_by_row:
            self._rows, self.scale = data.values, 2.0**400
        else:
            job, prepared = data.prepare(data.job("single"), magnitudes)
            self._rows, self.scale = prepared.values, job.scale

    def __getitem__(self, which: Any) -> Floats:
        rows = self._rows[which]
        if self._is_by_row:
            try:
                rows = self._facts.transform(rows)  # type: ignore[misc]
            except ValueError:
                rows = self._data.transformed  # which raises again, and names the row of the input
        return np.multiply(rows, self.scale, dtype=np.float64)

    def blocks(self, rows: Integers) -> Iterator[tuple[slice, Floats]]:
        """Yield stretches of some rows, each with its coordinates."""
        for start, stop in slices(0, len(rows), 32 * self.d):
            yield slice(start, stop), self[rows[start:stop]]

    def middle(self) -> Floats:
        """Return a place among the rows, however far a few of them lie from it."""
        return np.median(self[:: len(self._rows) // 200 + 1], axis=0)

    def distances(self, squared: Floats) -> Floats:
        """Turn squared distances into the metric's, but for a factor."""
        return self._facts.finish(Totals([squared], 0, 0, self.d, 2))


def squares(rows: Floats) -> Floats:
    """Return each row's squared length."""
    return np.einsum("ij,ij->i", rows, rows)


def centres_of(
    points: Coordinates, rows: Integers, sizes: Integers, shares: Floats | None = None
) -> tuple[Floats, Floats]:
    """Return the mean of each stretch of some rows, and each row's squared distance from it."""
    owners = np.repeat(np.arange(len(sizes)), sizes)
    shares = 1 / sizes[owners] if shares is None else shares
    # Measured from a member, so that an offset costs no digits.
    firsts = points[rows[np.cumsum(sizes) - sizes]] if len(rows) else np.empty((0, points.d))
    shifts, gaps = np.zeros(firsts.shape), np.empty(len(rows))
    for part, block in points.blocks(rows):
        block -= firsts[owners[part]]
        present, starts = np.unique(owners[part], return_index=True)
        if len(present) <= _FEW_STRETCHES:
            shifts[present] += ((owners[part] == present[:, None]) * shares[part]) @ block
        else:
            shifts[present] += np.add.reduceat(block * shares[part, None], starts)
    for part, block in points.blocks(rows):
        block -= firsts[owners[part]]
        block -= shifts[owners[part]]
        gaps[part] = squares(block)
    firsts += shifts
    return firsts, gaps


def squared_distances(ones: Floats, others: Floats) -> Floats:
    """Return them to five digits or more, for rows that have been moved to lie around 0."""
    own, theirs = squares(ones), squares(others)
    squared = ones @ (-2 * others.T)
    squared += theirs
    squared += own[:, None]
    # Rows that are close to each other have about the same length.
    unsure = np.flatnonzero(squared.min(axis=1) <= _CANCELLATION * own)
    rows, columns = np.nonzero(squared[unsure] <= _CANCELLATION * own[unsure, None])
    for start, stop in slices(0, len(rows), 32 * ones.shape[1]):
        pairs = unsure[rows[start:stop]], columns[start:stop]
        squared[pairs] = squares(ones[pairs[0]] - others[pairs[1]])
    return squared

"""Matrix products of a few centres with a worker's columns.

BLAS repacks both sides of a large product, which for a small batch costs more than the arithmetic.
So the columns are kept in panels of their own, and multiplied in pieces small enough that OpenBLAS
uses them as they are.
"""

import numpy as np

from parallel_upgmc.algorithms.rows.bounds import Frame, project
from parallel_upgmc.algorithms.rows.columns import PANEL
from parallel_upgmc.primitives.arrays import Floats, Integers, Singles, aligned
from parallel_upgmc.primitives.centroids import Centroids
from parallel_upgmc.primitives.jit import entry

# The most multiplications in one product that OpenBLAS's AVX-512 kernels do without repacking.
_SMALL_PRODUCT = 1_000_000
_KERNEL_ROWS = 6  # rows that its kernel takes at once


class Multiplier:
    """Holds the left side of a product, and the room for its result."""

    def __init__(
        self, frame: Frame, centroids: Centroids, most_rows: int, most_entries: int
    ) -> None:
        self._frame, self._centroids, d = frame, centroids, len(frame.origin)
        self._queries = aligned((most_rows, d), np.float32)
        self._products = aligned((most_entries,), np.float32)
        self._group = max(2, _SMALL_PRODUCT // (PANEL * d * _KERNEL_ROWS)) * _KERNEL_ROWS
        #: The shrunk squared lengths of the loaded centres.
        self.lengths = np.empty(0)

    def load(self, ids: Integers) -> None:
        """Make these clusters the rows of the next products."""
        self.lengths = np.empty(len(ids))
        _project_queries(self._frame, self._centroids, ids, self._queries, self.lengths)

    def times(self, panels: Singles) -> Singles:
        """Return -2 times the dot products with the columns of some panels."""
        (count, d, _), height = panels.shape, len(self.lengths)
        products = self._products[: height * count * PANEL].reshape(height, count * PANEL)
        # The groups of rows vary fastest, so that each panel is read from memory once.
        grouped = height - height % self._group
        for start, stop, size in ((0, grouped, self._group), (grouped, height, height - grouped)):
            if start < stop and count:
                out = products[start:stop].reshape(-1, size, count, PANEL).transpose(2, 0, 1, 3)
                np.matmul(self._queries[start:stop].reshape(-1, size, d), panels[:, None], out=out)
        return products


@entry
def _project_queries(
    frame: Frame, centroids: Centroids, ids: Integers, queries: Singles, lengths: Floats
) -> None:
    for k in range(len(ids)):
        lengths[k] = project(frame, centroids, ids[k], queries[k], -2.0)

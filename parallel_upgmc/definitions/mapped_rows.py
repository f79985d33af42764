"""Rows in a narrow type that stand for rows in float64, which are made only as they are read."""

from typing import Any

import numpy as np

from parallel_upgmc.system.arrays import Array, Floats

#: The columns of a row's *map*: x becomes ((x - SHIFT) - SECOND_SHIFT) * FACTOR.
SHIFT, SECOND_SHIFT, FACTOR = range(3)


class MappedRows:
    """It is indexed like a matrix, by rows."""

    dtype, ndim = np.dtype(np.float64), 2

    def __init__(self, rows: Array, maps: Floats) -> None:
        self.rows, self.maps, self.shape = rows, maps, rows.shape

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Any) -> Floats:
        maps = self.maps[which][..., None]
        rows = self.rows[which] - maps[..., SHIFT, :]
        rows -= maps[..., SECOND_SHIFT, :]
        rows *= maps[..., FACTOR, :]
        return rows

    def __array__(self, *_: Any, **__: Any) -> Floats:
        return self[:]

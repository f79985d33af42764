"""Condensed distances, of any real type and stride. They are never copied whole."""

import math
from itertools import count
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from parallel_upgmc.definitions.job import DISTANCES, Job
from parallel_upgmc.inputs import rounding
from parallel_upgmc.inputs.base import BLOCK, UNDERFLOW, Input, checksum, scale_for
from parallel_upgmc.inputs.magnitudes import Magnitudes
from parallel_upgmc.inputs.squares import row_offsets
from parallel_upgmc.system.arrays import Array, Floats, Integers, release_pages
from parallel_upgmc.system.audience import advise

_SAMPLES, _SAMPLE_LENGTH = 8, 512


class Distances(Input):
    """The distances of all pairs, in the order of ``scipy.spatial.distance.pdist``."""

    kind = DISTANCES

    def __init__(self, values: Array, argument: str = "y", has_noise: bool = False) -> None:
        #: Whether there are negative values that are to count as zero.
        self.values, self._has_noise = values, has_noise
        self.argument = argument
        n = self.n = (1 + math.isqrt(1 + 8 * len(values))) // 2
        if n * (n - 1) // 2 != len(values):
            raise ValueError(
                advise(f"A 1-D {argument}", "One vector")
                + " holds the n(n-1)/2 distances of n points, but "
                f"its length {len(values)} fits no n ({n} points have {n * (n - 1) // 2}, {n + 1} "
                f"have {n * (n + 1) // 2}). For points on a line, "
                + advise(
                    f"pass {argument}.reshape(-1, 1).", "save a column and leave out --distances."
                )
            )
        if n == 1:
            raise ValueError(
                f"{advise(argument, 'The file')} is empty: it has no rows and no distances."
            )

    def flat(self) -> Array:
        return self.values

    def place(self, index: int) -> str:
        first, second = pair_at(index, self.n)
        value = advise(f"{self.argument}[{index}]", f"Value {index + 1}")
        return f"{value}, the distance between points {first} and {second},"

    def prepare(self, job: Job, magnitudes: Magnitudes) -> tuple[Job, Input]:
        job, has_noise = check_distances(self, job, magnitudes)
        return job, Distances(self.values, self.argument, has_noise)

    def condensed(self, start: int, stop: int) -> Array:
        begin, end = (row * (2 * self.n - 1 - row) // 2 for row in (start, stop))
        block = self.values[begin:end]
        return np.maximum(block, 0) if self._has_noise else block

    def rectangle(self, rows: range, columns: range, release: bool) -> Array:
        """Return the distances from some points to later ones. Where they are not, any value."""
        starts = row_offsets(np.array(rows), self.n) + columns.start
        block = sliding_window_view(self.values, len(columns))[starts]
        if release and columns.stop == self.n:
            release_pages(
                self.values[row_offsets(rows.start, self.n) + rows.start + 1 : starts[-1]]
            )
        return np.maximum(block, 0) if self._has_noise else block

    def between(self, rows: Integers, columns: Integers) -> Floats:
        lows, highs = np.minimum(rows[:, None], columns), np.maximum(rows[:, None], columns)
        places = row_offsets(lows, self.n) + highs
        distances = np.where(lows < highs, self.values[places], 0).astype(np.float64)
        if len(bad := places[~np.isfinite(distances)]):
            self.scan(bad[0], bad[0] + 1, is_plain=True)
        return distances

    def subset(self, rows: Integers) -> Input:
        starts = row_offsets(rows, self.n)
        runs = [self.values[start + rows[k + 1 :]] for k, start in enumerate(starts)]
        return Distances(np.concatenate(runs), self.argument)

    def fingerprint(self) -> Any:
        """They may be huge, so only a sample is read."""
        sums = []
        for start in np.linspace(0, len(self.values), _SAMPLES, endpoint=False, dtype=np.int64):
            block = self.values[start : start + _SAMPLE_LENGTH]
            sums.append(checksum(block.astype(np.float64)))
            release_pages(block)
        return self.kind, self.n, sums


def check_distances(data: Input, job: Job, magnitudes: Magnitudes) -> tuple[Job, bool]:
    """Refuse distances that the method cannot square.

    Return the job with its scale, and whether the negative distances are all just noise.
    """
    values = data.flat()
    noise = rounding.noise_level(values) if magnitudes.negative else 0.0
    if job.linkage.on_squares:
        if magnitudes.negative > noise:
            blocks = (np.flatnonzero(values[k : k + BLOCK] < -noise) + k for k in count(0, BLOCK))
            at = int(next(filter(len, blocks))[0])
            raise ValueError(
                f"{data.place(at)} is negative ({values[at]}), which this method does not allow."
            )
        job = job._replace(scale=scale_for(magnitudes.largest, 2.0))
        if magnitudes.smallest < UNDERFLOW / job.scale:
            raise rounding.range_error(magnitudes.smallest, magnitudes.largest)
    return job, 0 < magnitudes.negative <= noise


def pair_at(index: int, n: int) -> tuple[int, int]:
    """Return the two points of a place among condensed distances."""
    from_end = n * (n - 1) // 2 - 1 - index
    rows_after = (math.isqrt(8 * from_end + 1) - 1) // 2
    return n - 2 - rows_after, n - 1 - (from_end - rows_after * (rows_after + 1) // 2)

"""What every kind of input can do for itself."""

import math
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from parallel_upgmc.compiler.kernels import kernel
from parallel_upgmc.definitions.job import Job
from parallel_upgmc.definitions.rules import Rules
from parallel_upgmc.inputs.magnitudes import Magnitudes, combine, magnitudes_of
from parallel_upgmc.system.arrays import Array, Floats, Integers, Layout, release_pages
from parallel_upgmc.system.audience import row_name

#: Values scanned at a time.
BLOCK = 1 << 20
#: Scaled distances below this lose digits when squared.
UNDERFLOW = 2.0**-500
# The largest term of a distance is scaled to about this power of two: as high as sums allow, which
# leaves the most room below for small distances.
_TOP_EXPONENT = 960


class Input(ABC):
    """Input of a valid shape and type. ``scan`` and ``prepare`` check its values."""

    kind: ClassVar[str]
    #: The caller's numbers, copied only if need be.
    values: Any
    n: int
    #: The columns of each row; 0 if the input is distances.
    d = 0
    #: A name in ``METRICS``, or what the caller gave for SciPy; None if the input is distances.
    metric: Any = None
    #: Whether NaN is a gap in a row, and no error.
    allows_gaps = False
    #: What errors call it.
    argument = "y"
    #: The names of its rows and the description of its columns, if it has them.
    names: Any = None
    schema: Any = None
    #: What the user has said of which rows may share a cluster.
    rules: Rules | None = None

    def job(self, method: str) -> Job:
        """Describe the job of clustering it, as far as the input decides that."""
        return Job("slots", self.n, 0, method, kind=self.kind)

    def flat(self) -> Array:
        """Return the values that must be finite, in one dimension."""
        return np.empty(0)

    def place(self, index: int) -> str:
        """Name one of those values, for an error."""
        raise NotImplementedError

    def scan(self, start: int, stop: int, is_plain: bool, release: bool = False) -> Magnitudes:
        """Return the range of ``flat()[start:stop]``, or raise naming its first bad value."""
        flat, parts = self.flat(), []
        for first in range(start, min(stop, len(flat)), BLOCK):
            block = flat[first : min(first + BLOCK, stop)]
            known = self._without_gaps(block)
            parts.append(magnitudes_of(known, is_plain))
            if parts[-1].largest == np.inf:
                self._refuse_infinite(known, first)
            if release:
                release_pages(block)
        return combine(parts)

    def _without_gaps(self, block: Array) -> Array:
        """Return values with zeros for the NaNs that are allowed."""
        return block

    def _refuse_infinite(self, block: Array, first: int) -> None:
        at = int(np.isfinite(block.astype(np.float64)).argmin())
        fault = "NaN" if np.isnan(block[at]) else "infinite"
        raise ValueError(
            f"{self.place(first + at)} is {fault}." + " Fix or drop that row." * bool(self.d)
        )

    def check_rows(self) -> None:  # noqa: B027
        """Raise or warn for rows that a clustering cannot do justice."""

    def transform(self, agreed: Callable[[Callable[[], Array]], Array]) -> None:  # noqa: B027
        """Make the rows that the metric sees, through ``Site.agreed``."""

    def prepare(self, job: Job, magnitudes: Magnitudes) -> "tuple[Job, Input]":
        """Make the last checks. Return the job with its scale, and the input as stores read it."""
        return job, self

    def check_heights(self, magnitudes: Magnitudes, heights: Floats) -> None:  # noqa: B027
        """Raise if the tree shows that float64 could not hold the input's range."""

    def copy_bytes(self) -> int:
        """Return the memory that ``prepare`` will take."""
        return 0

    def as_measured(self) -> Array:
        """Return the rows as the metric sees them, to choose an algorithm by."""
        return self.values

    def comparable_rows(self) -> Array | None:
        """Return an array whose equal rows are just the points that are 0 apart, if any."""
        return None

    @staticmethod
    def layout(job: Job) -> Layout:
        """Describe the arrays in which workers get it."""
        return {}

    def hand_over(  # noqa: B027
        self, job: Job, rows: Integers | None, arrays: dict[str, Array], tick: Callable[[], None]
    ) -> None:
        """Write those arrays, for some rows or for all. Call ``tick`` every few milliseconds."""

    def condensed(self, start: int, stop: int) -> Array:
        """Return the distances from each of the points ``start:stop`` to all later ones."""
        block = self.between(np.arange(start, stop), np.arange(start + 1, self.n))
        return block[~np.tri(len(block), block.shape[1], -1, dtype=bool)]

    @abstractmethod
    def between(self, rows: Integers, columns: Integers) -> Floats:
        """Return the distances between two sets of points, in the caller's units, in NumPy."""

    @abstractmethod
    def subset(self, rows: Integers) -> "Input":
        """Return the input for some of the points, which ascend."""

    def fingerprint(self) -> Any:
        """Return something short that other input is unlikely to have."""
        return self.kind, self.n, self.d, checksum(self.values)


def checksum(array: Array) -> int:
    """Return one for a contiguous array."""
    return zlib.crc32(array.data)


@kernel
def scale_for(largest: float, order: float) -> float:
    """Return the power of two to multiply by, for values that are raised to this power."""
    return math.ldexp(1.0, min(int(_TOP_EXPONENT / order) - math.frexp(largest)[1], 1000))


def in_blocks(
    measure: Callable[[Integers, Integers], Floats], rows: Integers, columns: Integers, d: int
) -> Floats:
    """Fill a matrix in blocks that stay in the cache. NaN and overflow raise no warning."""
    out, width = np.empty((len(rows), len(columns))), max(8, min(512, (1 << 20) // d))
    height = max(1, min(width, (1 << 13) // max(1, min(width, len(columns)))))
    with np.errstate(all="ignore"):
        for left in range(0, len(columns), width):
            for top in range(0, len(rows), height):
                block = measure(rows[top : top + height], columns[left : left + width])
                out[top : top + height, left : left + width] = block
    return out


def require_defined(
    distances: Floats, rows: Integers, columns: Integers, name: str, reason: str
) -> Floats:
    """Return a matrix of distances, with zeros where a point meets itself; or name a bad pair."""
    distances[rows[:, None] == columns] = 0
    if not np.isfinite(distances).all():
        row, column = np.argwhere(~np.isfinite(distances))[0]
        raise undefined(name, rows[row], columns[column], reason)
    return distances


def undefined(metric: str, one: int, other: int, reason: str) -> ValueError:
    """Return the error for two rows that have no distance."""
    first, second = row_name(min(one, other)), row_name(max(one, other))
    return ValueError(f"The metric {metric!r} is undefined for {first} and {second}. {reason}.")

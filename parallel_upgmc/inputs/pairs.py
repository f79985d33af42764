"""The distances of some pairs. All other pairs have one and the same, which is no smaller."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.compiler.kernels import compiled, kernel
from parallel_upgmc.definitions.job import PAIRS, Job
from parallel_upgmc.inputs.base import Input, checksum, scale_for
from parallel_upgmc.inputs.distances import check_distances
from parallel_upgmc.inputs.magnitudes import Magnitudes
from parallel_upgmc.inputs.rounding import noise_level
from parallel_upgmc.inputs.squares import DIAGONAL_SHARE, largest
from parallel_upgmc.system.arrays import (
    Array,
    Floats,
    Integers,
    Layout,
    read_only,
    slices,
    stretches,
)
from parallel_upgmc.system.audience import advise

#: Up to this many pairs, Python sorts them sooner than the compiled kernels could be loaded.
FEW_PAIRS = 50_000
# A job with more points loads them anyway.
_FEW_POINTS = 3000
# The two directions of a pair may differ by this share, as float32's rounding can make them.
_TOLERANCE = 1e-6


class PairList(NamedTuple):
    """Pairs of the points ``0 ... n - 1``, in either direction or both. Self pairs are ignored."""

    n: int
    firsts: Array
    seconds: Array
    distances: Array

    def far_from_itself(self, noise: float, signed: bool = True) -> int | None:
        """Return the place of a self pair that is not about 0, as among similarities."""
        places = np.flatnonzero(self.firsts == self.seconds)
        own = self.distances[places] if signed else np.abs(self.distances[places])
        if not (own > noise).any():
            return None
        allowed = max(noise, DIAGONAL_SHARE * largest(np.delete(self.distances, places)))
        return int(places[own > allowed][0]) if (own > allowed).any() else None


class Adjacency(NamedTuple):
    """Point k has the neighbours ``indices[starts[k] : starts[k + 1]]``."""

    starts: Integers
    indices: Array  # int32
    distances: Floats


class Pairs(Input):
    """``values`` is a ``PairList``."""

    kind = PAIRS

    def __init__(self, pairs: PairList, missing: float) -> None:
        self.values, self.n, self.missing, self._has_noise = pairs, pairs.n, missing, False

    def job(self, method: str) -> Job:
        entries, ceiling = len(self._lower.indices), self.missing
        return Job("slots", self.n, 0, method, kind=PAIRS, entries=entries, ceiling=ceiling)

    def flat(self) -> Array:
        return self.values.distances

    def place(self, index: int) -> str:
        first, second = self.values.firsts[index], self.values.seconds[index]
        return f"The distance between points {first} and {second}"

    def is_complete(self) -> bool:
        """Tell whether every pair is given."""
        return len(self._lower.indices) == self.n * (self.n - 1) // 2

    def prepare(self, job: Job, magnitudes: Magnitudes) -> tuple[Job, Input]:
        if (highest := self._lower.distances.max(initial=-np.inf)) > self.missing:
            raise ValueError(
                f"{self.place(int(np.argmax(self.flat() == highest)))} is {highest:g}, which is "
                f"more than the {advise('missing_distance', '--missing-distance')} of "
                f"{self.missing:g}. Pairs that are left out may not be the closer ones."
            )
        if self.missing < math.inf and not self.is_complete():
            magnitudes = magnitudes._replace(largest=max(magnitudes.largest, abs(self.missing)))
        job, has_noise = check_distances(self, job, magnitudes)
        if has_noise:
            np.maximum(self._lower.distances, 0, out=self._lower.distances)
        if job.method in ("average", "weighted"):  # or small distances times weights may underflow
            missing = abs(self.missing) if self.missing < math.inf else 0.0
            scale = max(1.0, scale_for(max(magnitudes.largest, missing), 1.0))
            job = job._replace(scale=scale, ceiling=self.missing * scale)
        return job, self

    def has_negatives(self) -> bool:
        """Tell whether any distance is below zero by more than rounding noise."""
        lowest = min(self._lower.distances.min(initial=0), self.missing)
        return lowest < 0 and -lowest > noise_level(self.flat())

    @functools.cached_property
    def _lower(self) -> Adjacency:
        """Each pair once, under its greater point."""
        n, firsts, seconds, distances = self.values
        starts = np.zeros(n + 2, np.int64)
        ends = (np.ascontiguousarray(side, np.int32) for side in (firsts, seconds))
        given = PairList(n, *(_frozen(side) for side in ends), read_only(distances))  # type: ignore[call-arg]
        lower = Adjacency(starts, np.empty(len(firsts), np.int32), np.empty(len(firsts)))
        with np.errstate(all="ignore"):
            one, other = self._kernel(_group_by_greater)(given, lower, np.full(n, -1))
        if one >= 0:
            both = distances[
                (np.minimum(firsts, seconds) == one) & (np.maximum(firsts, seconds) == other)
            ]
            raise ValueError(
                f"The distance between points {one} and {other} is given as {both.min():g} and as "
                f"{both.max():g}, but must be symmetric."
            )
        count = starts[n]
        return Adjacency(starts[: n + 1], lower.indices[:count], lower.distances[:count])

    def _kernel(self, function: Any) -> Any:
        is_few = len(self.flat()) <= FEW_PAIRS and self.n <= _FEW_POINTS
        return function if is_few else compiled(function)

    @staticmethod
    def layout(job: Job) -> Layout:
        return {
            "starts": ((job.n + 1,), np.int64),
            "indices": ((2 * job.entries,), np.int32),
            "distances": ((2 * job.entries,), np.float64),
        }

    def hand_over(
        self, job: Job, rows: Integers | None, arrays: dict[str, Array], tick: Callable[[], None]
    ) -> None:
        """List each pair under both of its points, in ascending order whatever order it came in."""
        lower, both = self._lower, Adjacency(*(arrays[name] for name in Adjacency._fields))
        below = np.diff(lower.starts)
        both.starts[0] = 0
        np.cumsum(below + np.bincount(lower.indices, minlength=self.n), out=both.starts[1:])
        middles, work = both.starts[:-1] + below, 32 * len(lower.indices) // self.n + 1
        passes = (
            (lower, lower.starts[:-1], middles.copy()),
            (both, middles, both.starts[:-1].copy()),
        )
        for source, begins, places in passes:
            for piece in slices(0, self.n, work):
                self._kernel(_transpose)(source, begins, *piece, both, places)
                tick()
        if job.scale != 1:
            np.multiply(both.distances, job.scale, out=both.distances)

    def subset(self, rows: Integers) -> Input:
        starts, indices, distances = self._lower
        counts = starts[rows + 1] - starts[rows]
        places = stretches(starts[rows], counts)
        greater, lesser = (
            np.repeat(np.arange(len(rows)), counts),
            rows.searchsorted(indices[places]),
        )
        kept = np.flatnonzero(rows[lesser] == indices[places])
        pairs = PairList(len(rows), lesser[kept], greater[kept], distances[places[kept]])
        return Pairs(pairs, self.missing)

    def between(self, rows: Integers, columns: Integers) -> Floats:
        (starts, indices, distances), line = self._both, np.full(self.n, self.missing)
        out = np.empty((len(rows), len(columns)))
        for place, row in enumerate(rows.tolist()):
            given = slice(starts[row], starts[row + 1])
            line[indices[given]], line[row] = distances[given], 0
            line.take(columns, out=out[place])
            line[indices[given]] = line[row] = self.missing
        return out

    @functools.cached_property
    def _both(self) -> Adjacency:
        job = self.job("single")
        self.prepare(job, self.scan(0, len(self.flat()), is_plain=True))
        arrays = {name: np.empty(*form) for name, form in self.layout(job).items()}
        self.hand_over(job, None, arrays, lambda: None)
        return Adjacency(**arrays)

    def fingerprint(self) -> Any:
        return self.kind, self.n, self.missing, *map(checksum, self._lower)


def _frozen(array: Array) -> Array:
    view = array.view()
    view.setflags(write=False)
    return view


@kernel
def _group_by_greater(pairs: PairList, lower: Adjacency, seen: Integers) -> tuple[int, int]:
    """Sort by counting, and drop repeats. Return two points whose repeats disagree, or -1."""
    starts, firsts, seconds = lower.starts, pairs.firsts, pairs.seconds
    for k in range(len(firsts)):
        starts[max(firsts[k], seconds[k]) + 2] += 1
    for point in range(pairs.n):
        starts[point + 2] += starts[point + 1]
    for k in range(len(firsts)):
        greater = max(firsts[k], seconds[k])
        lower.indices[starts[greater + 1]] = min(firsts[k], seconds[k])
        lower.distances[starts[greater + 1]] = pairs.distances[k]
        starts[greater + 1] += 1
    kept = begin = 0
    for point in range(pairs.n):
        for k in range(begin, starts[point + 1]):
            other, distance = lower.indices[k], lower.distances[k]
            if seen[other] >= starts[point]:
                known = lower.distances[seen[other]]
                if abs(known - distance) > _TOLERANCE * abs(distance):
                    return int(other), point
                lower.distances[seen[other]] = min(known, distance)
            elif other != point:
                lower.indices[kept], lower.distances[kept], seen[other] = other, distance, kept
                kept += 1
        begin, starts[point + 1] = starts[point + 1], kept
    return -1, -1


@kernel
def _transpose(
    source: Adjacency, begins: Integers, start: int, stop: int, target: Adjacency, places: Integers
) -> None:
    """Append the points ``start:stop`` to the lists of their neighbours from ``begins`` on."""
    for point in range(start, stop):
        for k in range(begins[point], source.starts[point + 1]):
            other = source.indices[k]
            target.indices[places[other]] = point
            target.distances[places[other]] = source.distances[k]
            places[other] += 1

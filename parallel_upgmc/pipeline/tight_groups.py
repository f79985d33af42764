"""Finding groups of points that are far closer to each other than to any other point.

Codes have one origin and one scale, so they cannot tell the points of such a group apart. But up to
a height that its gap gives, a group merges as it would alone. So ``parts`` can cluster it as a job
of its own, with codes of its own. A sample finds the large groups; small ones cost little anyway.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common import margins
from parallel_upgmc.algorithms.store import Job, Source
from parallel_upgmc.definitions.algorithms import ALGORITHMS
from parallel_upgmc.definitions.methods import counts_mass
from parallel_upgmc.definitions.metrics import METRICS
from parallel_upgmc.system import blas
from parallel_upgmc.system.arrays import Floats, Integers, grouped, slices

# The points in the smallest job that is looked at, and in the smallest group that repays a job.
_FEWEST_POINTS, _FEWEST_MEMBERS = 1000, 150
# One point in so many is sampled, up to a limit: for a first look, and if that finds a group.
_SAMPLES = (32, 512), (24, 2048)
# A group is so many times as far from the middle as it is wide, and from all other points.
_FAR_FROM_MIDDLE, _FAR_FROM_OTHERS = 10.1, 3.1
# Coordinates are clipped here, which keeps their squares in range and lengthens no distance.
_CLIP = 2.0**200


class Group(NamedTuple):
    """Some of a job's points."""

    members: Integers  # ascending
    limit: float  # in the store's units: up to here, they merge as they would alone


class _Frame:
    """Gives the points as seen from their middle, at a scale at which most are near length 1."""

    def __init__(self, job: Job, source: Source) -> None:
        self._source, self.n, self.d = source, job.n, job.d
        sample = self._raw(np.arange(0, job.n, job.n // 64))
        self._middle = np.sort(sample, axis=0)[len(sample) // 2]
        width = np.median(np.abs(sample - self._middle).max(axis=1))
        self.scale = math.ldexp(1.0, min(-math.frexp(width)[1], 1000))

    def _raw(self, points: Integers) -> Floats:
        rows = self._source.rows
        return self._source.values[points if rows is None else rows[points]].astype(np.float64)

    def __getitem__(self, points: Integers) -> Floats:
        rows = self._raw(points)
        rows -= self._middle
        rows *= self.scale
        return rows.clip(-_CLIP, _CLIP, out=rows)


def may_have_groups(job: Job) -> bool:
    """Tell whether a job searches by codes, and is large enough for groups to matter."""
    has_codes = job.algorithm == "rows" or (job.algorithm == "members" and not job.suits_boxes)
    is_large = job.d > 3 and job.n >= _FEWEST_POINTS
    # The centre of points that must link can lie within any gap.
    return has_codes and job.is_geometric and is_large and not job.merged


@np.errstate(all="ignore")
@blas.one_thread()
def limits_by_point(job: Job, source: Source) -> Floats:
    """Return each point's group, or -1, and that group's limit; no rows if there is no group."""
    frame = _Frame(job, source)
    for share, most in _SAMPLES:
        size = min(job.n // share, most)
        sample = frame[np.sort(np.random.default_rng(0).choice(job.n, size, replace=False))]
        pivots, reaches = _pivots(sample)
        if not len(pivots):
            return np.empty((0, 2))
    groups, radii, clearances = _measure(frame, sample[pivots], reaches)
    sizes = np.bincount(groups[groups >= 0], minlength=len(pivots))
    is_apart = (_FAR_FROM_OTHERS * radii < clearances) & (clearances < np.inf)
    groups[~(is_apart & (sizes >= _FEWEST_MEMBERS))[groups]] = -1
    limits = _limit(job, source, (clearances - radii) / frame.scale * job.scale)
    return np.column_stack([groups, limits[groups]])


def groups_of(by_point: Floats) -> list[Group]:
    """Return the groups that ``limits_by_point`` describes."""
    return [Group(members, float(by_point[members[0], 1])) for members in grouped(by_point[:, 0])]


def _squared_distances(ones: Floats, others: Floats) -> tuple[Floats, Floats]:
    """Return them, and the most by which each may be off."""
    own, theirs = (np.einsum("ij,ij->i", rows, rows) for rows in (ones, others))
    lengths = own[:, None] + theirs
    return lengths - 2 * ones @ others.T, lengths * ((ones.shape[1] + 32) * margins.PRODUCTS)


def _pivots(sample: Floats) -> tuple[list[int], Floats]:
    """Return a point of each group that a sample shows, and a squared distance within its gap."""
    squared, errors = _squared_distances(sample, sample)
    squared = np.maximum(squared, 1000 * errors)
    lengths = np.einsum("ij,ij->i", sample, sample)
    widest = np.where(lengths < _CLIP**2 / 4, lengths / _FAR_FROM_MIDDLE**2, 0)
    is_free = np.count_nonzero(squared < widest[:, None], axis=1) >= 3
    pivots, reaches = [], []
    for point in np.flatnonzero(is_free).tolist():
        if not is_free[point]:
            continue
        ordered = np.sort(squared[point])[2:]
        inner, outer = ordered[:-1], np.minimum(ordered[1:], lengths[point])
        gaps = np.flatnonzero((inner < widest[point]) & (_FAR_FROM_OTHERS**2 * inner < outer))
        if len(gaps):
            pivots.append(point)
            reaches.append(np.sqrt(inner[gaps[-1]]) * np.sqrt(outer[gaps[-1]]))
            is_free[squared[point] <= reaches[-1]] = False
    return pivots, np.array(reaches)


def _measure(frame: _Frame, pivots: Floats, reaches: Floats) -> tuple[Integers, Floats, Floats]:
    """Give each point to the first pivot that reaches it.

    By pivot, also return how far its own points are at most, and all others at least.
    """
    groups = np.empty(frame.n, np.int64)
    radii, clearances = np.zeros(len(pivots)), np.full(len(pivots), np.inf)
    for start, stop in slices(0, frame.n, 32 * (frame.d + len(pivots))):
        squared, errors = _squared_distances(frame[np.arange(start, stop)], pivots)
        is_reached = squared <= reaches
        groups[start:stop] = np.where(is_reached.any(axis=1), is_reached.argmax(axis=1), -1)
        is_own = groups[start:stop, None] == np.arange(len(pivots))
        radii = np.maximum(radii, np.where(is_own, squared + errors, 0).max(axis=0))
        clearances = np.minimum(clearances, np.where(is_own, np.inf, squared - errors).min(axis=0))
    return groups, np.sqrt(radii), np.sqrt(np.maximum(clearances, 0))


def _limit(job: Job, source: Source, gaps: Floats) -> Any:
    """Return a value below that of any part of a group and any cluster outside it.

    docs/exactness.md derives the factors.
    """
    gaps = gaps * (1 - margins.GAP)
    if not ALGORITHMS[job.algorithm].on_centres and METRICS[job.metric].degree != 2:
        return gaps
    if counts_mass(job.linkage.code):
        return gaps**2 * source.masses.min()
    return gaps**2 if job.linkage.reducible else gaps**2 / (1 + math.log2(job.n) / 4)

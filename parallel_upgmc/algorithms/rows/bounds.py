"""Lower bounds on squared distances, in float32. They only ever rule candidates out.

With ``x`` and ``y`` centred and scaled, and ``u = 2**-24``, a float32 evaluation of
``|x|^2 + |y|^2 - 2 x.y`` in any order of summation errs by less than ``g / (1 - g)`` times
``|x|^2 + |y|^2``, where ``g = (d + 16) u``. Shrinking both squared lengths by that factor makes the
result a lower bound. An absolute ``slack`` covers underflow, and the float64 rounding of centres.
"""

import math
from typing import NamedTuple

import numpy as np

from parallel_upgmc.primitives.arrays import Floats, Singles
from parallel_upgmc.primitives.centroids import Centroids, squared_length
from parallel_upgmc.primitives.jit import entry, kernel

# Scaled coordinates are below this power of two, so that sums of their squares fit in float32.
_TOP_EXPONENT = 48
#: Eight times ``u``: more than the four roundings of one Lance-Williams update can add.
MARGIN = 2.0**-21


class Frame(NamedTuple):
    """How float64 centres map to float32 coordinates."""

    origin: Floats
    scale: float
    shrinkage: float
    underflow: float
    scratch: Floats  # room for one centre


def new_frame(origin: Floats, widest: float) -> Frame:
    """Return a frame for points whose coordinates are within ``widest`` of the origin's."""
    scale = math.ldexp(1.0, min(_TOP_EXPONENT - math.frexp(widest)[1], 500))
    error = min((len(origin) + 16) * 2.0**-24, 0.75)
    underflow = (len(origin) + 16) * max(2.0**-124, 2.0**-1020 * scale * scale)
    return Frame(origin, scale, 1 - error / (1 - error), underflow, np.empty_like(origin))


@entry
def widest_coordinate(points: Floats, origin: Floats, widths: Floats) -> None:
    """Raise each of ``widths`` to the points' greatest distance from the origin along its axis."""
    for point in range(len(points)):
        for axis in range(len(origin)):
            width = abs(points[point, axis] - origin[axis])
            widths[axis] = width if width > widths[axis] else widths[axis]


@kernel
def slack(frame: Frame, centroids: Centroids) -> float:
    """Return the absolute allowance in one bound."""
    return frame.underflow + 2.0**-70 * scaled(frame, centroids.reach[0])


@kernel
def scaled(frame: Frame, distance: float) -> float:
    """Return a squared distance in the frame's units."""
    return distance * (frame.scale * frame.scale)


@kernel
def bound_of(frame: Frame, centroids: Centroids, distance: float) -> np.float32:
    """Return the lower bound that a known squared distance gives."""
    return np.float32(scaled(frame, distance) * (1 - MARGIN) - slack(frame, centroids))


@kernel
def lowered(share: float) -> np.float32:
    """Return a parent's share, rounded down enough that bounds times it are still bounds."""
    return np.float32(share * (1 - MARGIN) if share > 2.0**-100 else 0.0)


@kernel
def project(frame: Frame, centroids: Centroids, cluster: int, out: Singles, factor: float) -> float:
    """Write a centre's coordinates times a power of two, and return its shrunk squared length."""
    anchor, offset = centroids.anchors[cluster], centroids.offsets[centroids.places[cluster]]
    for axis in range(len(out)):
        frame.scratch[axis] = ((anchor[axis] - frame.origin[axis]) + offset[axis]) * frame.scale
    for axis in range(len(out)):
        out[axis] = frame.scratch[axis] * factor
    return squared_length(frame.scratch) * frame.shrinkage - slack(frame, centroids)

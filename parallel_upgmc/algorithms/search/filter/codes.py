"""Centres in low precision, and the lower bounds that they give. These only rule pairs out.

Centres are shifted, scaled and clipped to a cube; clipping brings no two points farther apart.
Then x is rounded to q(x), in 8 bits or in float32, with the error e(x) = |x - q(x)|. By the
triangle inequality and (r + e)^2 <= (1 + a) r^2 + (1 + 1/a) e^2, for any a > 0,

    (1 + a) |x - y|^2  >=  |q(x) - q(y)|^2 - K e(x)^2 - K e(y)^2,    K = 2 (1 + 1/a).

The right side is 2 (LENGTH(x) + LENGTH(y) - q(x).q(y)), with LENGTH = (|q|^2 - K e^2) / 2, so a
bound costs no more than a product. Float32 arithmetic in any order errs by less than g / (1 - g)
times |q(x)|^2 + |q(y)|^2, where g = (d + 32) 2^-24; LENGTH is lowered by that too. An absolute
slack covers underflow, and the float64 rounding of the centres themselves.
"""

import math
from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common import margins
from parallel_upgmc.algorithms.common.centroids import (
    Centroids,
    anchor_of,
    middle_of,
    squared_length,
)
from parallel_upgmc.algorithms.search.filter import spans
from parallel_upgmc.algorithms.search.filter.tiles import (
    BIAS,
    INVERSE_MASS,
    LENGTH,
    LIMIT,
    MARGIN,
    NODE,
    ROW_HEAD,
    SCALE,
    SLOPE,
    multiply_bytes,
    multiply_floats,
)
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.compiler.processor import instruction_set
from parallel_upgmc.compiler.vectors import (
    SINGLE_LANES,
    greatest,
    larger,
    load,
    nearest_integers,
    spread,
    store,
    store_bytes,
    total,
)
from parallel_upgmc.definitions.methods import inverse_mass
from parallel_upgmc.system.arrays import Floats, Integers, Singles, int64, round_up

#: Beyond this many dimensions, a sum of products of bytes could overflow.
MOST_BYTES = 1 << 17
#: Half the side of the cube: sums of squares then fit in float32.
CLIP = 2.0**48
# The a above. The bound is tightest where a is the ratio of both errors to the distance.
_A_FOR_BYTES, _A_FOR_FLOATS = 1 / 48, 2.0**-20
_LEVELS, _BIAS = instruction_set().levels, instruction_set().bias


@by_reference
class Frame(NamedTuple):
    """How centres map to codes."""

    origin: Floats
    scale: float
    in_bytes: bool
    stretch: float  # 1 + a
    shrinkage: float  # 1 - g / (1 - g)
    underflow: float
    unscale: float  # from half a squared distance in the frame to a bound, rounded down
    centre: Singles  # room for one, padded with zeros to whole vectors


def new_frame(points: Floats, in_bytes: bool) -> Frame:
    """Return a frame in which a typical point's greatest coordinate is near 1."""
    origin, d = middle_of(points), points.shape[1]
    widths = np.sort(np.abs(points[:: max(1, len(points) // 64)] - origin).max(axis=1))
    scale = math.ldexp(1.0, min(-math.frexp(widths[len(widths) // 2])[1], 500))
    error = min((d + 32) * 2.0**-24, 0.75)
    underflow = (d + 32) * max(2.0**-120, 2.0**-1020 * scale * scale)
    stretch = 1 + (_A_FOR_BYTES if in_bytes else _A_FOR_FLOATS)
    unscale = 2 * (1 - margins.HEADS) / stretch / scale / scale
    centre = np.zeros(round_up(d, SINGLE_LANES), np.float32)
    shrinkage = 1 - error / (1 - error)
    return Frame(origin, scale, in_bytes, stretch, shrinkage, underflow, unscale, centre)


@kernel
def code_words(d: int, in_bytes: bool) -> int:
    """Return the words that the coordinates take."""
    return -(-d // 4) if in_bytes else d


def code_length(d: int, in_bytes: bool) -> int:
    """Return the words in a whole code, which fills whole cache lines."""
    words = code_words(d, in_bytes)
    if in_bytes and spans.SPAN:  # their biases come last, beyond what ``multiply_bytes`` reads
        words = round_up(words, ROW_HEAD) + -(-words // spans.SPAN)
    return round_up(ROW_HEAD + words, SINGLE_LANES)


def codes_in(room: Singles, d: int, in_bytes: bool) -> Singles:
    """Return an array for as many codes as the room would hold in float32."""
    count, length = len(room) // code_length(d, False), code_length(d, in_bytes)
    return room[: count * length].reshape(count, length)


@kernel
def code_of(centroids: Centroids, node: int) -> int:
    """Return where a node's code is kept: the points' first, then one for each row of offsets."""
    cluster = centroids.clusters[node]
    return centroids.n + cluster.offset if cluster.offset else int64(cluster.anchor)


@entry
def encode_all(frame: Frame, centroids: Centroids, codes: Singles, nodes: Integers) -> None:
    """Write the codes of some nodes."""
    for node in nodes:
        encode(frame, centroids, codes, node)


@kernel
def encode(frame: Frame, centroids: Centroids, codes: Singles, node: int) -> None:
    """Write a node's code."""
    project(frame, centroids, node)
    write_code(frame, centroids, codes[code_of(centroids, node)], node)


@kernel
def write_code(frame: Frame, centroids: Centroids, code: Singles, node: int) -> None:
    """Write the code of a node whose centre is in the frame's room."""
    cluster = centroids.clusters[node]
    for word in range(0, len(code), SINGLE_LANES):
        store(code, word, spread(np.float32(0)))
    squared, widest = _measure(frame.centre)
    units = frame.scale * frame.scale
    slack = frame.underflow + margins.OFFSETS * (
        squared_length(centroids.offsets[cluster.offset]) * units
    )
    if frame.in_bytes:
        squared, error = _round_to_bytes(frame.centre, widest, code)
        slack += 2 * (1 + 1 / _A_FOR_BYTES) * (2 + margins.BYTE_ERROR - frame.shrinkage) * error
    else:
        for axis in range(len(frame.origin)):
            code[ROW_HEAD + axis] = frame.centre[axis]
    variance = min(cluster.variance * units, CLIP * CLIP) * frame.shrinkage
    code[LENGTH] = (squared * frame.shrinkage + frame.stretch * variance - slack) / 2
    code[MARGIN] = margins.BOX_CORNERS * squared + 2 * slack - variance
    code[INVERSE_MASS] = inverse_mass(centroids.method, cluster.mass)
    code[NODE] = np.int32(node).view(np.float32)


@kernel
def project(frame: Frame, centroids: Centroids, node: int) -> None:
    """Put a node's centre in the frame's room: shifted, scaled and clipped."""
    cluster = centroids.clusters[node]
    anchor = centroids.anchors[anchor_of(centroids, cluster.anchor, 0)]
    offset = centroids.offsets[cluster.offset]
    for axis in range(len(anchor)):
        value = ((anchor[axis] - frame.origin[axis]) + offset[axis]) * frame.scale
        value = value if value < CLIP else CLIP
        frame.centre[axis] = value if value > -CLIP else -CLIP


@kernel
def _measure(centre: Singles) -> tuple[float, float]:
    """Return the squared length and the greatest magnitude."""
    zero = sums = widths = spread(np.float32(0))
    for axis in range(0, len(centre), SINGLE_LANES):
        values = load(centre, axis)
        sums, widths = sums + values * values, larger(larger(values, zero - values), widths)
    return np.float64(total(sums)), np.float64(greatest(widths))


@kernel
def _round_to_bytes(centre: Singles, widest: float, code: Singles) -> tuple[float, float]:
    """Write q(x) as bytes times SCALE. Return |q(x)|^2 and e(x)^2."""
    finest = spans.finest_scale(centre) if spans.SPAN else 0.0
    scale = code[SCALE] = np.float32(max(widest / _LEVELS, finest, 2.0**-60))
    inverse, sums = spread(np.float32(1) / scale), spread(np.float32(0))
    squares = errors = sums
    for axis in range(0, len(centre), SINGLE_LANES):
        levels = nearest_integers(load(centre, axis) * inverse)
        store_bytes(code, ROW_HEAD + axis // 4, levels)
        gaps = load(centre, axis) - levels * spread(scale)
        sums, squares, errors = sums + levels, squares + levels * levels, errors + gaps * gaps
    if spans.SPAN:
        spans.write_biases(centre, inverse, code)
    else:
        code[BIAS] = np.int32(-_BIAS * int64(total(sums))).view(np.float32)  # cancels the columns'
    return total(squares) * (np.float64(scale) * np.float64(scale)), np.float64(total(errors))


@kernel
def bound_between(frame: Frame, one: Singles, other: Singles) -> float:
    """Return the lower bound that two codes give."""
    if frame.in_bytes:
        whole = multiply_bytes(one[: ROW_HEAD + code_words(len(frame.origin), True)], other)
        product = np.float32(whole) * one[SCALE] * other[SCALE]
    else:
        product = multiply_floats(one, other)
    return lower_bound(frame, one, other[LENGTH] - product, other[INVERSE_MASS])


@kernel
def aim(frame: Frame, code: Singles, threshold: float) -> None:
    """Make every column a hit whose dissimilarity to this row may be at most the threshold."""
    slope = threshold * frame.scale * frame.scale * (frame.stretch * (0.5 + margins.COMPARISON))
    code[SLOPE] = max(slope, 2.0**-120)
    code[LIMIT] = np.float64(code[SLOPE]) * code[INVERSE_MASS] - code[LENGTH]


@kernel
def lower_bound(frame: Frame, code: Singles, bound: float, column_inverse_mass: float) -> float:
    """Turn one of a tile's bounds into a lower bound on the pair's dissimilarity."""
    inverse_masses = np.float64(code[INVERSE_MASS]) + column_inverse_mass
    lowest = (np.float64(bound) + code[LENGTH]) * frame.unscale
    if inverse_masses != 1:
        lowest /= inverse_masses
    return lowest if lowest > 0 else 0.0

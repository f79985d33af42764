"""Shorter points whose distances are never larger, for a cheaper first filter.

A point is split into its part along the first principal axes, and a rest of which only the length
is kept. Two rests are at least as far apart as their lengths, so distances can only shrink. A fixed
rotation then evens out the coordinates, which 8 bits could not hold otherwise.

Rounding moves a short point by at most 2^-15 of its length. ``Axes.frame`` allows for that, so
``aim``, ``lower_bound`` and the tile give true bounds for the short codes, which are in bytes.
"""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common import margins
from parallel_upgmc.algorithms.common.centroids import Centroids, squared_length
from parallel_upgmc.algorithms.search.filter.codes import (
    CLIP,
    MOST_BYTES,
    Frame,
    code_of,
    new_frame,
    project,
    write_code,
)
from parallel_upgmc.algorithms.search.tuning import (
    WITHIN_THRESHOLD,
    bound_nanoseconds,
    product_nanoseconds,
)
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.compiler.vectors import LANES, add_product, load, spread, store
from parallel_upgmc.system import blas
from parallel_upgmc.system.arrays import Array, Floats, Integers, Singles, aligned

#: The most coordinates of a short point. Their number is a multiple of ``_STRIP``.
LONGEST = 256
_STRIP = 4 * LANES
_BLOCK, _PIECE = 16, 64  # the centres, and the axes, that are multiplied together
_SAMPLE, _PROBES = 4096, 128
# Codes in bytes let pairs through that are this much above a threshold.
_LOOSENESS = 1.04


@by_reference
class Axes(NamedTuple):
    """How centres map to short codes."""

    frame: Frame  # of the short codes
    whole: Frame  # in which the centres are measured first
    strips: Floats  # [strip, axis, coordinate in the strip]: the projection, and then the rotation
    rest: Floats  # the direction that stands for the rest
    centres: Floats  # room for a block of them
    sums: Floats  # and for their projections


def is_worth_a_look(n: int, d: int) -> bool:
    """Tell whether all pairs' products take much longer than finding the axes."""
    return 3 * _STRIP <= d < MOST_BYTES and n >= 16_000


@blas.one_thread()
def principal_axes(points: Floats) -> Floats:
    """Return up to ``LONGEST`` orthonormal columns, along which a sample varies most, in order.

    Any orthonormal columns would give true bounds, so in many dimensions a little subspace
    iteration is enough.
    """
    sample = _sample(points, new_frame(points, True), 0)
    sample /= np.maximum(np.abs(sample).max(axis=1, keepdims=True), 1)  # tames outliers
    if points.shape[1] <= 2 * LONGEST:
        return np.linalg.eigh((sample.T @ sample).astype(np.float64))[1][:, ::-1][:, :LONGEST]
    basis = np.random.default_rng(0).standard_normal((points.shape[1], LONGEST), np.float32)
    for _ in range(2):
        basis = np.linalg.qr(sample.T @ (sample @ basis))[0]
    along = sample @ basis
    ordered = basis @ np.linalg.eigh(along.T @ along)[1][:, ::-1]
    return np.linalg.qr(ordered.astype(np.float64))[0]


@blas.one_thread()
def best_length(points: Floats, basis: Floats, limit: float) -> int:
    """Return the length of short points that a sample shows to be fastest; 0 if none pays.

    A search is taken to reach to its usual neighbours, or to the squared distance ``limit``.
    """
    (n, d), frame = points.shape, new_frame(points, True)
    sample = _sample(points, frame, 1)
    squares = np.einsum("ij,ij->i", sample, sample)
    probes, others = slice(_PROBES), slice(_PROBES, None)
    lengths = squares[probes, None] + squares[others]
    distances = lengths - 2 * sample[probes] @ sample[others].T
    rank = min(WITHIN_THRESHOLD * len(sample) // n, distances.shape[1] - 1)
    reach = np.partition(distances, rank)[:, rank, None].astype(np.float64)
    reach = _LOOSENESS * np.minimum(reach, limit * frame.scale * frame.scale)
    along, prices = sample @ basis.astype(np.float32), {0: 0.8 * product_nanoseconds(d, True)}
    for length in range(_STRIP, basis.shape[1] + 1, _STRIP):
        head = along[:, : length - 1]
        rests = np.sqrt(np.maximum(squares - np.einsum("ij,ij->i", head, head), 0))
        short = np.column_stack([head, rests])
        passed = np.mean(lengths - 2 * short[probes] @ short[others].T <= reach)
        prices[length] = product_nanoseconds(length, True) + passed * bound_nanoseconds(d)
    return min(prices, key=prices.__getitem__)


def _sample(points: Floats, frame: Frame, seed: int) -> Array:
    count = min(len(points), max(2 * _PROBES, min(_SAMPLE, len(points) // 8)))
    rows = np.random.default_rng(seed).choice(len(points), count, replace=False)
    return np.clip((points[rows] - frame.origin) * frame.scale, -CLIP, CLIP).astype(np.float32)


@blas.one_thread()
def new_axes(points: Floats, basis: Floats, length: int) -> Axes:
    """Return the map to short points of this length, from ``principal_axes``."""
    whole, d = new_frame(points, True), points.shape[1]
    frame = whole._replace(
        origin=np.zeros(length),
        shrinkage=whole.shrinkage - margins.AXES,
        centre=np.zeros(length, np.float32),
    )
    rotation = np.linalg.qr(np.random.default_rng(0).standard_normal((length, length)))[0]
    strips = aligned((length // _STRIP, d, _STRIP))
    strips[:] = (basis[:, : length - 1] @ rotation[:-1]).reshape(d, -1, _STRIP).swapaxes(0, 1)
    rooms = aligned((_BLOCK, d)), aligned((_BLOCK, length))
    return Axes(frame, whole, strips, rotation[-1].copy(), *rooms)


@entry
def encode_short(axes: Axes, centroids: Centroids, codes: Singles, nodes: Integers) -> None:
    """Write the short codes of some nodes. Each has the same row in ``codes`` as a whole one."""
    for start in range(0, len(nodes), _BLOCK):
        block = nodes[start : start + _BLOCK]
        for k, node in enumerate(block):
            project(axes.whole, centroids, node)
            for axis in range(axes.centres.shape[1]):
                axes.centres[k, axis] = axes.whole.centre[axis]
        _multiply(axes, len(block))
        for k, node in enumerate(block):
            rest = np.sqrt(max(squared_length(axes.centres[k]) - squared_length(axes.sums[k]), 0.0))
            for axis in range(len(axes.rest)):
                axes.frame.centre[axis] = axes.sums[k, axis] + rest * axes.rest[axis]
            write_code(axes.frame, centroids, codes[code_of(centroids, node)], node)


@kernel
def _multiply(axes: Axes, count: int) -> None:
    """Project the first centres. A piece of a strip serves them all while it is in the cache."""
    for k in range(count):
        for first in range(0, len(axes.rest), LANES):
            store(axes.sums[k], first, spread(0.0))
    for strip in range(len(axes.strips)):
        for start in range(0, axes.centres.shape[1], _PIECE):
            piece = axes.strips[strip, start : start + _PIECE]
            for k in range(count):
                _add_piece(axes.centres[k, start:], piece, axes.sums[k, strip * _STRIP :])


@kernel
def _add_piece(centre: Floats, piece: Floats, sums: Floats) -> None:
    a, b, c, d = load(sums, 0), load(sums, LANES), load(sums, 2 * LANES), load(sums, 3 * LANES)
    for axis in range(len(piece)):
        value, at = spread(centre[axis]), axis * _STRIP
        a = add_product(a, value, load(piece, at))
        b = add_product(b, value, load(piece, at + LANES))
        c = add_product(c, value, load(piece, at + 2 * LANES))
        d = add_product(d, value, load(piece, at + 3 * LANES))
    for k, part in enumerate((a, b, c, d)):
        store(sums, k * LANES, part)

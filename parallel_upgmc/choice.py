"""Choosing the algorithm. It rests on the input alone, so Z never depends on the machine."""

from typing import Any

import numpy as np

from parallel_upgmc.algorithms import store_class
from parallel_upgmc.options import ALGORITHMS
from parallel_upgmc.primitives.arrays import Floats
from parallel_upgmc.validation import Data

# A k-d tree always wins up to the first number of dimensions, and seldom beyond the second.
_FEW_DIMENSIONS, _MANY_DIMENSIONS = 8, 32
_PROBES = 8


def choose_algorithm(algorithm: Any, data: Data, distributed: bool = False) -> str:
    """Make the choice for "auto", or check the caller's."""
    if not isinstance(algorithm, str) or algorithm not in ALGORITHMS:
        raise ValueError(f"algorithm must be one of {', '.join(ALGORITHMS)}, not {algorithm!r}.")
    if algorithm == "auto":
        return _fastest(data, distributed)
    if not data.d and not store_class(algorithm).takes_distances:
        raise ValueError(
            f'The algorithm "{algorithm}" needs coordinates, but the input is distances. '
            'Pass the points, or use "slots".'
        )
    if distributed and not store_class(algorithm).distributable:
        raise ValueError(f'The algorithm "{algorithm}" does not run on MPI. Use "slots" or "rows".')
    return algorithm


def _fastest(data: Data, distributed: bool) -> str:
    n, d = data.n, data.d
    if d == 0 or n <= min(1000, 250 + 60 * d, 300 + 64_000 // d):
        return "slots"
    if distributed or d > _MANY_DIMENSIONS:
        return "rows"
    # A search of the tree reads about the crowded fraction of all coordinates; a row of products
    # costs about as much as reading one coordinate of each point.
    return "kdtree" if d <= _FEW_DIMENSIONS or _crowding(data.values) * d < 1 else "rows"


def _crowding(points: Floats) -> float:
    """Return the fraction of points that are within twice a typical point's nearest distance."""
    fractions = []
    with np.errstate(all="ignore"):  # bad values are reported later, and any choice is exact
        for probe in points[np.random.default_rng(0).integers(len(points), size=_PROBES)]:
            gaps = points - probe
            squares = np.einsum("ij,ij->i", gaps, gaps)
            squares = squares[squares != 0]
            fractions.append(np.count_nonzero(squares <= 4 * squares.min(initial=np.inf)))
    return float(np.mean(fractions)) / len(points)

"""A pair of clusters: what a worker proposes and the coordinator publishes."""

from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.compiler.kernels import compiled_as, kernel
from parallel_upgmc.system.arrays import Array, Floats, Integers, int64

#: ``first`` of a proposal that is only a lower bound. If it wins, every worker must prepare.
UNREADY = -1
#: The id where there is no cluster.
NOBODY = -1


class Pair(NamedTuple):
    """Two cluster ids, ``first < second``, and their dissimilarity."""

    distance: float
    first: int
    second: int


@kernel
def as_height(squared: float) -> float:
    """Round a sum of squares to the square of its float64 root.

    Two sums can differ and have one root. SciPy and Z show those as equal, so they count as a tie.
    """
    root = np.sqrt(squared)
    return root * root


@kernel
def precedes(a: Pair, b: Pair) -> bool:
    """Apply the tie rule: by distance, then by first id, then by second id."""
    if a.distance != b.distance:
        return a.distance < b.distance
    return a.first < b.first or (a.first == b.first and a.second < b.second)


@compiled_as(lambda one, other: int64(min(one, other)) << 32 | int64(max(one, other)))
def tie_between(one: Any, other: Any) -> Any:
    """Return a number that orders equally distant pairs of ids as ``precedes`` does."""
    return np.minimum(one, other, dtype=np.int64) << 32 | np.maximum(one, other)


def tie_order(distances: Floats, pairs: Array) -> Integers:
    """Return the order in which the tie rule puts some distances and their pairs of ids."""
    order = np.argsort(distances)
    ordered = distances[order]
    is_tied = np.concatenate([[False], ordered[1:] == ordered[:-1], [False]])
    places = np.flatnonzero(is_tied[1:] | is_tied[:-1])
    ties = tie_between(*pairs[order[places]].T)
    order[places] = order[places][np.lexsort((ties, ordered[places]))]
    return order


@kernel
def earlier(a: Pair, b: Pair) -> Pair:
    """Return the pair that the tie rule puts first."""
    return b if precedes(b, a) else a


@kernel
def pair_of(distance: float, one: int, other: int) -> Pair:
    """Return the pair of two ids given in either order."""
    return Pair(distance, int64(min(one, other)), int64(max(one, other)))

"""How a merge weighs its two parents: the only difference between "centroid" and "median"."""

from typing import NamedTuple

from parallel_upgmc.primitives.arrays import Floats
from parallel_upgmc.primitives.jit import kernel


class Shares(NamedTuple):
    """The merged centre is ``first * centre of the first + second * centre of the second``."""

    first: float
    second: float


@kernel
def join_masses(masses: Floats, first: int, second: int, median: bool) -> Shares:
    """Give the first cluster the mass of both, and return the parents' shares."""
    mass = masses[first] + masses[second]
    shares = Shares(0.5, 0.5) if median else Shares(masses[first] / mass, masses[second] / mass)
    masses[first] = mass
    return shares


@kernel
def lance_williams(shares: Shares, to_first: float, to_second: float, between: float) -> float:
    """Return the squared distance from a third cluster to the merged one.

    The parents were a closest pair, so the result is at least ``3/4 * between``: it is never
    negative, even if the distances are not Euclidean, and it loses no digits to cancellation.
    """
    return (
        shares.first * to_first + shares.second * to_second - shares.first * shares.second * between
    )

"""Choosing clusters at different heights by *excess of mass* (Campello, Moulavi and Sander 2013).

A node's *density* is 1 / height. Going down, a candidate ends where both children are large, and
each of those starts a new one. A small child just leaves. A candidate's mass adds up, for each of
its points, how much the density rose while the point was in it.
"""

import numpy as np

from parallel_upgmc.system.arrays import Array, Floats, Integers
from parallel_upgmc.tree import shape


def merges_by_mass(matrix: Floats, children: Integers, least_size: int) -> Integers:
    """Return the steps inside the candidates that outweigh the best choice below them."""
    n, sizes, parents = len(matrix) + 1, shape.node_sizes(matrix), shape.node_parents(children)
    densities = _densities(matrix, children)
    # Nothing splits at an infinite density, so identical points stay together.
    is_large = (sizes >= least_size) & (densities[parents] < np.inf) & (densities > 0)
    is_start = is_large & (densities[parents] == 0)
    is_start[children[is_large[children].all(axis=1)]] = True
    is_start[-1] = True
    owners = shape.nearest_above(is_start, parents)
    nodes = np.flatnonzero(is_large)
    rises = densities[nodes] - densities[parents[nodes]]
    masses = np.bincount(owners[nodes], sizes[nodes] * rises, len(sizes)).astype(np.float64)
    is_chosen = _outweighs_below(np.flatnonzero(is_start), owners[parents], masses)
    return np.flatnonzero(is_chosen[shape.nearest_above(is_chosen, parents)][n:])


def _densities(matrix: Floats, children: Integers) -> Floats:
    """Return them by node. Inversions are levelled, and negative heights count from the lowest."""
    heights = shape.node_heights(matrix)
    heights[len(matrix) + 1 :] = shape.subtree_heights(matrix, children)
    heights = heights / 2 - heights[0] / 2
    with np.errstate(divide="ignore", over="ignore"):
        return (heights[np.isfinite(heights)].max() or 1.0) / heights


def _outweighs_below(starts: Integers, above: Integers, masses: Floats) -> Array:
    """Tell for each node whether it starts such a candidate. The root, which is last, does not."""
    is_chosen, starts = np.zeros(len(masses), bool), starts[:-1]
    places = np.searchsorted(starts, above[starts]).tolist()
    below, verdicts = [0.0] * (len(starts) + 1), []
    for place, mass in enumerate(masses[starts].tolist()):
        verdicts.append(mass >= below[place])
        below[places[place]] += max(mass, below[place])
    is_chosen[starts] = verdicts
    return is_chosen

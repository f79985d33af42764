"""Choosing clusters at different heights by *excess of mass* (Campello, Moulavi and Sander 2013).

A node's *density* is -log(height), so only ratios of heights count. HDBSCAN's 1 / height would, in
few dimensions, always favour the smallest parts. Going down, a candidate ends where both children
are large, and each of those starts a new one. A small child just leaves. A candidate's mass adds
up, for each of its points, how much the density rose while the point was in it.
"""

import numpy as np

from parallel_upgmc.system.arrays import Array, Floats, Integers
from parallel_upgmc.tree import shape

# Masses within this ratio are equal, so that the last digit of a logarithm decides nothing.
_TIE = 1 - 1e-9


def merges_by_mass(
    matrix: Floats, children: Integers, least_size: int, coarser: Integers | None = None
) -> Integers:
    """Return the steps inside the candidates that outweigh the best choice below them."""
    n, sizes, parents = len(matrix) + 1, shape.node_sizes(matrix), shape.node_parents(children)
    heights = _heights(matrix, children)
    densities = _densities(heights)
    # Nothing splits at a height of zero, so identical points stay together.
    is_large = (sizes >= least_size) & (heights[parents] > 0) & (heights < np.inf)
    is_start = is_large & (heights[parents] == np.inf)
    is_start[children[is_large[children].all(axis=1)]] = True
    is_start[-1] = True
    owners = shape.nearest_above(is_start, parents)
    nodes = np.flatnonzero(is_large)
    rises = densities[nodes] - densities[parents[nodes]]
    masses = np.bincount(owners[nodes], sizes[nodes] * rises, len(sizes)).astype(np.float64)
    if coarser is not None:
        _keep_within(masses, coarser, shape.leftmost_places(matrix, children), sizes)
    is_chosen = _outweighs_below(np.flatnonzero(is_start), owners[parents], masses)
    return np.flatnonzero(is_chosen[shape.nearest_above(is_chosen, parents)][n:])


def _keep_within(masses: Floats, labels: Integers, starts: Integers, sizes: Integers) -> None:
    """Rule out the nodes that mix some clusters. A whole cluster loses to any parts that it has."""
    in_order = np.empty(len(labels), np.int64)
    in_order[starts[: len(labels)]] = np.maximum(labels, -1)
    changes, own = np.cumsum(np.diff(in_order, prepend=0) != 0), in_order[starts]
    present, counts = np.unique(in_order, return_counts=True)
    masses[(own >= 0) & (sizes == counts[present.searchsorted(own)])] = 0
    masses[changes[starts] != changes[starts + sizes - 1]] = -np.inf


def _heights(matrix: Floats, children: Integers) -> Floats:
    """Return them by node. Inversions are levelled, and negative heights count from the lowest."""
    heights = shape.node_heights(matrix)
    heights[len(matrix) + 1 :] = shape.subtree_heights(matrix, children)
    return heights / 2 - heights[0] / 2


def _densities(heights: Floats) -> Floats:
    """Zero counts as the least positive height, and infinity as e times the greatest finite one."""
    ordinary = heights[(heights > 0) & (heights < np.inf)]
    least, top = (ordinary.min(), ordinary.max()) if len(ordinary) else (1.0, 1.0)
    return np.where(heights < np.inf, np.log(top) - np.log(np.maximum(heights, least)), -1.0)


def _outweighs_below(starts: Integers, above: Integers, masses: Floats) -> Array:
    """Tell for each node whether it starts such a candidate. The root, which is last, does not."""
    is_chosen, starts = np.zeros(len(masses), bool), starts[:-1]
    places = np.searchsorted(starts, above[starts]).tolist()
    below, verdicts = [0.0] * (len(starts) + 1), []
    for place, mass in enumerate(masses[starts].tolist()):
        verdicts.append(mass >= below[place] * _TIE)
        below[places[place]] += max(mass, below[place])
    is_chosen[starts] = verdicts
    return is_chosen

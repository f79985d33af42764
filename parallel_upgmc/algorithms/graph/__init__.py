"""Trees in which only clusters that share an edge of a graph may merge, as scikit-learn's are.

A merge costs the two clusters' edges, which is too little to share, so one process does it all.
The graph must be connected, and have each edge once, as two different points.
"""

import numpy as np

from parallel_upgmc.algorithms.graph import contraction, kruskal
from parallel_upgmc.definitions.methods import METHODS, WARD
from parallel_upgmc.system.arrays import Array, Floats, Integers


def ward_tree(points: Array, edges: Integers) -> Floats:
    """Return Ward's linkage matrix. A merge makes new neighbours, so heights can fall."""
    sums = np.array(points, np.float64, order="C")
    # A power of two changes no digit, and keeps the squares in range.
    exponent = np.frexp(max(-sums.min(), sums.max()))[1] - 400
    matrix = contraction.contract(WARD, np.ldexp(sums, -exponent, out=sums), edges)
    matrix[:, 2] = np.ldexp(np.sqrt(2 * matrix[:, 2]), exponent)
    return matrix


def edge_tree(method: str, n: int, edges: Integers, lengths: Floats) -> Floats:
    """Return the single, complete or average linkage matrix, for which only the edges count."""
    if method == "single":
        return kruskal.spanning_tree(n, edges, lengths)
    return contraction.contract(METHODS[method].code, np.empty((n, 0)), edges, lengths)

"""Names for a tree's larger branches, from rows spread evenly over each."""

import numpy as np

from parallel_upgmc.profiling import Facts
from parallel_upgmc.profiling.groups import Groups
from parallel_upgmc.system.arrays import Floats, Integers
from parallel_upgmc.tree import shape

#: The terms of a name. The page leaves out those that the opened branch has already.
TERMS = 6
# These trade the names against the page's size, and the time to write it.
_MOST_BRANCHES, _SMALLEST, _SAMPLE, _MOST_CELLS = 12_000, 3, 1500, 20_000_000
# A branch that has over this share of its parent is about the same, and may go by that name.
_SAME = 0.9


def branch_names(matrix: Floats, children: Integers, facts: Facts) -> dict[int, list[str]]:
    """Return the terms of some nodes."""
    n, sizes, parents = len(matrix) + 1, shape.node_sizes(matrix), shape.node_parents(children)
    classes = (np.log(sizes) / np.log(_SAME)).astype(np.int64)
    heights = shape.node_heights(matrix)
    is_own = (classes != classes[parents]) | (heights[parents] == np.inf)
    nodes = np.flatnonzero(is_own & (sizes >= _SMALLEST) & (heights < np.inf))
    nodes = nodes[np.argsort(-sizes[nodes], kind="stable")[:_MOST_BRANCHES]]
    most, budget = _SAMPLE, _MOST_CELLS // max(len(facts.columns), 16)
    while most > 2 * _SMALLEST and np.minimum(sizes[nodes], most).sum() > budget:
        most //= 2
    starts, counts = shape.leftmost_places(matrix, children), np.minimum(sizes[nodes], most)
    owners = np.arange(len(nodes)).repeat(counts)
    ranks = np.arange(len(owners)) - (counts.cumsum() - counts)[owners]
    places = starts[nodes][owners] + (2 * ranks + 1) * sizes[nodes][owners] // (2 * counts[owners])
    groups = Groups(np.argsort(starts[:n])[places], owners, sizes[nodes])
    return dict(zip(nodes.tolist(), facts.names(groups, TERMS), strict=True))

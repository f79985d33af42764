"""Neighbours from a list of pairs. Nothing is ruled out: the pairs are all that there is."""

from parallel_upgmc.algorithms.common.spanning import Forest, needs_search, offer
from parallel_upgmc.algorithms.search.neighbours import neighbour
from parallel_upgmc.compiler.jit import entry
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.inputs.pairs import Adjacency
from parallel_upgmc.system.arrays import Floats, int64


@entry
def list_pairs(pairs: Adjacency, entries: Floats, start: int, stop: int) -> None:
    """Write the lists of some points, each in the place that its pairs have."""
    for k in range(pairs.starts[start], pairs.starts[stop]):
        entries[k] = neighbour(abs(pairs.distances[k]), int64(pairs.indices[k]), True)


@entry
def find_edges(forest: Forest, pairs: Adjacency, threshold: float, start: int, stop: int) -> int:
    """Give some points their shortest edges to other components. Return the pairs read."""
    read = 0
    for point in range(start, stop):
        if forest.distances[point] < threshold and needs_search(forest, point):
            own, shortest, partner = forest.components[point], threshold, NOBODY
            # The neighbours ascend, so of equal edges the first is kept.
            for k in range(pairs.starts[point], pairs.starts[point + 1]):
                if pairs.distances[k] < shortest and forest.components[pairs.indices[k]] != own:
                    shortest, partner = pairs.distances[k], pairs.indices[k]
            forest.distances[point], forest.partners[point] = shortest, partner
            offer(forest, point)
            read += pairs.starts[point + 1] - pairs.starts[point]
    return read

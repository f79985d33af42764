"""Single linkage on the tree. The workers share the searches of each of Borůvka's passes."""

import numpy as np

from parallel_upgmc.algorithms.common.centroids import Centroids
from parallel_upgmc.algorithms.common.spanning import (
    Forest,
    needs_search,
    run_passes,
)
from parallel_upgmc.algorithms.kdtree.builder import TreeBuilder
from parallel_upgmc.algorithms.search.boxes.kdtree import (
    READS,
    Tree,
    Workspace,
    nearest,
    next_pause,
)
from parallel_upgmc.algorithms.store import Merges, Observer
from parallel_upgmc.compiler.jit import entry
from parallel_upgmc.definitions.pair import NOBODY


class ForestStore(TreeBuilder):
    """Labels the tree with the components, so that a search skips the cells within its own."""

    _passes_left = 2.0

    def _find_merges(self, observe: Observer) -> None:
        team, n, tree = self.team, self.job.n, self._sorted_tree()

        def find_edges(forest: Forest, done: int) -> None:
            self._fill(tree, team, self.job.d if done else 0)
            self._search(_find_edges, tree, self._centroids, self._room, forest, self.job.limit)

        def report(done: int) -> None:
            observe(done, 1 - np.log(n - done) / np.log(n))

        self._found = run_passes(team, self._centroids.clusters["id"], find_edges, report)

    def _merges(self) -> Merges | None:
        return self._found


@entry
def _find_edges(
    tree: Tree,
    centroids: Centroids,
    room: Workspace,
    forest: Forest,
    longest: float,
    start: int,
    stop: int,
) -> int:
    """Search for items that may have an edge up to the longest. Return the next one."""
    pause = next_pause(room)
    for item in range(start, stop):
        if room.counts[READS] > pause:
            return item
        if forest.distances[item] <= longest and needs_search(forest, item):
            limit = min(longest, forest.limits[forest.components[item]])
            distance, partner, _ = nearest(tree, centroids, room, item, 0, limit, 0.0)
            if distance <= limit:
                forest.limits[forest.components[item]] = distance
            else:
                distance, partner = max(np.nextafter(limit, np.inf), forest.distances[item]), NOBODY
            forest.distances[item], forest.partners[item] = distance, partner
    return stop

"""Finishing on a table, once the filter has proved useless; see ``common.ties``."""

from collections.abc import Iterator

import numpy as np

from parallel_upgmc.algorithms.common.centroids import Centroids, dissimilarity, merge_centroids
from parallel_upgmc.algorithms.common.ties import merge_on_table
from parallel_upgmc.algorithms.rows.owner import Owner
from parallel_upgmc.algorithms.store import Merges
from parallel_upgmc.compiler.jit import entry
from parallel_upgmc.definitions.pair import Pair
from parallel_upgmc.system.arrays import Floats, Integers


def merge_tied(owner: Owner) -> Merges:
    """Return the remaining merges, up to the job's limit."""
    pairs: list[Pair] = []
    for pair in _all_merges(owner):
        if pair.distance > owner.limit:
            break
        pairs.append(pair)
        owner.report(owner.index.done + len(pairs))
    table = np.reshape(pairs, (-1, 3))
    return Merges(table[:, 0], table[:, 1:].astype(np.int64))


def _all_merges(owner: Owner) -> Iterator[Pair]:
    """Yield pairs of ids. The live clusters are copied, not changed."""
    centroids, live = owner.centroids, owner.index.live()
    live = live[centroids.clusters["id"][live].argsort()]
    clusters, constraints = centroids.clusters[live], owner.constraints.among(live)
    ids, moved = clusters["id"].tolist(), np.flatnonzero(clusters["offset"])
    offsets = np.zeros((len(live) + 1, centroids.anchors.shape[1]))
    offsets[moved + 1] = centroids.offsets[clusters["offset"][moved]]
    clusters["offset"][moved] = moved + 1
    own = centroids._replace(clusters=clusters, offsets=offsets, longest=np.zeros(1))
    own = own._replace(rules=constraints.address)

    def between(rows: Integers, columns: Integers) -> Floats:
        _measure(own, rows, columns, found := np.empty((len(rows), len(columns))))
        constraints.forbid(rows, columns, found)
        owner.team.tick()
        return found

    for distance, first, second in merge_on_table(len(live), between):
        yield Pair(distance, ids[first], ids[second])
        _merge(own, first, second, distance)


@entry
def _measure(centroids: Centroids, rows: Integers, columns: Integers, out: Floats) -> None:
    for column in range(len(columns)):
        for row in range(len(rows)):
            out[row, column] = dissimilarity(centroids, rows[row], columns[column])


@entry
def _merge(centroids: Centroids, first: int, second: int, distance: float) -> None:
    merge_centroids(centroids, first, second, distance, first, first + 1)

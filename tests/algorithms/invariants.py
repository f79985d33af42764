"""The invariants of "rows", as docs/exactness.md numbers them, checked on all pairs in NumPy."""

import numpy as np

from parallel_upgmc.algorithms.common.centroids import ALIVE
from parallel_upgmc.algorithms.filter.neighbours import rounded_down
from parallel_upgmc.algorithms.plain.centres import Traits, sum_of_squares
from parallel_upgmc.algorithms.rows.lists import FIRST
from parallel_upgmc.definitions.methods import from_centres
from parallel_upgmc.definitions.pair import tie_between


def dissimilarities(centroids, nodes):
    """Return the square table of some nodes, with the bits that the kernels give."""
    clusters = centroids.clusters[nodes]
    anchors, offsets = centroids.anchors[clusters["anchor"]], centroids.offsets[clusters["offset"]]
    gaps = (anchors[:, None] - anchors) + (offsets[:, None] - offsets)
    squared = sum_of_squares(gaps.reshape(-1, gaps.shape[2])).reshape(len(nodes), -1)
    mass, variance = clusters["mass"], clusters["variance"]
    rows, columns = Traits(mass[:, None], variance[:, None]), Traits(mass, variance)
    return from_centres(centroids.method, squared, rows, columns)


def check(guess, first_places):
    """Assert the invariants between two rounds, given each point's column for its first list."""
    n, clusters = len(guess.centroids.anchors), guess.centroids.clusters
    live = np.flatnonzero(clusters["death"][: n + guess.batch["done"][0]] == ALIVE)
    table, lists = dissimilarities(guess.centroids, live), guess.lists.of[live]
    is_self = np.eye(len(live), dtype=bool)
    assert not lists["is_pending"].any()

    is_listed, is_held = np.zeros_like(is_self), np.zeros_like(is_self)
    for row, (start, length) in enumerate(lists[["start", "length"]].tolist()):
        packed = guess.lists.pool[start : start + length]
        packed = packed[packed < np.inf]
        nodes = (packed.view(np.int64) & 0xFFFFFFFF) >> 1
        is_live = np.isin(nodes, live)
        places = np.searchsorted(live, nodes[is_live])
        assert (rounded_down(packed[is_live]) <= table[row, places]).all(), "1: bounds"
        is_listed[row, places] = True
        while guess.batch["is_closed"][0] and len(nodes):
            deaths = clusters["death"][nodes]
            is_held[row, np.searchsorted(live, nodes[deaths == ALIVE])] = True
            nodes = n + deaths[deaths != ALIVE]

    holds = is_listed | (table >= lists["radius"][:, None]) | is_self
    has_step = lists["step"] != FIRST
    covers = has_step[:, None] & (live < n + lists["step"][:, None])
    is_point = live < n
    places = first_places[np.where(is_point, live, 0)]
    covers |= ~has_step[:, None] & is_point & (places < places[:, None])
    assert holds[covers].all(), "2: radii"
    assert (covers | covers.T | is_self).all(), "3: coverage"

    queue, ties = guess.queue, tie_between(clusters["id"][live, None], clusters["id"][live])
    keys, (key_ties, partners) = queue.distances[queue.first_leaf + live], queue.entries[live].T
    is_below = (keys[:, None] < table) | ((keys[:, None] == table) & (key_ties[:, None] <= ties))
    assert is_below[covers & ~is_self].all(), "4: keys"
    rows = np.flatnonzero(np.isin(partners, live))
    places = np.searchsorted(live, partners[rows])
    assert (keys[rows] == table[rows, places]).all(), "5: attained keys"
    assert (key_ties[rows] == ties[rows, places]).all(), "5: attained keys"
    if guess.batch["is_closed"][0]:
        assert (is_held | (table > guess.limit) | is_self).all(), "6: closed lists"

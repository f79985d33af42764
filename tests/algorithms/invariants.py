"""The invariants of "rows", as docs/exactness.md numbers them, checked on all pairs in NumPy."""

import numpy as np

from parallel_upgmc.algorithms.common.centroids import ALIVE, points_of
from parallel_upgmc.algorithms.plain.centres import Traits, sum_of_squares
from parallel_upgmc.algorithms.search.neighbours import rounded_down
from parallel_upgmc.definitions.methods import from_centres
from parallel_upgmc.definitions.pair import tie_between


def dissimilarities(centroids, nodes):
    """Return the square table of some nodes, with the bits that the kernels give."""
    clusters = centroids.clusters[nodes]
    anchors, offsets = (
        points_of(centroids)[clusters["anchor"]],
        centroids.offsets[clusters["offset"]],
    )
    gaps = (anchors[:, None] - anchors) + (offsets[:, None] - offsets)
    squared = sum_of_squares(gaps.reshape(-1, gaps.shape[2])).reshape(len(nodes), -1)
    mass, variance = clusters["mass"], clusters["variance"]
    rows, columns = Traits(mass[:, None], variance[:, None]), Traits(mass, variance)
    return from_centres(centroids.method, squared, rows, columns)


def entries_of(lists, node):
    """Return the nodes on a list, and their bounds."""
    start, length = lists.of[["start", "length"]][node].tolist()
    packed = lists.pool[start : start + length]
    packed = packed[packed < np.inf]
    return (packed.view(np.int64) & 0xFFFFFFFF) >> 1, rounded_down(packed)


def check_reciprocal(owner):
    """Assert the invariants between two rounds of reciprocal pairs."""
    live, deaths = np.sort(owner.index.live()), owner.centroids.clusters["death"]
    table = dissimilarities(owner.centroids, live) + np.diag(np.full(len(live), np.inf))
    for row, node in enumerate(live):
        floors = np.full(len(live), owner.lists.of["radius"][node])
        nodes, bounds = entries_of(owner.lists, node)
        while (is_dead := deaths[nodes] != ALIVE).any():
            nodes = np.where(is_dead, owner.job.n + deaths[nodes].astype(int), nodes)
        np.minimum.at(floors, live.searchsorted(nodes), bounds)
        assert (floors <= table[row] * (1 + 1e-9)).all(), "A: ancestors"
        _, partner, is_clear = owner.lists.nearest[node].tolist()
        if is_clear and deaths[partner] == ALIVE:
            assert live[table[row] == table[row].min()].tolist() == [partner], "B: clear"


def check(guess):
    """Assert the invariants between two batches of guesses."""
    n, clusters = guess.centroids.n, guess.centroids.clusters
    live = np.flatnonzero(clusters["death"][: n + guess.batch["done"][0]] == ALIVE)
    table, lists = dissimilarities(guess.centroids, live), guess.lists.of[live]
    is_self = np.eye(len(live), dtype=bool)
    assert not lists["is_pending"].any()

    is_listed = np.zeros_like(is_self)
    for row, node in enumerate(live):
        nodes, bounds = entries_of(guess.lists, node)
        is_live = np.isin(nodes, live)
        places = np.searchsorted(live, nodes[is_live])
        assert (bounds[is_live] <= table[row, places]).all(), "1: bounds"
        is_listed[row, places] = True

    holds = is_listed | (table >= lists["radius"][:, None]) | is_self
    covers = live < n + lists["step"][:, None]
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

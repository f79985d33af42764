"""Single linkage on the lists: a point's edge is its nearest neighbour in another component."""

from functools import partial
from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.centroids import Centroids, dissimilarity
from parallel_upgmc.algorithms.common.margins import GAP
from parallel_upgmc.algorithms.common.spanning import (
    LARGEST,
    Forest,
    has_edge,
    needs_search,
    offer_all,
    root_of,
    run_passes,
)
from parallel_upgmc.algorithms.rows.lists import NodeLists, span
from parallel_upgmc.algorithms.rows.owner import Owner
from parallel_upgmc.algorithms.search.centres.queries import Nearest, is_before, nearest_of
from parallel_upgmc.algorithms.search.neighbours import bound_of, node_of, with_bound
from parallel_upgmc.algorithms.search.tuning import join_rows
from parallel_upgmc.algorithms.store import Merges
from parallel_upgmc.compiler.jit import entry, kernel
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import Floats, Integers


class Groups(NamedTuple):
    """For some points: the first point of its given group, or itself; and how far away that is."""

    leaders: Integers
    distances: Floats  # not squared


def span_points(owner: Owner) -> Merges | None:
    """Find a minimum spanning tree. A point is searched for again when its list is used up."""
    own, block = owner.own(owner.index.live()), join_rows(owner.job)
    groups = _given_groups(owner, own)

    def search_doubtful(forest: Forest, points: Integers) -> None:
        points = _doubtful(owner, forest, points)
        most = owner.local.gather(np.array([len(points)], np.float64)).max()
        for start in range(0, int(most), block):
            # Each search may have found an edge so short that later ones are needless.
            part = _doubtful(owner, forest, points[start : start + block])
            owner.search(part, 2 * forest.limits[forest.components[part]] + 1e-300)
            _doubtful(owner, forest, _adopt(owner, forest, part))

    def find_edges(forest: Forest, done: int) -> None:
        if not done:
            owner.index.skip_components(forest.components)
            _adopt(owner, forest, own)
        search_doubtful(forest, own[groups.leaders == own])
        if owner.job.merged:
            owner.local.barrier()
            search_doubtful(forest, _bounded_by_leaders(forest, own, groups))

    find = find_edges if owner.index.is_exact else partial(_probe_for_edges, owner, own)
    return run_passes(owner.local, np.arange(owner.job.n), find, owner.report)


def _probe_for_edges(owner: Owner, own: Integers, forest: Forest, done: int) -> None:
    """Search just once, for the points whose lists end before their components' listed edges.

    Here a search can change the tree, so it must not depend on which worker is first.
    """
    owner.index.skip_components(forest.components)
    _doubtful(owner, forest, own if done else _adopt(owner, forest, own))
    owner.local.barrier()
    if owner.local.leads:
        offer_all(forest)
    owner.local.barrier()
    components, radii = forest.components[own], owner.lists.of["radius"][own]
    limits = np.minimum(forest.limits[components], owner.limit)
    is_lost = (radii < limits) & (components != forest.counts[LARGEST])
    owner.search(own[is_lost], 2 * forest.limits[components[is_lost]])
    forest.sources[own] = NOBODY
    _doubtful(owner, forest, _adopt(owner, forest, own[is_lost]))


def _given_groups(owner: Owner, points: Integers) -> Groups:
    edges, parents = owner.team.arrays["merged"], np.arange(owner.job.n)
    groups = Groups(points.copy(), np.zeros(len(points)))
    if len(edges):
        _find_leaders(owner.centroids, edges, parents, points, groups)
    return groups


@entry
def _find_leaders(
    centroids: Centroids, edges: Integers, parents: Integers, points: Integers, groups: Groups
) -> None:
    for edge in range(len(edges)):
        one, other = root_of(parents, edges[edge, 0]), root_of(parents, edges[edge, 1])
        parents[max(one, other)] = min(one, other)
    for k, point in enumerate(points):
        groups.leaders[k] = root_of(parents, point)
        groups.distances[k] = np.sqrt(dissimilarity(centroids, point, groups.leaders[k]))


def _bounded_by_leaders(forest: Forest, points: Integers, groups: Groups) -> Integers:
    """Return the points that follow a leader. The triangle inequality spares most their search."""
    follows = groups.leaders != points
    points, leaders, distances = points[follows], *(field[follows] for field in groups)
    theirs = np.sqrt(np.maximum(forest.distances[leaders], 0))
    bounds = np.maximum(theirs * (1 - GAP) - distances * (1 + GAP), 0) ** 2
    forest.distances[points] = np.maximum(forest.distances[points], bounds)
    return points


def _adopt(owner: Owner, forest: Forest, points: Integers) -> Integers:
    """Take what the last searches found for the points' edges."""
    nearest = owner.lists.nearest[points]
    forest.distances[points], forest.partners[points] = nearest["distance"], nearest["partner"]
    return points


def _doubtful(owner: Owner, forest: Forest, points: Integers) -> Integers:
    """Return those of the points whose lists cannot tell whether they have the next edge."""
    points = points[forest.distances[points] <= owner.limit]
    for start, stop in owner.local.slices(0, len(points), 4 * owner.job.d):
        _consult_lists(forest, owner.lists, owner.centroids, points[start:stop])
    points = points[: _keep_unsettled(forest, points)]
    return points[forest.distances[points] <= owner.limit]


@entry
def _consult_lists(
    forest: Forest, lists: NodeLists, centroids: Centroids, points: Integers
) -> None:
    """Find the points' edges, as far as their lists go."""
    for point in points:
        if needs_search(forest, point):
            nearest = _nearest_outside(forest, lists, centroids, point)
            radius = lists.of[point].radius
            forest.distances[point] = max(forest.distances[point], min(nearest.distance, radius))
            forest.partners[point] = nearest.partner if nearest.distance < radius else NOBODY
        own = forest.components[point]
        if has_edge(forest, point) and forest.distances[point] < forest.limits[own]:
            forest.limits[own] = forest.distances[point]


@entry
def _keep_unsettled(forest: Forest, points: Integers) -> int:
    count = 0
    for point in points:
        points[count] = point
        count += needs_search(forest, point)
    return count


@kernel
def _nearest_outside(forest: Forest, lists: NodeLists, centroids: Centroids, point: int) -> Nearest:
    """Return the nearest listed point of another component; if that cannot matter, a bound."""
    listed, own = lists.pool[span(lists, point)], forest.components[point]
    best, beyond = Nearest(np.inf, -1, NOBODY), np.inf
    for k in range(len(listed)):
        other = node_of(listed[k])
        if listed[k] < np.inf and forest.components[other] != own:
            if bound_of(listed[k]) <= min(best.distance, forest.limits[own]):
                distance = dissimilarity(centroids, point, other)
                listed[k] = with_bound(listed[k], distance)
                pair = nearest_of(centroids, distance, point, other)
                best = pair if is_before(pair, best) else best
            else:
                beyond = min(beyond, bound_of(listed[k]))
    return best if best.distance < beyond else Nearest(beyond, -1, NOBODY)

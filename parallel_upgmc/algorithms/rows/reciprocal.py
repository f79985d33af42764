"""Merging reciprocal nearest neighbours, on all workers at once; see ``common.early``.

Here a list needs no renewal when its neighbours merge. A merged cluster is no nearer than both its
parents, so each live cluster holds one of the entries, or is beyond the radius. A new cluster
inherits its parents' lists, and is searched for only if its nearest is not within their radii.
"""

from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common import margins
from parallel_upgmc.algorithms.common.centroids import (
    ALIVE,
    Centroids,
    dissimilarity,
    prefetch_centre,
)
from parallel_upgmc.algorithms.common.early import drift_per_merge, margin_of
from parallel_upgmc.algorithms.common.scanning import first_minimum
from parallel_upgmc.algorithms.constraints.calling import is_forbidden
from parallel_upgmc.algorithms.rows import tuning
from parallel_upgmc.algorithms.rows.lists import NodeLists, prefetch_list, span, write_list
from parallel_upgmc.algorithms.rows.merging import merge_nodes
from parallel_upgmc.algorithms.rows.owner import Owner
from parallel_upgmc.algorithms.rows.parents import add_bounds, climb, live_ancestors
from parallel_upgmc.algorithms.search.centres.queries import Nearest, is_before, nearest_of
from parallel_upgmc.algorithms.search.filter.codes import bound_between, code_of, encode
from parallel_upgmc.algorithms.search.filter.encoding import Codes
from parallel_upgmc.algorithms.search.neighbours import bound_of, neighbour, node_of
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.compiler.machine import prefetch
from parallel_upgmc.definitions.methods import lance_williams, merge_of
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import Array, Floats, Integers, int64


@by_reference
class State(NamedTuple):
    """Invariant: a node that is *clear* merges with its partner, unless that merges first."""

    centroids: Centroids
    codes: Codes
    steps: Array
    lists: NodeLists
    drift: float  # of all merges together
    least_mass: float


def merge_reciprocal_pairs(owner: Owner) -> None:
    """Run rounds while they pay, and leave lists that name only live nodes."""
    rounds, idle = ReciprocalRounds(owner), 0
    while idle < tuning.IDLE_ROUNDS and not owner.must_stop():
        due, confirmed, merged = rounds.run()
        if due < 2 * tuning.FEWEST_PAIRS:
            break
        is_poor = merged < max(tuning.FEWEST_PAIRS, confirmed / tuning.DUE_PER_PAIR)
        has_raised_keys = 2 * confirmed <= due  # so the next horizon will be a better one
        idle = idle + 1 if is_poor and not has_raised_keys else 0
    rounds.finish()


class ReciprocalRounds:
    """One worker's part. The coordinator only reduces: a horizon, and the counts of the merges."""

    def __init__(self, owner: Owner) -> None:
        self._owner, self._live = owner, owner.own(owner.index.live())
        self._drift = 0.0
        if owner.index.is_exact:
            self._drift = owner.job.n * drift_per_merge(owner.local, owner.centroids)
        self._least_mass = float(owner.team.arrays["masses"].min())
        # The rows of offsets that have been used, and those of them that are free again.
        self._vacant = np.empty(0, np.int64)
        self._offsets = 1 + int(owner.centroids.clusters["offset"][owner.index.live()].max())

    def run(self) -> tuple[int, int, int]:
        """Make a round. Count the nodes expected to be due, those that were, and the merges."""
        owner, nearest = self._owner, self._owner.lists.nearest
        keys = nearest["distance"][self._live]
        horizon, count = self._horizon(self._live[keys <= owner.limit])
        due = self._live[keys <= horizon]
        self._in_pieces(_find_nearest, due, self._shortened())
        lost = due[(nearest["partner"][due] == NOBODY) & (nearest["distance"][due] <= horizon)]
        owner.search(lost, 2 * horizon or np.inf)
        self._in_pieces(_find_nearest, lost, self._shortened())
        due = due[nearest["distance"][due] <= horizon]
        if not owner.index.is_exact:
            self._offer(due)
            due = self._live[nearest["distance"][self._live] <= horizon]
        confirmed = int(owner.local.gather(np.array([len(due)], np.float64)).sum())
        return count, confirmed, self._merge(self._clear_pairs(due))

    def finish(self) -> None:
        """Make the lists true without any appeal to reducibility."""
        if (done := self._owner.index.done) > self._owner.job.merged:
            self._in_pieces(_rewrite_lists, self._live, done, done, self._shortened())

    def _horizon(self, nodes: Integers) -> tuple[float, int]:
        """Return the key up to which some nodes are due, and about how many those are in all."""
        local, keys = self._owner.local, self._owner.lists.nearest["distance"]
        count = int(local.gather(np.array([len(nodes)], np.float64)).sum())
        sample = self._of_all(nodes[nodes % (count // tuning.SAMPLED_KEYS + 1) == 0])
        ordered = np.sort(keys[sample])
        local.barrier()
        horizon = ordered[int(len(ordered) * tuning.DUE_SHARE)] if len(ordered) else -1.0
        return horizon, int(count * tuning.DUE_SHARE)

    def _of_all(self, nodes: Integers) -> Integers:
        """Return all workers' nodes, in an order that does not depend on who has which."""
        return np.sort(self._owner.local.concatenate(nodes, self._owner.team.arrays["order"]))

    def _shortened(self) -> int:
        """Return the step up to which ``climb`` may shorten paths.

        That changes the order of the lists by who comes first, which only exact searches forgive.
        """
        return self._owner.index.done if self._owner.index.is_exact else 0

    def _offer(self, due: Integers) -> None:
        """Tell each node's partner of their pair, if its own search has missed that."""
        local, nearest = self._owner.local, self._owner.lists.nearest
        local.barrier()
        due = due[nearest["partner"][due] != NOBODY]
        is_nearer = nearest["distance"][due] < nearest["distance"][nearest["partner"][due]]
        ones = self._of_all(due[is_nearer])
        if local.leads:
            ones = ones[np.argsort(nearest["distance"][ones], kind="stable")]
            others, firsts = np.unique(nearest["partner"][ones], return_index=True)
            nearest[others] = nearest[ones[firsts]]
            nearest["partner"][others] = ones[firsts]
        local.barrier()

    def _clear_pairs(self, due: Integers) -> Integers:
        """Return the node with the lower id of each pair. In an exact tree, both are clear."""
        nearest, ids = self._owner.lists.nearest, self._owner.centroids.clusters["id"]
        ones = due[nearest["partner"][due] != NOBODY]
        others = nearest["partner"][ones]
        is_mutual = nearest["partner"][others] == ones
        if self._owner.index.is_exact:
            is_mutual &= (nearest["is_clear"][ones] != 0) & (nearest["is_clear"][others] != 0)
        return ones[is_mutual & (ids[ones] < ids[others])]

    def _merge(self, own: Integers) -> int:
        """Number all workers' merges, and make an equal share of them. Count them all."""
        owner, local, index = self._owner, self._owner.local, self._owner.index
        n, done, firsts = owner.job.n, index.done, self._of_all(own)
        rows, born = self._rows_for(firsts), n + done + np.arange(len(firsts))
        for start, stop in local.share(len(firsts), 16 * owner.job.d):
            _merge_pairs(self._state(), firsts[start:stop], rows[start:stop], done + start)
        owner.centroids.longest[0] = local.gather(owner.centroids.longest).max()
        own_born, steps = owner.own(born), (done, done + len(firsts), self._shortened())
        self._in_pieces(_rewrite_lists, own_born, *steps)
        index.filter.shorten(born)
        index.update(done + len(firsts))
        is_alive = owner.centroids.clusters["death"][self._live] == ALIVE
        self._live = np.append(self._live[is_alive], own_born)
        owner.report(index.done)
        return len(firsts)

    def _rows_for(self, firsts: Integers) -> Integers:
        """Return a row of offsets for each merge: a parent's, or one that an earlier merge left."""
        owner, held = self._owner, self._owner.centroids.clusters["offset"]
        ones, others = held[firsts], held[owner.lists.nearest["partner"][firsts]]
        rows = np.where(ones, ones, others).astype(np.int64)
        wanted = np.count_nonzero(rows == 0)
        fresh = np.arange(self._offsets, self._offsets + wanted - len(self._vacant))
        rows[rows == 0] = np.append(self._vacant[:wanted], fresh)
        self._vacant = np.append(self._vacant[wanted:], others[(ones > 0) & (others > 0)])
        self._offsets += len(fresh)
        owner.index.filter.claim_offsets(self._offsets)
        return rows

    def _in_pieces(self, function: Any, nodes: Integers, *steps: int) -> None:
        owner, state = self._owner, self._state()
        work = owner.tuning.first_room * (owner.job.d + 64)
        for start, stop in owner.local.slices(0, len(nodes), work):
            function(state, nodes[start:stop], *steps)

    def _state(self) -> State:
        owner, steps = self._owner, self._owner.team.arrays["steps"]
        codes = owner.index.filter.whole
        return State(owner.centroids, codes, steps, owner.lists, self._drift, self._least_mass)


@entry
def _find_nearest(state: State, nodes: Integers, done: int) -> None:
    """Bring some nodes' partners up to date. One that is clear stays so while its partner lives."""
    lists, clusters = state.lists, state.centroids.clusters
    count = 0
    for node in nodes:
        own, lists.pending[count] = lists.nearest[node], node
        count += not own.is_clear or clusters[own.partner].death != ALIVE
    for k in range(count):
        prefetch(lists.of, lists.pending[min(k + 4, count - 1)])
        prefetch_list(lists, lists.pending[min(k + 2, count - 1)])
        prefetch_centre(state.centroids, clusters[lists.pending[min(k + 1, count - 1)]])
        _nearest_within_radius(state, lists.pending[k], done)


@kernel
def _nearest_within_radius(state: State, node: int, done: int) -> None:
    """Take the entries from the lowest up, until none can be within the margin of the best."""
    lists, centroids = state.lists, state.centroids
    entries, radius = lists.pool[span(lists, node)], lists.of[node].radius
    margin = margin_of(centroids, node, state.drift)
    best, second, cutoff, count = Nearest(radius, -1, NOBODY), radius, radius, 0
    k = first_minimum(entries)
    while entries[k] < np.inf and bound_of(entries[k]) <= cutoff:
        other, entries[k] = node_of(entries[k]), np.inf
        if centroids.clusters[other].death != ALIVE:
            entries[k] = _ancestor_entry(state, node, other, entries, lists.scratch[:count], done)
        elif not is_forbidden(centroids.rules, node, other):
            distance = dissimilarity(centroids, node, other)
            lists.places[count], lists.scratch[count] = k, neighbour(distance, other, True)
            count += 1
            pair = nearest_of(centroids, distance, node, other)
            if is_before(pair, best):
                best, second, cutoff = pair, best.distance, (np.sqrt(distance) + 2 * margin) ** 2
            elif other != best.partner:
                second = min(second, distance)
        k = first_minimum(entries)
    for k in range(count):
        entries[lists.places[k]] = lists.scratch[k]
    own = lists.nearest[node]
    # Keep a live partner that the list cannot confirm: it ties at the radius, or was offered.
    had_one = own.partner != NOBODY and centroids.clusters[own.partner].death == ALIVE
    if best.partner != NOBODY or not had_one:
        own.distance, own.partner = best.distance, best.partner
    own.is_clear = best.partner != NOBODY and second > cutoff


@kernel
def _ancestor_entry(
    state: State, node: int, dead: int, entries: Floats, taken: Floats, done: int
) -> float:
    """Return an entry for the live cluster that holds a dead one; infinity if that is listed."""
    centroids, ancestor, codes = state.centroids, dead, state.codes
    while centroids.clusters[ancestor].death != ALIVE:
        ancestor = climb(centroids, ancestor, done)
    if _names(entries, ancestor) or _names(taken, ancestor):
        return np.inf
    one, other = codes.rows[code_of(centroids, node)], codes.rows[code_of(centroids, ancestor)]
    return neighbour(bound_between(codes.frame, one, other), ancestor, False)


@kernel
def _names(entries: Floats, node: int) -> bool:
    """Tell whether a list has a merged node. Empty places decode as node 0, which is a point."""
    count = 0
    for k in range(len(entries)):
        count += node_of(entries[k]) == node
    return count > 0


@entry
def _merge_pairs(state: State, firsts: Integers, rows: Integers, start: int) -> None:
    """Merge some nodes with their partners, from a step on, into these rows of offsets."""
    centroids = state.centroids
    for k, first in enumerate(firsts):
        pair, step = state.lists.nearest[first], start + k
        merge_nodes(
            centroids, state.steps, step, first, int64(pair.partner), pair.distance, rows[k]
        )
        encode(state.codes.frame, centroids, state.codes.rows, centroids.n + step)


@entry
def _rewrite_lists(state: State, nodes: Integers, listed: int, done: int, shortened: int) -> None:
    """List the live clusters that hold each node's entries.

    A node born from step ``listed`` on has none yet, and takes its parents'.
    """
    lists, centroids, n = state.lists, state.centroids, state.centroids.n
    for node in nodes:
        first = second = node
        if node >= n + listed:
            step = state.steps[node - n]
            first, second, radius = int64(step.first), int64(step.second), _inherited(state, step)
        else:
            radius = _sure_radius(state, node)
        count = live_ancestors(lists, centroids, first, second, node, shortened, lists.scratch)
        add_bounds(state.codes, centroids, node, lists.scratch[:count])
        own, room = lists.of[node], lists.of[first]
        own.start, own.length, own.absorptions, own.step = room.start, room.length, 0, done
        lowest = write_list(lists, node, count, int64(own.length), radius)
        nearest, own.is_pending = lists.nearest[node], False
        nearest.distance, nearest.partner, nearest.is_clear = lowest, NOBODY, False


@kernel
def _inherited(state: State, step: Any) -> float:
    """Return a merged cluster's radius. The formula is lowest for the lightest third cluster."""
    first, second, clusters = int64(step.first), int64(step.second), state.centroids.clusters
    masses = clusters[first].mass, clusters[second].mass
    merge = merge_of(state.centroids.method, step.distance, masses[0], masses[1])
    radii = _sure_radius(state, first), _sure_radius(state, second)
    return lance_williams(merge, radii[0], radii[1], state.least_mass) * (1 - margins.INHERITANCE)


@kernel
def _sure_radius(state: State, node: int) -> float:
    """Return a radius less what the rounding of merges may have taken off it."""
    root = np.sqrt(state.lists.of[node].radius) - margin_of(state.centroids, node, state.drift)
    return max(root, 0.0) ** 2

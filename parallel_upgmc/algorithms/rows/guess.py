"""Guessing a batch of merges: the greedy algorithm, run on the lists alone."""

from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.centroids import (
    ALIVE,
    Centroids,
    merge_centroids,
    prefetch_centre,
)
from parallel_upgmc.algorithms.common.queue import (
    Queue,
    clear,
    distance_of,
    new_queue,
    partner_of,
    prefetch_entry,
    put,
    set_distance,
    top,
    top_distance,
)
from parallel_upgmc.algorithms.constraints.calling import is_full
from parallel_upgmc.algorithms.rows import tuning
from parallel_upgmc.algorithms.rows.lists import NodeLists, nearest_listed, padded, prefetch_list
from parallel_upgmc.algorithms.rows.owner import Owner
from parallel_upgmc.algorithms.rows.parents import add_bounds, inherit, live_ancestors, newcomers
from parallel_upgmc.algorithms.rows.tuning import MANY_ABSORPTIONS, NEARLY_ALL
from parallel_upgmc.algorithms.search.centres.queries import Nearest, farthest
from parallel_upgmc.algorithms.search.filter.codes import encode
from parallel_upgmc.algorithms.search.filter.encoding import Codes
from parallel_upgmc.algorithms.search.neighbours import bound_of, just_above, partition, select
from parallel_upgmc.algorithms.search.tuning import LONGEST, most_rows
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.compiler.machine import prefetch
from parallel_upgmc.definitions.methods import Merge
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import Array, Floats, Integers, int64

#: A node's entry in the queue before a change, for undoing it.
CHANGE = np.dtype(
    [
        ("step", np.int64),  # the number of merges that the change rests on
        ("node", np.int64),
        ("distance", np.float64),
        ("tie", np.int64),
        ("partner", np.int64),
    ]
)
BATCH = np.dtype(
    [
        ("vacant", np.int64),  # the height of that stack
        ("done", np.int64),  # steps certified
        ("guessed", np.int64),  # steps certified or guessed
        ("queries", np.int64),
        ("changes", np.int64),
        ("searches_left", np.int64),  # for clusters with many absorptions
        ("used", np.int64),  # the pool's scratch part is free from here on
        ("room_left", np.int64),  # for its lists, in the scratch and after their searches
        ("highest", np.float64),  # of its merges
    ]
)


@by_reference
class Guess(NamedTuple):
    """The coordinator's state.

    Invariant: unless a node's search is pending, its key in the queue is at most that of its pair
    with any live node that it covers. A key whose partner is alive is that pair's.
    """

    centroids: Centroids
    codes: Codes
    steps: Array
    lists: NodeLists
    queue: Queue  # by node
    queries: Array
    changes: Array  # of CHANGE
    vacant: Array  # a stack of unused rows of offsets
    batch: Array  # one BATCH
    tuning: tuning.Tuning
    scratch_start: int
    batch_room: int
    limit: float  # no merge above it is wanted


class Lookup(NamedTuple):
    """A node that needs a key from its list."""

    node: int
    old_key: float  # or -1 for a new node
    likely: float  # about where its nearest is expected
    horizon: float  # beyond it, a lower bound will do


def new_guess(owner: Owner, live: Integers) -> Guess:
    """Return the state with an empty queue."""
    job, centroids, arrays = owner.job, owner.centroids, owner.team.arrays
    is_vacant, batch = np.arange(len(centroids.offsets)) > 0, np.zeros(1, BATCH)
    is_vacant[centroids.clusters["offset"][live]] = False
    vacant, batch["vacant"] = np.empty(len(is_vacant) - 1, np.int32), is_vacant.sum()
    vacant[: is_vacant.sum()] = np.flatnonzero(is_vacant)[::-1]
    batch["done"] = batch["guessed"] = owner.index.done
    clear(queue := new_queue(2 * job.n - 1))
    return Guess(
        centroids,
        owner.index.filter.whole,
        arrays["steps"],
        owner.lists,
        queue,
        arrays["queries"][: most_rows(job)],
        np.empty(8 * most_rows(job), CHANGE),
        vacant,
        batch,
        owner.tuning,
        len(owner.lists.pool) - tuning.scratch_length(job),
        tuning.batch_room(job),
        owner.limit,
    )


def begin_batch(guess: Guess) -> None:
    """Start a batch without guesses, and with all its room."""
    batch = guess.batch
    batch["queries"] = batch["changes"] = batch["highest"] = 0
    batch["searches_left"] = guess.tuning.hub_searches
    batch["used"] = guess.scratch_start
    batch["room_left"] = guess.batch_room


@entry
def guess_merges(guess: Guess, stop: int) -> tuple[int, int]:
    """Guess on until step ``stop``, or until the batch has as much as it can take.

    This is Müllner's generic algorithm. Return the step reached, and the batch's queries so far.
    """
    batch, queue = guess.batch[0], guess.queue
    earlier_queries = batch.queries
    while batch.guessed < stop and top_distance(queue) <= guess.limit and _has_room(guess):
        node = top(queue)
        partner = partner_of(queue, node)
        if partner != NOBODY and guess.centroids.clusters[partner].death == ALIVE:
            lookup = _merge_top(guess, node, partner)
        else:
            lookup = _take_stale_top(guess, node)
        _find_next_key(guess, lookup)
    for query in guess.queries[earlier_queries : batch.queries]:
        _complete(guess, query)
    return batch.guessed, batch.queries


@kernel
def _merge_top(guess: Guess, node: int, partner: int) -> Lookup:
    """Merge the closest pair. The new node then needs its first key."""
    distance, step = top_distance(guess.queue), guess.batch[0].guessed
    _note_change(guess, node, step + 1)
    _note_change(guess, partner, step + 1)
    merged = _merge(guess, node, partner)
    # Most new clusters merge no more in this batch, so look no farther than the next pair.
    return Lookup(merged, -1.0, distance, top_distance(guess.queue))


@kernel
def _take_stale_top(guess: Guess, node: int) -> Lookup:
    """Take out a node whose key is only a bound, or names a dead partner. It needs another."""
    key = top_distance(guess.queue)
    _note_change(guess, node, guess.batch[0].guessed)
    prefetch_list(guess.lists, node)
    prefetch_centre(guess.centroids, guess.centroids.clusters[node])
    set_distance(guess.queue, node, np.inf)
    _prefetch_next(guess)
    return Lookup(node, key, key, np.inf)


@kernel
def _has_room(guess: Guess) -> bool:
    batch = guess.batch[0]
    fits = batch.queries < len(guess.queries) and batch.changes + 2 <= len(guess.changes)
    return fits and batch.searches_left > 0 and batch.room_left > 0


@kernel
def _prefetch_next(guess: Guess) -> None:
    """Start loading the pair on top of the queue, which is probably next."""
    for node in (top(guess.queue), partner_of(guess.queue, top(guess.queue))):
        prefetch(guess.centroids.clusters, node)
        prefetch(guess.lists.of, node)
        prefetch_entry(guess.queue, node)


@kernel
def _find_next_key(guess: Guess, lookup: Lookup) -> None:
    """Give a node its next key. Once the merges have passed its radius, it needs a search."""
    node, key, likely, horizon = lookup
    nearest = nearest_listed(guess.lists, guess.centroids, node, likely, horizon)
    listed = guess.lists.of[node]
    if not listed.is_pending and nearest.distance >= listed.radius:
        if key < listed.radius:
            nearest = Nearest(listed.radius, -1, NOBODY)
        else:
            _request(guess, node, listed.step > guess.batch[0].done)
    put(guess.queue, node, nearest.distance, nearest.tie, nearest.partner)


@kernel
def _merge(guess: Guess, one: int, other: int) -> int:
    """Record the merge of the node on top with its partner, and return the new node."""
    centroids, lists, batch = guess.centroids, guess.lists, guess.batch[0]
    clusters, step = centroids.clusters, guess.steps[batch.guessed]
    first, second = (one, other) if clusters[one].id < clusters[other].id else (other, one)
    step.distance, step.tie = top_distance(guess.queue), guess.queue.entries[one, 0]
    step.first, step.second = first, second
    for parent in (first, second):
        clusters[parent].death = batch.guessed
        prefetch_list(lists, parent)
        prefetch_centre(centroids, clusters[parent])
    for parent in (first, second):
        set_distance(guess.queue, parent, np.inf)
    _prefetch_next(guess)
    node = centroids.n + batch.guessed
    batch.guessed, batch.vacant = batch.guessed + 1, batch.vacant - 1
    row = guess.vacant[batch.vacant]
    merge = merge_centroids(centroids, first, second, step.distance, node, row)
    batch.highest = max(batch.highest, step.distance)
    encode(guess.codes.frame, centroids, guess.codes.rows, node)
    _make_list(guess, merge, first if clusters[first].mass >= clusters[second].mass else second)
    return node


@kernel
def _make_list(guess: Guess, merge: Merge, heavier: int) -> None:
    """Give the newest node a proven list from its parents; failing that, hints and a search."""
    centroids, lists, batch, gap = guess.centroids, guess.lists, guess.batch[0], guess.tuning.gap
    node, target = centroids.n + batch.guessed - 1, lists.pool[batch.used :]
    listed, is_absorption = lists.of[node], heavier >= max(centroids.n, node - gap)
    listed.absorptions = lists.of[heavier].absorptions + 1 if is_absorption else 0
    listed.step, listed.is_pending = batch.guessed, False
    if is_full(centroids.rules, node):
        listed.start, listed.length, listed.spare, listed.radius = batch.used, 0, 0, np.inf
        return
    start = inherit(lists, centroids, merge, heavier, node, gap, target)
    if start >= 0:
        count = newcomers(centroids, lists.of[heavier].step, node, target[start:])
    else:
        _request(guess, node, max(merge.first_share, merge.second_share) > NEARLY_ALL)
        step, start = guess.steps[batch.guessed - 1], 0
        first, second = int64(step.first), int64(step.second)
        count = live_ancestors(lists, centroids, first, second, node, batch.done, target)
    added = target[start : start + count]
    add_bounds(guess.codes, centroids, node, added)
    if listed.is_pending:
        limit = 2 * max(merge.between, min(lists.of[heavier].radius, 2 * merge.between))
        count = _keep_hints(guess, listed, added, limit)
    else:
        count = start + partition(added, just_above(listed.radius))
        count = _keep_proven(guess, listed, target[:count])
    listed.start, listed.length, listed.spare = batch.used, padded(count), padded(count) - count
    for k in range(count, listed.length):
        target[k] = np.inf
    batch.used, batch.room_left = batch.used + listed.length, batch.room_left - listed.length


@kernel
def _keep_hints(guess: Guess, listed: Any, hints: Floats, limit: float) -> int:
    """Move the nearest hints to the front, and count them. Note in the radius how far to search."""
    most = guess.tuning.hints
    wanted, listed.radius = min(_wanted(guess, listed.absorptions), most), limit
    if len(hints) > wanted:  # the first hint too many gives a better limit
        select(hints, wanted)
        listed.radius = bound_of(hints[wanted])
    if len(hints) > most:
        select(hints, most)
    return min(len(hints), most)


@kernel
def _keep_proven(guess: Guess, listed: Any, entries: Floats) -> int:
    """Cut a list back that has outgrown its cluster, so that the pool can hold all lists."""
    wanted = _wanted(guess, listed.absorptions)
    if len(entries) <= 2 * wanted:
        return len(entries)
    select(entries, wanted)
    listed.radius = min(listed.radius, bound_of(entries[wanted]))
    return wanted


@kernel
def _wanted(guess: Guess, absorptions: int) -> int:
    return min(guess.tuning.neighbours + guess.tuning.per_absorption * absorptions, LONGEST)


@kernel
def _request(guess: Guess, node: int, may_inherit: bool) -> None:
    batch, listed = guess.batch[0], guess.lists.of[node]
    guess.queries[batch.queries].node = node
    batch.queries += 1
    batch.room_left -= padded(_wanted(guess, listed.absorptions) + guess.tuning.spare)
    # A large cluster has many near columns, so its search is slow. Its heirs can inherit the list.
    if listed.absorptions >= MANY_ABSORPTIONS:
        batch.searches_left -= 1 + may_inherit * listed.absorptions // (8 * MANY_ABSORPTIONS)
    listed.is_pending = True


@kernel
def _complete(guess: Guess, query: Any) -> None:
    """Say how far and for how many a search is to go."""
    batch, n, listed = guess.batch[0], guess.centroids.n, guess.lists.of[query.node]
    is_new = query.node >= n + batch.done
    is_alive = guess.centroids.clusters[query.node].death == ALIVE
    query.wanted = _wanted(
        guess, listed.absorptions if is_alive else min(listed.absorptions, MANY_ABSORPTIONS)
    )
    query.step = query.node - n + 1 if is_new else batch.done
    # Under rules, a node that has found nobody may never. One search without a limit tells.
    is_lonely = guess.centroids.rules != 0 and not is_new and listed.length <= listed.spare
    limit = np.inf if is_lonely else just_above(_limit(listed, is_new, batch.highest))
    query.limit = min(limit, farthest(guess.limit))


@kernel
def _limit(listed: Any, is_new: bool, highest: float) -> float:
    """Return how far to search. It is above the radius that was passed, to make progress."""
    if highest > 0:
        is_from_hints = is_new and listed.radius > highest
        return listed.radius if is_from_hints else 2 * max(listed.radius, highest)
    # No merge tells the scale. Without a limit, a search may find ever nearer columns all the way.
    return 8 * listed.radius if listed.radius > 0 and listed.length > listed.spare else np.inf


@kernel
def _note_change(guess: Guess, node: int, step: int) -> None:
    batch, queue = guess.batch[0], guess.queue
    change = guess.changes[batch.changes]
    change.step, change.node, change.distance = step, node, distance_of(queue, node)
    change.tie, change.partner = queue.entries[node, 0], partner_of(queue, node)
    batch.changes += 1

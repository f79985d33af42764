"""Guessing a batch of merges: the greedy algorithm, run on the lists alone."""

import sys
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
from parallel_upgmc.algorithms.filter.codes import Frame, codes_in, encode, new_frame
from parallel_upgmc.algorithms.filter.neighbours import bound_of, just_above, partition, select
from parallel_upgmc.algorithms.rows import rounds, tuning
from parallel_upgmc.algorithms.rows.lists import (
    Lists,
    close,
    nearest_listed,
    new_lists,
    prefetch_list,
)
from parallel_upgmc.algorithms.rows.parents import add_bounds, holders, inherit, newcomers
from parallel_upgmc.algorithms.rows.rounds import ANSWER_HEAD, REPORT_HEAD, Nearest
from parallel_upgmc.algorithms.store import Job
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.compiler.machine import prefetch
from parallel_upgmc.definitions.methods import Merge
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import Array, Floats, Singles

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
        ("requests", np.int64),
        ("crews", np.int64),  # among which the requests are dealt out
        ("changes", np.int64),
        ("searches_left", np.int64),  # for clusters on a long streak
        ("pool_start", np.int64),  # where its lists begin
        ("highest", np.float64),  # of its merges
        ("is_closed", np.int64),  # whether all lists are; see ``closure``
    ]
)
#: From this streak on, a longer list would spare the cluster its searches.
LONG_STREAK = 8


@by_reference
class Guess(NamedTuple):
    """The coordinator's state.

    Invariant: unless a node's search is pending, its key in the queue is at most that of its pair
    with any live node that it covers. A key whose partner is alive is that pair's.
    """

    centroids: Centroids
    frame: Frame
    codes: Singles
    steps: Array
    lists: Lists
    queue: Queue  # by node
    requests: Array
    changes: Array  # of CHANGE
    vacant: Array  # a stack of unused rows of offsets
    places: Array  # by id: its column
    batch: Array  # one BATCH
    tuning: tuning.Tuning
    longest_report: int
    limit: float  # no merge above it is wanted


def new_guess(
    job: Job, centroids: Centroids, arrays: dict[str, Array], sizes: tuning.Tuning
) -> Guess:
    """Return the state before any node has a list. Its frame and codes are yet to be chosen."""
    rows, batch = tuning.most_rows(job), np.zeros(1, BATCH)
    vacant = np.arange(len(centroids.offsets) - 1, 0, -1, dtype=np.int32)
    queue, batch["vacant"], batch["crews"] = new_queue(2 * job.n - 1), len(vacant), 1
    clear(queue)
    return Guess(
        centroids,
        new_frame(centroids.anchors, False),
        codes_in(arrays["codes"], job.d, False),
        arrays["steps"],
        new_lists(job.n, (sizes.first_neighbours + sizes.first_spare + 16) * job.n + tuning.SPARE),
        queue,
        arrays["requests"][:rows],
        np.empty(8 * rows, CHANGE),
        vacant,
        arrays["places"],
        batch,
        sizes,
        tuning.longest_report(job),
        min(job.limit, sys.float_info.max),
    )


@entry
def guess_merges(guess: Guess, stop: int, room: int, workers: int) -> tuple[int, int, int]:
    """Guess until step ``stop``, or until the round has as much as it can take.

    Return the step reached, the number of requests, and the length of a report.
    """
    batch, queue, clusters = guess.batch[0], guess.queue, guess.centroids.clusters
    batch.requests, batch.changes, batch.searches_left = 0, 0, guess.tuning.streak_searches
    batch.pool_start, batch.highest = guess.lists.state[0].used, 0.0
    while batch.guessed < stop and top_distance(queue) <= guess.limit and _has_room(guess, room):
        node, partner = top(queue), partner_of(queue, top(queue))
        key = likely = top_distance(queue)
        horizon = np.inf
        is_attained = partner != NOBODY and clusters[partner].death == ALIVE
        _note_change(guess, node, batch.guessed + is_attained)
        if is_attained:
            _note_change(guess, partner, batch.guessed + 1)
            node = _merge(guess, node, partner)
            # Most new clusters merge no more in this round, so look no farther than the next pair.
            key, horizon = -1.0, top_distance(queue)
        else:
            prefetch_list(guess.lists, node)
            prefetch_centre(guess.centroids, clusters[node])
            set_distance(queue, node, np.inf)
            _prefetch_next(guess)
        _requeue(
            guess, node, key, nearest_listed(guess.lists, guess.centroids, node, likely, horizon)
        )
    return batch.guessed, batch.requests, _deal_requests(guess, workers)


@kernel
def _has_room(guess: Guess, room: int) -> bool:
    batch = guess.batch[0]
    is_full = batch.requests == len(guess.requests) or batch.changes + 2 > len(guess.changes)
    return (
        not is_full
        and batch.searches_left > 0
        and guess.lists.state[0].used < batch.pool_start + room
    )


@kernel
def _prefetch_next(guess: Guess) -> None:
    """Start loading the pair on top of the queue, which is probably next."""
    for node in (top(guess.queue), partner_of(guess.queue, top(guess.queue))):
        prefetch(guess.centroids.clusters, node)
        prefetch(guess.lists.of, node)
        prefetch_entry(guess.queue, node)


@kernel
def _requeue(guess: Guess, node: int, key: float, nearest: Nearest) -> None:
    """Give a node its next key. Once the merges have passed its radius, it needs a search."""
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
    node = len(centroids.anchors) + batch.guessed
    batch.guessed, batch.vacant = batch.guessed + 1, batch.vacant - 1
    row = guess.vacant[batch.vacant]
    merge = merge_centroids(centroids, first, second, step.distance, node, row)
    batch.highest = max(batch.highest, step.distance)
    encode(guess.frame, centroids, guess.codes, node)
    _make_list(guess, merge, first if clusters[first].mass >= clusters[second].mass else second)
    return node


@kernel
def _make_list(guess: Guess, merge: Merge, heavier: int) -> None:
    """Give the newest node a proven list from its parents; failing that, hints and a search."""
    centroids, lists, batch, gap = guess.centroids, guess.lists, guess.batch[0], guess.tuning.gap
    node, target = len(centroids.anchors) + batch.guessed - 1, lists.pool[lists.state[0].used :]
    listed, is_streak = lists.of[node], heavier >= max(len(centroids.anchors), node - gap)
    listed.streak = lists.of[heavier].streak + 1 if is_streak else 0
    listed.step, listed.is_pending = batch.guessed, False
    start = -1 if batch.is_closed else inherit(lists, centroids, merge, heavier, node, gap)
    if start >= 0:
        count = newcomers(centroids, lists.of[heavier].step, node, target[start:])
    else:
        if not batch.is_closed:
            _request(guess, node, max(merge.first_share, merge.second_share) > 0.98)
        step, start = guess.steps[batch.guessed - 1], 0
        count = holders(lists, centroids, step, node, batch.done)
    added = target[start : start + count]
    add_bounds(guess.frame, centroids, guess.codes, node, added)
    if listed.is_pending:
        limit = 2 * max(merge.between, min(lists.of[heavier].radius, 2 * merge.between))
        _keep_hints(guess, node, added, limit)
    elif batch.is_closed:
        listed.radius = just_above(guess.limit)
        close(lists, node, partition(added, rounds.farthest(guess.limit)), 0)
    else:
        close(lists, node, start + partition(added, just_above(listed.radius)), 0)


@kernel
def _keep_hints(guess: Guess, node: int, hints: Floats, limit: float) -> None:
    """Make the nearest hints a node's list, and note in its radius how far to search."""
    listed, most = guess.lists.of[node], guess.tuning.hints
    wanted, listed.radius = min(_wanted(guess, listed.streak), most), limit
    if len(hints) > wanted:  # the first hint too many gives a better limit
        select(hints, wanted)
        listed.radius = bound_of(hints[wanted])
    if len(hints) > most:
        select(hints, most)
    close(guess.lists, node, min(len(hints), most), 0)


@kernel
def _wanted(guess: Guess, streak: int) -> int:
    return min(guess.tuning.neighbours + guess.tuning.per_streak * streak, tuning.LONGEST)


@kernel
def _request(guess: Guess, node: int, may_inherit: bool) -> None:
    batch = guess.batch[0]
    guess.requests[batch.requests].node = node
    batch.requests += 1
    # A large cluster has many near columns, so its search is slow. Its heirs can inherit the list.
    streak = guess.lists.of[node].streak
    batch.searches_left -= (streak >= LONG_STREAK) + may_inherit * streak // (8 * LONG_STREAK)
    guess.lists.of[node].is_pending = True


@kernel
def _deal_requests(guess: Guess, workers: int) -> int:
    """Divide the workers into as many equal crews as have enough rows. Return a report's length."""
    batch, length = guess.batch[0], 0
    batch.crews = max(1, min(workers, batch.requests // guess.tuning.crew_rows))
    while workers % batch.crews:
        batch.crews -= 1
    for crew in range(batch.crews):
        requests = guess.requests[crew : batch.requests : batch.crews]
        length = max(length, _complete_requests(guess, requests, workers // batch.crews))
    return length


@kernel
def _complete_requests(guess: Guess, requests: Array, workers: int) -> int:
    """Say how far and for how many a crew's searches are to go; return the length of a report."""
    batch, place, n = guess.batch[0], REPORT_HEAD, len(guess.centroids.anchors)
    shortest = ANSWER_HEAD + guess.tuning.neighbours // workers + 3
    for k in range(len(requests)):
        request = requests[k]
        listed, is_new = guess.lists.of[request.node], request.node >= n + batch.done
        is_alive = guess.centroids.clusters[request.node].death == ALIVE
        wanted = _wanted(guess, listed.streak if is_alive else min(listed.streak, LONG_STREAK))
        room = guess.longest_report - place - ANSWER_HEAD - (len(requests) - k - 1) * shortest
        request.wanted, request.place = min(wanted, wanted // workers + 3, room), place
        request.step = request.node - n + 1 if is_new else batch.done
        limit = _limit(listed, is_new, batch.highest)
        request.limit = min(just_above(limit), rounds.farthest(guess.limit))
        place += ANSWER_HEAD + request.wanted
    return place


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

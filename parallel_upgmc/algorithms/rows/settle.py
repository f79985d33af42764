"""The coordinator's end of a round: undoing wrong guesses, and taking the owners' new keys."""

import numpy as np

from parallel_upgmc.algorithms.common.centroids import ALIVE
from parallel_upgmc.algorithms.common.queue import prefetch_entry, put
from parallel_upgmc.algorithms.constraints.calling import part
from parallel_upgmc.algorithms.rows.guess import Guess
from parallel_upgmc.algorithms.rows.lists import slide
from parallel_upgmc.algorithms.rows.tuning import FAR_AHEAD, MANY_ABSORPTIONS
from parallel_upgmc.algorithms.search.centres.queries import nearest_of
from parallel_upgmc.compiler.jit import entry, kernel
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import Array, Integers, int64


@entry
def keep_merges(guess: Guess, certified: int, answered: int, used: int) -> int:
    """Undo the guesses from step ``certified`` on, and free what nobody needs any longer.

    Only so many of the batch's queries were ``answered``; the others came of guesses that are
    undone. The inherited lists that stand move from the scratch to the pool. Return how much of it
    is used.
    """
    batch, clusters, n = guess.batch[0], guess.centroids.clusters, guess.centroids.n
    for query in guess.queries[answered : batch.queries]:
        guess.lists.of[query.node].is_pending = False
    for k in range(batch.changes - 1, -1, -1):
        change = guess.changes[k]
        if change.step > certified and change.node < n + certified:
            put(guess.queue, change.node, change.distance, change.tie, change.partner)
    for number in range(certified, batch.guessed):
        _free_offset(guess, n + number)
        part(guess.centroids.rules, n + number)
        put(guess.queue, n + number, np.inf, 0, NOBODY)
        step = guess.steps[number]
        clusters[step.first].death = clusters[step.second].death = ALIVE
    for number in range(batch.done, certified):
        _free_offset(guess, guess.steps[number].first)
        _free_offset(guess, guess.steps[number].second)
        if clusters[n + number].death == ALIVE and not guess.lists.of[n + number].is_pending:
            used = slide(guess.lists, n + number, used)
    batch.done = batch.guessed = certified
    return used


@kernel
def _free_offset(guess: Guess, node: int) -> None:
    batch, row = guess.batch[0], guess.centroids.clusters[node].offset
    if row != 0:
        guess.vacant[batch.vacant] = row
        batch.vacant += 1


@entry
def enqueue(guess: Guess, nodes: Integers) -> None:
    """Enter the keys of all live nodes."""
    for node in nodes:
        _enqueue(guess, node)


@entry
def enqueue_answers(guess: Guess, queries: Array) -> None:
    """Enter the keys of the nodes that were searched for, and stand."""
    for k, query in enumerate(queries):
        prefetch_entry(guess.queue, int64(queries[min(k + 4, len(queries) - 1)].node))
        is_alive = guess.centroids.clusters[query.node].death == ALIVE
        if query.step <= guess.batch[0].done and is_alive:
            _enqueue(guess, int64(query.node))


@kernel
def _enqueue(guess: Guess, node: int) -> None:
    listed, found = guess.lists.of[node], guess.lists.nearest[node]
    nearest = nearest_of(guess.centroids, found.distance, node, int64(found.partner))
    put(guess.queue, node, nearest.distance, nearest.tie, nearest.partner)
    listed.is_pending = False
    # Shrink the radius, so that the list is renewed before it runs out and guesses go wrong.
    early = listed.radius * guess.tuning.renewal_share
    may_run_out = listed.absorptions < MANY_ABSORPTIONS and listed.radius <= guess.limit
    if may_run_out and early > max(nearest.distance, FAR_AHEAD * guess.batch[0].highest):
        listed.radius = early

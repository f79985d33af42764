"""Merging in the greedy order, a batch in each round.

1. The coordinator guesses a batch of merges from the lists (``guess``).
2. The workers search for the new clusters. Each reports the first step that a closer pair refutes.
3. The merges before the earliest such step stand. The owners renew their lists, and the coordinator
   undoes the rest (``settle``).

The guess cannot be divided: where a merge brings clusters nearer, each depends on the one before.
"""

import numpy as np

from parallel_upgmc.algorithms.common.early import interleave
from parallel_upgmc.algorithms.common.sorting import in_tie_order
from parallel_upgmc.algorithms.rows import tuning
from parallel_upgmc.algorithms.rows.guess import Guess, guess_merges, new_guess
from parallel_upgmc.algorithms.rows.lists import add_hints, find_keys
from parallel_upgmc.algorithms.rows.owner import Owner
from parallel_upgmc.algorithms.rows.settle import enqueue, enqueue_answers, keep_merges
from parallel_upgmc.algorithms.rows.tied import merge_tied
from parallel_upgmc.algorithms.search.centres.queries import Reports
from parallel_upgmc.algorithms.search.neighbours import close_gaps
from parallel_upgmc.algorithms.search.tuning import most_rows
from parallel_upgmc.algorithms.store import Merges
from parallel_upgmc.definitions.pair import NOBODY, Pair


def merge_in_order(owner: Owner) -> Merges | None:
    """Make the merges that are left. The coordinator returns them, with the early ones."""
    index, given = owner.index, owner.job.merged
    early = index.done - given
    _complete_lists(owner)
    is_tied = owner.has_only_ties() or _run_rounds(owner)
    if not owner.local.leads:
        return None
    tied = np.reshape(_merge_tied(owner) if is_tied else [], (-1, 3))
    steps, ids = owner.team.arrays["steps"][given : index.done], owner.centroids.clusters["id"]
    pairs = np.column_stack([ids[steps["first"]], ids[steps["second"]]])
    pairs = np.concatenate([pairs, tied[:, 1:].astype(np.int64)])
    distances = np.concatenate([steps["distance"], tied[:, 0]])
    distances[:early], pairs[:early] = in_tie_order(distances[:early], pairs[:early])
    return interleave(Merges(distances, pairs), early)


def _complete_lists(owner: Owner) -> None:
    """Give every node a key, and search for those whose lists do not hold their nearest."""
    live, nearest = owner.own(owner.index.live()), owner.lists.nearest
    if owner.has_only_ties():
        return
    for start, stop in owner.local.slices(0, len(live), 16 * (owner.job.d + 64)):
        find_keys(owner.lists, owner.centroids, live[start:stop])
    is_lost = (nearest["partner"][live] == NOBODY) & (nearest["distance"][live] <= owner.limit)
    owner.search(live[is_lost], np.inf)


def _run_rounds(owner: Owner) -> bool:
    """Guess and certify. Tell whether ties have put an end to that."""
    n, local, index, longest = owner.job.n, owner.local, owner.index, owner.centroids.longest
    coordinator, slot = Coordinator(owner) if local.leads else None, (local.rank, local.size)
    while index.done < n - 1 and not owner.has_only_ties():
        local.barrier()
        orders = coordinator.guess() if coordinator else (0, 0, 0)
        *orders, longest[0] = local.gather(np.array([*orders, longest[0]]))[0].tolist()
        guessed, count, used = map(int, orders)
        if guessed == index.done and not count:
            return False
        reports = index.search(owner.team.arrays["queries"][:count], guessed)
        used = owner.renew(reports, used)
        if coordinator:
            coordinator.undo(reports.certified, guessed, used)
        local.barrier()
        add_hints(owner.lists, owner.centroids, reports, *slot)
        if coordinator:
            coordinator.enqueue(reports)
        index.update(reports.certified)
        owner.report(index.done)
    return index.done < n - 1


class Coordinator:
    """Holds the queue. Its choices cannot change the tree."""

    def __init__(self, owner: Owner) -> None:
        self._owner, self._size, live = owner, tuning.FIRST_BATCH, owner.index.live()
        self._guess: Guess = new_guess(owner, live)
        enqueue(self._guess, live)
        #: The pool is free from here to its scratch part.
        self._used = owner.job.n * owner.tuning.first_room

    def guess(self) -> tuple[int, int, int]:
        """Return the step reached, the number of queries, and how much of the pool is used."""
        owner, job, done = self._owner, self._owner.job, self._owner.index.done
        if self._guess.codes is not owner.index.filter.whole:
            self._guess = self._guess._replace(codes=owner.index.filter.whole)
        if self._used + 2 * tuning.scratch_length(job) > len(owner.lists.pool):
            lists, live = owner.lists, owner.index.live()
            self._used = close_gaps(lists.pool, lists.of["start"], lists.of["length"], live)
        self._stop = min(job.n - 1, done + min(self._size, most_rows(job)))
        in_use = len(self._guess.vacant) - self._guess.batch.item(0)[0]
        owner.index.filter.claim_offsets(in_use + self._stop - done + 1, alone=True)
        return *guess_merges(self._guess, self._stop), self._used

    def undo(self, certified: int, guessed: int, used: int) -> None:
        """Keep the merges before a step. A batch grows after a success, and shrinks otherwise."""
        if certified < guessed:
            size = int((guessed - self._owner.index.done) * tuning.SHRINKAGE)
            self._size = max(tuning.SMALLEST_BATCH, size)
        elif guessed == self._stop:
            self._size = min(int(self._size * tuning.GROWTH), most_rows(self._owner.job))
        self._used = keep_merges(self._guess, certified, used)

    def enqueue(self, reports: Reports) -> None:
        """Take the keys that the owners have found."""
        enqueue_answers(self._guess, reports.queries)


def _merge_tied(owner: Owner) -> list[Pair]:
    pairs: list[Pair] = []
    for pair in merge_tied(owner.centroids, owner.index.live(), owner.team.tick):
        if pair.distance > owner.limit:
            break
        pairs.append(pair)
        owner.report(owner.index.done + len(pairs))
    return pairs

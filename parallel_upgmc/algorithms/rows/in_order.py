"""Merging in the greedy order, a batch in each round.

1. The coordinator guesses merges from the lists (``guess``).
2. The workers search for the new clusters. Each reports the first step that a closer pair refutes.
3. The merges before the earliest such step stand. The owners renew their lists, and the coordinator
   undoes the rest (``settle``).

The guess cannot be divided: where a merge brings clusters nearer, each depends on the one before.
So among many workers the first two overlap. The batch grows by *instalments*, and the coordinator
guesses the next while the others check the last, until one is refuted.
"""

import math
from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.rows import tuning
from parallel_upgmc.algorithms.rows.guess import Guess, begin_batch, guess_merges, new_guess
from parallel_upgmc.algorithms.rows.lists import add_hints, find_keys
from parallel_upgmc.algorithms.rows.owner import Owner
from parallel_upgmc.algorithms.rows.settle import enqueue, enqueue_answers, keep_merges
from parallel_upgmc.algorithms.search.centres.queries import Reports
from parallel_upgmc.algorithms.search.neighbours import close_gaps
from parallel_upgmc.algorithms.search.tuning import most_rows
from parallel_upgmc.definitions.pair import NOBODY


class Order(NamedTuple):
    """How far the coordinator's batch has got."""

    guessed: int = 0  # the step
    queries: int = 0
    used: int = 0  # the pool is free from here to its scratch part


def merge_in_order(owner: Owner) -> None:
    """Make the merges that are left, until the index gives way."""
    n, local, index = owner.job.n, owner.local, owner.index
    if not owner.must_stop():
        _complete_lists(owner)
    coordinator = Coordinator(owner) if local.leads and not owner.must_stop() else None
    while index.done < n - 1 and not owner.must_stop():
        local.barrier()
        if coordinator:
            coordinator.begin()
        instalments, used = _check_batch(owner, coordinator)
        if not instalments:
            return
        _settle(owner, coordinator, instalments, used)
        owner.report(index.done)


def _complete_lists(owner: Owner) -> None:
    """Give every node a key, and search for those whose lists do not hold their nearest."""
    live, nearest = owner.own(owner.index.live()), owner.lists.nearest
    for start, stop in owner.local.slices(0, len(live), 16 * (owner.job.d + 64)):
        find_keys(owner.lists, owner.centroids, live[start:stop])
    is_lost = (nearest["partner"][live] == NOBODY) & (nearest["distance"][live] <= owner.limit)
    owner.search(live[is_lost], np.inf)


def _check_batch(owner: Owner, coordinator: "Coordinator | None") -> tuple[list[Reports], int]:
    """Check instalments until one is refuted, or none follows. Also return ``Order.used``."""
    guess_more = coordinator.guess_more if coordinator else lambda: None
    meanwhile = guess_more if tuning.overlaps(owner.job, owner.local.size) else None
    instalments: list[Reports] = []
    checked = Order(owner.index.done)
    while (order := _latest_order(owner, coordinator))[:2] != checked[:2]:
        queries = owner.team.arrays["queries"][checked.queries : order.queries]
        instalments.append(owner.index.search(queries, order.guessed, instalments, meanwhile))
        if not meanwhile or instalments[-1].certified < order.guessed:
            break
        checked = order
    return instalments, order.used


def _latest_order(owner: Owner, coordinator: "Coordinator | None") -> Order:
    order, longest = coordinator.order if coordinator else Order(), owner.centroids.longest
    *numbers, longest[0] = owner.local.gather(np.array([*order, longest[0]]))[0].tolist()
    return Order(*map(int, numbers))


def _settle(
    owner: Owner, coordinator: "Coordinator | None", instalments: list[Reports], used: int
) -> None:
    """Keep the merges that stand, and every answer for a node that they leave alive."""
    local, certified = owner.local, instalments[-1].certified
    instalments = [reports._replace(certified=certified) for reports in instalments]
    for reports in instalments:
        used = owner.renew(reports, used)
    if coordinator:
        coordinator.undo(certified, sum(len(reports.queries) for reports in instalments), used)
    local.barrier()
    for reports in instalments:
        add_hints(owner.lists, owner.centroids, reports, local.rank, local.size)
        if coordinator:
            coordinator.enqueue(reports)
    owner.index.update(certified)


class Coordinator:
    """Holds the queue. Its choices cannot change an exact tree.

    An approximate one does depend on them, so there they must not depend on the number of workers.
    """

    def __init__(self, owner: Owner) -> None:
        self._owner, live = owner, owner.index.live()
        self._guess: Guess = new_guess(owner, live)
        enqueue(self._guess, live)
        self._expected = tuning.FIRST_BATCH  # the steps that will probably stand
        self.order = Order(owner.index.done, 0, owner.job.n * owner.tuning.first_room)

    def begin(self) -> None:
        """Guess the first instalment of a batch."""
        owner, used = self._owner, self.order.used
        if self._guess.codes is not owner.index.filter.whole:
            self._guess = self._guess._replace(codes=owner.index.filter.whole)
        if used + 2 * tuning.scratch_length(owner.job) > len(owner.lists.pool):
            lists, live = owner.lists, owner.index.live()
            used = close_gaps(lists.pool, lists.of["start"], lists.of["length"], live)
        self.order = Order(owner.index.done, 0, used)
        begin_batch(self._guess)
        self.guess_more()

    def guess_more(self) -> None:
        """Guess another instalment, as if all before it will stand."""
        owner, guessed = self._owner, self.order.guessed
        n, done = owner.job.n, owner.index.done
        # Where no guess is refuted, few of a batch's new clusters should be each other's rivals.
        most = most_rows(owner.job) if owner.index.is_exact else (n - done) // tuning.UNCHECKED + 1
        last = min(n - 1, done + min(most, most_rows(owner.job)))
        share = tuning.INSTALMENT if tuning.overlaps(owner.job, owner.local.size) else 1
        self._stop = min(last, guessed + math.ceil(share * self._expected))
        in_use = len(self._guess.vacant) - int(self._guess.batch["vacant"][0])
        owner.index.filter.claim_offsets(in_use + self._stop - guessed + 1, alone=True)
        self.order = Order(*guess_merges(self._guess, self._stop), self.order.used)

    def undo(self, certified: int, answered: int, used: int) -> None:
        """Keep the merges before a step. Expect more after a success, and fewer otherwise."""
        if certified < self.order.guessed:
            stood = certified - self._owner.index.done
            self._expected = max(tuning.SMALLEST_BATCH, (self._expected + stood) // 2)
        elif certified == self._stop:
            self._expected = min(int(self._expected * tuning.GROWTH), most_rows(self._owner.job))
        self.order = Order(certified, 0, keep_merges(self._guess, certified, answered, used))

    def enqueue(self, reports: Reports) -> None:
        """Take the keys that the owners have found."""
        enqueue_answers(self._guess, reports.queries)

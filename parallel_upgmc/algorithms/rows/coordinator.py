"""The coordinator's part: it gives the orders for each round, and reduces the reports."""

import math
from collections.abc import Generator

import numpy as np

from parallel_upgmc.algorithms.crowding import crowding
from parallel_upgmc.algorithms.rows import columns, rounds, tuning
from parallel_upgmc.algorithms.rows.boruvka import consult_lists
from parallel_upgmc.algorithms.rows.codes import MOST_BYTES, code_words, codes_in, new_frame
from parallel_upgmc.algorithms.rows.guess import guess_merges, new_guess
from parallel_upgmc.algorithms.rows.lists import with_room
from parallel_upgmc.algorithms.rows.neighbours import rounded_down
from parallel_upgmc.algorithms.rows.settle import settle
from parallel_upgmc.algorithms.spanning import Forest, contract, merges_of, new_forest, plant
from parallel_upgmc.algorithms.store import Job, Merges, Team
from parallel_upgmc.definitions.methods import SINGLE
from parallel_upgmc.primitives.arrays import Array, Floats, Integers
from parallel_upgmc.primitives.centroids import ALIVE, Centroids

#: Yields when the orders for a round are written, and is sent the workers' reports.
Rounds = Generator[None, Floats, None]
_ROUND_ROOM = 1 << 20  # in the pool, for the lists of a batch
_CONTROLS = slice(None, None, 16)  # the points of a block that are searched for without a limit


class Coordinator:
    """Plans the rounds, and holds the lists and the queue."""

    def __init__(self, job: Job, team: Team, centroids: Centroids, has_bytes: bool) -> None:
        self._job, self._team, self._order = job, team, team.arrays["order"]
        has_boxes = job.d <= tuning.MOST_BOX_AXES and crowding(centroids.anchors) < 0.1
        self._axes = job.d * has_boxes
        self._in_bytes = has_bytes and not has_boxes and 12 <= job.d < MOST_BYTES
        self._guess = new_guess(job, centroids, team.arrays, tuning.tuning_for(job, has_boxes))
        self._block = tuning.block_rows(job)
        #: The merges certified; the points that have met the sample, and that have their lists.
        self.done = self._sampled = self._listed = 0
        self._columns, self._offsets, self._forest = 0, 1, None
        if job.linkage.code == SINGLE:
            forest = new_forest(job.n)._replace(components=team.arrays["components"])
            self._forest = plant(forest, np.arange(job.n))
        # Nanoseconds lost to dead columns since the last build, and to 8 bits.
        self._waste = self._regret = 0.0

    def share_done(self) -> float:
        """Return about what share of all the work is done."""
        n, d = self._job.n, self._job.d
        listed, live = self._listed / n, 1 - self.done / (n - 1)
        # Without boxes, the products for a point or a merge grow with the number of columns.
        products = 0 if self._axes else n / 2 * tuning.product_nanoseconds(d, self._in_bytes)
        sampling, listing, merging = tuning.point_nanoseconds(d)
        done = self._sampled / n * sampling + listed * listing + (1 - live) * merging
        done += products * (listed**2 + 0.8 * (1 - live**2))
        return done / (sampling + listing + merging + 1.8 * products)

    def merges(self) -> Merges:
        """Return the result."""
        if self._forest is not None:
            return merges_of(self._forest)
        steps, ids = self._guess.steps, self._guess.centroids.clusters["id"]
        pairs = np.column_stack([ids[steps["first"]], ids[steps["second"]]]).astype(np.int64)
        return Merges(steps["distance"].copy(), pairs)

    def run(self) -> Rounds:
        """Run the whole job."""
        n = self._job.n
        self._order[:] = np.arange(n)
        sparseness = np.full(n, np.inf)
        if is_sampled := n >= 2000:
            yield from self._measure(sparseness)
        yield from self._round(rounds.BUILD, encoded=0 if is_sampled else n, rebuilt=n)
        yield from self._list_points(sparseness)
        yield from self._merge() if self._forest is None else self._span(self._forest)
        yield from self._round(rounds.MERGES)

    def _measure(self, sparseness: Floats) -> Rounds:
        """Find each point's distance to a sample, and without boxes put the sparsest first.

        A point's first list then has the points that are likely to outlive it.
        """
        n, points, axes = self._job.n, self._order.copy(), self._axes
        sample = points[:: min(max(32, n // 1024), n // 256)]
        self._order[:], self._axes = np.concatenate([sample, np.delete(points, sample)]), 0
        yield from self._round(rounds.BUILD, encoded=n, rebuilt=len(sample))
        for start in range(0, n, self._block * self._team.size):
            requests, length = self._request(points[start:], 3)
            reports = yield from self._round(rounds.SAMPLE, len(requests), length)
            sparseness[requests["node"]] = self._radii(requests, reports)
            self._sampled += len(requests)
        sparseness[sparseness == 0] = np.inf
        self._order[:], self._axes = points if axes else np.argsort(-sparseness), axes

    def _list_points(self, sparseness: Floats) -> Rounds:
        """Give each point its first list. The radii of one block set the limits of the next."""
        n, ratio = self._job.n, np.inf
        while self._listed < n:
            if self._gives_up_bytes():
                yield from self._round(rounds.BUILD, encoded=n, rebuilt=n)
            wanted = self._guess.tuning.first_neighbours
            requests, length = self._request(self._order[self._listed :], wanted)
            scales = sparseness[requests["node"]]
            requests["limit"] = rounded_down(ratio * scales)
            requests["limit"][_CONTROLS] = np.inf
            reports = yield from self._round(rounds.POINTS, len(requests), length)
            ratios = np.sort((self._radii(requests, reports) / scales)[_CONTROLS])
            ratio = ratios[len(ratios) * 3 // 4]
            ratio = ratio if ratio > 0 else np.inf
            self._install(requests, reports, not self._axes and self._forest is None)
            self._listed += len(requests)

    def _install(self, requests: Array, reports: Floats, gives_hints: bool) -> None:
        """Make lists of the answers for blocks of points."""
        self._account(reports, len(requests))
        self._make_room(64 * len(requests))
        for rank, start in enumerate(range(0, len(requests), self._block)):
            hinted = (self._listed + start) * gives_hints
            settle(
                self._guess, requests[start : start + self._block], reports[rank : rank + 1], hinted
            )

    def _span(self, forest: Forest) -> Rounds:
        """Find a minimum spanning tree. A point is searched for again when its list is used up."""
        n, most = self._job.n, self._block
        consult_lists(forest, self._guess, self._order.copy(), True)
        while (done := contract(forest, True)) < n - 1:
            self.done, points = done, self._order.copy()
            if self._gives_up_bytes():
                yield from self._round(rounds.BUILD, encoded=n, rebuilt=n)
            pieces = (
                points[start:stop] for start, stop in self._team.slices(0, n, 4 * self._job.d)
            )
            points = np.concatenate(
                [p[: consult_lists(forest, self._guess, p, False)] for p in pieces]
            )
            for start in range(0, len(points), most * self._team.size):
                part = points[start : start + most * self._team.size]
                part = part[: consult_lists(forest, self._guess, part, False)]
                self._block = len(part) // self._team.size + bool(len(part) % self._team.size)
                if len(part):
                    requests, length = self._request(part, self._guess.tuning.neighbours)
                    requests["limit"] = rounded_down(
                        2 * forest.limits[forest.components[part]] + 1e-300
                    )
                    reports = yield from self._round(rounds.POINTS, len(part), length)
                    self._install(requests, reports, False)
                    consult_lists(forest, self._guess, part, True)
        self.done = n - 1

    def _merge(self) -> Rounds:
        """Guess and certify. A batch grows after a success, and shrinks after a wrong guess."""
        n, size, most = self._job.n, 256, tuning.most_rows(self._job)
        while self.done < n - 1:
            live, rebuilt = n - self.done, 0
            if self._gives_up_bytes():
                yield from self._round(rounds.BUILD, encoded=self._list_live(), rebuilt=live)
            elif self._waste > self._build_price():
                rebuilt = self._list_live()
            stop = min(n - 1, self.done + min(size, most))
            guessed, count, length = self._guess_until(stop)
            reports = yield from self._round(rounds.MERGES, count, length, guessed, rebuilt=rebuilt)
            self._account(reports, count)
            certified = settle(self._guess, self._team.arrays["requests"][:count], reports, -1)
            if certified < guessed:
                size = max(48, (guessed - self.done) * 7 // 10)
            elif guessed == stop:
                size = min(most, size * 3 // 2)
            self.done = certified

    def _guess_until(self, stop: int) -> tuple[int, int, int]:
        self._make_room(2 * _ROUND_ROOM + self._team.size * self._guess.longest_report)
        guess = self._guess
        needed = len(guess.vacant) - guess.batch.item(0)[0] + stop - self.done + 1
        if needed > self._offsets:
            self._offsets = needed + 256
            self._claim_centres()
        return guess_merges(guess, stop, _ROUND_ROOM, self._team.size)

    def _make_room(self, needed: int) -> None:
        # No single list is longer than there are nodes, and a merge reads two.
        lists = with_room(self._guess.lists, self._deaths(), needed + 4 * self._job.n)
        self._guess = self._guess._replace(lists=lists)

    def _request(self, points: Integers, wanted: int) -> tuple[Array, int]:
        """Give each worker a block of the first points. Also return the length of a report."""
        points, room = points[: self._block * self._team.size], rounds.ANSWER_HEAD + wanted
        requests = self._team.arrays["requests"][: len(points)]
        requests["node"], requests["wanted"], requests["step"] = points, wanted, 0
        requests["place"] = rounds.REPORT_HEAD + np.arange(len(points)) % self._block * room
        requests["limit"] = np.inf
        return requests, rounds.REPORT_HEAD + self._block * room

    def _radii(self, requests: Array, reports: Floats) -> Floats:
        return reports[np.arange(len(requests)) // self._block, requests["place"] + rounds.RADIUS]

    def _round(
        self,
        purpose: int,
        requests: int = 0,
        length: int = rounds.REPORT_HEAD,
        guessed: int | None = None,
        encoded: int = 0,
        rebuilt: int = 0,
    ) -> Generator[None, Floats, Floats]:
        """Write the orders, provide the memory that they need, and return the reports."""
        arrays, d = self._team.arrays, self._job.d
        if encoded:
            frame = new_frame(self._guess.centroids.anchors, self._in_bytes)
            codes = codes_in(arrays["codes"], d, self._in_bytes)
            self._guess = self._guess._replace(frame=frame, codes=codes)
            self._claim_centres()
        if rebuilt:
            shape = columns.shapes(rebuilt, code_words(d, self._in_bytes), 0)[0]
            self._team.claim(arrays["panels"][: math.prod(shape)])
            self._columns, self._waste = rebuilt, 0.0
        arrays["first_wrong"][0] = guessed = self.done if guessed is None else guessed
        head = purpose, self.done, guessed, requests, self._block, length
        arrays["orders"][0] = *head, encoded, rebuilt, self._in_bytes, self._axes
        return (yield)

    def _claim_centres(self) -> None:
        self._team.claim(self._guess.centroids.offsets[: self._offsets])
        self._team.claim(self._guess.codes[: self._job.n + self._offsets])

    def _account(self, reports: Floats, rows: int) -> None:
        d, live = self._job.d, self._job.n - self.done
        totals = reports[:, : rounds.REPORT_HEAD].sum(axis=0).tolist()
        products, checks = totals[rounds.PRODUCTS], totals[rounds.CHECKS]
        price = tuning.product_nanoseconds(d, self._in_bytes)
        self._waste += products * price * (1 - live / self._columns)
        # Float32 would spare most checks. The first points have few columns, and mislead.
        dearer = max(products, rows * live / 2) * (tuning.product_nanoseconds(d, False) - price)
        self._regret = max(
            0, self._regret + (checks - 8 * rows) * tuning.check_nanoseconds(d) - dearer
        )

    def _build_price(self) -> float:
        return tuning.build_nanoseconds(self._job.n - self.done, self._job.d, self._axes > 0)

    def _gives_up_bytes(self) -> bool:
        if self._in_bytes and self._regret > 3 * self._build_price():
            self._in_bytes = False
            return True
        return False

    def _list_live(self) -> int:
        """Put the live nodes in "order", the merged ones last: they are the likeliest rivals."""
        n, deaths, points = self._job.n, self._deaths(), self._order[: self._columns]
        points = points[(points < n) & (deaths[points] == ALIVE)]
        live = np.concatenate([points, n + np.flatnonzero(deaths[n:] == ALIVE)])
        self._order[: len(live)] = live
        return len(live)

    def _deaths(self) -> Array:
        return self._guess.centroids.clusters["death"][: self._job.n + self._guess.batch["done"][0]]

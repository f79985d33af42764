"""Replaying a tree on coordinates, in linear memory."""

from collections.abc import Iterator

import numpy as np

from parallel_upgmc.system.arrays import Floats, Integers
from parallel_upgmc.verification.filtering import (
    BLOCK,
    BLOCK_ENTRIES,
    Rough,
    close_pairs,
    maybe_close,
    rough,
    squares,
)
from parallel_upgmc.verification.problem import Problem
from parallel_upgmc.verification.rivals import Lifetimes, Rival, earliest

# Up to this many steps, a search of each is quicker than following every node through its life.
_FEW_STEPS = 12


class PointReplay:
    """Holds every node's centre as a point of its own plus a shift, which keeps its digits.

    The value of a pair is (squared distance + both variances) / (sum of both spans).
    """

    def __init__(self, problem: Problem, matrix: Floats, children: Integers) -> None:
        self._points, self._lives = problem.points, Lifetimes(children, problem.allows)
        self._allows = problem.allows
        n = self._n = len(self._points)
        self._middle = np.median(self._points[:: max(1, n // 100)], axis=0)
        masses = problem.node_masses(children)
        shares = problem.shares(children, masses)
        self._spans = 0.5 / masses if problem.method == "ward" else np.full(2 * n - 1, 0.5)
        self._variances = np.zeros(2 * n - 1)
        points, shifts, members = self._points, np.zeros(self._points.shape), list(range(n))
        # The shift of the node n + k is in row k + 1, and that of a point in row 0.
        # A node's point is its heavier child's: a nearly weightless one may be very far away.
        is_swapped, lighter = shares[:, :1] < shares[:, 1:], shares.min(axis=1)
        for step, (one, other) in enumerate(
            np.where(is_swapped, children[:, ::-1], children).tolist()
        ):
            members.append(members[one])
            start = shifts[max(one - n + 1, 0)]
            end = points[members[other]] - points[members[one]] + shifts[max(other - n + 1, 0)]
            shifts[step + 1] = start + lighter[step] * (end - start)
        self._shifts, self._members = shifts, np.array(members)
        if problem.method in ("average", "weighted"):
            self._add_variances(children, shares)
        #: By step.
        self.merge_distances = self._distances(children[:, 0], children[:, 1])

    def _add_variances(self, children: Integers, shares: Floats) -> None:
        """A node's variance is that within its children, plus that between them."""
        between = shares.prod(axis=1) * self._distances(children[:, 0], children[:, 1])
        variances = [0.0] * self._n
        for (one, other), (a, b), gap in zip(
            children.tolist(), shares.tolist(), between.tolist(), strict=True
        ):
            variances.append(a * variances[one] + b * variances[other] + gap)
        self._variances = np.array(variances)

    def rounding_of_centres(self, children: Integers, sizes: Floats) -> Floats:
        """Return, by step, the value of a gap that is all rounding of plain coordinates."""
        lengths = squares(self._points)[self._members[children]].max(axis=1)
        # Points are given exactly. A centre may be off by a last place for each of its merges.
        return lengths * (2.0**-51 * (sizes - 2)) ** 2 / self._spans[children].sum(axis=1)

    def first_rival(self, floors: Floats) -> Rival | None:
        """Return the first pair found below a step's floor."""
        steps = np.flatnonzero(floors > 0)
        if len(steps) <= max(_FEW_STEPS, self._n // (4 * self._points.shape[1] ** 2)):
            return self._rival_among(steps, floors[steps])
        return self._rival_ever(floors)

    def _rival_among(self, steps: Integers, floors: Floats) -> Rival | None:
        """Look at each pair once: at the last of these steps at which both its nodes are alive."""
        lives, rival = self._lives, None
        for ones, others, limit in self._last_meetings(steps, floors):
            ones, others = np.array([ones, others])[:, self._allows(ones, others)]
            distances = self._distances(ones, others)
            close = np.flatnonzero(distances < limit)
            old, young = np.sort([ones[close], others[close]], axis=0)
            births, deaths = lives.births[young], np.minimum(lives.deaths[old], lives.deaths[young])
            for step, floor in zip(steps.tolist(), floors, strict=True) if len(close) else ():
                rivals = (births <= step) & (step <= deaths) & (distances[close] < floor)
                if rivals.any():
                    k = np.where(rivals, distances[close], np.inf).argmin()
                    found = Rival(step, int(old[k]), int(young[k]), float(distances[close[k]]))
                    rival = earliest(rival, found)
                    break
        return rival

    def _last_meetings(
        self, steps: Integers, floors: Floats
    ) -> Iterator[tuple[Integers, Integers, float]]:
        following = np.append(steps, self._n)[1:]
        for step, later, limit in zip(steps, following, np.maximum.accumulate(floors), strict=True):
            nodes = self._lives.alive_at(step)
            ends = self._lives.deaths[nodes] < later
            dying, staying = nodes[ends], nodes[~ends]
            centres = self._rough(dying)
            for i, j in close_pairs(centres, None, limit):
                yield dying[i], dying[j], limit
            for i, j in close_pairs(centres, self._rough(staying), limit) if len(staying) else ():
                yield dying[i], staying[j], limit

    def _rival_ever(self, floors: Floats) -> Rival | None:
        """Compare each node with the older ones alive at its birth."""
        lives, rival = self._lives, None
        checked = np.concatenate([[0], np.cumsum(floors > 0)])
        nodes = np.flatnonzero(checked[lives.deaths + 1] > checked[lives.births])
        centres = self._rough(nodes)
        of_points = np.maximum.accumulate(floors)
        for start in range(0, len(nodes), BLOCK):
            block = slice(start, start + BLOCK)
            young = nodes[block]
            ceilings = [
                of_points[: lives.deaths[k] + 1] if k < self._n else lives.ceilings(k, floors)
                for k in young
            ]
            old = np.flatnonzero(lives.deaths[nodes[: block.stop]] >= lives.births[young[0]])
            limits = np.array([ceiling[-1] for ceiling in ceilings])
            for i, j in maybe_close(centres.take(block), centres.take(old), limits):
                one, other = young[i], nodes[old[j]]
                keep = (other < one) & (lives.deaths[other] >= lives.births[one])
                keep[keep] = self._allows(one[keep], other[keep])
                i, other = i[keep], other[keep]
                distances = self._distances(young[i], other)
                edges = np.searchsorted(i, np.arange(len(young) + 1))
                for k in np.flatnonzero(np.diff(edges)):
                    part = slice(edges[k], edges[k + 1])
                    found = lives.rival_of(int(young[k]), ceilings[k], other[part], distances[part])
                    rival = earliest(rival, found)
        return rival

    def _rough(self, nodes: Integers) -> Rough:
        """The nodes must ascend, so that the points, which have no shift, come first."""
        centres = self._points[self._members[nodes]]
        centres -= self._middle
        points, lengths = int(nodes.searchsorted(self._n)), np.zeros(len(nodes))
        shifts = self._shifts_of(nodes[points:])
        centres[points:] += shifts
        lengths[points:] = squares(shifts)
        return rough(centres, lengths, self._variances[nodes], self._spans[nodes])

    def _shifts_of(self, nodes: Integers) -> Floats:
        return self._shifts[np.maximum(nodes - self._n + 1, 0)]

    def _distances(self, ones: Integers, others: Integers) -> Floats:
        result = np.empty(len(ones))
        count = max(1, BLOCK_ENTRIES // 16 // self._points.shape[1])
        for start in range(0, len(ones), count):
            a, b = ones[start : start + count], others[start : start + count]
            gaps = self._points[self._members[a]] - self._points[self._members[b]]
            gaps += self._shifts_of(a) - self._shifts_of(b)
            values = squares(gaps) + self._variances[a] + self._variances[b]
            result[start : start + count] = values / (self._spans[a] + self._spans[b])
        return result

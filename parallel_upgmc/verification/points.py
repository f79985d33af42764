"""Replaying a tree on coordinates, in linear memory."""

from collections.abc import Iterator

import numpy as np

from parallel_upgmc.primitives.arrays import Floats, Integers
from parallel_upgmc.support.validation import Data
from parallel_upgmc.verification.rivals import Lifetimes, Rival, earliest

_BLOCK = 256
_BLOCK_ENTRIES = 1 << 21
# Up to this many steps, a search of each is quicker than following every node through its life.
_FEW_STEPS = 12


class PointReplay:
    """Holds every node's centre as a point of its own plus a shift, which keeps its digits."""

    def __init__(self, data: Data, exponent: int, children: Integers, shares: Floats) -> None:
        n = self._n = data.n
        self._points = np.ldexp(data.values, exponent, dtype=np.float64)
        self._lives = Lifetimes(children)
        self._middle = np.median(self._points[:: max(1, n // 100)], axis=0)
        points, shifts, members = self._points, np.zeros((n, data.d)), list(range(n))
        # The shift of the node n + k is in row k + 1, and that of a point in row 0.
        for step, (one, other) in enumerate(children.tolist()):
            members.append(members[one])
            start = shifts[max(one - n + 1, 0)]
            end = points[members[other]] - points[members[one]] + shifts[max(other - n + 1, 0)]
            shifts[step + 1] = start + shares[step, 1] * (end - start)
        self._shifts, self._members = shifts, np.array(members)
        #: Squared, by step.
        self.merge_distances = self._distances(children[:, 0], children[:, 1])

    def first_rival(self, floors: Floats) -> Rival | None:
        """Return the first pair found below a step's floor."""
        steps = np.flatnonzero(floors)
        if len(steps) <= max(_FEW_STEPS, self._n // (4 * self._points.shape[1] ** 2)):
            return next(filter(None, (self._rival_at(int(k), floors[k]) for k in steps)), None)
        return self._rival_ever(floors)

    def _rival_at(self, step: int, floor: float) -> Rival | None:
        """Sweep along the widest axis: only nodes near on that axis can be near at all."""
        nodes = np.flatnonzero((self._lives.births <= step) & (step <= self._lives.deaths))
        centres, slack = self._rough_centres(nodes)
        axis = np.diff(
            np.percentile(centres[:: len(nodes) // 500 + 1], [25, 75], axis=0), axis=0
        ).argmax()
        order = np.argsort(centres[:, axis])
        nodes, centres, slack = nodes[order], centres[order], slack[order]
        along, rival = centres[:, axis].copy(), None
        for start in range(0, len(nodes), _BLOCK):
            block = slice(start, start + _BLOCK)
            reach = np.sqrt(floor) * (1 + 1e-9) + 1e-14 * np.sqrt(slack[block].max())
            window = slice(start, np.searchsorted(along, along[block][-1] + reach, side="right"))
            for i, j in _maybe_close(
                centres[block], slack[block], centres[window], slack[window], floor
            ):
                one, other = nodes[block][i[i < j]], nodes[window][j[i < j]]
                distances = self._distances(one, other)
                if distances.min(initial=np.inf) < floor:
                    k = distances.argmin()
                    pair = sorted((int(one[k]), int(other[k])))
                    rival = earliest(rival, Rival(step, pair[0], pair[1], float(distances[k])))
        return rival

    def _rival_ever(self, floors: Floats) -> Rival | None:
        """Compare each node with the older ones alive at its birth."""
        lives, rival = self._lives, None
        checked = np.concatenate([[0], np.cumsum(floors > 0)])
        nodes = np.flatnonzero(checked[lives.deaths + 1] > checked[lives.births])
        centres, slack = self._rough_centres(nodes)
        of_points = np.maximum.accumulate(floors)
        for start in range(0, len(nodes), _BLOCK):
            block = slice(start, start + _BLOCK)
            young = nodes[block]
            ceilings = [
                of_points[: lives.deaths[k] + 1] if k < self._n else lives.ceilings(k, floors)
                for k in young
            ]
            old = np.flatnonzero(lives.deaths[nodes[: block.stop]] >= lives.births[young[0]])
            limits = np.array([ceiling[-1] for ceiling in ceilings])[:, None]
            for i, j in _maybe_close(
                centres[block], slack[block], centres[old], slack[old], limits
            ):
                one, other = young[i], nodes[old[j]]
                keep = (other < one) & (lives.deaths[other] >= lives.births[one])
                i, other = i[keep], other[keep]
                distances = self._distances(young[i], other)
                edges = np.searchsorted(i, np.arange(len(young) + 1))
                for k in np.flatnonzero(np.diff(edges)):
                    part = slice(edges[k], edges[k + 1])
                    found = lives.rival_of(int(young[k]), ceilings[k], other[part], distances[part])
                    rival = earliest(rival, found)
        return rival

    def _rough_centres(self, nodes: Integers) -> tuple[Floats, Floats]:
        """Return rounded centres, and squared sizes in proportion to which they may be off."""
        shifts = self._shifts_of(nodes)
        centres = self._points[self._members[nodes]]
        centres -= self._middle
        centres += shifts
        return centres, _squares(centres) + _squares(shifts)

    def _shifts_of(self, nodes: Integers) -> Floats:
        return self._shifts[np.maximum(nodes - self._n + 1, 0)]

    def _distances(self, ones: Integers, others: Integers) -> Floats:
        result = np.empty(len(ones))
        count = max(1, _BLOCK_ENTRIES // 16 // self._points.shape[1])
        for start in range(0, len(ones), count):
            a, b = ones[start : start + count], others[start : start + count]
            gaps = self._points[self._members[a]] - self._points[self._members[b]]
            gaps += self._shifts_of(a) - self._shifts_of(b)
            result[start : start + count] = _squares(gaps)
        return result


def _squares(rows: Floats) -> Floats:
    return np.einsum("ij,ij->i", rows, rows)


def _maybe_close(
    rows: Floats, row_sizes: Floats, columns: Floats, column_sizes: Floats, limits: Floats | float
) -> Iterator[tuple[Integers, Integers]]:
    """Yield the places of all pairs that a matrix product cannot show to be beyond the limits."""
    error = (rows.shape[1] + 16) * 1e-15
    room = (limits - (_squares(rows) - error * row_sizes)[:, None]) / 2
    for start in range(0, len(columns), _BLOCK_ENTRIES // _BLOCK):
        part = slice(start, start + _BLOCK_ENTRIES // _BLOCK)
        products = rows @ columns[part].T
        products -= (_squares(columns[part]) - error * column_sizes[part]) / 2
        i, j = np.divmod(np.flatnonzero(products >= -room), products.shape[1])
        yield i, j + start

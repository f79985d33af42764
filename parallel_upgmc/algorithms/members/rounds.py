"""A round makes all merges up to a height, its *horizon*.

1. The workers report how high their keys and edges allow it to be, and the least is taken.
2. Clusters whose radius is within its *reach*, a rounding margin above it, are searched for again.
3. Each worker evaluates the edges within reach that start in its slot.
4. The edges that remain fall into components. Each worker merges within some, greedily.
5. The new clusters inherit their parents' lists.
"""

import itertools
import math
import sys

import numpy as np

from parallel_upgmc.algorithms.common.margins import UNDERFLOW
from parallel_upgmc.algorithms.members import tuning
from parallel_upgmc.algorithms.members.clusters import by_bigness
from parallel_upgmc.algorithms.members.evaluator import Evaluator, evaluate_all
from parallel_upgmc.algorithms.members.greedy import (
    edge_records,
    label_components,
    merge_greedily,
    new_components,
)
from parallel_upgmc.algorithms.members.indexes import MetricIndex
from parallel_upgmc.algorithms.members.lists import (
    Edges,
    inherit,
    list_edges,
    new_tallies,
    renew_keys,
    tighten,
)
from parallel_upgmc.algorithms.members.pool import drafts
from parallel_upgmc.algorithms.members.worker import Worker
from parallel_upgmc.algorithms.search.neighbours import are_exact, rounded_down
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import Array, Floats, Integers

# The lists that are looked through between two ticks.
_DUE = 8192
# More than the share that a list cuts off a bound. It only moves the horizon, and any one is exact.
_CUT_OFF = 2.0**-18
# Keeps a horizon below a radius of zero, or one so small that a share of it is nothing.
_SUBNORMAL = 2.0**-1050


class Rounds:
    """Invariant, between rounds: all live clusters are more than the horizon apart.

    Every worker takes the same decisions, from the common arrays.
    """

    def __init__(self, worker: Worker, index: MetricIndex | None) -> None:
        job = worker.job
        self.worker, self.lists, self._index = worker, worker.pool.lists, index
        self.live, self.horizon, self._reach = worker.surviving(np.arange(job.n)), -np.inf, -np.inf
        highest = sys.float_info.max / (1 + 8 * worker.state.margin)
        #: No merge above this is wanted.
        self.limit = min(job.limit, np.nextafter(job.ceiling, -np.inf), highest)
        #: Whether lists are of no more use: so many pairs tie, or look tied in low precision.
        self.has_too_many_ties, self._keys_to_pass = False, max(tuning.FEWEST_KEYS, job.n // 64)
        self._searched_again = 0  # members, in float64
        # By cluster: the efforts that have been tried since the last merge, and would find no more.
        self._first_effort, self._tries = 0, np.zeros(job.n, np.int16)
        self._room = np.empty((3, job.n + _DUE), np.int64)
        self._tallies, self._chains = new_tallies(job.n), np.empty(job.n, np.int64)
        self._parents, self._met = np.empty(job.n, np.int32), np.full(job.n, NOBODY, np.int32)

    def run(self, most: int) -> None:
        """Make a round, with no more than so many merges."""
        if self.worker.job.forbids:
            self._retire_final()
        events, is_stuck = self._events(), False
        horizon = self._by_keys(events)
        edges = self._edges(self._own_due(self.live, horizon), horizon)
        horizon = planned = self._by_edges(horizon, edges)
        if self._index and len(
            exhausted := self._exhausted(horizon * self._index.foresight, horizon)
        ):
            edges = _some(edges, ~np.isin(edges.smalls, exhausted, kind="table"))
            horizon, is_stuck = self._by_radii(self._index, exhausted, horizon, events)
            more = self._edges(self._own_due(exhausted, horizon), horizon)
            edges = Edges(*map(np.append, edges, more))
        self.horizon, self._reach = horizon, self._reach_of(horizon)
        with self.worker.needing_distances_up_to(self._reach):
            near = self._evaluate(_some(edges, self._bounds(edges) <= self._reach))
            parents, nodes = self._merge(near, most)
        if horizon < self.limit:
            self._inherit(parents, nodes)
        count, self.live = len(self.live), self.worker.surviving(self.live)
        self.has_too_many_ties = is_stuck and (count == len(self.live) or self._prefers_table())
        if len(self.live) < count:
            self._tries[self.live] = 0
        # A round that the radii cut short was too ambitious, and so were its searches.
        passed = self._keys_to_pass if horizon == planned else int((events <= self._reach).sum())
        self._keys_to_pass = max(
            min(2 * passed, count // tuning.CLUSTERS_PER_KEY), tuning.FEWEST_KEYS
        )

    def inherit_given(self) -> None:
        """Make the lists of the clusters that were given from those of their points."""
        holding = self.worker.state.points["cluster"]
        points = np.flatnonzero((self.worker.sizes(holding) > 1) & self.worker.local.owns(holding))
        self._inherit(points, points)

    def _retire_final(self) -> None:
        """Give the clusters that can merge no more an empty list, which covers all."""
        worker, lists = self.worker, self.lists
        is_final = worker.constraints.are_final(worker.state.clusters["node"][self.live])
        final = worker.own(self.live[is_final])
        lists.lengths[final], lists.radii[final], lists.keys[final] = 0, np.inf, np.inf
        worker.local.barrier()

    def _events(self) -> Floats:
        """Return the heights at which the clusters will next need attention."""
        keys = self.lists.keys[self.live]
        passed = np.flatnonzero(keys <= self._reach)
        keys[passed] = self.lists.radii[self.live[passed]]
        self.worker.local.barrier()  # before anyone changes them
        return keys[keys > self._reach]

    def _by_keys(self, events: Floats) -> float:
        step = 1 + self._keys_to_pass // 512  # a sample will do
        return self._just_above(events[::step], self._keys_to_pass // step)

    def _by_edges(self, horizon: float, edges: Edges) -> float:
        """Most of too many edges would be evaluated in vain, and would join all components."""
        local, bounds = self.worker.local, self._bounds(edges)
        own = self._just_above(bounds[bounds > self._reach], 2 * self._keys_to_pass // local.size)
        return min(horizon, local.gather(np.array([own])).min())

    def _just_above(self, bounds: Floats, rank: int) -> float:
        """Return a horizon that passes a bound of this rank, even if its distance was cut short."""
        if rank >= len(bounds):
            return self.limit
        return min(np.partition(bounds, rank)[rank] * (1 + _CUT_OFF) + UNDERFLOW**2, self.limit)

    def _by_radii(
        self, index: MetricIndex, exhausted: Integers, horizon: float, events: Floats
    ) -> tuple[float, bool]:
        """Search, with ever more effort, until the radii allow a fair part of the round."""
        least = max(self._first_effort, int(self._tries[exhausted].min()))
        for effort in itertools.count(least):
            # What most clusters needed, they will need again.
            self._first_effort = min(effort, index.tightest) * (2 * len(exhausted) > len(self.live))
            if effort >= max(1, index.tightest):
                self._searched_again += self.worker.sizes(exhausted).sum()
            has_room = not self._prefers_table() and index.run(self.live, exhausted, effort)
            self._tries[exhausted] = effort + 1
            if effort:  # tighter bounds may show that the keys were far too low
                horizon = min(horizon, self._by_keys(self._events()))
            if not len(exhausted := exhausted[self._is_short(exhausted, horizon)]):
                return horizon, False
            lowest = self.lists.radii[exhausted].min()
            allowed = lowest * (1 - 8 * self.worker.state.margin) - _SUBNORMAL
            is_fair = np.count_nonzero(events <= allowed) > self._fair_part(
                events, horizon, exhausted
            )
            if not has_room or (is_fair and allowed > self.horizon):
                break
        return allowed, not has_room

    def _prefers_table(self) -> bool:
        job = self.worker.job
        fits = len(self.live) <= tuning.table_capacity(job)
        return fits and self._searched_again > tuning.WORTH_A_TABLE * job.n

    def _fair_part(self, events: Floats, horizon: float, short: Integers) -> float:
        """Return the events that make a round worth its while, although short lists cut it short.

        In a dense spot, lists that reach the horizon would hold the whole spot. Lower rounds thin
        it out first, until such lists cost no more than a round does.
        """
        among_short = max(len(short) / tuning.SHORT_PER_KEY, math.sqrt(len(self.live)))
        return min(np.count_nonzero(events <= horizon) / 2, among_short)

    def _reach_of(self, horizon: float) -> float:
        return horizon * (1 + 4 * self.worker.state.margin)

    def _exhausted(self, ahead: float, horizon: float) -> Integers:
        """Return the clusters whose lists may lack an edge, and with those any that soon may."""
        exhausted = self.live[self._is_short(self.live, min(ahead, self.limit))]
        # An edge is listed at its smaller end, so the biggest cluster needs no list. Finding out
        # which that is pays only if its search would be long.
        if (size := self.worker.sizes(exhausted).max(initial=0)) > self.worker.job.n // 1024:
            large = self.live[self.worker.sizes(self.live) >= size]
            exhausted = exhausted[exhausted != by_bigness(self.worker.state, large)[0]]
        return exhausted if self._is_short(exhausted, horizon).any() else exhausted[:0]

    def _is_short(self, clusters: Integers, horizon: float) -> Array:
        below_ceiling = np.nextafter(self.worker.job.ceiling, -np.inf)
        return self.lists.radii[clusters] <= min(self._reach_of(horizon), below_ceiling)

    def _own_due(self, clusters: Integers, horizon: float) -> Integers:
        return self.worker.own(clusters[self.lists.keys[clusters] <= self._reach_of(horizon)])

    def _edges(self, due: Integers, horizon: float) -> Edges:
        state, parts = self.worker.state, [self._room[:, :0]]
        while len(due):
            room = Edges(*self._room)
            done, count = list_edges(
                state, self.lists, self._tallies, due[:_DUE], self._reach_of(horizon), room
            )
            parts.append(self._room[:, :count].copy())
            due = due[done:]
            self.worker.team.tick()
        return Edges(*np.concatenate(parts, axis=1))

    def _entries(self, edges: Edges) -> Integers:
        return self.lists.starts[edges.smalls] + edges.places

    def _bounds(self, edges: Edges) -> Floats:
        return rounded_down(self.lists.entries[self._entries(edges)])

    def _evaluate(self, edges: Edges) -> Array:
        """Return the records of the edges that are truly within reach."""
        worker, distances = self.worker, self._bounds(edges)
        is_loose = ~are_exact(self.lists.entries[self._entries(edges)])
        is_loose &= self._index is not None  # given pairs make tight bounds
        loose = np.flatnonzero(is_loose)
        wanted = _some(edges, loose)
        distances[loose] = exact = self._distances(wanted)
        tighten(worker.state, self.lists, self._entries(wanted), exact)
        renew_keys(self.lists, _distinct(edges.smalls))
        near = np.flatnonzero(distances <= self._reach)
        return edge_records(worker.state, _some(edges, near), distances[near], is_loose[near])

    def _distances(self, edges: Edges) -> Floats:
        """Evaluate some edges. MPI ranks all have the same ones, and each takes its slot's."""
        worker, team, distances = self.worker, self.worker.team, np.zeros(len(edges.bigs))
        own = np.flatnonzero(team.shares_memory | team.owns(edges.smalls))
        if isinstance(worker.plain_evaluator, Evaluator):  # it likes columns with equal memos
            counts = worker.plain_evaluator.memos["count"][edges.smalls[own]]
            own = own[np.argsort(edges.bigs[own] << 32 | counts)]
        found = np.empty(len(own))
        worker.poller.run(evaluate_all, worker.evaluator, edges.bigs[own], edges.smalls[own], found)
        distances[own] = found
        if not team.shares_memory:
            team.combine(distances)
        return distances

    def _merge(self, own: Array, most: int) -> tuple[Integers, Integers]:
        """Return the clusters that were in this worker's components, and their nodes then."""
        worker, local, edges = self.worker, self.worker.local, self._everyones(own)
        labels = np.zeros(len(edges), np.int64)
        if len(edges) < most:  # or only one loop over all edges can tell where to stop
            label_components(edges, self._parents, labels)
        own = np.flatnonzero(worker.local.owns(labels))
        own = own[np.argsort(labels[own])]
        edges, starts = edges.take(own), np.flatnonzero(np.diff(labels[own], prepend=NOBODY))
        parts = _distinct(np.sort(edges["ends"], axis=None)).astype(np.int64)
        nodes = worker.state.clusters["node"][parts].astype(np.int64)
        cuts = starts[np.diff(starts // tuning.QUEUE_EDGES, prepend=-1) != 0].tolist()
        for start, stop in itertools.pairwise([*cuts, len(edges)]):
            components = new_components(_for_queue(edges[start:stop]), self._chains, self._met)
            arguments = worker.poller.cells, components, self.horizon, most
            worker.poller.run(merge_greedily, worker.state, worker.evaluator, *arguments)
        local.barrier()
        return parts, nodes

    def _everyones(self, own: Array) -> Array:
        """Return all workers' edges, which pass through a common room."""
        local, room = self.worker.local, self.worker.team.arrays["edges"]
        if local.size == 1:
            return own
        counts = local.gather(np.array([len(own)], np.float64))[:, 0].astype(np.int64)
        start, edges = counts[: local.rank].sum(), np.empty(counts.sum(), own.dtype)
        for first in range(0, len(edges), len(room)):
            part = own[max(first - start, 0) : max(first + len(room) - start, 0)]
            _as_bytes(room)[max(start - first, 0) :][: len(part)] = _as_bytes(part)
            local.barrier()
            _as_bytes(edges)[first:][: len(room)] = _as_bytes(room)[: len(edges) - first]
            local.barrier()
        return edges

    def _inherit(self, parts: Integers, nodes: Integers) -> None:
        state, lists = self.worker.state, self.lists
        heirs = state.points["cluster"][parts]
        merged = np.flatnonzero(state.clusters["node"][heirs] != nodes)
        merged = merged[np.lexsort((-lists.radii[parts[merged]], heirs[merged]))]
        parts, heirs = parts[merged], heirs[merged].astype(np.int64)
        heirs = _distinct(heirs)
        new = drafts(len(heirs), lists.lengths[parts].sum())
        inherit(state, lists, self._tallies, parts, nodes[merged], new)
        lists.lengths[parts] = 0
        self.worker.pool.publish(heirs, new)


def _some(edges: Edges, which: Array) -> Edges:
    which = np.flatnonzero(which) if which.dtype == bool else which
    return Edges(*(side.take(which) for side in edges))


def _for_queue(edges: Array) -> Array:
    """If they outgrow the cache, put the edges together that will come to the top together."""
    return edges.take(edges["distance"].argsort()) if len(edges) > 2 * tuning.QUEUE_EDGES else edges


def _as_bytes(records: Array) -> Array:
    """NumPy would copy records field by field."""
    return records.view(f"V{records.itemsize}")


def _distinct(grouped: Integers) -> Integers:
    return grouped[np.diff(grouped, prepend=NOBODY) != 0]

"""Points in many dimensions, in linear memory, with hundreds of merges in each round.

Each worker is the ``owner`` of the clusters in its slot, and keeps their ``lists`` of neighbours.

- With a reducible method, the owners merge ``reciprocal`` nearest neighbours themselves.
- What ties leave over, and every merge of the other methods, goes ``in_order``: the coordinator
  guesses a batch, and the workers certify it.
- Single linkage is a spanning tree (``boruvka``).

An approximate job does the same on a ``ProbedIndex`` first, until few clusters are left. There a
pair need not be clear, and no guess is checked.
"""

import numpy as np

from parallel_upgmc.algorithms.common.centroids import (
    CLUSTER,
    Centroids,
    centroids_in,
    describe_points,
)
from parallel_upgmc.algorithms.common.early import interleave
from parallel_upgmc.algorithms.common.handover import input_layout, receive_input, receive_masses
from parallel_upgmc.algorithms.common.sorting import in_tie_order
from parallel_upgmc.algorithms.common.spanning import forest_layout
from parallel_upgmc.algorithms.constraints import Constraints
from parallel_upgmc.algorithms.rows import tuning
from parallel_upgmc.algorithms.rows.boruvka import span_points
from parallel_upgmc.algorithms.rows.in_order import merge_in_order
from parallel_upgmc.algorithms.rows.lists import lists_layout
from parallel_upgmc.algorithms.rows.merging import merge_given
from parallel_upgmc.algorithms.rows.owner import Owner
from parallel_upgmc.algorithms.rows.reciprocal import merge_reciprocal_pairs
from parallel_upgmc.algorithms.rows.tied import merge_tied
from parallel_upgmc.algorithms.search.centres import CentreIndex
from parallel_upgmc.algorithms.search.centres.probed import ProbedIndex
from parallel_upgmc.algorithms.search.centres.queries import QUERY
from parallel_upgmc.algorithms.search.filter.encoding import Filter
from parallel_upgmc.algorithms.search.self_join import SelfJoin
from parallel_upgmc.algorithms.search.tuning import BYTES_FOR_CENTRES, most_rows
from parallel_upgmc.algorithms.store import Job, Layout, Merges, Observer, WholeStore, after, joined
from parallel_upgmc.definitions.methods import is_spanning
from parallel_upgmc.system.arrays import layout_bytes


class RowStore(WholeStore):
    """Owns a slot of the clusters, and one of the columns."""

    on_demand = (*Filter.on_demand, "offsets")

    def run(self, observe: Observer) -> Merges | None:
        job, centroids = self.job, self._points_as_clusters()
        if is_spanning(centroids.method):
            kind = ProbedIndex if job.candidates else CentreIndex
            owner = self._new_owner(kind(job, self.team, centroids, 0), job, observe)
            merges = span_points(owner)
            self.tally[0] += owner.index.work
            return merges
        if job.merged:
            merge_given(self.team.local, centroids)
        done = job.merged
        if job.probes_among(job.n - done):
            index = ProbedIndex(job, self.team, centroids, done)
            done = self._merge(self._new_owner(index, job, observe))[1]
        probed = self._steps(job.merged, done)
        if job.probes_among(job.n - done) and job.limit < np.inf:
            return probed  # an exact search among so many would take quadratic time
        rest = job._replace(merged=done)
        merges = self._merge_exactly(rest, centroids, after(done - job.merged, observe))
        return merges and joined([probed, merges])

    def _new_owner(self, index: CentreIndex, job: Job, observe: Observer) -> Owner:
        owner = Owner(job, self.team, index, self._constraints, observe)
        owner.make_first_lists()
        return owner

    def _merge(self, owner: Owner) -> tuple[int, int]:
        """Merge for as long as the index serves. Return the steps after each of the two ways."""
        if self.job.linkage.reducible:
            merge_reciprocal_pairs(owner)
        early = owner.index.done
        merge_in_order(owner)
        self.tally[0] += owner.index.work
        return early, owner.index.done

    def _merge_exactly(self, job: Job, centroids: Centroids, observe: Observer) -> Merges | None:
        """Make the merges after the given ones. The coordinator returns them in order."""
        owner = self._new_owner(CentreIndex(job, self.team, centroids, job.merged), job, observe)
        early, done = self._merge(owner)
        if not owner.local.leads:
            return None
        parts = [Merges(*in_tie_order(*self._steps(job.merged, early))), self._steps(early, done)]
        if done < job.n - 1 and owner.must_stop():
            parts.append(merge_tied(owner))
        return interleave(joined(parts), early - job.merged)

    def _steps(self, start: int, stop: int) -> Merges:
        steps, ids = self.team.arrays["steps"][start:stop], self.team.arrays["centres"]["id"]
        pairs = np.column_stack([ids[steps["first"]], ids[steps["second"]]])
        return Merges(steps["distance"].copy(), pairs.astype(np.int64))

    def _points_as_clusters(self) -> Centroids:
        job, team, arrays = self.job, self.team, self.team.arrays
        receive_input(job, team)
        masses = receive_masses(team)
        if team.leads:
            team.claim(arrays["offsets"][:1], alone=True)
            arrays["offsets"][0] = 0
        for start, stop in team.share(job.n, 16):
            describe_points(arrays["centres"], masses, start, stop)
        self._constraints = Constraints.receive(job, team)
        centroids = centroids_in(arrays, arrays["offsets"], job.linkage.code)
        return centroids._replace(rules=self._constraints.address)

    @staticmethod
    def layout(job: Job, rank: int | None = None) -> Layout:
        # At most n/2 live clusters have an offset, and those of a batch's parents are kept.
        offsets = job.n // 2 + most_rows(job) + 2
        return {
            **input_layout(job),
            **forest_layout(job.n if is_spanning(job.linkage.code) else 0),
            **lists_layout(job),
            **Constraints.layout(job),
            **SelfJoin.layout(job),
            "centres": ((2 * job.n - 1,), CLUSTER),
            "queries": ((job.n + most_rows(job),), QUERY),
            **CentreIndex.layout(job, offsets),
            "offsets": ((offsets, job.d), np.float64),
        }

    @staticmethod
    def private_bytes(job: Job) -> int:
        queue, table_for_ties = 100 * job.n, 8 * job.n**2 * (job.n <= 2 * job.d)
        batch = most_rows(job) * (30 * job.d + 8 * tuning.POOL_PER_POINT)
        return (queue + table_for_ties) // job.workers + 80 * job.n + batch

    @staticmethod
    def reserve_bytes(job: Job) -> int:
        if not job.candidates or job.d < BYTES_FOR_CENTRES:
            return 0
        layout = RowStore.layout(job)
        in_floats = layout_bytes({name: layout[name] for name in ("codes", "panels")})
        in_bytes = 5 * job.n * (job.d + 128) // 2
        return max(0, in_floats - in_bytes) + layout_bytes({"": layout["short_codes"]})

    @staticmethod
    def parallel_seconds(job: Job) -> float:
        n, d = job.n, job.d
        columns = min(n, 4 * job.candidates or n)
        return n * (5e-6 + 1e-8 * d + columns * 4e-12 * (d + 16))


STORE = RowStore

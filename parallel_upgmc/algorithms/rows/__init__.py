"""Points in many dimensions, in linear memory, with hundreds of merges in each round.

Each worker is the ``owner`` of the clusters in its slot, and keeps their ``lists`` of neighbours.

- With a reducible method, the owners merge ``reciprocal`` nearest neighbours themselves.
- What ties leave over, and every merge of the other methods, goes ``in_order``: the coordinator
  guesses a batch, and the workers certify it.
- Single linkage is a spanning tree (``boruvka``).
"""

import numpy as np

from parallel_upgmc.algorithms.common.centroids import (
    CLUSTER,
    Centroids,
    centroids_in,
    describe_points,
)
from parallel_upgmc.algorithms.common.handover import input_layout, receive_input, receive_masses
from parallel_upgmc.algorithms.common.spanning import forest_layout
from parallel_upgmc.algorithms.rows import tuning
from parallel_upgmc.algorithms.rows.boruvka import span_points
from parallel_upgmc.algorithms.rows.in_order import merge_in_order
from parallel_upgmc.algorithms.rows.lists import lists_layout
from parallel_upgmc.algorithms.rows.merging import merge_given
from parallel_upgmc.algorithms.rows.owner import Owner
from parallel_upgmc.algorithms.rows.reciprocal import merge_reciprocal_pairs
from parallel_upgmc.algorithms.search.centres import CentreIndex
from parallel_upgmc.algorithms.search.centres.queries import QUERY
from parallel_upgmc.algorithms.search.filter.encoding import Filter
from parallel_upgmc.algorithms.search.self_join import SelfJoin
from parallel_upgmc.algorithms.search.tuning import most_rows
from parallel_upgmc.algorithms.store import Job, Layout, Merges, Observer, WholeStore
from parallel_upgmc.definitions.methods import is_spanning


class RowStore(WholeStore):
    """Owns a slot of the clusters, and one of the columns."""

    on_demand = (*Filter.on_demand, "offsets")

    def run(self, observe: Observer) -> Merges | None:
        centroids = self._points_as_clusters()
        done = 0 if is_spanning(centroids.method) else self.job.merged
        if done:
            merge_given(self.team.local, centroids)
        index = CentreIndex(self.job, self.team, centroids, done)
        owner = Owner(self.job, self.team, index, observe)
        owner.make_first_lists()
        if is_spanning(self.job.linkage.code):
            merges = span_points(owner)
        else:
            if self.job.linkage.reducible:
                merge_reciprocal_pairs(owner)
            merges = merge_in_order(owner)
        self.tally[0] = index.work
        return merges

    def _points_as_clusters(self) -> Centroids:
        job, team, arrays = self.job, self.team, self.team.arrays
        receive_input(job, team)
        masses = receive_masses(team)
        if team.leads:
            team.claim(arrays["offsets"][:1], alone=True)
            arrays["offsets"][0] = 0
        for start, stop in team.share(job.n, 16):
            describe_points(arrays["centres"], masses, start, stop)
        return centroids_in(arrays, arrays["offsets"], job.linkage.code)

    @staticmethod
    def layout(job: Job, rank: int | None = None) -> Layout:
        # At most n/2 live clusters have an offset, and those of a batch's parents are kept.
        offsets = job.n // 2 + most_rows(job) + 2
        return {
            **input_layout(job),
            **forest_layout(job.n if is_spanning(job.linkage.code) else 0),
            **lists_layout(job),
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
    def parallel_seconds(job: Job) -> float:
        n, d = job.n, job.d
        return n * (5e-6 + 1e-8 * d + n * 4e-12 * (d + 16))


STORE = RowStore

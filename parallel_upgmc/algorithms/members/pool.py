"""The common array of all lists. New ones are appended, and it closes its gaps when full."""

import numpy as np

from parallel_upgmc.algorithms.members.lists import ClusterLists, renew_keys
from parallel_upgmc.algorithms.search.neighbours import bound_of, close_gaps, neighbour, node_of
from parallel_upgmc.algorithms.store import Layout, Team
from parallel_upgmc.compiler.jit import entry
from parallel_upgmc.system.arrays import Integers


def lists_layout(n: int, capacity: int) -> Layout:
    """Describe the arrays of the lists."""
    return {
        "list_entries": ((capacity,), np.float64),
        **{f"list_{name}": ((n,), np.int64) for name in ("starts", "lengths")},
        **{f"list_{name}": ((n,), np.float64) for name in ("radii", "keys")},
    }


def drafts(count: int, capacity: int) -> ClusterLists:
    """Return private room for some lists, which are written one after another."""
    lengths = np.zeros(count, np.int64)
    return ClusterLists(np.empty(capacity), lengths[:0], lengths, np.zeros(count), np.empty(0))


@entry
def convert(new: ClusterLists, factor: float, takes_root: bool) -> None:
    """Bring some drafts' bounds from the units of a search to those of the metric."""
    for k in range(len(new.entries)):
        bound = bound_of(new.entries[k])
        bound = (np.sqrt(bound) if takes_root else bound) * factor
        new.entries[k] = neighbour(bound, node_of(new.entries[k]), False)
    for k in range(len(new.radii)):
        new.radii[k] = (np.sqrt(new.radii[k]) if takes_root else new.radii[k]) * factor


class Pool:
    """One worker's view. All workers call ``publish`` together, and so agree on ``used``."""

    def __init__(self, lists: ClusterLists, team: Team) -> None:
        self.lists, self.team, self.used = lists, team, 0

    def publish(self, clusters: Integers, new: ClusterLists) -> None:
        """Give this worker's clusters their new lists. Once the gaps are closed, they must fit."""
        lists, team, total = self.lists, self.team, int(new.lengths.sum())
        lists.lengths[clusters] = 0
        totals = team.gather(np.array([total], np.float64))[:, 0].astype(np.int64)
        if self.used + totals.sum() > len(lists.entries):
            self.close_gaps()
        start, self.used = self.used + totals[: team.rank].sum(), self.used + int(totals.sum())
        lists.entries[start : start + total] = new.entries[:total]
        lists.starts[clusters] = start + np.cumsum(new.lengths) - new.lengths
        lists.lengths[clusters], lists.radii[clusters] = new.lengths, new.radii
        renew_keys(lists, clusters)
        team.barrier()

    def close_gaps(self) -> None:
        """Move all lists to the front."""
        lists, self.used = self.lists, int(self.lists.lengths.sum())
        if self.team.rank == 0:
            close_gaps(*lists[:3], np.flatnonzero(lists.lengths))
        self.team.barrier()

"""The user's rules, as they stand between the clusters of a run.

A forbidden pair is infinitely far apart, and so are its heirs. So every lower bound holds, and a
reducible method stays reducible. A store only has to ``join`` what it merges, and to pass over the
pairs that are forbidden (``calling``). The points that must link are merges that it is given.
"""

from typing import Any

import numpy as np

from parallel_upgmc.algorithms.constraints import tags
from parallel_upgmc.algorithms.constraints.calling import HEADER, NODE, is_forbidden
from parallel_upgmc.algorithms.constraints.tags import POINT, TAG
from parallel_upgmc.algorithms.store import NO_MERGES, Job, Layout, Team
from parallel_upgmc.compiler.jit import entry
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.definitions.rules import Rules
from parallel_upgmc.system.arrays import Array, Integers

# With no more tags than these, signatures tell all, and there are few different ones.
_FEW_TAGS = 10


class Constraints:
    """One worker's view. It must outlive the kernels that have its ``address``.

    Node k is point k at first. Without arrays, nothing is forbidden.
    """

    def __init__(
        self, arrays: dict[str, Array] | None = None, given: Integers = NO_MERGES.pairs
    ) -> None:
        self._arrays, self._given, self.address = arrays or {}, given, 0
        if arrays:
            places = [arrays[f"rule_{name}"].ctypes.data for name in ("nodes", "points", "tags")]
            places += [arrays["rule_holders"].ctypes.data, given.ctypes.data]
            header = *tags.functions(), *places, places[-1] + given.nbytes, *arrays["max_size"]
            self._header = np.array([header], HEADER)
            self.address = self._header.ctypes.data

    @staticmethod
    def layout(job: Job) -> Layout:
        """Describe the common arrays."""
        given: Layout = {"rule_given": ((job.merged, 2), np.int64)}
        return _layout(job.n, job.tags) | given if job.has_rules else {}

    @staticmethod
    def of(rules: Rules, given: Integers = NO_MERGES.pairs) -> "Constraints":
        """Return some that one process has to itself."""
        layout = _layout(len(rules.sizes), len(rules.tags))
        _write(rules, arrays := {name: np.empty(*form) for name, form in layout.items()})
        return Constraints(arrays, given)

    @staticmethod
    def receive(job: Job, team: Team, order: Any = slice(None)) -> "Constraints":
        """Return those that all workers have in common. The nodes can be put in another order."""
        if not job.has_rules:
            return Constraints()
        if team.source and team.source.rules:
            _write(team.source.rules, team.arrays)
            points = team.arrays["rule_nodes"][: job.n]
            points[:] = points[order]
            team.arrays["rule_given"][:] = team.source.merged
        team.barrier()
        return Constraints(team.arrays, team.arrays["rule_given"])

    def among(self, nodes: Any, has_given: bool = False) -> "Constraints":
        """Return a private copy, in which some live nodes are numbered from 0."""
        if not self.address:
            return self
        own = {"rule_nodes": self._arrays["rule_nodes"][nodes].copy()}
        own["rule_points"] = self._arrays["rule_points"].copy()
        return Constraints(self._arrays | own, self._given[: len(self._given) * has_given])

    def are_final(self, live: Integers) -> Array:
        """Tell for each live node whether it is plain that no other may ever merge with it.

        Its search would meet every other node, and find none.
        """
        nodes = self._arrays["rule_nodes"]
        sizes, signatures = nodes["size"][live], nodes["signature"][live]
        is_final = sizes + sizes.min() > self._arrays["max_size"]
        if self._arrays["tag_count"] <= _FEW_TAGS:
            kinds = np.flatnonzero(np.bincount(signatures))
            is_final |= np.isin(signatures, kinds[(kinds[:, None] & kinds).all(axis=1)])
        return is_final

    def forbid(self, ones: Array, others: Array, distances: Array) -> None:
        """Write infinity for the forbidden pairs into a matrix of distances between nodes."""
        if self.address:
            _forbid(self.address, ones.astype(np.int64), others.astype(np.int64), distances)


def _layout(n: int, count: int) -> Layout:
    return {
        "rule_nodes": ((2 * n,), NODE),
        "rule_points": ((n + 1,), POINT),
        "rule_tags": ((count,), TAG),
        "rule_holders": ((count,), np.int32),
        "max_size": ((1,), np.int64),
        "tag_count": ((1,), np.int64),
    }


def _write(rules: Rules, arrays: dict[str, Array]) -> None:
    """Make each point a node. A tag that only one point holds binds nothing, and is left out."""
    _, numbers, counts = np.unique(rules.tags, return_inverse=True, return_counts=True)
    is_shared, n = counts[numbers] > 1, len(rules.sizes)
    holders, numbers = rules.holders[is_shared], (np.cumsum(counts > 1) - 1)[numbers[is_shared]]
    counts = counts[counts > 1]
    own, held = arrays["rule_tags"][: len(holders)], np.bincount(holders, minlength=n)
    own["start"], own["count"] = (np.cumsum(counts) - counts)[numbers], counts[numbers]
    arrays["rule_holders"][: len(holders)] = holders[np.argsort(numbers)]
    points, nodes = arrays["rule_points"], arrays["rule_nodes"][:n]
    points["link"], points["tags"][0], points["tags"][1:] = NOBODY, 0, np.cumsum(held)
    nodes["root"] = nodes["last"] = np.arange(n)
    nodes["count"], nodes["load"], nodes["signature"] = 1, 1 + held, 0
    nodes["size"], nodes["block"] = rules.sizes, rules.blocks
    np.bitwise_or.at(nodes["signature"], holders, 1 << numbers % 64)
    # A cluster holds each tag once at most. So under few ids, it soon needs no more searches.
    most = len(counts) + np.maximum(rules.sizes - held, 0).sum()
    arrays["max_size"][0], arrays["tag_count"][0] = min(rules.max_size, most), len(counts)


@entry
def _forbid(rules: int, ones: Integers, others: Integers, distances: Array) -> None:
    for row in range(len(ones)):
        for column in range(len(others)):
            if is_forbidden(rules, ones[row], others[column]):
                distances[row, column] = np.inf

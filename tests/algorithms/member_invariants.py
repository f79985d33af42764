"""The invariants of "members", as docs/exactness.md numbers them, checked on every pair."""

import numpy as np
from scipy.spatial.distance import cdist

from parallel_upgmc.algorithms.members.tuning import table_size
from parallel_upgmc.algorithms.search.neighbours import rounded_down

ROUNDING = 1e-13


def members_by_node(state, order):
    """Replay the merges. They name clusters by id, and a smaller one was made earlier."""
    n = len(order)
    nodes, by_id = {k: [k] for k in range(n)}, {id_: [k] for k, id_ in enumerate(order)}
    for place in np.argsort(state.merges["size"]):
        if (merge := state.merges[place])["size"]:
            by_id[merge["first"]] = by_id[merge["first"]] + by_id.pop(merge["second"])
            nodes[n + place] = by_id[merge["first"]]
    return nodes


def check_lists(rounds):
    worker, lists = rounds.worker, rounds.lists
    if rounds.horizon == rounds.limit:  # the last round leaves no lists
        return
    state, arrays, job = worker.state, worker.team.arrays, worker.job
    metric = "sqeuclidean" if job.metric == "cosine" else job.metric
    between, weights = cdist(arrays["points"], arrays["points"], metric), state.points["weight"]
    members = members_by_node(state, arrays["order"])

    live, is_complete = rounds.live, job.method == "complete"
    holds = state.points["cluster"] == live[:, None]

    def reduced(line, sets):
        """Join a value for each point over each of some sets; an empty one is infinitely far."""
        with np.errstate(invalid="ignore"):
            joined = (
                (sets * line).max(axis=1)
                if is_complete
                else sets @ (weights * line) / (sets @ weights)
            )
        return np.where(sets.any(axis=1), joined * (1 + ROUNDING), np.inf)

    for cluster, own in zip(live, holds, strict=True):
        line = (
            between[own].max(axis=0) if is_complete else np.average(between[own], 0, weights[own])
        )
        entries = lists.entries[lists.starts[cluster] :][: lists.lengths[cluster]]
        parts, bounds = np.zeros((len(entries), job.n), bool), rounded_down(entries)
        for part, node in zip(parts, (entries.view(np.int64) & 0xFFFFFFFF) >> 1, strict=True):
            part[members[node]] = True
        listed = parts.sum(axis=0) + own
        assert listed.max() == 1, "1: the nodes are disjoint"
        assert (bounds <= reduced(line, parts)).all(), "1: bounds"
        assert lists.radii[cluster] <= reduced(line, holds & (listed == 0)).min(), "2: radii"
        assert lists.keys[cluster] <= bounds.min(initial=lists.radii[cluster]), "3: keys"
        if len(live) > table_size(job):  # or the round was cut short, for the table
            assert reduced(line, holds & ~own).min() > rounds.horizon, "4: the horizon"

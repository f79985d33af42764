"""How well new rows fit the clusters in which they were placed."""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.assigning.groups import Groups
from parallel_upgmc.assigning.joining import Joined
from parallel_upgmc.assigning.measuring import measurer
from parallel_upgmc.inputs.table.schema import CATEGORY, CODE
from parallel_upgmc.profiling.columns import meaningful
from parallel_upgmc.system.arrays import Floats, Integers, slices

# The members that stand for a cluster, and the share of them that count as usual.
_MEMBERS, _USUAL = 200, 0.95
# A number is novel if it is beyond the old ones by this share of their range.
_BEYOND = 0.5


class Placement(NamedTuple):
    """What ``assign`` tells of each new row on request."""

    labels: Integers
    nearest: Integers  # its cluster in the finest cut, however far that is
    distance: Floats  # the height at which it would merge with that
    runner_up: Integers  # the next cluster, or -1
    margin: Floats  # how much higher it would merge with that
    unusual: Floats  # above 1, it is farther from the members than 95% of them are
    novel: list[list[str]]  # the columns with a category never seen, or a number far out of range


def unusualness(both: Joined, groups: Groups, nearest: Integers, method: str) -> Floats:
    """Compare each row's distance from a sample of its cluster with the sample's own.

    That is the mean distance, and in single linkage the least. A cluster of one row gives NaN.
    """
    random, samples = np.random.default_rng(0), {}
    for cluster in np.flatnonzero(np.isin(groups.labels, nearest)).tolist():
        samples[int(groups.labels[cluster])] = random.permutation(groups.only(cluster).rows)[
            :_MEMBERS
        ]
    scores = np.full(len(nearest), np.nan)
    if not samples:
        return scores
    old, first = np.concatenate([*samples.values()]), 0
    measure = measurer(both.stacked(old), _MEMBERS * (len(old) + len(nearest)))
    reduce = np.min if method == "single" else np.mean
    order = nearest.argsort(kind="stable")
    for label, sample in samples.items():
        members, first = first + np.arange(len(sample)), first + len(sample)
        if len(members) > 1:
            among = measure(members, members)[~np.eye(len(members), dtype=bool)]
            usual = np.quantile(reduce(among.reshape(len(members), -1), axis=1), _USUAL)
            ends = nearest.searchsorted([label, label + 1], sorter=order).tolist()
            for start, stop in slices(ends[0], ends[1], 8 * len(members)):
                own = reduce(measure(len(old) + order[start:stop], members), axis=1)
                with np.errstate(all="ignore"):
                    scores[order[start:stop]] = np.where(own == usual, 1, own / usual)
    return scores


def novel_columns(both: Joined, with_categories: bool = True) -> list[list[str]]:
    """Return each new row's. A metric may cap what one column adds, and so hide them."""
    old, new, schema = both.old.values, both.new, both.old.schema
    found: list[list[str]] = [[] for _ in range(new.shape[0])]
    if hasattr(old, "tocsr") or hasattr(new, "tocsr"):
        return found
    titles = schema.titles if schema else [*map(str, range(old.shape[1]))]
    for k in meaningful(titles):
        known, values = old[:, k].astype(np.float64), new[:, k].astype(np.float64)
        if schema and schema.types[k] in (CATEGORY, CODE):
            is_novel = ~np.isin(values, known) & ~np.isnan(values) & with_categories
        else:
            low, high = np.fmin.reduce(known), np.fmax.reduce(known)
            is_novel = np.maximum(low - values, values - high) > _BEYOND * (high - low)
        for row in np.flatnonzero(is_novel).tolist():
            found[row].append(titles[k])
    return found

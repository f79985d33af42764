"""Cluster numbers that last from one run to the next."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from parallel_upgmc.inputs.names import places_of
from parallel_upgmc.inputs.table.frames import index_of
from parallel_upgmc.inputs.validation import check_integer
from parallel_upgmc.system.arrays import Integers
from parallel_upgmc.tree.checking import check_labels

# Of a cluster that splits: the least share that a part must have.
_LEAST_PART = 0.2


class Changes(NamedTuple):
    """What became of the earlier clusters."""

    merged: dict[int, list[int]]  # by cluster: the earlier ones that are mostly in it
    split: dict[int, list[int]]  # by earlier cluster: those that mostly come from it
    grew: list[int]
    appeared: list[int]


def renumber(labels: ArrayLike, previous: ArrayLike, *, first_new: int | None = None) -> Integers:
    """Give each earlier number to the cluster with most of its rows, and unused ones to the rest.

    A cluster that wins several numbers takes the one with which it shares most rows. Ties go to
    the lowest label.

    Parameters
    ----------
    labels : array_like
        Each row's cluster now. -1 stays -1.
    previous : array_like
        Each row's earlier cluster; -1 for a new row. Two pandas Series are matched by name, and a
        row that this one lacks is new.
    first_new : int, optional
        The lowest number that was never used; by default, one above those of ``previous``. Keep it
        from run to run, so that the number of a cluster that has ended never comes back.

    Examples
    --------
    >>> renumber([0, 1, 1, 2, 2], [-1, 4, 4, 0, -1])
    array([5, 4, 4, 0, 0])
    """
    clusters = check_labels(labels, np.size(labels))
    if index_of(labels) is not None and index_of(previous) is not None:
        places = places_of([*index_of(labels)], [*index_of(previous)], "previous")
        previous = np.append(previous, -1)[places]
    earlier = check_labels(previous, len(clusters), "previous")
    unused = int(earlier.max(initial=-1)) + 1
    if first_new is not None:
        unused = max(unused, check_integer(first_new, "first_new", least=0))
    olds, news, counts = _overlaps(earlier, clusters)
    claims = _greatest(olds, news, counts)
    won = claims[_greatest(news[claims], olds[claims], counts[claims])]
    present, owners = np.unique(clusters, return_inverse=True)
    numbers = np.full(len(present), -1)
    numbers[present.searchsorted(news[won])] = olds[won]
    is_new = (numbers < 0) & (present >= 0)
    numbers[is_new] = unused + np.arange(is_new.sum())
    return numbers[owners]


def changes(labels: Integers, previous: Integers) -> Changes:
    """Compare renumbered labels with the earlier ones. A few rows that stray are no change."""
    olds, news, counts = _overlaps(previous, labels)
    of_old = counts / np.bincount(previous[previous >= 0])[olds]
    of_new = counts / np.bincount(labels[(labels >= 0) & (previous >= 0)])[news]
    is_inside, is_part = of_old > 1 / 2, (of_new > 1 / 2) & (of_old >= _LEAST_PART)
    merged, split = (
        _several(news[is_inside], olds[is_inside]),
        _several(olds[is_part], news[is_part]),
    )
    with_new_rows = np.unique(labels[(labels >= 0) & (previous < 0)])
    grew, appeared = np.intersect1d(with_new_rows, news), np.setdiff1d(with_new_rows, news)
    return Changes(merged, split, grew.tolist(), appeared.tolist())


def _overlaps(previous: Integers, labels: Integers) -> tuple[Any, Any, Any]:
    """Return the pairs of an earlier and a present cluster that share rows, and how many."""
    both = np.column_stack([previous, labels])[(previous >= 0) & (labels >= 0)]
    pairs, counts = np.unique(both, axis=0, return_counts=True)
    return pairs[:, 0], pairs[:, 1], counts


def _greatest(keys: Integers, partners: Integers, counts: Integers) -> Integers:
    """Return the place of each key's greatest count."""
    order = np.lexsort([partners, -counts, keys])
    return order[np.unique(keys[order], return_index=True)[1]]


def _several(keys: Integers, partners: Integers) -> dict[int, list[int]]:
    found: dict[int, list[int]] = {}
    for key, partner in zip(keys.tolist(), partners.tolist(), strict=True):
        found.setdefault(key, []).append(partner)
    return {key: found[key] for key in sorted(found) if len(found[key]) > 1}

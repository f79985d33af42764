"""The labelled rows, sorted by cluster."""

from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.inputs.validation import check_weights
from parallel_upgmc.system.arrays import Floats, Integers
from parallel_upgmc.tree.checking import check_labels


class Groups(NamedTuple):
    """Each cluster is a stretch of ``rows``."""

    n: int  # the rows, with those labelled -1
    rows: Integers
    shares: Floats  # each one's share of its cluster's mass
    labels: Integers
    starts: Integers
    masses: Floats

    def stretches(self) -> list[slice]:
        """Return them."""
        return [*map(slice, self.starts.tolist(), [*self.starts[1:].tolist(), len(self.rows)])]

    def means(self, values: Floats) -> Floats:
        """Return each cluster's mean, of values that are in the order of ``rows``."""
        return np.add.reduceat(values * self.shares, self.starts, axis=-1)


def groups_of(labels: Any, weights: Any, n: int) -> Groups:
    """Check the labels and the weights of n rows."""
    clusters, (masses, unit) = check_labels(labels, n), check_weights(weights, n)
    rows = np.argsort(clusters, kind="stable")[(clusters < 0).sum() :]
    present, starts, owners = np.unique(clusters[rows], return_index=True, return_inverse=True)
    totals = np.bincount(owners, masses[rows]).astype(np.float64)
    return Groups(n, rows, masses[rows] / totals[owners], present, starts, totals * (unit or 1))

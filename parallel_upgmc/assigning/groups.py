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

    def sizes(self) -> Integers:
        """Return the clusters' numbers of rows."""
        return np.diff(self.starts, append=len(self.rows))

    def in_pieces(self, size: int) -> "Groups":
        """Return the clusters cut into pieces that keep their labels, for single linkage."""
        starts = np.union1d(self.starts, np.arange(0, len(self.rows), size))
        owners = self.starts.searchsorted(starts, "right") - 1
        return self._replace(starts=starts, labels=self.labels[owners], masses=self.masses[owners])

    def only(self, cluster: int) -> "Groups":
        """Return one of the clusters."""
        one = slice(cluster, cluster + 1)
        stop = self.starts[cluster + 1] if cluster + 1 < len(self.starts) else len(self.rows)
        part = slice(self.starts[cluster], stop)
        rows, shares = self.rows[part], self.shares[part]
        return Groups(self.n, rows, shares, self.labels[one], np.arange(1), self.masses[one])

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

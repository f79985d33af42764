"""How far an approximate tree is off, from exact searches at a sample of its merges."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from parallel_upgmc.definitions.algorithms import ALGORITHMS
from parallel_upgmc.inputs import check_input, validation
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.inputs.names import aligned
from parallel_upgmc.pipeline.approximate import obstacle
from parallel_upgmc.pipeline.assemble import units_of
from parallel_upgmc.sampling.searches import TreeSearch
from parallel_upgmc.system.arrays import Floats, Integers
from parallel_upgmc.tree.checking import check_linkage
from parallel_upgmc.tree.shape import merge_count, node_sizes
from parallel_upgmc.verification import TOLERANCE

# Single linkage needs a search for each point of a cluster. At most 1 merge in so many has more.
_MOST_POINTS = 32


class Accuracy(NamedTuple):
    """What ``accuracy`` has found."""

    nearest: float  # the share of the merges that joined two clusters with no nearer neighbour
    excess: float  # of the others: the mean share of their distance by which one was nearer
    sample: int  # the merges that were checked

    def __str__(self) -> str:
        found = f"{self.nearest:.0%} of {self.sample:,} sampled merges joined nearest clusters"
        return found + f"; the others missed one {self.excess:.1%} nearer" * (self.nearest < 1)


def accuracy(
    y: Any,
    Z: ArrayLike,
    method: str = "centroid",
    *,
    metric: Any = "euclidean",
    metric_params: dict[str, Any] | None = None,
    weights: ArrayLike | None = None,
    sample: int = 150,
) -> Accuracy:
    """Check some merges of a tree against exact searches for their clusters' nearest neighbours.

    Parameters
    ----------
    y, method, metric, metric_params, weights
        As they were given to ``linkage``, for a job that ``approximate`` serves.
    Z : array_like
        The linkage matrix.
    sample : int
        The number of merges, which are spread evenly from the first to the last.

    Returns
    -------
    named tuple
        ``nearest`` is the share of the sample in which neither cluster had a nearer neighbour.
        For the other merges, ``excess`` is the mean of 1 - (the nearest distance / the merge's).
        ``sample`` counts them all.

    Examples
    --------
    >>> accuracy([[0], [1], [5]], [[1, 2, 4, 2], [0, 3, 3, 3]])
    Accuracy(nearest=0.5, excess=0.75, sample=2)
    """
    validation.check_method(method)
    data = check_input(y, metric, metric_params)
    validation.check_metric(data.metric, method)
    if problem := obstacle(data.job(method), max_height=0):
        raise ValueError(f"accuracy is for approximate trees, and such a job {problem}.")
    masses = validation.check_weights(aligned(weights, data.names, "weights"), data.n)[0]
    matrix, children = check_linkage(Z)
    if len(matrix) != data.n - 1:
        raise ValueError(f"Z is a tree of {len(matrix) + 1} points, but y has {data.n}.")
    steps = np.arange(merge_count(matrix))
    if method == "single":
        steps = steps[node_sizes(matrix)[children[steps]].min(axis=1) <= _MOST_POINTS]
    count = min(len(steps), validation.check_integer(sample, "sample", least=1))
    if not count:
        return Accuracy(1.0, 0.0, 0)
    steps = steps[(2 * np.arange(count) + 1) * len(steps) // (2 * count)]
    with np.errstate(all="ignore"):
        ratios = _ratios(data, method, TreeSearch(data, method, masses, matrix, children), steps)
    missed = ratios[ratios < 1 - TOLERANCE]
    return Accuracy(
        1 - len(missed) / count, float(1 - missed.mean()) if len(missed) else 0.0, count
    )


def _ratios(data: Input, method: str, search: TreeSearch, steps: Integers) -> Floats:
    """Return, by step, the nearest neighbour's height as a share of the merge's own."""
    job = data.job(method)._replace(algorithm="rows", scale=search.scale)
    units = units_of(job, None)
    if method != "single" and ALGORITHMS["rows"].runs(job):
        own, nearest = search.by_centres(steps)
    else:
        own = np.array([units.value(height) for height in search.matrix[steps, 2]])
        find = search.by_points if method == "single" else search.by_members
        nearest = find(steps, own)
    return np.nan_to_num(units.heights(nearest) / units.heights(own), nan=1, posinf=math.inf)

"""How far an approximate tree is off, from exact searches at a sample of its merges."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from parallel_upgmc.inputs import check_input, validation
from parallel_upgmc.inputs.names import aligned
from parallel_upgmc.inputs.rules import with_rules
from parallel_upgmc.pipeline.approximate import obstacle
from parallel_upgmc.pipeline.assemble import units_of
from parallel_upgmc.sampling.searches import TreeSearch
from parallel_upgmc.system.arrays import Floats, Integers
from parallel_upgmc.tree.checking import check_linkage
from parallel_upgmc.tree.shape import merge_count, node_sizes, remaining_clusters
from parallel_upgmc.verification import TOLERANCE

# Single linkage needs a search for each point of a cluster. At most 1 merge in so many has more.
_MOST_POINTS = 32
_COMPARED = 12


class Accuracy(NamedTuple):
    """What ``accuracy`` has found."""

    nearest: float  # the share of the merges that joined two clusters with no nearer neighbour
    excess: float  # of the others: the mean share of their distance by which one was nearer
    unmerged: float  # the share of the clusters left at ``max_height`` that could still merge
    sample: int  # the merges that were checked

    def __str__(self) -> str:
        found = f"{self.nearest:.0%} of {self.sample:,} sampled merges joined nearest clusters"
        found += f"; the others missed one {self.excess:.1%} nearer" * (self.nearest < 1)
        return found + f"; {self.unmerged:.0%} of the clusters could still merge" * (
            self.unmerged > 0
        )


def accuracy(
    y: Any,
    Z: ArrayLike,
    method: str = "centroid",
    *,
    metric: Any = "euclidean",
    metric_params: dict[str, Any] | None = None,
    weights: ArrayLike | None = None,
    max_height: float | None = None,
    cannot_link: Any = None,
    must_link: Any = None,
    max_size: int | None = None,
    blocks: Any = None,
    sample: int = 150,
) -> Accuracy:
    """Check some merges of a tree against exact searches for their clusters' nearest neighbours.

    Parameters
    ----------
    y, method, metric, metric_params, weights, max_height
        As they were given to ``linkage``, for a job that ``approximate`` serves.
    cannot_link, must_link, max_size, blocks
        Likewise. A neighbour that they forbid does not count.
    Z : array_like
        The linkage matrix.
    sample : int
        The number of merges, which are spread evenly from the first to the last.

    Returns
    -------
    named tuple
        ``nearest`` is the share of the sample in which neither cluster had a nearer neighbour.
        For the other merges, ``excess`` is the mean of 1 - (the nearest distance / the merge's).
        ``unmerged`` is the share of as many remaining clusters that have a neighbour within
        ``max_height``. ``sample`` counts the merges.

    Examples
    --------
    >>> accuracy([[0], [1], [5]], [[1, 2, 4, 2], [0, 3, 3, 3]])
    Accuracy(nearest=0.5, excess=0.75, unmerged=0.0, sample=2)
    """
    validation.check_method(method)
    data = check_input(y, metric, metric_params)
    rules = with_rules(data, cannot_link, must_link, max_size, blocks).rules
    validation.check_metric(data.metric, method)
    if problem := obstacle(data.job(method), max_height=0):
        raise ValueError(f"accuracy is for approximate trees, and such a job {problem}.")
    masses, unit = validation.check_weights(aligned(weights, data.names, "weights"), data.n)
    matrix, children = check_linkage(Z)
    if len(matrix) != data.n - 1:
        raise ValueError(f"Z is a tree of {len(matrix) + 1} points, but y has {data.n}.")
    stop, sizes = validation.check_max_height(max_height), node_sizes(matrix)
    most = _MOST_POINTS if method == "single" else data.n
    steps = np.arange(len(rules.links()) if rules else 0, merge_count(matrix))
    clusters = remaining_clusters(matrix, children)
    clusters = clusters[: len(clusters) * (stop < math.inf and len(clusters) > 1)]
    sample = validation.check_integer(sample, "sample", least=1)
    steps = _spread(steps[sizes[children[steps]].min(axis=1) <= most], sample)
    clusters = _spread(clusters[sizes[clusters] <= most], sample)
    with np.errstate(all="ignore"):
        search = TreeSearch(data, method, masses, matrix, children)
        units = units_of(data.job(method)._replace(algorithm="rows", scale=search.scale), unit)
        claims = np.array([units.value(height) for height in matrix[steps, 2]])
        _require_fit(search, steps, claims, sizes[data.n + steps])
        found = search.run(steps, clusters, claims, units.value(max(stop, 0)))
        ratios = units.heights(found.nearest) / units.heights(found.own)
    missed = ratios[ratios < 1 - TOLERANCE]
    return Accuracy(
        1 - len(missed) / max(len(steps), 1),
        float(1 - missed.mean()) if len(missed) else 0.0,
        float(found.could_merge.mean()) if len(clusters) else 0.0,
        len(steps),
    )


def _spread(items: Integers, most: int) -> Integers:
    count = min(len(items), most)
    return items[(2 * np.arange(count) + 1) * len(items) // (2 * count or 1)]


def _require_fit(search: TreeSearch, steps: Integers, claims: Floats, sizes: Integers) -> None:
    """Compare the heights of a few small merges. On two points alone, all methods agree."""
    small = np.flatnonzero((sizes > 2) & (sizes <= _MOST_POINTS) & (claims > 0))[:_COMPARED]
    fits = [math.isclose(search.value_of(steps[k]), claims[k], rel_tol=1e-4) for k in small]
    if len(fits) == _COMPARED and sum(fits) < _COMPARED / 4:
        raise ValueError(
            "The heights of Z are not the distances of its clusters. Give accuracy the method, the "
            "metric and the weights that linkage had."
        )

"""SciPy's functions, under SciPy's names."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parallel_upgmc.inputs import check_input
from parallel_upgmc.inputs.rules import with_rules
from parallel_upgmc.pipeline.check import Request
from parallel_upgmc.pipeline.on_cores import Cores
from parallel_upgmc.pipeline.plan import Site
from parallel_upgmc.pipeline.progress import Callback
from parallel_upgmc.pipeline.run import cluster
from parallel_upgmc.system.arrays import Floats
from parallel_upgmc.system.audience import warn
from parallel_upgmc.system.doubts import is_lenient
from parallel_upgmc.tree import ordering

_FLAGS = (bool, np.bool_, type(None))


def linkage(
    y: ArrayLike,
    method: str = "centroid",
    metric: Any = "euclidean",
    optimal_ordering: bool = False,
    *,
    metric_params: dict[str, Any] | None = None,
    missing_distance: float | None = None,
    weights: ArrayLike | None = None,
    max_height: float | None = None,
    cannot_link: Any = None,
    must_link: Any = None,
    max_size: int | None = None,
    blocks: Any = None,
    approximate: bool | int = False,
    algorithm: str = "auto",
    n_jobs: int | None = None,
    n_slots: int | None = None,
    progress: bool | Callback = False,
) -> Floats:
    """Cluster hierarchically, always merging the two clusters that are closest.

    Parameters
    ----------
    y : array_like
        Points of shape (n, d), or their n(n-1)/2 plain distances in the order of
        ``scipy.spatial.distance.pdist``. It is never modified.
    method : {"centroid", "median", "ward", "single", "complete", "average", "weighted"}
        How the distance between two clusters is defined, as in SciPy. The last four accept
        negative distances.
    metric : str or callable
        For points: anything that ``pdist`` takes, "haversine", "great_circle", "spearman",
        "nan_euclidean", "nan_correlation", "nan_hamming", or for a mixed table "gower" or "mixed".
        The first three methods need "euclidean" or "mixed". With "precomputed", ``y`` is a square
        matrix of distances, dense or sparse. It is ignored for condensed distances.
    optimal_ordering : bool
        Swap children so that neighbouring leaves are close; see ``optimal_leaf_ordering``.
    metric_params : dict, optional
        The metric's own arguments, as ``pdist`` names them: ``p``, ``w``, ``V`` or ``VI``.
        "gower" takes the columns' weights ``w``, their ``types`` and their ``ranges``.
    missing_distance : float, optional
        With "precomputed", the distance of the pairs that a sparse ``y`` leaves out. By default
        they are infinitely far apart.
    weights : array_like, optional
        Positive masses of the points. For "centroid", "ward" and "average" they count as
        repeated points would. They have no effect on the other methods.
    max_height : float, optional
        Stop at the first merge above this height. The clusters that remain are joined at infinity,
        and every cut up to this height is that of the whole tree.
    cannot_link : array_like, optional
        Pairs of rows, of shape (m, 2); or an id for each row. Rows that are paired, or have the
        same id, never share a cluster. None, NaN, "" and -1 are no ids.
    must_link : array_like, optional
        In the same two forms. Such rows merge first, at height 0.
    max_size : int, optional
        No cluster has more rows than this.
    blocks : array_like, optional
        An id for each row. Only rows of one block merge. Under any of these four rules, each merge
        joins the closest pair that they allow, and what remains is joined at infinity.
    approximate : bool or int
        For very many points in many dimensions: let each search read only the likeliest clusters,
        4096 or this number of them. The time is then nearly linear. Only the choice of pairs is
        approximate, and ``accuracy`` measures by how much.
    algorithm : {"auto", "slots", "rows", "kdtree", "members", "triples", "naive"}
        All give the same tree. "auto" chooses from ``y`` alone.
    n_jobs : int, optional
        The number of processes, this one included; negative numbers count as in joblib.
        By default a large job uses the free cores, and a small one stays in this process.
        It never changes the result.
    n_slots : int, optional
        The number of hash slots, and so the most processes. It never changes the result.
    progress : bool or callable
        Show a bar, or call ``progress(done, total)`` with counts of merges.

    Returns
    -------
    ndarray of shape (n - 1, 4)
        SciPy's linkage matrix: two node ids, their distance, and the number of points.
        Rows are in merge order. With "centroid" and "median" a height can be lower than the one
        before it.

    Raises
    ------
    ValueError, TypeError
        For bad input, before any work starts.
    MemoryError
        If the job cannot fit, likewise.
    RuntimeError
        If a worker process dies.

    Examples
    --------
    >>> linkage([[0, 0], [0, 2], [4, 1]])
    array([[0., 1., 2., 2.],
           [2., 3., 4., 3.]])
    """
    data: Any = y
    if not (cannot_link is must_link is max_size is blocks is None):
        data = check_input(y, metric, metric_params, missing_distance)
        with_rules(data, cannot_link, must_link, max_size, blocks)
    described = data, method, metric, metric_params, missing_distance, weights
    request = Request(*described, max_height, algorithm, n_slots, progress, approximate)
    return linkage_at(Cores(n_jobs), request, optimal_ordering)


def linkage_at(site: Site, request: Request, optimal_ordering: Any) -> Floats:
    """Return Z, with its leaves in the best order if that is asked for."""
    if not isinstance(optimal_ordering, _FLAGS):
        problem = (
            f"The fourth argument is optimal_ordering, and {optimal_ordering!r:.40} is not True or "
            'False. For Minkowski\'s p, pass metric_params={"p": ...}.'
        )
        if not is_lenient():
            raise TypeError(problem)
        warn(problem)
    if not optimal_ordering:
        return cluster(request, site).matrix
    with site.together():
        data = check_input(
            request.y, request.metric, request.metric_params, request.missing_distance
        )
        ordering.require_memory(data)
    matrix = cluster(request._replace(y=data), site).matrix
    return site.agreed(lambda: ordering.optimal_leaf_ordering(matrix, data))


def centroid(y: ArrayLike, **options: Any) -> Floats:
    """Return ``linkage(y, "centroid", **options)``."""
    return linkage(y, "centroid", **options)


def median(y: ArrayLike, **options: Any) -> Floats:
    """Return ``linkage(y, "median", **options)``."""
    return linkage(y, "median", **options)


def ward(y: ArrayLike, **options: Any) -> Floats:
    """Return ``linkage(y, "ward", **options)``."""
    return linkage(y, "ward", **options)


def single(y: ArrayLike, **options: Any) -> Floats:
    """Return ``linkage(y, "single", **options)``."""
    return linkage(y, "single", **options)


def complete(y: ArrayLike, **options: Any) -> Floats:
    """Return ``linkage(y, "complete", **options)``."""
    return linkage(y, "complete", **options)


def average(y: ArrayLike, **options: Any) -> Floats:
    """Return ``linkage(y, "average", **options)``."""
    return linkage(y, "average", **options)


def weighted(y: ArrayLike, **options: Any) -> Floats:
    """Return ``linkage(y, "weighted", **options)``."""
    return linkage(y, "weighted", **options)

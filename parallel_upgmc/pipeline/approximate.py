"""Which jobs can be approximate, and what they need beside the probed search."""

import math
from collections.abc import Sequence

import numpy as np

from parallel_upgmc.algorithms.common.crowding import suits_boxes
from parallel_upgmc.algorithms.store import Merges, joined
from parallel_upgmc.compiler.kernels import compiled, kernel
from parallel_upgmc.definitions.algorithms import ALGORITHMS
from parallel_upgmc.definitions.job import POINTS, SPARSE, Job
from parallel_upgmc.definitions.methods import is_spanning
from parallel_upgmc.definitions.metrics import METRICS, ON_GLOBE
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.system.arrays import Floats, Integers, grouped
from parallel_upgmc.system.audience import advise


def with_candidates(
    job: Job, candidates: int, algorithm: str, data: Input, max_height: float, is_mpi: bool
) -> Job:
    """Return the job as an approximate one; or unchanged, if the exact search is as quick."""
    own = "rows" if ALGORITHMS["rows"].runs(job) else "members"
    if is_mpi:
        problem = f"needs shared memory. Run it on one machine, without {advise('MPI', '--mpi')}"
    elif algorithm not in ("auto", own) and not obstacle(job, max_height):
        problem = (
            f'takes the algorithm "{own}" here. Leave out {advise("algorithm", "--algorithm")}'
        )
    else:
        problem = obstacle(job, max_height)
        problem += ". Or leave it out, for the exact tree" * bool(problem)
    if problem:
        raise ValueError(f"{advise('approximate', '--approximate')} {problem}.")
    probed = job._replace(algorithm=own, candidates=candidates, may_give_up=False)
    is_quick = job.algorithm == "kdtree" or not probed.probes_among(job.n)
    return job if is_quick or suits_boxes(job.d, data.as_measured) else probed


def must_stop(data: Input, method: str) -> bool:
    """Tell whether an approximate tree is out of reach unless it stops at a height."""
    return bool(obstacle(data.job(method), math.inf))


def obstacle(job: Job, max_height: float) -> str:
    """Say why a job cannot be approximate, and what to use instead; nothing if it can."""
    if job.kind == SPARSE:
        return "needs dense rows. Reduce their columns first, as with a truncated SVD"
    if job.kind != POINTS or not job.is_geometric:
        names = [name for name in METRICS if METRICS[name].is_geometric and name not in ON_GLOBE]
        return f"needs points, in one of the metrics {', '.join(names)}"
    if job.method == "single" and job.forbids:
        return (
            "cannot run single linkage under these rules. Use average linkage, or a list of pairs"
        )
    is_stopped = max_height < math.inf and job.method in ("complete", "average")
    if ALGORITHMS["rows"].runs(job) or is_stopped:
        return ""
    whole = "use Ward's method, or average linkage in cosine, correlation or sqeuclidean"
    if job.method == "weighted":
        return f"cannot run weighted linkage in {job.metric}. Instead, {whole}"
    stop = advise(
        "a max_height, or an estimator's distance_threshold without a full tree", "a --height"
    )
    return f"runs {job.method} linkage in {job.metric} only with {stop}. For a whole tree, {whole}"


def in_order(job: Job, parts: Sequence[Merges]) -> Merges:
    """Sort the merges of some parts, each of which may go on from the clusters of earlier ones.

    A pair that was missed can turn up below the merges that made its clusters. It stays after them,
    and with a reducible method it takes their height.
    """
    merges = joined(parts)
    turns = merges.distances
    if not job.linkage.reducible:
        turns = np.concatenate([np.maximum.accumulate(part.distances) for part in parts])
    if not is_spanning(job.linkage.code):
        compiled(raise_to_children)(turns, merges.pairs, np.zeros(job.n))
    order = turns.argsort(kind="stable")
    return Merges(merges.distances[order], merges.pairs[order])


@kernel
def raise_to_children(values: Floats, pairs: Integers, by_id: Floats) -> None:
    """Make no merge's value lower than those of the merges beneath it."""
    for step in range(len(pairs)):
        first, second = pairs[step, 0], pairs[step, 1]
        values[step] = by_id[first] = max(values[step], by_id[first], by_id[second])


def spanning_job(job: Job) -> Job:
    """Return single linkage up to a job's limit. No merge of the job joins two of its clusters."""
    limit = job.limit if METRICS[job.metric].degree == 2 else job.limit * job.limit
    return job._replace(
        algorithm="rows", method="single", limit=limit, has_rules=False, forbids=False
    )


def piece_size(job: Job) -> int:
    """Return about how many points are clustered exactly at a time."""
    return 8 * job.candidates


def pieces(job: Job, given: Integers, found: Integers) -> list[Integers]:
    """Deal the points that a forest's sorted edges join into sets of about ``piece_size``.

    Only a larger tree is divided, along a tour of it, which cuts few of its edges, and none that
    was given.
    """
    edges = np.concatenate([given, found])
    following, tour, ends = [*range(job.n)], list[int](), [0]
    for one, other in edges[::-1].tolist():  # each tree is a ring, and the nearest end up adjacent
        following[one], following[other] = following[other], following[one]
    size = piece_size(job)
    for point in np.unique(edges).tolist():
        start = len(tour)
        while following[point] >= 0:
            tour.append(point)
            following[point], point = -1, following[point]
        count = max(1, (len(tour) - start) // size)
        ends += [start + (len(tour) - start) * k // count for k in range(1, count)]
        if len(tour) - ends[-1] >= size:
            ends.append(len(tour))
    numbers = np.full(job.n, -1)
    numbers[tour] = np.searchsorted(ends, np.arange(len(tour)), "right")
    numbers[given[:, 1]] = numbers[given[:, 0]]
    return grouped(numbers)

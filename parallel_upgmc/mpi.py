"""The same engine across machines. Start the program with ``mpiexec``; it needs mpi4py."""

from typing import Any

from numpy.typing import ArrayLike

from parallel_upgmc.api import linkage_at
from parallel_upgmc.pipeline.check import Request
from parallel_upgmc.pipeline.on_ranks import Ranks
from parallel_upgmc.pipeline.progress import Callback
from parallel_upgmc.system.arrays import Floats

__all__ = ["linkage"]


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
    approximate: bool | int = False,
    algorithm: str = "auto",
    n_slots: int | None = None,
    progress: bool | Callback = False,
    comm: Any = None,
) -> Floats:
    """Cluster on all ranks of a communicator, and return Z on each.

    Every rank must call it with the same arguments, which are those of ``parallel_upgmc.linkage``,
    without its rules. For large input, give each ``numpy.load(path, mmap_mode="r")``. Z has the
    same bits as a run of the same algorithm in one process.

    Parameters
    ----------
    approximate : bool or int
        Only False: an approximate job needs shared memory.
    algorithm : {"auto", "slots", "rows", "members"}
    n_slots : int, optional
        At least the number of ranks, which is the default.
    progress : bool or callable
        Used on rank 0 alone.
    comm : mpi4py.MPI.Intracomm, optional
        By default, ``MPI.COMM_WORLD``.

    Raises
    ------
    ValueError, TypeError, MemoryError
        On every rank, if any has bad input or too little memory. A later failure cannot reach
        ranks that are waiting inside MPI: it is printed once, and the job is aborted.
    """
    described = y, method, metric, metric_params, missing_distance, weights
    request = Request(*described, max_height, algorithm, n_slots, progress, approximate)
    return linkage_at(Ranks(comm), request, optimal_ordering)

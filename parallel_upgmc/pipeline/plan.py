"""Where a job runs, on how many processes and slots, and whether it fits in memory."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import ClassVar, NamedTuple

from parallel_upgmc.algorithms import store_class
from parallel_upgmc.algorithms.store import Observer, Outcome, Source
from parallel_upgmc.definitions.algorithms import ALGORITHMS, algorithms_for
from parallel_upgmc.definitions.job import PAIRS, Job
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.inputs.magnitudes import Magnitudes
from parallel_upgmc.pipeline.approximate import piece_size, spanning_job
from parallel_upgmc.pipeline.check import Task
from parallel_upgmc.pipeline.progress import Callback
from parallel_upgmc.system import memory
from parallel_upgmc.system.arrays import Array, Floats, layout_bytes
from parallel_upgmc.system.audience import advise


class Plan(NamedTuple):
    """How a task is to be run. None of it changes Z."""

    processes: int = 1
    n_slots: int | None = None
    is_plain: bool = False  # whether NumPy does it alone, without compiled code
    is_compiled: bool = True  # whether the kernels are there already


class Result(NamedTuple):
    """The tree, and how it was made."""

    matrix: Floats
    job: Job
    outcome: Outcome | None = None  # None if the job was too slight to keep accounts of


class Site(ABC):
    """The processes that run a request."""

    is_mpi: ClassVar[bool] = False
    #: Of this process, among those that all make the request.
    rank = 0

    def most_threads(self) -> int:
        """Return how many threads may share a pass over the caller's input."""
        return 1

    def together(self) -> AbstractContextManager[None]:
        """Run a block in which the processes do not communicate. If it fails, it fails on all."""
        return contextlib.nullcontext()

    def running(self, task: Task) -> AbstractContextManager[bool | Callback]:
        """Run the block in which they depend on each other. It is given the progress to report."""
        return contextlib.nullcontext(task.progress)

    def agreed(self, compute: Callable[[], Array]) -> Array:
        """Return a result whose last digits may depend on the processor, the same on all."""
        return compute()

    def shortcut(self, task: Task) -> Floats | None:
        """Return Z, if the task is so small that planning it would take longer than running it."""
        return None

    @abstractmethod
    def plan(self, task: Task) -> Plan:
        """Decide how to run a task, or refuse it for want of memory."""

    @abstractmethod
    def scan(self, data: Input, plan: Plan) -> Magnitudes:
        """Return the range of the input, or raise naming its first bad value."""

    @abstractmethod
    def compile(self, task: Task, plan: Plan) -> None:
        """Have the kernels ready."""

    @abstractmethod
    def run(self, job: Job, source: Source, plan: Plan, observe: Observer) -> tuple[Job, Outcome]:
        """Run a job. Also return it as it was divided."""


def is_small(job: Job) -> bool:
    """Tell whether a job ends within milliseconds, so that it need never look up."""
    return job.n * job.n * (job.d + 64) < 1 << 26


def divide(job: Job, plan: Plan) -> Job:
    """Return the job with its slots and workers set. Every worker owns at least one slot."""
    store = store_class(job.algorithm)
    processes = min(plan.processes, store.most_workers(job))
    # No two ids sum to 4n, so further slots would stay empty and move no pair.
    n_slots = min(plan.n_slots or store.default_slots(job.n, processes), max(4 * job.n, processes))
    return job._replace(workers=min(processes, n_slots), n_slots=n_slots)


def needed_bytes(task: Task, job: Job, ranks_here: list[int] | None = None) -> int:
    """Return the most memory that a divided job takes beside its input, or that some ranks do."""
    if job.candidates and job.algorithm != "rows":
        piece = job._replace(n=min(job.n, 2 * piece_size(job)), candidates=0)
        return max(needed_bytes(task, spanning_job(job)), needed_bytes(task, piece))
    store, copies = store_class(job.algorithm), task.data.copy_bytes()
    if ranks_here is None:
        common = layout_bytes(store.layout(job)) - store.reserve_bytes(job)
        return common + job.workers * store.private_bytes(job) + copies
    common = sum(layout_bytes(store.layout(job, rank)) for rank in ranks_here)
    return common + len(ranks_here) * (store.private_bytes(job) + copies)


def require_memory(
    task: Task, plan: Plan, spare: int = 0, ranks_here: list[int] | None = None
) -> None:
    """Refuse a task that this machine cannot hold: all of it, or the share of some MPI ranks."""
    job = divide(task.job, plan)
    if job.n * max(job.n, job.d) < memory.NEGLIGIBLE // 64 and job.workers == 1:
        return
    needed = needed_bytes(task, job, ranks_here)
    advice = "Use fewer processes, fewer points, or a machine with more memory."
    if ALGORITHMS[job.algorithm].has_table:
        linear = [f'"{name}"' for name in algorithms_for(job) if not ALGORITHMS[name].has_table]
        advice = (
            f"Use {advise('algorithm=', '--algorithm ')}{' or '.join(linear[:2])} to do without one"
            if linear
            else "No table is needed for points in a metric that has a kernel, nor for a list of "
            "pairs under single, complete, average or weighted linkage"
        ) + f". Or spread the table over {'more' if ranks_here else 'several'} machines with MPI."
        if job.has_rules and job.method == "single" and job.kind != PAIRS:
            advice = "Under rules, single linkage needs one. Give it blocks or a list of pairs, or "
            advice += "use average linkage."
        advice = f"That is a table of all pairs. {advice}"
    what = f'Clustering {job.n:,} points with "{job.algorithm}"'
    memory.require(needed + spare, what + (" on this node" if ranks_here else ""), advice)

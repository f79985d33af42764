"""Running a request on MPI ranks, such that they all succeed or all fail."""

import contextlib
import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from parallel_upgmc.algorithms.store import NO_MERGES, Observer, Outcome, SharedError, Source
from parallel_upgmc.compiler import notice
from parallel_upgmc.definitions.job import Job
from parallel_upgmc.engine.driver import work
from parallel_upgmc.engine.ranks import MpiTeam
from parallel_upgmc.inputs.base import Input, checksum
from parallel_upgmc.inputs.magnitudes import Magnitudes, combine
from parallel_upgmc.pipeline import compile
from parallel_upgmc.pipeline.check import Task
from parallel_upgmc.pipeline.plan import Plan, Site, divide, require_memory
from parallel_upgmc.pipeline.progress import Callback
from parallel_upgmc.system import blas, extras
from parallel_upgmc.system.arrays import Array, Integers, share, slices

# Errors that are raised again, as what they are, on the ranks that did not have them.
_SHARED_ERRORS = (ValueError, TypeError, MemoryError, OSError, ImportError)
# Where launchers put the number of tasks, innermost first: mpiexec may itself run under Slurm.
_SIZE_VARIABLES = (
    "OMPI_COMM_WORLD_SIZE",
    "PMI_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "SLURM_STEP_NUM_TASKS",
)
_SECONDS_BETWEEN_RANKS = 0.25


def _mpi() -> Any:
    try:
        return extras.require("mpi4py.MPI", "mpi", "MPI")
    except RuntimeError as error:
        raise ImportError(
            "mpi4py found no MPI library. Load your cluster's MPI module, or run: pip install mpich"
        ) from error


class Ranks(Site):
    """One worker on each rank of a communicator."""

    is_mpi = True

    def __init__(self, comm: Any = None) -> None:
        if comm is not None and not isinstance(comm, _mpi().Intracomm):
            raise TypeError(f"comm must be an mpi4py communicator, not {comm!r}.")
        world = _mpi().COMM_WORLD
        if comm is None or comm == world:
            _check_launcher(world.size)
        self._comm = world if comm is None else comm
        self.rank = self._comm.rank
        #: What this rank sent in the last run; see ``engine.ranks``.
        self.traffic: Integers | None = None

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            kind = next((k for k in _SHARED_ERRORS if isinstance(error, k)), RuntimeError)
            self._comm.allgather((kind, str(error)))
            raise
        for rank, failure in enumerate(self._comm.allgather(None)):
            if failure:
                raise failure[0](f"On rank {rank}: {failure[1]}")

    @contextlib.contextmanager
    def running(self, task: Task) -> Iterator[bool | Callback]:
        """End the whole job if this rank fails while the others may be waiting for it."""
        try:
            yield False if self.rank else task.progress
        except BaseException as error:
            if self._comm.size == 1 or isinstance(error, SharedError):
                raise
            # If several ranks fail alike, the lowest ends the job before the others speak.
            time.sleep(_SECONDS_BETWEEN_RANKS * min(self.rank, 8))
            cause = "".join(traceback.format_exception_only(error)).strip()
            print(
                f"parallel-upgmc: error on rank {self.rank}: {cause}", file=sys.stderr, flush=True
            )
            time.sleep(_SECONDS_BETWEEN_RANKS / 4)  # for the launcher to pass the message on
            self._comm.Abort(1)

    def agreed(self, compute: Callable[[], Array]) -> Array:
        with self.together():
            result = None if self.rank else np.ascontiguousarray(compute(), np.float64)
        shape = self._comm.bcast(None if result is None else result.shape)
        result = np.empty(shape) if result is None else result
        for start, stop in slices(0, result.size, 1):
            self._comm.Bcast(result.reshape(-1)[start:stop])
        return result

    def plan(self, task: Task) -> Plan:
        comm, plan = self._comm, Plan(self._comm.size, task.n_slots)
        fingerprints = comm.allgather(_fingerprint(task))
        node = comm.Split_type(_mpi().COMM_TYPE_SHARED)
        ranks_here = node.allgather(comm.rank)
        node.Free()
        with self.together():
            _check_agreement(task, fingerprints)
            require_memory(task, plan, ranks_here=ranks_here)
        return plan

    def scan(self, data: Input, plan: Plan) -> Magnitudes:
        with self.together(), notice.announcing(False if self.rank else None):
            part = share(len(data.flat()), self.rank, self._comm.size)
            mine = data.scan(*part, is_plain=False, release=True)
        return combine(self._comm.allgather(mine))

    def compile(self, task: Task, plan: Plan) -> None:
        with notice.announcing(False if self.rank else True if task.progress else None):
            compile.ensure(task.job, most_processes=1)

    def run(self, job: Job, source: Source, plan: Plan, observe: Observer) -> tuple[Job, Outcome]:
        if job.n == 1:
            return job, Outcome(NO_MERGES)
        job, private = divide(job, plan), self._comm.Dup()
        private.Set_errhandler(_mpi().ERRORS_ARE_FATAL)  # the compiled loop checks no return codes
        team = MpiTeam(job, source, _mpi(), private)
        # Each rank has one core. A BLAS would start a thread on every core, beside spinning ranks.
        with notice.announcing(False if self.rank else None), blas.one_thread():
            outcome, self.traffic = work(job, team, observe), team.link.traffic
        private.Free()
        return job, outcome


def _check_launcher(size: int) -> None:
    """Under another library's launcher, each task is a world of one and would do all the work."""
    counts = {name: os.environ.get(name, "") for name in (*_SIZE_VARIABLES, "PMIX_RANK")}
    name, count = next(((k, int(v)) for k, v in counts.items() if v.isdecimal()), ("", 0))
    if size == 1 and count + (name == "PMIX_RANK") > 1:
        library = _mpi().Get_library_version().splitlines()[0].strip("\0")
        raise RuntimeError(
            f"The launcher started several tasks ({name}={count}), but MPI sees a world of one, so "
            f"it does not match the library that mpi4py uses ({' '.join(library.split())}). Use "
            "that library's own mpiexec, or give srun the matching --mpi option."
        )


def _fingerprint(task: Task) -> dict[str, Any]:
    return {
        "input": task.data.fingerprint(),
        "weights": (checksum(task.masses), task.mass_unit),
        "method": task.job.method,
        "metric": task.job.metric,
        "max_height": task.max_height,
        "algorithm": task.job.algorithm,
        "n_slots": task.n_slots,
    }


def _check_agreement(task: Task, fingerprints: list[dict[str, Any]]) -> None:
    for rank, fingerprint in enumerate(fingerprints):
        for name, value in fingerprint.items():
            if value != fingerprints[0][name]:
                raise ValueError(
                    f"Ranks 0 and {rank} differ in their {name}. All must pass the same."
                )
    if task.n_slots is not None and task.n_slots < len(fingerprints):
        raise ValueError(
            f"Each of the {len(fingerprints)} ranks needs a slot, but there are {task.n_slots}."
        )

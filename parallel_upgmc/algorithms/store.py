"""The contract between an algorithm and the engine.

An algorithm is a *store*: one worker's part of the distances. Its compiled half is a named tuple
that implements ``propose`` and ``apply``; its Python half sets that up and does the long jobs.
A store knows nothing of processes: it reaches the other workers through a ``Team``.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Any, ClassVar, NamedTuple

import numpy as np

from parallel_upgmc.primitives.arrays import Array, Floats, Integers, share, slices
from parallel_upgmc.primitives.jit import interface
from parallel_upgmc.primitives.pair import Pair

#: Names, shapes and types of the arrays that all workers on a machine have in common.
Layout = dict[str, tuple[tuple[int, ...], type]]
#: The most that one worker may pass to ``Team.gather``, in float64.
GATHER_LIMIT = 512


class Job(NamedTuple):
    """All that a worker needs to know about a run, apart from the data."""

    algorithm: str
    n: int
    d: int  # 0 if the input is condensed distances
    median: bool
    scale: float  # a power of two by which the input is multiplied, so that squares stay in range
    workers: int = 1
    n_slots: int = 1
    sorted_runs: bool = True  # "triples" only: the paper's order by both ids
    timed: bool = False

    def slots_of(self, rank: int) -> tuple[int, int]:
        """Return the ``(start, stop)`` of the slots that a worker owns."""
        return share(self.n_slots, rank, self.workers)


class Source(NamedTuple):
    """The input, as the caller holds it."""

    values: Array  # points, or condensed distances of any real type and stride
    masses: Floats
    rows: Integers | None = None  # the points to use, if not all


class Team(ABC):
    """The workers of one run, as one of them sees it. Rank 0 is also the coordinator."""

    rank: int
    size: int
    #: The arrays of the store's layout. A worker that shares no memory has its own copies.
    arrays: dict[str, Array]
    #: The input, for the one worker that writes it to ``arrays``; None for those who share them.
    source: Source | None
    #: What compiled code needs to reach the other workers.
    link: Any
    shares_memory: bool = True

    @abstractmethod
    def barrier(self) -> None:
        """Wait until all workers are here. What they wrote to ``arrays`` is then visible."""

    @abstractmethod
    def gather(self, values: Floats) -> Floats:
        """Return every worker's values, one row for each rank."""

    @abstractmethod
    def tick(self) -> None:
        """Let the engine look up from the work. Call it every few milliseconds."""

    def slices(self, start: int, stop: int, work_each: int) -> Iterator[tuple[int, int]]:
        """Cut a range into short pieces of work, with a ``tick`` after each."""
        for piece in slices(start, stop, work_each):
            yield piece
            self.tick()


class Store(ABC):
    """One worker's part of an algorithm. Constructing it fills it; all workers do so together."""

    #: Whether it can start from distances, without coordinates.
    takes_distances: ClassVar[bool] = False
    #: Whether identical points must be merged before it starts.
    needs_distinct_points: ClassVar[bool] = False
    #: Whether it can run on workers that share no memory.
    distributable: ClassVar[bool] = False
    #: Whether the coordinator merges alone, while the others ``assist``.
    merges_alone: ClassVar[bool] = False

    state: Any
    #: A generous estimate of the operations in one merge step.
    step_work: int

    def __init__(self, job: Job, team: Team) -> None:
        self.job, self.team = job, team
        #: Distances computed here so far, by the stores that keep the paper's count.
        self.tally = np.zeros(1, np.int64)

    @staticmethod
    @abstractmethod
    def layout(job: Job, rank: int | None = None) -> Layout:
        """Describe the common arrays; with a ``rank``, those of a worker that shares no memory."""

    @staticmethod
    @abstractmethod
    def private_bytes(job: Job) -> int:
        """Estimate the memory that one worker needs beside the common arrays."""

    @staticmethod
    @abstractmethod
    def parallel_seconds(n: int, d: int) -> float:
        """Estimate, to a factor of a few, one core's time on the work that workers can divide."""

    @staticmethod
    def default_slots(n: int, workers: int) -> int:
        """Return the number of slots that was measured to be fastest."""
        return workers

    @staticmethod
    def environment() -> AbstractContextManager[Any]:
        """Return the process-wide settings that the store needs while it lives."""
        return nullcontext()

    def prepare(self, cluster: int) -> None:  # noqa: B027
        """Do what an ``UNREADY`` proposal about a cluster asked for. All workers are here."""

    def assist(self) -> None:  # noqa: B027
        """Help a coordinator that merges alone, until it needs no more help."""


@interface
def propose(state: Any) -> Pair:
    """Return the closest pair in this worker's slots, or an ``UNREADY`` lower bound on it."""
    raise NotImplementedError


@interface
def apply(state: Any, link: Any, pair: Pair) -> None:
    """Bring this worker's slots up to date with a merge."""
    raise NotImplementedError


class Parcels(NamedTuple):
    """Values that travel between workers: ``counts[rank]`` of them from ``starts[rank]``."""

    values: Floats
    counts: Array  # int32, as MPI has them
    starts: Array


@interface
def exchange(link: Any, outgoing: Parcels, incoming: Parcels) -> None:
    """Send each worker its parcel and receive one from each. For workers that share no memory."""
    raise NotImplementedError

"""The contract between an algorithm and the engine.

An algorithm is a *store*: one worker's part of the distances. A ``StepStore`` settles one merge at
a time, in compiled ``propose`` and ``apply``. A ``WholeStore`` has a loop of its own.
A store knows nothing of processes: it reaches the other workers through a ``Team``.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from parallel_upgmc.compiler.kernels import interface, kernel
from parallel_upgmc.definitions.job import Job as Job
from parallel_upgmc.definitions.pair import Pair
from parallel_upgmc.definitions.rules import Rules
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.system.arrays import Array, Floats, Integers, share, slices
from parallel_upgmc.system.arrays import Layout as Layout

#: Told the number of merges done, and about what share of all the work that is.
Observer = Callable[[int, float], None]
#: The most that one worker may pass to ``Team.gather``, in float64.
GATHER_LIMIT = 512


@kernel
def owner_of(item: Any, workers: int) -> Any:
    """Return the worker whose slot has an item. Neighbours share cache lines, and so a slot."""
    return item // 16 % workers


class Source(NamedTuple):
    """The input, as the caller holds it."""

    data: Input
    masses: Floats
    rows: Integers | None = None  # the points to use, if not all
    merged: Integers = np.empty((0, 2), np.int64)  # pairs as in ``Merges``, from which to go on
    rules: Rules | None = None

    def subset(self, points: Integers) -> "Source":
        """Return the source of some of its points, which ascend."""
        rows = points if self.rows is None else self.rows[points]
        return source_of(
            self.data, self.masses[points], rows, self.rules and self.rules.subset(points)
        )

    @property
    def values(self) -> Any:
        """The input's own numbers."""
        return self.data.values


def source_of(data: Input, masses: Floats, rows: Integers | None, rules: Rules | None) -> Source:
    """Return a source that goes on from the merges that its rules demand."""
    return Source(data, masses, rows, rules.links() if rules else NO_MERGES.pairs, rules)


class Merges(NamedTuple):
    """The merges in order. A cluster's id is its lowest point, so the first of a pair lives on.

    For single linkage, any point may stand for its cluster. The given merges are left out. The last
    ones may be too: those at the job's ceiling, or from the first above its limit on.
    """

    distances: Floats  # scaled, and squared where the store works on squares
    pairs: Integers

    def part(self, start: int, stop: int | None) -> "Merges":
        """Return a view of some steps."""
        return Merges(self.distances[start:stop], self.pairs[start:stop])


NO_MERGES = Merges(np.empty(0), np.empty((0, 2), np.int64))


def joined(parts: Sequence[Merges]) -> Merges:
    """Return some merges one part after another."""
    return Merges(*map(np.concatenate, zip(*parts, strict=True)))


def after(before: int, observe: Observer, weight: float = 1) -> Observer:
    """Return an observer for a part of a job that follows so many merges."""
    return lambda done, share: observe(before + done, weight * share)


class SharedError(ValueError):
    """A fault of the input that all workers find together, so that none is left waiting."""


class Outcome(NamedTuple):
    """The merges of a run, and what each worker spent on them."""

    merges: Merges
    distance_counts: Floats | None = None  # by worker
    seconds: Floats | None = None  # by worker and by ``stopwatch.PHASES``; zero unless timed
    critical_path: float = 0.0  # in seconds; zero unless the job was traced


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

    @property
    def leads(self) -> bool:
        """Whether this worker coordinates those that share its memory. Under MPI, each one does."""
        return self.source is not None

    @property
    def local(self) -> "Team":
        """The workers that share this one's memory. Not cached: a cycle would keep the arrays."""
        return self if self.shares_memory else Alone(self.arrays, self.tick)

    def owns(self, items: Array) -> Array:
        """Tell for each item whether it is in this worker's slot."""
        return owner_of(items, self.size) == self.rank

    def claim(self, part: Array, alone: bool = False) -> None:  # noqa: B027
        """Back the start of an ``on_demand`` array with memory, before anyone uses it.

        All workers do a share of that, and must then pass a barrier; unless one does it alone.
        """

    @abstractmethod
    def barrier(self) -> None:
        """Wait until all workers are here. What they wrote to ``arrays`` is then visible."""

    @abstractmethod
    def gather(self, values: Floats) -> Floats:
        """Return every worker's values, one row for each rank."""

    def combine(self, part: Array) -> None:
        """Complete a common array, of which each worker has written a share.

        Workers that share no memory must have left zeros in the others' places.
        """
        self.barrier()

    def collect(self, rows: Floats) -> Floats:
        """Return a common array with a row for each worker, once each has written its own."""
        self.barrier()
        return rows

    def concatenate(self, own: Array, room: Array) -> Array:
        """Return all workers' rows, by rank. Those who share memory write them to a common room."""
        counts = self.gather(np.array([float(len(own))]))[:, 0].astype(np.int64)
        shape = counts.sum(), *own.shape[1:]
        whole = room[: shape[0]] if self.shares_memory else np.zeros(shape, own.dtype)
        whole[counts[: self.rank].sum() :][: len(own)] = own
        self.combine(whole)
        return whole

    def merge_steps(self, store: "StepStore", observe: Observer) -> Merges:
        """Take part in every merge of a store."""
        raise NotImplementedError

    @abstractmethod
    def tick(self) -> None:
        """Let the engine look up from the work. Call it every few milliseconds."""

    def slices(self, start: int, stop: int, work_each: int) -> Iterator[tuple[int, int]]:
        """Cut a range into short pieces of work, with a ``tick`` after each."""
        for piece in slices(start, stop, work_each):
            yield piece
            self.tick()

    def share(self, total: int, work_each: int) -> Iterator[tuple[int, int]]:
        """Yield this worker's pieces of work on common arrays. All begin and end it together."""
        self.barrier()
        mine = share(total, self.rank, self.size) if self.shares_memory else (0, total)
        yield from self.slices(*mine, work_each)
        self.barrier()


class Alone(Team):
    """One process without its workers, for work that is too short to share, or that all repeat."""

    rank, size, leads = 0, 1, True

    def __init__(self, arrays: dict[str, Array], tick: Callable[[], None] = lambda: None) -> None:
        self.arrays, self._tick = arrays, tick

    def barrier(self) -> None:
        pass

    def gather(self, values: Floats) -> Floats:
        return values[np.newaxis].copy()

    def tick(self) -> None:
        self._tick()


class Store(ABC):
    """One worker's part of an algorithm. All workers construct theirs together."""

    #: The last arrays of the layout, which get memory only as ``Team.claim`` asks for it.
    on_demand: ClassVar[tuple[str, ...]] = ()

    def __init__(self, job: Job, team: Team) -> None:
        self.job, self.team = job, team
        #: The work done here so far: distances, as the paper counts them, or simple operations.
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
    def parallel_seconds(job: Job) -> float:
        """Estimate, to a factor of a few, one core's time on the work that workers can divide."""

    @staticmethod
    def reserve_bytes(job: Job) -> int:
        """Return the part of the layout that is seldom claimed, and checked for only then."""
        return 0

    @staticmethod
    def most_workers(job: Job) -> int:
        """Return the most processes that it can use."""
        return 1 << 30

    @classmethod
    def for_job(cls, job: Job) -> "type[Store]":
        """Return the class that runs a job, with the same layout."""
        return cls

    @staticmethod
    def default_slots(n: int, workers: int) -> int:
        """Return the number of slots that was measured to be fastest."""
        return workers


class WholeStore(Store):
    """A store with a loop of its own, because it does not find the merges in their order."""

    @abstractmethod
    def run(self, observe: Observer) -> Any:
        """Do this worker's part of the job. The coordinator returns the merges."""


class StepStore(Store):
    """A store that settles one merge at a time, through ``propose`` and ``apply`` on its state.

    Constructing it fills it.
    """

    state: Any
    #: A generous estimate of the operations in one merge step.
    step_work: int

    def prepare(self, cluster: int) -> None:
        """Do what an ``UNREADY`` proposal about a cluster asked for. All workers are here."""

    def named(self, merges: Merges) -> Merges:
        """Return merges with the ids that ``Merges`` prescribes."""
        return merges


@interface
def propose(state: Any) -> Pair:
    """Return the closest pair in this worker's slots, or an ``UNREADY`` lower bound on it."""
    raise NotImplementedError


@interface
def apply(state: Any, link: Any, pair: Pair) -> None:
    """Bring this worker's slots up to date with a merge."""
    raise NotImplementedError


class Buffer(NamedTuple):
    """Values that travel between workers: ``counts[rank]`` of them from ``starts[rank]``."""

    values: Floats
    counts: Array  # int32, as MPI has them
    starts: Array


@interface
def exchange(link: Any, outgoing: Buffer, incoming: Buffer) -> None:
    """Send each worker its values, and receive one from each. For workers that share no memory."""
    raise NotImplementedError

"""MPI as a transport. Ranks share no memory, and every rank reduces the proposals for itself.

The compiled loop calls the MPI library directly, since a call through Python would double the cost
of a step. Handles travel as 64-bit integers, which suits both MPICH's ints and Open MPI's pointers.
"""

import ctypes
import os
from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.algorithms import store_class
from parallel_upgmc.algorithms.store import Buffer, Job, Source, exchange
from parallel_upgmc.compiler.jit import kernel
from parallel_upgmc.compiler.machine import address_of, call_c
from parallel_upgmc.definitions.pair import Pair, earlier
from parallel_upgmc.engine.protocol import is_posted, post, verdict
from parallel_upgmc.engine.teams import RunningTeam
from parallel_upgmc.system.arrays import Array, Floats, Integers, aligned
from parallel_upgmc.system.libc import address_in

#: What ``MpiLink.traffic`` counts: collective calls, and the payloads that leave this rank.
CALLS, MESSAGES, BYTES = range(3)
_PAIR = 3  # float64, which holds any id exactly
_MOST_WORDS = 1 << 22  # in one reduction, for which MPI takes a buffer of its own


class MpiLink(NamedTuple):
    """One rank's end of a communicator."""

    proposal: Floats
    proposals: Floats  # by rank
    traffic: Integers
    rank: int
    communicator: int
    double: int
    allgather: int
    alltoallv: int


class MpiTeam(RunningTeam):
    """One rank, which holds the input and its own share of the store."""

    shares_memory = False

    def __init__(self, job: Job, source: Source, mpi: Any, communicator: Any) -> None:
        self.rank, self.size, self.source = communicator.rank, communicator.size, source
        self._communicator, self._in_place, self._bit_or = communicator, mpi.IN_PLACE, mpi.BOR
        layout = store_class(job.algorithm).layout(job, self.rank)
        self.arrays = {name: aligned(*form) for name, form in layout.items()}
        library = _library_of(mpi)
        self.link = MpiLink(
            np.empty(_PAIR),
            np.empty((self.size, _PAIR)),
            np.zeros(3, np.int64),
            self.rank,
            *(ctypes.c_int64(thing.handle).value for thing in (communicator, mpi.DOUBLE)),
            *(address_in(library, name) for name in ("MPI_Allgather", "MPI_Alltoallv")),
        )

    def barrier(self) -> None:
        """Do nothing: no rank reads what another writes."""

    def collect(self, rows: Floats) -> Floats:
        self._communicator.Allgather(self._in_place, rows)
        _count_gather(self.link, rows.shape[1])
        return rows

    def combine(self, part: Array) -> None:
        words = part.reshape(-1).view(np.int64)
        for start in range(0, len(words), _MOST_WORDS):
            self._communicator.Allreduce(self._in_place, words[start:][:_MOST_WORDS], self._bit_or)
            _count_gather(self.link, len(words[start:][:_MOST_WORDS]) // self.size)

    def gather(self, values: Floats) -> Floats:
        everyones = np.empty((self.size, len(values)))
        self._communicator.Allgather(np.ascontiguousarray(values), everyones)
        _count_gather(self.link, len(values))
        return everyones


def _library_of(mpi: Any) -> Any:
    """Return where to look up MPI's functions: mpi4py's module, which leads to what it links.

    On Windows it does not, but there a library that is loaded is found by its bare name.
    """
    if os.name != "nt":
        return ctypes.CDLL(mpi.__file__)
    return ctypes.CDLL("impi" if "Intel" in mpi.get_vendor()[0] else "msmpi")


@is_posted.register(MpiLink)
def _is_posted(link: MpiLink) -> bool:
    return False  # a verdict blocks, and so is never pending


@post.register(MpiLink)
def _post(link: MpiLink, proposal: Pair) -> None:
    link.proposal[0], link.proposal[1] = proposal.distance, proposal.first
    link.proposal[2] = proposal.second


@verdict.register(MpiLink)
def _verdict(link: MpiLink) -> Pair:
    mine = address_of(link.proposal, 0), _PAIR, link.double
    everyones = address_of(link.proposals, 0), _PAIR, link.double
    call_c(link.allgather, (*mine, *everyones, link.communicator))
    _count_gather(link, _PAIR)
    best = _pair_from(link.proposal)
    for rank in range(len(link.proposals)):
        best = earlier(best, _pair_from(link.proposals[rank]))
    return best


@exchange.register(MpiLink)
def _exchange(link: MpiLink, outgoing: Buffer, incoming: Buffer) -> None:
    call_c(link.alltoallv, (*_buffer(link, outgoing), *_buffer(link, incoming), link.communicator))
    link.traffic[CALLS] += 1
    for rank in range(len(outgoing.counts)):
        if rank != link.rank and outgoing.counts[rank]:
            link.traffic[MESSAGES] += 1
            link.traffic[BYTES] += 8 * outgoing.counts[rank]


@kernel
def _buffer(link: MpiLink, buffer: Buffer) -> tuple[int, int, int, int]:
    values, counts, starts = buffer
    return address_of(values, 0), address_of(counts, 0), address_of(starts, 0), link.double


@kernel
def _pair_from(values: Floats) -> Pair:
    return Pair(values[0], int(values[1]), int(values[2]))


@kernel
def _count_gather(link: MpiLink, length: int) -> None:
    others = len(link.proposals) - 1
    link.traffic[CALLS] += 1
    link.traffic[MESSAGES] += others
    link.traffic[BYTES] += 8 * length * others

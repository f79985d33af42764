"""Proposals and verdicts in shared memory.

Each worker has one line that it alone writes: a pair, then the number of the round, with release
order. The coordinator reads every line and writes the verdict on its own. No line is overwritten
unread, since a worker posts only after the last verdict, and a verdict needs every post.
"""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.compiler.jit import allocating, entry, kernel
from parallel_upgmc.compiler.machine import call_c, load_acquire, store_release
from parallel_upgmc.definitions.pair import NOBODY, Pair, earlier
from parallel_upgmc.engine.protocol import PENDING, is_posted, post, verdict
from parallel_upgmc.system.arrays import Integers

#: Two cache lines, because processors fetch them in pairs.
LINE = 16
_ROUND, _DISTANCE, _FIRST, _SECOND, _CORE, _POSTED = range(6)
#: Looks at the board before giving way, if every worker has a core: some tens of microseconds.
SPINS = 100_000
# Times to give way before going to sleep: a millisecond or two.
_YIELDS = 3_000


class BoardLink(NamedTuple):
    """One worker's end of the board."""

    lines: Integers
    own: Integers  # private: this worker's latest line, and whether it awaits a verdict
    rank: int
    spins: int
    sched_yield: int  # the addresses of two C functions, or 0
    sched_getcpu: int


@allocating
def new_link(
    lines: Integers, rank: int, spins: int = 0, functions: tuple[int, int] = (0, 0)
) -> BoardLink:
    """Return a link to a board of zeros."""
    return BoardLink(lines, np.zeros(_POSTED + 1, np.int64), rank, spins, *functions)


@is_posted.register(BoardLink)
def _is_posted(link: BoardLink) -> bool:
    return link.own[_POSTED] == 1


@post.register(BoardLink)
def _post(link: BoardLink, proposal: Pair) -> None:
    link.own[_POSTED] = 1
    line = link.own if link.rank == 0 else link.lines[link.rank]
    link.own[_ROUND] += 1
    if link.sched_getcpu:
        link.own[_CORE] = call_c(link.sched_getcpu, ())
    _write(line, proposal, link.own)


@verdict.register(BoardLink)
def _verdict(link: BoardLink) -> Pair:
    if not _await_others(link):
        return Pair(0.0, PENDING, PENDING)
    link.own[_POSTED] = 0
    if link.rank != 0:
        return _read(link.lines[0])
    best = _read(link.own)
    for rank in range(1, len(link.lines)):
        best = earlier(best, _read(link.lines[rank]))
    _write(link.lines[0], best, link.own)
    return best


@kernel
def _await_others(link: BoardLink) -> bool:
    """Spin, then offer the core to others, then give up."""
    for attempt in range(link.spins + _YIELDS):
        awaited = _first_awaited(link)
        if awaited == NOBODY:
            return True
        # On a busy machine two workers may share a core, and then spinning only delays the other.
        is_in_the_way = link.lines[awaited, _CORE] == link.own[_CORE]
        if link.sched_yield and (is_in_the_way or attempt >= link.spins):
            call_c(link.sched_yield, ())
            if is_in_the_way and attempt >= _YIELDS:
                break
    return False


@kernel
def _first_awaited(link: BoardLink) -> int:
    """Return a worker whose line this one needs and that is not up to date, or NOBODY."""
    start, stop = (1, len(link.lines)) if link.rank == 0 else (0, 1)
    for rank in range(start, stop):
        if load_acquire(link.lines[rank], _ROUND) != link.own[_ROUND]:
            return rank
    return NOBODY


@kernel
def _write(line: Integers, pair: Pair, own: Integers) -> None:
    line[_DISTANCE] = np.float64(pair.distance).view(np.int64)
    line[_FIRST], line[_SECOND] = pair.first, pair.second
    line[_CORE] = own[_CORE]
    store_release(line, _ROUND, own[_ROUND])


@kernel
def _read(line: Integers) -> Pair:
    return Pair(np.int64(line[_DISTANCE]).view(np.float64), line[_FIRST], line[_SECOND])


@entry
def others_are_done(link: BoardLink) -> bool:
    """Tell whether a verdict can be had without waiting."""
    return _first_awaited(link) == NOBODY


@entry
def try_barrier(link: BoardLink) -> bool:
    """Take part in a round without a proposal. If it returns False, wait and call it again."""
    if not is_posted(link):
        post(link, Pair(0.0, 0, 0))
    return verdict(link).first != PENDING

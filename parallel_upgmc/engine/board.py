"""Proposals and verdicts in shared memory.

Each worker has one line that it alone writes: a pair, then the number of the round, with release
order. The coordinator reads every line and writes the verdict on its own. No line is overwritten
unread, since a worker posts only after the last verdict, and a verdict needs every post.
"""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.engine.protocol import PENDING, is_posted, post, verdict
from parallel_upgmc.primitives.arrays import Integers
from parallel_upgmc.primitives.jit import allocating, entry, kernel
from parallel_upgmc.primitives.machine import call_c, load_acquire, store_release
from parallel_upgmc.primitives.pair import Pair, earlier

#: Two cache lines, because processors fetch them in pairs.
LINE = 16
_ROUND, _DISTANCE, _FIRST, _SECOND = range(4)
_POSTED = 4
#: Looks at the board before giving way, if every worker has a core: some tens of microseconds.
SPINS = 100_000
# Times to give way before going to sleep: a millisecond or two.
_YIELDS = 3_000


class BoardLink(NamedTuple):
    """One worker's end of the board."""

    lines: Integers
    own: Integers  # private: the round, this worker's proposal, and whether that is out
    rank: int
    spins: int
    sched_yield: int  # its address; 0 on the portable path


@allocating
def new_link(lines: Integers, rank: int, spins: int, sched_yield: int) -> BoardLink:
    """Return a link to a board of zeros."""
    return BoardLink(lines, np.zeros(_POSTED + 1, np.int64), rank, spins, sched_yield)


@is_posted.register(BoardLink)
def _is_posted(link: BoardLink) -> bool:
    return link.own[_POSTED] == 1


@post.register(BoardLink)
def _post(link: BoardLink, proposal: Pair) -> None:
    link.own[_POSTED] = 1
    line = link.own if link.rank == 0 else link.lines[link.rank]
    link.own[_ROUND] += 1
    _write(line, proposal, link.own[_ROUND])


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
    _write(link.lines[0], best, link.own[_ROUND])
    return best


@kernel
def _await_others(link: BoardLink) -> bool:
    """Spin, then offer the core to others, then give up."""
    for attempt in range(link.spins + _YIELDS):
        if _others_are_done(link):
            return True
        if attempt >= link.spins and link.sched_yield:
            call_c(link.sched_yield, ())
    return False


@kernel
def _others_are_done(link: BoardLink) -> bool:
    start, stop = (1, len(link.lines)) if link.rank == 0 else (0, 1)
    while start < stop and load_acquire(link.lines[start], _ROUND) == link.own[_ROUND]:
        start += 1
    return start == stop


@kernel
def _write(line: Integers, pair: Pair, round_number: int) -> None:
    line[_DISTANCE] = np.float64(pair.distance).view(np.int64)
    line[_FIRST], line[_SECOND] = pair.first, pair.second
    store_release(line, _ROUND, round_number)


@kernel
def _read(line: Integers) -> Pair:
    return Pair(np.int64(line[_DISTANCE]).view(np.float64), line[_FIRST], line[_SECOND])


others_are_done = entry(_others_are_done)


@entry
def try_barrier(link: BoardLink) -> bool:
    """Take part in a round without a proposal. If it returns False, wait and call it again."""
    if not is_posted(link):
        post(link, Pair(0.0, 0, 0))
    return verdict(link).first != PENDING

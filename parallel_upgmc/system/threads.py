"""Sharing work on the caller's private memory, which no worker process can read."""

import contextlib
import contextvars
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from parallel_upgmc.system.arrays import slices
from parallel_upgmc.system.cores import usable_cores

# A pass over fewer values than this ends before threads have started.
_WORTH_THREADS = 1 << 20
_allowed = contextvars.ContextVar("threads", default=lambda: 1)


@contextlib.contextmanager
def allowing(count: Callable[[], int]) -> Iterator[None]:
    """Let ``over_rows`` use threads within a block. Their number is asked for only if needed."""
    token = _allowed.set(count)
    try:
        yield
    finally:
        _allowed.reset(token)


def over_rows(
    work: Callable[[slice], None], n: int, d: int, tick: Callable[[], None] = lambda: None
) -> None:
    """Call a function on blocks of the rows of a matrix. Each block fits in a core's own cache."""
    blocks = [slice(*piece) for piece in slices(0, n, 128 * d)]
    count = 1 + n * d // _WORTH_THREADS
    count = min(count, len(blocks), _allowed.get()()) if count > 1 else 1
    settings = np.geterr()  # NumPy keeps them for each thread

    def run(block: slice) -> None:
        with np.errstate(**settings):
            work(block)

    in_threads(count, run, blocks, tick)


def mapped(work: Callable[[Any], Any], pieces: Sequence[Any]) -> list[Any]:
    """Return a function's result for each piece, computed on all cores."""
    results: list[Any] = [None] * len(pieces)

    def run(place: int) -> None:
        results[place] = work(pieces[place])

    count = min(len(pieces), usable_cores()) if len(pieces) > 1 else 1
    in_threads(count, run, range(len(pieces)), lambda: None)
    return results


def in_threads(
    count: int, work: Callable[[Any], None], pieces: Iterable[Any], tick: Callable[[], None]
) -> None:
    """Have this thread and some others do all pieces. If any fail, raise for the first of those."""
    pending = list(enumerate(pieces))[::-1]
    failures: list[tuple[int, Exception]] = []

    def take_pieces(between: Callable[[], None]) -> None:
        with contextlib.suppress(IndexError):  # none is left
            while not failures:
                number, piece = pending.pop()
                try:
                    work(piece)
                except Exception as error:
                    failures.append((number, error))
                between()

    helpers = [
        threading.Thread(target=take_pieces, args=(lambda: None,), daemon=True)
        for _ in range(count - 1)
    ]
    try:
        with contextlib.suppress(RuntimeError):  # the system allows no further thread
            for helper in helpers:
                helper.start()
        take_pieces(tick)
    finally:
        pending.clear()
        for helper in filter(threading.Thread.is_alive, helpers):
            helper.join()
    if failures:
        raise min(failures)[1]

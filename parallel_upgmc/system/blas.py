"""Keeping NumPy's BLAS off the cores that other processes of ours need.

After a product its threads spin for about 0.1 s, which can cost a short job all that workers gain.
"""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

from parallel_upgmc.system.imports import load
from parallel_upgmc.system.locks import awaited_by_fork

_lock, _limit, _holders = awaited_by_fork(), contextlib.ExitStack(), 0


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """The limit holds for the whole process, so the last of overlapping blocks lifts it."""
    global _holders
    controller = _controller()
    with _lock:
        if not _holders:
            _limit.enter_context(controller.limit(limits=1))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()


@functools.cache
def _controller() -> Any:
    """Finding the libraries takes milliseconds."""
    return load("threadpoolctl").ThreadpoolController().select(user_api="blas")

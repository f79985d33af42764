"""Reporting progress to a bar or to the caller's function."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

Callback = Callable[[int, int], Any]


def check_progress(progress: Any) -> None:
    """Accept a flag or a function."""
    if not (progress is None or isinstance(progress, bool | np.bool_) or callable(progress)):
        raise TypeError(
            f"progress must be True, False or a function of (done, total), not {progress!r}."
        )


class Counter:
    """Passes each new count of merges on, once."""

    def __init__(self, callback: Callback, total: int) -> None:
        self._callback, self._total, self._done = callback, total, -1

    def __call__(self, done: int) -> None:
        if done > self._done:
            self._done = done
            self._callback(done, self._total)


@contextlib.contextmanager
def reporting(progress: bool | Callback, total: int) -> Iterator[Counter]:
    """Yield a function to tell the number of merges done."""
    if callable(progress):
        yield Counter(progress, total)
        return
    from tqdm import tqdm

    with tqdm(total=total, desc="Clustering", unit=" merges") as bar:
        yield Counter(lambda done, _: bar.update(done - bar.n), total)

"""Reporting progress to a bar or to the caller's function."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from parallel_upgmc.system.imports import load

Callback = Callable[[int, int], Any]


def check_progress(progress: Any) -> None:
    """Accept a flag or a function."""
    if not (progress is None or isinstance(progress, bool | np.bool_) or callable(progress)):
        raise TypeError(
            f"progress must be True, False or a function of (done, total), not {progress!r}."
        )


@contextlib.contextmanager
def reporting(
    progress: bool | Callback, total: int, title: str = "Clustering"
) -> Iterator[Callable[[int, float], None]]:
    """Yield a function to tell the number of merges done, and their share of all the work."""
    if not progress:
        yield lambda done, share: None
        return
    if callable(progress):
        yield _Counter(progress, total)
        return
    # The bar follows the work, much of which can come before the first merge.
    layout = "{l_bar}{bar}| {unit} [{elapsed}<{remaining}]"
    with load("tqdm").tqdm(
        total=1, desc=title, unit=f"0/{total}", bar_format=layout, smoothing=0, miniters=0
    ) as bar:

        def show(done: int, share: float) -> None:
            bar.unit = f"{done}/{total}"
            bar.n = 1 if done == total else max(bar.n, min(share, 1))
            bar.update(0)

        yield show


class _Counter:
    """Passes each new count of merges on, once."""

    def __init__(self, callback: Callback, total: int) -> None:
        self._callback, self._total, self._done = callback, total, -1

    def __call__(self, done: int, share: float) -> None:
        if done > self._done:
            self._done = done
            self._callback(done, self._total)

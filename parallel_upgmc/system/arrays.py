"""Array types, allocation, and cutting long work into slices."""

import math
import mmap
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.int64]
Array = NDArray[Any]
#: Names, shapes and types of the arrays that all workers on a machine have in common.
Layout = dict[str, tuple[tuple[int, ...], DTypeLike]]
#: For kernels, where ``int`` would leave a narrow integer narrow.
int64: Any = np.int64

#: Simple operations between two returns to Python, where signals are handled: some milliseconds.
SLICE_WORK = 1 << 23
CACHE_LINE = 64
#: The float64 in a vector, whatever the processor's registers hold.
LANES = 8
HUGE_PAGE = 2 << 20


def slices(start: int, stop: int, work_each: int) -> Iterator[tuple[int, int]]:
    """Cut a range into ``(start, stop)`` pieces of about ``SLICE_WORK`` operations."""
    step = max(1, SLICE_WORK // max(1, work_each))
    for first in range(start, stop, step):
        yield first, min(first + step, stop)


def share(count: int, part: int, parts: int) -> tuple[int, int]:
    """Return the ``(start, stop)`` of one of several nearly equal parts of ``range(count)``."""
    return count * part // parts, count * (part + 1) // parts


def stretches(starts: Integers, lengths: Integers) -> Integers:
    """Return the places of some ranges, one range after another."""
    return np.arange(lengths.sum()) + np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)


def grouped(numbers: Array) -> list[Integers]:
    """Return the places of each number that occurs and is not negative."""
    order = np.argsort(numbers, kind="stable")
    order = order[numbers[order] >= 0]
    return np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1) if len(order) else []


def round_up(count: int, multiple: int) -> int:
    """Return the first multiple that is at least ``count``."""
    return -(-count // multiple) * multiple


def layout_bytes(layout: Layout) -> int:
    """Return the size of some arrays, each starting on a page."""
    return sum(
        round_up(math.prod(shape) * np.dtype(dtype).itemsize, mmap.PAGESIZE)
        for shape, dtype in layout.values()
    )


def aligned(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> Array:
    """Like ``np.empty``, but a large array starts on a cache line, so no vector straddles two."""
    count = math.prod(shape)
    if count < 256:
        return np.empty(shape, dtype)
    spare = np.empty(count + CACHE_LINE, dtype)
    skip = -spare.ctypes.data % CACHE_LINE // spare.itemsize
    return spare[skip : skip + count].reshape(shape)


def read_only(values: Array) -> Floats:
    """Return contiguous float64 that cannot be written: one type for kernels, whatever came in."""
    view = np.ascontiguousarray(values, np.float64).view()
    if not view.flags.aligned:
        view = view.copy()
    view.setflags(write=False)
    return view


def release_pages(block: Array) -> None:
    """Unmap the pages of a block just read, if it is a contiguous part of a read-only memory map.

    A file larger than memory then does not count against the process that walks through it.
    """
    whole: Any = block
    while isinstance(whole.base, np.ndarray):
        whole = whole.base
    mapping = getattr(whole, "_mmap", None)
    if mapping is None or whole.mode != "r" or not block.flags.c_contiguous:
        return
    if hasattr(mmap, "MADV_DONTNEED") and block.size:
        start = block.ctypes.data - np.frombuffer(mapping, np.uint8).ctypes.data
        stop = start + block.nbytes
        start -= start % HUGE_PAGE  # a fault also maps the pages around it
        mapping.madvise(mmap.MADV_DONTNEED, start, stop - stop % mmap.PAGESIZE - start)

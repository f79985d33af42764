"""A segment of shared memory, as named arrays."""

import ctypes
import errno
import math
import mmap
import os
import shutil
from collections.abc import Container, Iterator
from typing import Any

import numpy as np

from parallel_upgmc.algorithms.store import Layout
from parallel_upgmc.engine.names import open_untracked
from parallel_upgmc.system.arrays import HUGE_PAGE, Array, layout_bytes, round_up, share
from parallel_upgmc.system.audience import advise
from parallel_upgmc.system.libc import is_linux, libc

_FOLDER = "/dev/shm"
_MAP_FIXED, _MADV_COLLAPSE = 0x10, 25
_PIECE = 8 * HUGE_PAGE


class SharedMemoryFull(MemoryError):
    """There is too little shared memory for several processes, though one could do the job."""

    def __init__(self, needed: int) -> None:
        super().__init__(
            f"Several processes need {needed:,} bytes of shared memory, but {_FOLDER} has "
            f"{_free_bytes() or 0:,} bytes free. In a container, enlarge it with "
            f"--shm-size={math.ceil(needed / 2**30)}g; or use one process "
            f"({advise('n_jobs=1', '--jobs 1')})."
        )


def segment_bytes(header: Layout, body: Layout) -> int:
    """Return the size of a segment, and refuse one that shared memory has no room for."""
    size = _body_start(header, body) + layout_bytes(body)
    if (free := _free_bytes()) is not None and size > free:
        raise SharedMemoryFull(size)
    return size


def _free_bytes() -> int | None:
    """Return the room for shared memory, where it has a file system with a limit."""
    try:
        usage = shutil.disk_usage(_FOLDER)
    except OSError:
        return None
    return usage.free if usage.total else None


def _body_start(header: Layout, body: Layout) -> int:
    large = layout_bytes(body) >= 2 * HUGE_PAGE
    return round_up(layout_bytes(header), HUGE_PAGE if large else mmap.PAGESIZE)


class Segment:
    """Creates or opens a segment. It stays mapped for as long as any of its arrays lives."""

    def __init__(self, name: str, header: Layout, body: Layout, create: bool) -> None:
        self._body_start = _body_start(header, body)
        self.size = self._body_start + layout_bytes(body)
        self._memory: Any = open_untracked(name, self.size if create else 0)
        try:
            self._bytes = self._map_aligned() if is_linux() else self._map_plain(name)
            if create:
                self._allocate(0, layout_bytes(header))
        except BaseException:
            self.close()
            raise
        self._claimed: dict[int, int] = {}
        self.arrays = {**self._carve(header, 0), **self._carve(body, self._body_start)}

    def close(self) -> None:
        """Close the descriptor. The arrays stay valid, but no more can be claimed."""
        self._memory.close()

    def pieces(self, part: int, parts: int, on_demand: Container[str]) -> Iterator[tuple[int, int]]:
        """Yield one worker's share of the body, in byte ranges that are quick to reserve."""
        later = (array for name, array in self.arrays.items() if name in on_demand)
        end = min(map(self._start_of, later), default=self.size)
        pages = math.ceil((end - self._body_start) / HUGE_PAGE)
        start, stop = (self._body_start + HUGE_PAGE * page for page in share(pages, part, parts))
        for first in range(start, stop, _PIECE):
            yield first, min(first + _PIECE, stop, self.size)

    def claim(self, part: Array, rank: int, workers: int) -> None:
        """Reserve one worker's share of the start of an array, as far as that has not been done.

        All take equally many pages, so that none waits for another's page each time it grows.
        """
        start = self._start_of(part)
        claimed = self._claimed.get(start, start - start % HUGE_PAGE)
        end = claimed + round_up(max(0, start + part.nbytes - claimed), workers * HUGE_PAGE)
        for page in range(claimed, min(end, self.size), HUGE_PAGE):
            self._claimed[start] = page + HUGE_PAGE
            if page // HUGE_PAGE % workers == rank:
                self.reserve(page, min(page + HUGE_PAGE, self.size))

    def _start_of(self, array: Array) -> int:
        return int(array.ctypes.data - self._bytes.ctypes.data)

    def reserve(self, start: int, stop: int) -> None:
        """Back a byte range with memory: in huge pages if possible, which cost far less."""
        whole = stop - stop % HUGE_PAGE
        if is_linux() and start % HUGE_PAGE == 0 and start < whole:
            for page in range(start, whole, HUGE_PAGE):
                self._allocate(page, page + 1)  # an empty range cannot be collapsed
            address = ctypes.c_void_p(self._bytes.ctypes.data + start)
            if libc().madvise(address, ctypes.c_size_t(whole - start), _MADV_COLLAPSE) == 0:
                start = whole
        if start < stop:
            self._allocate(start, stop)

    def _allocate(self, start: int, stop: int) -> None:
        """Claim pages now, when the lack of them is an error and not a SIGBUS."""
        if is_linux():
            try:
                os.posix_fallocate(self._memory._fd, start, stop - start)
            except OSError as error:
                if error.errno in (errno.ENOSPC, errno.ENOMEM):
                    raise SharedMemoryFull(self.size) from None
                if error.errno not in (errno.EOPNOTSUPP, errno.ENOSYS, errno.EINVAL):
                    raise

    def _map_plain(self, name: str) -> Array:
        """Map it again, because ``SharedMemory`` cannot be closed while arrays use its mapping."""
        descriptor, tag = (-1, {"tagname": name}) if os.name == "nt" else (self._memory._fd, {})
        return np.frombuffer(mmap.mmap(descriptor, self.size, **tag), np.uint8)  # type: ignore[arg-type]

    def _map_aligned(self) -> Array:
        """Map it at a huge-page boundary, inside a private mapping that unmaps both when freed."""
        room = np.frombuffer(mmap.mmap(-1, self.size + HUGE_PAGE, mmap.MAP_PRIVATE), np.uint8)
        window = room[-room.ctypes.data % HUGE_PAGE :][: self.size]
        failed = (
            libc().mmap(
                ctypes.c_void_p(window.ctypes.data),
                ctypes.c_size_t(self.size),
                mmap.PROT_READ | mmap.PROT_WRITE,
                mmap.MAP_SHARED | _MAP_FIXED,
                self._memory._fd,
                ctypes.c_int64(0),
            )
            == -1
        )
        if failed:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
        return window

    def _carve(self, layout: Layout, start: int) -> dict[str, Array]:
        arrays: dict[str, Array] = {}
        for name, (shape, dtype) in layout.items():
            size = math.prod(shape) * np.dtype(dtype).itemsize
            arrays[name] = self._bytes[start : start + size].view(dtype).reshape(shape)
            start += layout_bytes({name: (shape, dtype)})
        return arrays

"""The C library, where there is one to be had. Every user of it has a portable path as well."""

import ctypes
import functools
import os
import sys
from typing import Any


def is_linux() -> bool:
    """Tell whether to use Linux's own calls. ``PARALLEL_UPGMC_PORTABLE=1`` forbids them."""
    return sys.platform == "linux" and os.environ.get("PARALLEL_UPGMC_PORTABLE") != "1"


@functools.cache
def libc() -> Any:
    """Return the C library of this process. Linux only."""
    return ctypes.CDLL(None, use_errno=True)


def address_in(library: Any, name: str) -> int:
    """Return the address of a C function, for ``call_c``."""
    return ctypes.cast(getattr(library, name), ctypes.c_void_p).value or 0


def libc_address(name: str) -> int:
    """Return the address of a function of the C library, or 0 on the portable path."""
    return address_in(libc(), name) if is_linux() else 0


def scheduler_addresses() -> tuple[int, int]:
    """Return the C functions that give up the core, and that name it; 0 for one that is lacking."""
    if sys.platform == "win32":
        kernel = ctypes.windll.kernel32
        return address_in(kernel, "SwitchToThread"), address_in(kernel, "GetCurrentProcessorNumber")
    return address_in(ctypes.CDLL(None), "sched_yield"), libc_address("sched_getcpu")

"""Where compiled kernels are kept between runs. Trouble here costs a compilation, never a call."""

import contextlib
import functools
import hashlib
import importlib.util
import os
import re
import stat
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from parallel_upgmc import __version__
from parallel_upgmc.system.imports import load

JIT_IS_DISABLED = (
    "NUMBA_DISABLE_JIT is set, but this job needs compiled code: its kernels use machine "
    "instructions that Python cannot run. Unset the variable. Small jobs in one process do work."
)
_DAY = 24 * 3600
_KEPT_DAYS = 90  # after its last use
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_PROCESSOR_FAMILY = re.compile(r"^(?:vendor_id|cpu family|CPU implementer|CPU part)\s*:.*", re.M)
_SETTINGS = ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_OPT", "NUMBA_BOUNDSCHECK")

#: The entries that this process has compiled, but could not store.
unsaved: set[str] = set()


def read(name: str) -> bytes | None:
    """Return what was stored under a name, or None if that is missing or damaged."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            if not all(map(_is_trusted, (folder.parent, folder, folder / name))):
                continue
            with open(folder / name, "rb") as file:
                # Asked again of the open file, in case a folder above was swapped meanwhile.
                stored = file.read() if _is_protected(os.fstat(file.fileno())) else b""
            checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == hashlib.sha256(content).digest():
                _note_use(folder / name)
                return content
    return None


def write(name: str, content: bytes) -> bool:
    """Store something, and tell whether there was room. It appears whole, or not at all."""
    if folder := cache_folder():
        temporary = folder / f".{os.urandom(8).hex()}"
        with contextlib.suppress(OSError):
            try:
                temporary.touch(0o644)
                temporary.write_bytes(hashlib.sha256(content).digest() + content)
                temporary.replace(folder / name)
                return True
            finally:
                temporary.unlink(missing_ok=True)
    return False


def may_hold(name: str) -> bool:
    """Tell, without loading the compiler, whether a name is stored for a machine like this."""
    for root in _roots():
        with contextlib.suppress(OSError):
            if any(root.glob(f"{_release()}-*/{name}")):
                return True
    return False


def is_writable() -> bool:
    """Tell, without loading the compiler, whether there is likely to be a place to save to."""
    return any(map(_may_write, _candidates()))


@functools.cache
def cache_folder() -> Path | None:
    """Return the first folder that can be written to, or None."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            folder.parent.mkdir(mode=0o755, parents=True, exist_ok=True)
            if _is_trusted(folder.parent):
                folder.mkdir(mode=0o755, exist_ok=True)
                if _is_trusted(folder):
                    tempfile.TemporaryFile(dir=folder).close()
                    _clear_unused(folder)
                    return folder
    return None


def _note_use(file: Path) -> None:
    """Many disks keep no time of access. Once a day is often enough."""
    with contextlib.suppress(OSError):
        if file.stat().st_mtime < time.time() - _DAY:
            os.utime(file)


def _clear_unused(own: Path) -> None:
    """Delete the files that nothing has used for months, and other folders that are left empty."""
    oldest = time.time() - _KEPT_DAYS * _DAY
    for folder in own.parent.glob("*-numba-*"):
        with contextlib.suppress(OSError):
            if folder.is_symlink() or not _is_trusted(folder):
                continue
            is_old = folder.stat().st_mtime < oldest
            for file in folder.iterdir():
                status = file.lstat()
                if max(status.st_atime, status.st_mtime) < oldest:
                    file.unlink()
            if is_old and folder != own:
                folder.rmdir()


def _is_trusted(path: Path) -> bool:
    """The cache holds pickles and machine code, so no other user may have a hand in it."""
    return _is_protected(path.lstat()) and _is_protected(path.stat())


def _is_protected(status: os.stat_result) -> bool:
    """Tell whether only this user and root can change a file. A link's own mode means nothing."""
    if not hasattr(os, "geteuid"):
        return True
    is_shared = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH) and not stat.S_ISLNK(status.st_mode)
    return status.st_uid in (os.geteuid(), 0) and not is_shared


@functools.cache
def _folders() -> list[Path]:
    """Return the places for the code of this very release, compiler and processor."""
    numba, llvmlite = load("numba"), load("llvmlite")
    processor, features = load("parallel_upgmc.compiler.processor").target()
    settings = features, llvmlite.__version__, int(numba.config.OPT), numba.config.BOUNDSCHECK
    details = hashlib.sha256(repr(settings).encode()).hexdigest()[:8]
    name = f"{_release()}-numba-{numba.__version__}-{processor}-{details}"
    return [root / re.sub(r"[^\w.-]", "_", name) for root in _roots()]


def _roots() -> Iterator[Path]:
    """Yield places in order of preference, down to the first that can be written to."""
    for root in _candidates():
        yield root
        if _may_write(root):
            return


def _may_write(root: Path) -> bool:
    with contextlib.suppress(OSError, StopIteration):
        existing = next(folder for folder in (root, *root.parents) if folder.exists())
        is_ours = existing != root or _is_trusted(root)
        return is_ours and existing.is_dir() and os.access(existing, os.W_OK)
    return False


def _candidates() -> Iterator[Path]:
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        if folder := os.environ.get(variable):
            yield Path(folder, "parallel_upgmc")
    if (home := os.path.expanduser("~")) != "~":
        yield Path(home, ".cache", "parallel_upgmc")
    with contextlib.suppress(FileNotFoundError):
        user = os.geteuid() if hasattr(os, "geteuid") else "user"
        yield Path(tempfile.gettempdir(), f"parallel_upgmc-{user}")


@functools.cache
def _release() -> str:
    """Name what a folder's code depends on, as far as that is known without the compiler."""
    facts: list[object] = [sys.version, sys.platform, *map(os.environ.get, _SETTINGS)]
    facts.append(np.show_config("dicts").get("SIMD Extensions", {}).get("found"))
    for package in ("numba", "llvmlite"):
        spec = importlib.util.find_spec(package)
        with contextlib.suppress(OSError):
            facts.append(spec and Path(spec.origin or "").with_name("_version.py").read_bytes())
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as file:
        facts.append(_PROCESSOR_FAMILY.findall(file.read(2000))[:2])
    return f"{__version__}-{hashlib.sha256(repr(facts).encode()).hexdigest()[:8]}"

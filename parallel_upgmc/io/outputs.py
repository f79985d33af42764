"""Writing results: checked before the long work, and all or nothing."""

import contextlib
import errno
import os
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import BinaryIO

from parallel_upgmc.io.formats import STANDARD_STREAM


def check_outputs(outputs: Sequence[str], inputs: Sequence[str]) -> None:
    """Refuse an output that cannot be written, or that would replace an input or another output."""
    for k, path in enumerate(outputs):
        if any(_is_same(path, earlier) for earlier in outputs[:k]):
            raise ValueError(f"{path} is named for two outputs. Give each its own file.")
        if _is_stream(path):
            continue
        if any(_is_same(path, source) for source in inputs) or _is_redirected_input(path, inputs):
            raise ValueError(f"{path} is an input, and will not be replaced. Name another file.")
        if os.path.isdir(path) or not os.path.basename(path):
            raise ValueError(f'"{path}" is a folder. Name a file in it.')
        try:
            if os.path.exists(path):
                open(path, "ab").close()
            (probe := _temporary_beside(Path(path).resolve())).touch(exist_ok=False)
            probe.unlink()
        except OSError as error:
            raise ValueError(f"cannot write {path}: {_cause(error, path)}.") from None


def _cause(error: OSError, path: str) -> str:
    if isinstance(error, FileNotFoundError):
        return "its folder does not exist"
    # Windows locks a file that is open in a spreadsheet, for one.
    is_locked = isinstance(error, PermissionError) and os.name == "nt" and os.access(path, os.W_OK)
    return "another program has it open" if is_locked else error.strerror or str(error)


def writing(path: str) -> AbstractContextManager[BinaryIO]:
    """Open an output. A file appears under its name only once it is complete."""
    return _writing_stream(path) if _is_stream(path) else _writing_file(path)


@contextlib.contextmanager
def _writing_stream(path: str) -> Iterator[BinaryIO]:
    is_named = path != STANDARD_STREAM
    target, mode = (path, "ab") if is_named else (sys.stdout.fileno(), "wb")
    try:
        # Buffered whatever the interpreter's options: a raw write may take only part of the data.
        with open(target, mode, closefd=is_named) as file:
            yield file  # type: ignore[misc]
    except OSError as error:
        if os.name == "nt" and error.errno == errno.EINVAL:  # its word for a reader that has left
            raise BrokenPipeError from None
        raise


@contextlib.contextmanager
def _writing_file(path: str) -> Iterator[BinaryIO]:
    target = Path(path).resolve()
    temporary = _temporary_beside(target)
    try:
        with open(temporary, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        _replace(target, temporary)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), path) from None
    finally:
        temporary.unlink(missing_ok=True)


def _replace(target: Path, temporary: Path) -> None:
    """If the old file will not give way, the new one stays beside it."""
    try:
        temporary.replace(target)
    except PermissionError as error:
        kept = temporary.rename(target.with_stem(f"{target.stem[:100]}-{os.urandom(2).hex()}"))
        cause = f"{_cause(error, str(target))}. The new file is {kept.name}, beside it"
        raise OSError(error.errno, cause) from None


def print_lines(*lines: object) -> None:
    """Write some lines to standard output."""
    with writing(STANDARD_STREAM) as file:
        file.writelines(f"{line}\n".encode() for line in lines)


def _temporary_beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.tmp")


def _is_stream(path: str) -> bool:
    """Tell whether a path is a pipe or a device, which must be written to and not replaced."""
    special = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    return special or path in (STANDARD_STREAM, "/dev/stdout", "/dev/stderr")


def _is_same(one: str, other: str) -> bool:
    with contextlib.suppress(OSError):
        return os.path.samefile(one, other)
    return os.path.realpath(one) == os.path.realpath(other)


def _is_redirected_input(path: str, inputs: Sequence[str]) -> bool:
    with contextlib.suppress(OSError):
        return STANDARD_STREAM in inputs and os.path.samestat(os.fstat(0), os.stat(path))
    return False

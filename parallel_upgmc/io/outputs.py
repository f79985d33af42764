"""Writing results: checked before the long work, and all or nothing."""

import contextlib
import itertools
import os
import re
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from parallel_upgmc.io.formats import STANDARD_STREAM

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
# A spreadsheet may split a line at any of these, and so find a formula within a name.
_NEEDS_QUOTES = re.compile(r'[,;\t\r\n"]')
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d+)*|[.,]\d+)([eE][-+]?\d+)?%?")


def check_outputs(outputs: Sequence[str], inputs: Sequence[str]) -> None:
    """Refuse an output that cannot be written, or that would replace an input or another output."""
    for k, path in enumerate(outputs):
        if any(_is_same(path, earlier) for earlier in outputs[:k]):
            raise ValueError(f"{path} is named for two outputs. Give each its own file.")
        if path == STANDARD_STREAM or _is_stream(path):
            continue
        if any(_is_same(path, source) for source in inputs) or _is_redirected_input(path, inputs):
            raise ValueError(f"{path} is an input, and will not be replaced. Name another file.")
        if os.path.isdir(path) or path.endswith(os.sep) or not path:
            raise ValueError(f'"{path}" is a folder. Name a file in it.')
        try:
            if os.path.exists(path):
                open(path, "ab").close()
            (probe := _temporary_beside(Path(path).resolve())).touch(exist_ok=False)
            probe.unlink()
        except OSError as error:
            cause = (
                "its folder does not exist"
                if isinstance(error, FileNotFoundError)
                else error.strerror
            )
            raise ValueError(f"cannot write {path}: {cause}.") from None


@contextlib.contextmanager
def writing(path: str) -> Iterator[BinaryIO]:
    """Open an output. A file appears under its name only once it is complete."""
    if path == STANDARD_STREAM:
        # Buffered whatever the interpreter's options: a raw write may take only part of the data.
        with open(sys.stdout.fileno(), "wb", closefd=False) as file:
            yield file
        return
    if _is_stream(path):
        with open(path, "ab") as file:
            yield file
        return
    target = Path(path).resolve()
    temporary = _temporary_beside(target)
    try:
        with open(temporary, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), path) from None
    finally:
        temporary.unlink(missing_ok=True)


def write_columns(file: BinaryIO, columns: Sequence[tuple[str, Iterable[object]]]) -> None:
    """Write some titles and their cells as CSV."""
    texts = (map(_as_cell, itertools.chain([title], cells)) for title, cells in columns)
    file.writelines((",".join(row) + "\n").encode() for row in zip(*texts, strict=True))


def guarded(cell: object) -> str:
    """Keep a spreadsheet from running a cell as a formula, by its own mark for text."""
    text = str(cell)
    return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def _as_cell(cell: object) -> str:
    if type(cell) is int:
        return str(cell)
    text = guarded(cell)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _temporary_beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.tmp")


def _is_stream(path: str) -> bool:
    """Tell whether a path is a pipe or a device, which must be written to and not replaced."""
    special = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    return special or path in ("/dev/stdout", "/dev/stderr")


def _is_same(one: str, other: str) -> bool:
    with contextlib.suppress(OSError):
        return os.path.samefile(one, other)
    return os.path.realpath(one) == os.path.realpath(other)


def _is_redirected_input(path: str, inputs: Sequence[str]) -> bool:
    with contextlib.suppress(OSError):
        return STANDARD_STREAM in inputs and os.path.samestat(os.fstat(0), os.stat(path))
    return False

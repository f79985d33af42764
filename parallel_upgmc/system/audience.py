"""Wording a message for the caller of a function, or for the user of the command."""

import contextlib
import re
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

#: Finds what ``row_name`` wrote.
ROW_NAME = re.compile(r"\b[Rr]ow (\d+)\b")
_PACKAGE = str(Path(__file__).parents[1])
_is_command = False


@contextlib.contextmanager
def command_line() -> Iterator[None]:
    """Have the messages within a block speak of options and files."""
    global _is_command
    _is_command = True
    try:
        yield
    finally:
        _is_command = False


def advise(in_python: str, in_command: str) -> str:
    """Return the words that fit."""
    return in_command if _is_command else in_python


def row_name(row: Any) -> str:
    """Name a row of the input. The command finds these words, and puts the file's name for it."""
    return f"row {row}"


def flag_of(option: str) -> str:
    """Return an option as the command spells it."""
    return "--" + option.replace("_", "-")


def listed(items: Sequence[object], most: int = 6, quote: str = "") -> str:
    """Name the first of some things in a message."""
    shown = ", ".join(f"{quote}{item!s:.60}{quote}" for item in items[:most])
    return shown + f" and {len(items) - most:,} more" * (len(items) > most)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning that points at the first line outside this package."""
    files = [frame.f_code.co_filename for frame, _ in traceback.walk_stack(sys._getframe())]
    level = 2 + max(depth for depth, file in enumerate(files) if file.startswith(_PACKAGE))
    if files[level - 1 : level] == [contextlib.__file__]:  # a decorator of ours
        level += 1
    warnings.warn(message, category, stacklevel=level)

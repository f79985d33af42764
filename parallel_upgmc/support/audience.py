"""Wording a message for the caller of a function, or for the user of the command."""

import contextlib
from collections.abc import Iterator
from typing import Any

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
    """Name a row of the input, as its owner counts."""
    return advise(f"row {row}", f"data row {row + 1}")

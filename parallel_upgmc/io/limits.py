"""How much memory reading may take. A few bytes can announce, or expand to, any size."""

import contextvars

from parallel_upgmc.system import memory

#: Bytes for a cell, of float64 or of one byte: as it is read, and among the chosen columns.
CELL, NARROW_CELL = 16, 2
#: Bytes for a cell of text, however short.
TEXT_CELL = 4
_COLUMN = 400  # bytes for the objects that describe one
_LEAST, _GROWTH = 500e6, 200
_limit = contextvars.ContextVar("limit", default=_LEAST)


def set_limit(size: int, gigabytes: float | None) -> None:
    """Follow the user's limit, or else set one for content of this many bytes."""
    _limit.set(gigabytes * 1e9 if gigabytes else max(_LEAST, _GROWTH * size))


def require(needed: int, what: str) -> None:
    """Raise MemoryError unless this many bytes are within the limit, and free."""
    if needed > (limit := _limit.get()):
        raise MemoryError(
            f"{what} needs {needed / 1e9:,.3g} GB or more, but the limit for this file is "
            f"{limit / 1e9:,.3g} GB. If you trust the file, raise it with --read-limit."
        )
    memory.require(needed, what, "Read a smaller file.")


def require_table(rows: int, columns: int, cell: int = CELL) -> None:
    """Do so for a table of numbers."""
    require((rows * cell + _COLUMN) * columns, f"a table of {rows:,} x {columns:,}")

"""PHYLIP's distances: the number of points, then each one's name and row, on one line or more."""

import contextlib
import re
from collections.abc import Callable

import numpy as np

from parallel_upgmc.inputs.table.cells import is_missing
from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.io.delimited import text
from parallel_upgmc.io.formats.arrays import Matrix
from parallel_upgmc.system.arrays import Floats

_NAME_WIDTH = 10  # in the strict form, where a name need not be followed by a space
# The columns that row k of n has: square, and both triangles without and with the diagonal.
_LAYOUTS = (
    lambda k, n: slice(0, n),
    lambda k, n: slice(0, k),
    lambda k, n: slice(0, k + 1),
    lambda k, n: slice(k + 1, n),
    lambda k, n: slice(k, n),
)
Lines = list[tuple[int, str]]


class _Mismatch(ValueError):
    """The lines do not fit a layout. The first argument is the number of rows that did."""


def read(data: bytes, options: ReadOptions) -> Matrix | None:
    """Read the table in whichever layout fits every line."""
    sample = [line for _, line in text.first_lines(data, 4)]
    if not sample or not re.fullmatch(r"\s*\d{1,7}\s*", sample[0]):
        return None
    if not any(re.search(r"\S\s+([-\d.]+(e[-+]?\d+)?|NA)\s*$", line, re.I) for line in sample[1:]):
        return None
    n, lines, mismatches = int(sample[0].strip()), list(text.lines_of(data))[1:], []
    for is_strict in (False, True):
        for layout in _LAYOUTS:
            try:
                names, square = _parse(lines, n, layout, is_strict)
            except _Mismatch as mismatch:
                mismatches.append(mismatch.args)
                continue
            if not options.distances:
                raise ValueError(
                    "this is a PHYLIP table. Pass --distances, or for identities --similarities."
                )
            notes = ["a PHYLIP table: line 1 counts the points"]
            if (gaps := square == -1).any() and (gaps == (square < 0)).all():
                square[gaps] = np.nan
                notes.append("-1 is PHYLIP's mark for a pair without a distance")
            return Matrix(square, (*notes,), names)
    if not options.distances:
        return None
    problem = max(mismatches, key=lambda mismatch: mismatch[0])[1]
    raise ValueError(
        f"{problem}, for a PHYLIP table of {n} points. If it is none, pass --skip-rows."
    )


def _parse(
    lines: Lines, n: int, layout: Callable[[int, int], slice], is_strict: bool
) -> tuple[list[str], Floats]:
    names: list[str] = []
    rows, at = [], 0
    for row in range(n):
        span = layout(row, n)
        if at == len(lines):
            raise _Mismatch(row, f"the file ends after {row} rows, too soon")
        (number, line), wanted, later = lines[at], span.stop - span.start, []
        # A row goes on in lines of numbers alone. A name that is a number starts at the margin.
        while (at := at + 1) < len(lines) and (
            more := _continuation(lines[at][1], names or [line])
        ):
            later += more
        name, values = _split(line, wanted - len(later), is_strict)
        if not name or values is None:
            raise _Mismatch(row, f"line {number} does not hold a name and {wanted} distances")
        names.append(name)
        rows.append(np.array(values + later))
    if at < len(lines):
        raise _Mismatch(n, f"line {lines[at][0]} is a row too many")
    square = np.full((n, n), np.nan)
    for row, distances in enumerate(rows):
        square[row, layout(row, n)] = distances
    return names, square


def _continuation(line: str, names: list[str]) -> list[float] | None:
    first, model = ("".join(start.split(None, 1)[:1]) for start in (line, names[0]))
    could_be_name = first.isdecimal() or is_missing(first) or ("." in model and _numbers([model]))
    is_name = could_be_name and not line[0].isspace()
    return None if is_name else _numbers(line.split())


def _split(line: str, count: int, is_strict: bool) -> tuple[str, list[float] | None]:
    """Return the name on a row's first line, and the ``count`` numbers after it."""
    if is_strict:
        name, cells = line[:_NAME_WIDTH], line[_NAME_WIDTH:].split()
    else:
        name, *cells = line.rsplit(None, max(count, 0))
        # A name may hold spaces, and end in a whole number, but not in a distance.
        if re.search(r"\s-?\d*\.\d+\S*$|\t(-?\d+|NA)$|\s\s-?\d+$", name.strip()):
            return "", None
    return name.strip(), _numbers(cells) if len(cells) == count else None


def _numbers(cells: list[str]) -> list[float] | None:
    if "_" in "".join(cells):  # which float() would take
        return None
    with contextlib.suppress(ValueError):
        return [*map(float, cells)]
    with contextlib.suppress(ValueError):
        return [np.nan if is_missing(cell) else float(cell) for cell in cells]
    return None

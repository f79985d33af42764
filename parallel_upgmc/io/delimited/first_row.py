"""Judging a first row that looks like data: it may hold years, doses, or pandas' 0, 1, 2."""

import itertools
import re

from parallel_upgmc.inputs.table.cells import ROW_HEADING, is_amount, is_word
from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.io.delimited.splitting import Row

_INTEGER = re.compile(r"[-+]?\d+")
_PLAIN = re.compile(r"-?\d+(\.\d+)?")
_YEAR = re.compile(r"(18|19|20|21)\d\d")


def names_the_columns(row: Row, below: list[Row], numeric: list[int], options: ReadOptions) -> bool:
    """Tell whether the row is a header. In doubt, raise."""
    corner, labels = row.cells[0].strip(), _cells(row, [k for k in numeric if k > 0])
    if not below:
        return False
    if is_word(corner) and (corner == options.id_column or ROW_HEADING.fullmatch(corner)):
        return True
    if words := [k for k in numeric if any(map(is_word, _cells(row, [k])))]:
        raise ValueError(
            f'line {row.line}, column {words[0] + 1}: "{row.cells[words[0]].strip()}" is not a '
            "number. Fix it; or if that line is a header, pass --header; if a title, --skip-rows."
        )
    lacks_corner = not corner and labels and all(map(is_amount, labels))
    if lacks_corner and (numeric[0] > 0 or has_index(below) or options.distances):
        return True
    others = [cell for other in below for cell in _cells(other, numeric)]
    alone_whole = all(map(_INTEGER.fullmatch, labels)) and not any(map(_INTEGER.fullmatch, others))
    counts_from_zero = [corner, *labels] == [str(k) for k in range(len(row.cells))]
    if counts_from_zero and labels and alone_whole:
        return True
    years = labels and all(map(_YEAR.fullmatch, labels)) and not all(map(_YEAR.fullmatch, others))
    steps = _steps(labels)
    is_ordered = steps and (min(steps) > 0 or max(steps) < 0)
    is_regular = _is_regular(labels) and not all(_is_regular(_cells(r, numeric)) for r in below)
    is_series = (is_regular and is_word(corner)) or (counts_from_zero and not options.distances)
    if lacks_corner or years or is_series or (is_ordered and alone_whole):
        raise ValueError(
            f"line {row.line} could be data, or numbers that name the columns. Pass --header or "
            "--no-header."
        )
    return False


def _is_regular(labels: list[str]) -> bool:
    steps = _steps(labels)
    return len(steps) > 1 and len({*steps}) == 1 and steps[0] != 0


def has_index(rows: list[Row]) -> bool:
    """Tell whether the first column holds a different name or whole number in each row."""
    firsts = [row.cells[0].strip() for row in rows]
    return len(set(firsts)) == len(firsts) and all(
        is_word(c) or _INTEGER.fullmatch(c) for c in firsts
    )


def _cells(row: Row, columns: list[int]) -> list[str]:
    return [row.cells[k].strip() for k in columns if k < len(row.cells)]


def _steps(labels: list[str]) -> list[float]:
    if not all(map(_PLAIN.fullmatch, labels)):
        return []
    return [round(b - a, 9) for a, b in itertools.pairwise(map(float, labels))]

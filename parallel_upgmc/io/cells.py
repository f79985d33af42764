"""What the text of one cell means."""

import functools
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from parallel_upgmc.io.frame import ReadOptions
from parallel_upgmc.primitives.arrays import Floats

MISSING = ("", "NA", "N/A", "NaN", "NULL", "None", "<NA>", "#N/A", "?", "-", ".")
_MISSING = frozenset(word.lower() for word in MISSING)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?inf(inity)?", re.I | re.A)
# Any way in which people write an amount: 1,5 or $1,200.50 or (3) or 12 %.
_AMOUNT = re.compile(
    r"[-+\u2212(]?[$€£¥]?\s?-?(\d{1,3}([\s,.'\u2019]\d{3})+|\d*)([.,]\d*)?(?<=[\d.])(e[-+]?\d+)?"
    r"\s?[%$€£¥]?\)?|[-+]?inf(inity)?",
    re.I,
)
_FRACTION = re.compile(r"[-+\u2212]?\d*([.,])\d+(e[-+]?\d+)?", re.I)
_MAYBE_GROUPED = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}")


def is_blank(cell: str) -> bool:
    """Tell whether a cell is empty. Excel leaves stray delimiters in cells that should be."""
    return not cell.strip(" \t\xa0,;")


def is_missing(cell: str) -> bool:
    """Tell whether a cell says that it has no value."""
    return is_blank(cell) or cell.strip().lower() in _MISSING


@functools.lru_cache(maxsize=8192)  # the first rows are looked at several times
def is_amount(cell: str) -> bool:
    """Tell whether a cell is meant as a number, whether or not it can be read as one."""
    return not is_missing(cell) and _AMOUNT.fullmatch(cell.strip()) is not None


def is_word(cell: str) -> bool:
    """Tell whether a cell holds something other than an amount."""
    return not is_amount(cell) and not is_missing(cell)


class Notation(NamedTuple):
    """How a file writes numbers."""

    decimal: str = "."
    thousands: str | None = None

    def read(self, cell: str) -> float | None:
        """Return a cell's number, NaN if it is missing, or None if it is neither."""
        if is_missing(cell):
            return np.nan
        text = cell.strip().replace("\u2212", "-")
        if self.thousands:
            mark = r"\s" if self.thousands.isspace() else re.escape(self.thousands)
            text = re.sub(rf"(?<=\d){mark}(?=\d{{3}}(?!\d))", "", text)
        if self.decimal != ".":
            text = "" if "." in text else text.replace(self.decimal, ".")
        return float(text) if _NUMBER.fullmatch(text) else None

    def read_all(self, cells: Sequence[str]) -> tuple[Floats, int | None]:
        """Return many cells' numbers, NaN for the rest, and the place of the first bad cell."""
        joined = "\0".join(cells)
        # Python's float() also takes 1_000 and other scripts' digits.
        if joined.isascii() and "_" not in joined and (self.decimal == "." or "." not in joined):
            plain = cells if self.decimal == "." else joined.replace(self.decimal, ".").split("\0")
            try:
                return np.fromiter(map(float, plain), np.float64, len(cells)), None
            except ValueError:
                pass
        numbers = [self.read(cell) for cell in cells]
        return np.array(numbers, np.float64), numbers.index(None) if None in numbers else None


def detect_notation(
    cells: Iterable[tuple[int, str]], delimiter: str | None, options: ReadOptions
) -> Notation:
    """Find the decimal mark from some ``(line, cell)``, and refuse to guess at 1,234."""
    if options.decimal and options.decimal == options.thousands:
        raise ValueError("--decimal and --thousands must differ.")
    if options.decimal or options.thousands in (".", ","):
        return Notation(
            options.decimal or ("," if options.thousands == "." else "."), options.thousands
        )
    votes: Counter[str] = Counter()
    doubtful: dict[str, tuple[int, str]] = {}
    for line, cell in cells:
        if fraction := _FRACTION.fullmatch(cell.strip()):
            if _MAYBE_GROUPED.fullmatch(cell.strip()):
                doubtful.setdefault(fraction[1], (line, cell.strip()))
            else:
                votes[fraction[1]] += 1
    if votes:
        return Notation(votes.most_common(1)[0][0], options.thousands)
    # Semicolons are the mark of countries that write 1.234 for a thousand.
    for mark in ",." if delimiter == ";" else ",":
        if mark in doubtful:
            line, cell = doubtful[mark]
            raise ValueError(
                f'line {line}: "{cell}" could have a decimal mark or a thousands separator. '
                f'Pass --decimal "{mark}" or --thousands "{mark}".'
            )
    return Notation(".", options.thousands)

"""What the text of one cell is meant as."""

import functools
import itertools
import re
from collections.abc import Sequence

#: What stands for no value among numbers, in any case.
MISSING = ("", "NA", "N/A", "NaN", "-nan", "NULL", "None", "<NA>", "#N/A", "?", "-", ".")
#: What chewBBACA writes for a locus without an allele, and before one that is newly inferred.
NO_CALL = ("LNF", "PLOT3", "PLOT5", "LOTSC", "NIPH", "NIPHEM", "ALM", "ASM", "PAMA")
INFERRED = r"^(INF-)?\*?"
#: Headings under which people keep the numbers of things, and the names or numbers of their rows.
ID_HEADING = re.compile(r"(?i:(.*[ _.-])?id(?: ?#)?)|.*[a-z]I[Dd]")
ROW_HEADING = re.compile(
    rf"{ID_HEADING.pattern}|(?i:index|idx|no\.?|nr\.?|#|row[ _.]?(names?|num(ber)?)?|obs|name|gene)"
)
#: Starts a spreadsheet's formula that has no value. No text of a file holds this character.
UNCALCULATED = "\0"
#: A sign of currency, or of percent.
UNIT = re.compile(r"[A-Z]{0,2}\$|[%€£¥₹₩₽₺₪฿]")
_MISSING = frozenset(word.lower() for word in MISSING)
# Any way in which people write an amount, once its unit is gone: 1,5 or 1,200.50 or (3).
_AMOUNT = re.compile(
    r"[-+\u2212(]?\s*(\d{1,3}([\s,.'\u2019]\d{3})+|\d*)([.,]\d*)?(?<=[\d.])(e[-+]?\d+)?\s*\)?"
    r"|[-+]?inf(inity)?",
    re.I,
)
# As Python, NumPy, PyTorch and PostgreSQL print one. A tuple needs its ", ": (1,5) is an amount.
_LIST = re.compile(
    r"(?:array\(|tensor\()?\[(?P<list>[^][]*)\](?:(?:,\s*\w+=.*)?\))?"
    r"|\{(?P<array>[^{}:]*)\}|\((?P<tuple>.*, .*)\)",
    re.S,
)
_PLAIN_RUN = re.compile(r"(?:-?\d++(?:\.\d++)?+(?:e[-+]?\d++)?+\0)*+", re.A)
_SCALAR = re.compile(r"np\.\w+\(|\)")
_ITEMS = re.compile(r"(?=.*\d)([-+.,\s\de]|nan|inf|null|none)*", re.I | re.S)


def is_blank(cell: str) -> bool:
    """Tell whether a cell is empty. Excel leaves stray delimiters in cells that should be."""
    return not cell.strip(" \t\xa0,;")


def is_missing(cell: str) -> bool:
    """Tell whether a cell says that it has no value."""
    return is_blank(cell) or cell.strip().lower() in _MISSING


def is_flag(cell: str) -> bool:
    """Tell whether a cell is true or false."""
    return cell.strip().lower() in ("false", "true")


def are_bit_strings(cells: Sequence[str]) -> bool:
    """Tell whether cells are rows of bits: equally long, and too long or padded for numbers."""
    if len({*map(len, cells)}) != 1 or "".join(cells).strip("01"):
        return False
    return len(cells[0]) >= 16 or (len(cells[0]) >= 4 and min(cells) < "1")


def are_plain(cells: Sequence[str]) -> bool:
    """Tell at one stroke whether all cells are numbers as programs write them."""
    return _PLAIN_RUN.fullmatch("\0".join(cells) + "\0") is not None


def tally(cells: Sequence[str]) -> tuple[int, int]:
    """Return how many cells are amounts, and how many are words."""
    if are_plain(cells):
        return len(cells), 0
    others = [*itertools.filterfalse(is_amount, cells)]
    return len(cells) - len(others), len(others) - sum(map(is_missing, others))


@functools.lru_cache(maxsize=1 << 16)  # the first rows are looked at several times
def is_amount(cell: str) -> bool:
    """Tell whether a cell is meant as a number or a list of them, even if it cannot be read."""
    if is_missing(cell):
        return False
    bare = UNIT.sub("", cell, 1).strip()
    return bool(_AMOUNT.fullmatch(bare)) or cell[0] == UNCALCULATED or is_list(cell)


def is_word(cell: str) -> bool:
    """Tell whether a cell holds something other than an amount."""
    return not is_amount(cell) and not is_missing(cell)


def is_list(cell: str) -> bool:
    """Tell whether a cell holds a list of numbers."""
    items = list_items(cell)
    return bool(items and _ITEMS.fullmatch(" ".join(items[:16])))


def list_items(cell: str) -> list[str] | None:
    """Return the items of a list, or None if the cell is not one."""
    if not (found := _LIST.fullmatch(cell.strip())):
        return None
    inside = found[found.lastgroup or 0]
    return (_SCALAR.sub("", inside) if "np." in inside else inside).replace(",", " ").split()

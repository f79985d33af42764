"""What the text of one cell is meant as."""

import functools
import re

MISSING = ("", "NA", "N/A", "NaN", "-nan", "NULL", "None", "<NA>", "#N/A", "?", "-", ".")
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
_SCALAR = re.compile(r"np\.\w+\(|\)")
_ITEMS = re.compile(r"(?=.*\d)([-+.,\s\de]|nan|inf|null|none)*", re.I | re.S)


def is_blank(cell: str) -> bool:
    """Tell whether a cell is empty. Excel leaves stray delimiters in cells that should be."""
    return not cell.strip(" \t\xa0,;")


def is_missing(cell: str) -> bool:
    """Tell whether a cell says that it has no value."""
    return is_blank(cell) or cell.strip().lower() in _MISSING


@functools.lru_cache(maxsize=8192)  # the first rows are looked at several times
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

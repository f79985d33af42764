"""How people write a number: its decimal mark, its separators, its unit and its sign."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.inputs.table import arrow
from parallel_upgmc.inputs.table.arrow import pc
from parallel_upgmc.inputs.table.cells import UNIT
from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.inputs.table.source import Source

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?inf(inity)?", re.I | re.A)
_FRACTION = re.compile(r"[-+]?\d*([.,])\d+(e[-+]?\d+)?", re.I)
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<mark>[\s,.'\u2019])\d{3}(?P<more>(?:(?P=mark)\d{3})*)"
    r"(?:(?!(?P=mark))(?P<decimal>[.,])\d+)?"
)
OTHER_MARK = {".": ",", ",": "."}
_VOTERS = 300  # cells of a batch


class Amount(NamedTuple):
    """What one cell says."""

    value: float
    unit: str
    is_grouped: bool  # whether it has separators of thousands
    is_doubtful: bool  # whether its one separator could be a decimal mark, as in 1,234


class Notation(NamedTuple):
    """How a file writes numbers."""

    decimal: str = "."
    thousands: str | None = None

    def read(self, cell: str) -> Amount | None:
        """Read a cell, if it is a number."""
        text, unit = _undressed(cell)
        grouped = None if self.thousands else _GROUPED.fullmatch(text)
        if grouped and grouped["mark"] == self.decimal:
            grouped = None
        if self.thousands:
            mark = r"\s" if self.thousands.isspace() else re.escape(self.thousands)
            text = re.sub(rf"(?<=\d){mark}(?=\d{{3}}(?!\d))", "", text)
        elif grouped:
            text = text.replace(grouped["mark"], "")
        if OTHER_MARK[self.decimal] in text or not _NUMBER.fullmatch(
            text := text.replace(",", ".")
        ):
            return None
        return Amount(
            float(text), unit, bool(grouped), bool(grouped and _is_doubtful(grouped, unit))
        )


def _undressed(cell: str) -> tuple[str, str]:
    """Return a cell's digits with their sign, and its unit. Accountants write -5 as (5)."""
    unit = UNIT.search(cell)
    text = UNIT.sub("", cell, 1).strip().replace("\u2212", "-")
    if text[:1] + text[-1:] == "()":
        text = "-" + text[1:-1].strip()
    return text, unit[0] if unit else ""


def _is_doubtful(grouped: re.Match[str], unit: str) -> bool:
    """Tell whether the separator could be a decimal mark, as in 1,234. That in $1,234 cannot."""
    is_price = unit in ("$", "£") and grouped["mark"] == ","
    return grouped["mark"] in ".," and not (grouped["more"] or grouped["decimal"] or is_price)


def notation_of(source: Source, columns: list[int], options: ReadOptions) -> Notation:
    """Find the decimal mark from the first batch of cells that shows it. Never guess at 1,234."""
    if decimal := options.decimal or OTHER_MARK.get(options.thousands or ""):
        return Notation(decimal, options.thousands)
    doubtful: dict[str, tuple[int, int]] = {}
    for rows, batch in arrow.batches(source.table, columns):
        shown: Counter[str] = Counter()
        implied: Counter[str] = Counter()
        for place, cell in _marked(arrow.as_text(arrow.stacked(batch))):
            text, unit = _undressed(cell)
            if (grouped := _GROUPED.fullmatch(text)) and _is_doubtful(grouped, unit):
                column, row = divmod(place, len(batch))
                doubtful.setdefault(grouped["mark"], (rows.start + row, columns[column]))
            elif grouped and grouped["decimal"]:
                shown[grouped["decimal"]] += 1
            elif grouped and grouped["mark"] in OTHER_MARK:
                implied[OTHER_MARK[grouped["mark"]]] += 1
            elif fraction := _FRACTION.fullmatch(text):
                shown[fraction[1]] += 1
        if votes := shown or implied:
            return Notation(votes.most_common(1)[0][0], options.thousands)
    for mark in ",." if source.doubts_points else ",":
        if mark in doubtful:
            raise source.error(
                *doubtful[mark],
                "could have a decimal mark or a thousands separator. "
                f'Pass --decimal "{mark}" or --thousands "{mark}".',
            )
    return Notation(".", options.thousands)


def _marked(cells: Any) -> Iterator[tuple[int, str]]:
    """Yield some cells with a point or a comma, and their places: of either kind, if need be."""
    if not arrow.holds(cells, b".,"):
        return
    glance = np.arange(0, len(cells), len(cells) // _VOTERS + 1)
    clear = r"[.,](\d{1,2}|\d{4,})\D*$|\b0[.,]\d|[.,]\d{3}[.,]"
    places = glance[_matches(cells.take(glance), clear)]
    for pattern in (clear, r"\d,\d", r"\d\.\d") if not len(places) else ():
        places = np.append(places, _matches(cells, pattern)[:_VOTERS])
    yield from zip(places.tolist(), cells.take(places).to_pylist(), strict=True)


def _matches(cells: Any, pattern: str) -> Any:
    return np.flatnonzero(pc.match_substring_regex(cells, pattern).fill_null(False))

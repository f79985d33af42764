"""Finding, from a table's first rows, its columns, its header, and where its data begins."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from parallel_upgmc.inputs.table.cells import (
    NO_CALL,
    are_plain,
    is_amount,
    is_blank,
    is_flag,
    is_word,
    tally,
)
from parallel_upgmc.inputs.table.options import TEXT_METRICS, ReadOptions
from parallel_upgmc.io.delimited.first_row import has_index, names_the_columns
from parallel_upgmc.io.delimited.splitting import Row
from parallel_upgmc.system.audience import listed
from parallel_upgmc.system.doubts import is_confirmed

# Not Excel's errors, such as #N/A, #DIV/0! or ####, which stand where a number should.
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?]\s*$|#{2,}\s*$)")
# The names of rows that describe the columns, and cells that such rows do not have.
_DESCRIPTION = re.compile(r"units?|group|class|category|type|condition|[(\[].*[)\]]", re.I)
_NO_READING = re.compile(r"\s*(#\S.*|n\.?d\.?|[<>].*)\s*", re.I)
_ENDS = 200  # so many columns at each end of a wide table show its layout
_MOST_LEVELS = 6  # of a header


class Shape(NamedTuple):
    """What most rows look like."""

    width: int
    numeric: list[int]  # the columns that mostly hold amounts; of a wide table, some of them
    ends_empty: bool  # whether nothing follows the last delimiter
    has_names: bool = False  # whether the first column has words, even if it mostly has amounts
    allows_comments: bool = False  # whether a whole row that starts with "#" is one too

    def tally(self, row: Row) -> tuple[int, int]:
        """Return how many of a row's cells in the numeric columns are amounts, and words."""
        return tally([row.cells[k] for k in self.numeric if k < len(row.cells)])

    def is_data(self, row: Row) -> bool:
        """Tell whether a row is plainly part of the data."""
        amounts, words = self.tally(row)
        fits = self.numeric[-1] < len(row.cells) and len(trimmed(row)) <= self.width
        return fits and amounts >= words and 2 * amounts >= len(self.numeric)

    def is_comment(self, row: Row) -> bool:
        """Tell whether a row starts with ``#``, and does not have the shape of data."""
        if self.allows_comments or not _is_marked(row):
            return _is_marked(row)
        amounts, words = self.tally(Row(0, ["", *row.cells[1:]]))
        fits = len(trimmed(row)) <= self.width <= len(row.cells) + self.ends_empty
        if self.numeric[:1] == [0] and not self.has_names:  # a row of numbers, perhaps set aside
            return not (fits and is_amount(row.cells[0].lstrip("# ")) and not words)
        return not fits or (words > 0 and not amounts)

    def is_header(self, row: Row) -> bool:
        """Tell whether a row could name the columns."""
        amounts, words = self.tally(row)
        # R leaves out the heading of its row names, which shifts the others by one.
        shifted = len(row.cells) == self.width - 1 and all(map(is_word, row.cells))
        filled = len(trimmed(row))
        return (shifted or words > amounts) and self.numeric[-1] <= filled <= self.width


class Heading(NamedTuple):
    """The top of a table."""

    names: list[str] | None
    shape: Shape
    first_line: int  # of the data
    notes: list[str]
    aside: dict[int, str]  # see ``Source.aside``
    names_column: int | None = None
    has_comments: bool = True


def declared(
    names: list[str] | int,
    first_line: int,
    notes: list[str],
    names_column: int | None = 0,
    aside: dict[int, str] | None = None,
) -> Heading:
    """Return the heading that a format prescribes. Without a header, ``names`` is the width."""
    width, aside = names if isinstance(names, int) else len(names), aside or {}
    numeric = [k for k in _ends(width) if k != names_column and k not in aside]
    header = None if isinstance(names, int) else [name.strip() for name in names]
    shape = Shape(width, numeric, False, allows_comments=is_confirmed("comments"))
    return Heading(header, shape, first_line, notes, aside, names_column)


def find_heading(rows: list[Row], delimiter: str | None, options: ReadOptions) -> Heading:
    """Interpret the first rows that are not blank."""
    if options.is_bare:
        first = next((row for row in rows if len(row.cells) > 1 or not _is_marked(row)), rows[0])
        return _of_words(len(first.cells), first.line, [])
    if options.header is not False and (heading := _as_before(rows, options.headings)):
        return heading
    rows, metric = _alleles_as_numbers(_flags_as_numbers(rows)), options.own_metric
    if metric in TEXT_METRICS and (heading := _of_text(rows, options)):
        return heading
    if options.header is not False and (heading := _of_several_levels(rows)):
        return heading
    unmarked = [row for row in rows if not _is_marked(row)]
    shape = _shape(unmarked if any(map(_has_amounts, unmarked)) else rows)
    top = unmarked[0].line if unmarked and shape.is_header(unmarked[0]) else 0
    plain = [row for row in rows if row.line >= top and not shape.is_comment(row)] or rows
    start = _first_data_row(plain, shape)
    header = _choose_header(plain, start, shape, delimiter, options)
    if header is None:
        return _without_header(rows, plain[start], shape, options)
    if delimiter == "," and shape.width == 2 and len(header.cells) == 1 and not shape.ends_empty:
        raise ValueError(
            f"line {header.line} has one name, over what may be two columns or decimal commas. "
            'Pass --delimiter ";" for one column, or --skip-rows for a title.'
        )
    notes = skipped([row.line for row in rows if row.line < header.line], "above the header")
    if _has_amounts(header):
        notes.append(f"line {header.line} is the header")
    body = [row for row in rows if row.line > header.line]
    extra = list(itertools.takewhile(lambda row: _continues_header(row, body, shape), body))
    if len(extra) == len(body):
        raise ValueError("there is a header but no data.")
    notes += skipped([row.line for row in extra], "as units or categories")
    return Heading(_names(header.cells, shape), shape, body[len(extra)].line, notes, {})


def skipped(lines: Sequence[int], why: str) -> list[str]:
    """Return the note on some lines that are not data, if there are any."""
    return [f"skipped {_lines(lines)} {why}"] if lines else []


def _lines(lines: Sequence[int]) -> str:
    if len(lines) > 2 and lines[-1] - lines[0] == len(lines) - 1:
        return f"lines {lines[0]} to {lines[-1]}"
    return f"line{'s' * (len(lines) > 1)} {listed(lines)}"


def _as_before(rows: list[Row], headings: frozenset[str]) -> Heading | None:
    """Find the header of a later file, which may have too few rows to show it, by its headings."""
    for k, header in enumerate(rows[:-1] if headings else ()):
        if 2 * len(headings.intersection(map(str.strip, header.cells))) > len(headings):
            body = rows[k + 1 :]
            if _is_marked(header) or (
                len(body) > 1 and any(map(_has_amounts, body)) and not _has_amounts(body[0])
            ):
                return None  # there is more to find out, such as a row of units
            is_short = len(trimmed(body[0])) > len(header.cells)  # as R writes one
            return _of_words([""] * is_short + header.cells, header.line + 1, [])
    return None


def _of_words(names: list[str] | int, first_line: int, notes: list[str]) -> Heading:
    """Return the heading of a table in which no column needs to have numbers."""
    heading = declared(names, first_line, notes, None)
    return heading._replace(shape=heading.shape._replace(numeric=[]))


def _flags_as_numbers(rows: list[Row]) -> list[Row]:
    """Have true and false show the layout of a table that has no numbers, but for an index."""
    if any(_has_amounts(Row(0, row.cells[1:])) for row in rows[len(rows) // 2 :]):
        return rows
    flags = [[k for k in _ends(len(row.cells)) if is_flag(row.cells[k])] for row in rows]
    counts, changed = (
        Counter(itertools.chain(*flags)),
        [Row(line, [*cells]) for line, cells in rows],
    )
    for row, places in zip(changed, flags, strict=True):
        for k in places:
            row.cells[k] = "1" if counts[k] > 1 else row.cells[k]
    return changed


def _alleles_as_numbers(rows: list[Row]) -> list[Row]:
    """A row of chewBBACA's codes alone would pass for a part of the header."""
    glance = [cell for row in rows[1:] for cell in row.cells[:_ENDS]]
    if "INF-" not in "".join(glance) and {*NO_CALL}.isdisjoint(glance):
        return rows
    return [rows[0]] + [
        Row(line, [cells[0], *("1" if c in NO_CALL or c[:4] == "INF-" else c for c in cells[1:])])
        for line, cells in rows[1:]
    ]


def _of_text(rows: list[Row], options: ReadOptions) -> Heading | None:
    """In a table without a column of numbers, nothing tells a header. Assume that there is one."""
    width = Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]
    first, *others = [row for row in rows if len(row.cells) == width]
    tallies = map(tally, zip(*(row.cells for row in others), strict=True))
    if not others or any(amounts >= max(1, words) for amounts, words in tallies):
        return None
    if options.header is not False and len(rows[0].cells) == width - 1:  # as R writes one
        first = Row(rows[0].line, ["", *rows[0].cells])
    notes = skipped([row.line for row in rows if row.line < first.line], "above the table")
    if options.header is False:
        return _of_words(width, first.line, notes)
    recurs = (
        cell == other.cells[k] for other in others for k, cell in enumerate(first.cells) if cell
    )
    if not options.header and any(recurs):
        raise ValueError(
            f"line {first.line} has cells that recur below it, so it could be data. Pass --header "
            "or --no-header."
        )
    notes.append(f"line {first.line} is the header; if it is data, pass --no-header")
    return _of_words(first.cells, first.line + 1, notes)


def _of_several_levels(rows: list[Row]) -> Heading | None:
    """Recognize pandas' header rows, each with its level's name, over an index that counts from 0.

    Only a first level of numbers needs this. One of words is found as any other header is.
    """
    levels = [*itertools.takewhile(lambda row: is_word(row.cells[0]), rows)]
    body, width = rows[len(levels) :], len(rows[0].cells)
    is_indexed = all(row.cells[0] == str(k) for k, row in enumerate(body))
    if min(len(levels), len(body)) < 2 or not is_indexed or _is_marked(rows[0]):
        return None
    if any(len(row.cells) != width for row in rows) or not are_plain(rows[0].cells[1:]):
        return None
    notes = [f"took {_lines([row.line for row in levels])} as pandas' header of several levels"]
    names = [" ".join(cells).strip() for cells in zip(*(row.cells for row in levels), strict=True)]
    return declared(["", *names[1:]], body[0].line, notes)


def _is_marked(row: Row) -> bool:
    is_ruler = len(row.cells) == 1 and not row.cells[0].strip("# ")
    return "#" in row.cells[0] and (is_ruler or _COMMENT.match(row.cells[0]) is not None)


def _ends(width: int) -> list[int]:
    return [*range(min(width, _ENDS)), *range(max(_ENDS, width - _ENDS), width)]


def _has_amounts(row: Row) -> bool:
    return any(is_amount(row.cells[k]) for k in _ends(len(row.cells)))


def _first_data_row(rows: list[Row], shape: Shape) -> int:
    for k, (row, following) in enumerate(itertools.pairwise(rows)):
        # "Results 2020" over a row of words is a title.
        is_title = (
            shape.tally(row)[1] and not shape.tally(following)[0] and shape.is_header(following)
        )
        if shape.is_data(row) and not is_title:
            return k
    return len(rows) - 1


def _shape(rows: list[Row]) -> Shape:
    with_numbers = [row for row in rows if _has_amounts(row)]
    if not with_numbers:
        raise ValueError(
            "found no numbers in its first rows. If it is a table of numbers, name its "
            "--delimiter, or pass --skip-rows. For a table of text, pass --metric gower --method "
            "average."
        )
    # On a tie, later rows win: titles and headers come first.
    width = Counter(len(row.cells) for row in reversed(with_numbers)).most_common(1)[0][0]
    full = [row.cells for row in with_numbers if len(row.cells) == width]
    counts = {k: tally([cells[k] for cells in full]) for k in _ends(width)}
    numeric = [k for k, (amounts, words) in counts.items() if amounts >= max(1, words)]
    numeric = numeric or [k for k, (amounts, _) in counts.items() if amounts]
    ends_empty = all(len(trimmed(row)) < width for row in with_numbers)
    has_names = any(is_word(row.cells[0]) for row in with_numbers[1:])
    return Shape(width, numeric, ends_empty, has_names, is_confirmed("comments"))


def _choose_header(
    rows: list[Row], start: int, shape: Shape, delimiter: str | None, options: ReadOptions
) -> Row | None:
    if options.header is False:
        return None
    if candidates := [row for row in rows[:start] if shape.is_header(row)]:
        return max(candidates, key=lambda row: len({*itertools.filterfalse(is_blank, row.cells)}))
    for row in rows[:start]:
        if len(trimmed(row)) > shape.width > 1 and shape.tally(row)[1] and delimiter != " ":
            raise ValueError(
                f"line {row.line} has {len(trimmed(row))} cells, but the rows below have "
                f"{shape.width}. Complete the rows, or if it is a title, pass --skip-rows."
            )
    if start and len(rows[start - 1].cells) == shape.width - 1 == len(trimmed(rows[start - 1])):
        # R's short header again, of numbers this time.
        is_numbers = all(map(is_amount, rows[start - 1].cells))
        if is_numbers and shape.width == 2 and not options.header:
            raise ValueError(
                f"line {rows[start - 1].line} has one number, which could be a header, a title or "
                "PHYLIP's count. Pass --header, --skip-rows or --distances."
            )
        if is_numbers and (options.header or has_index(rows[start:])):
            return rows[start - 1]
    if options.header or names_the_columns(rows[start], rows[start + 1 :], shape.numeric, options):
        return rows[start]
    return None


def _without_header(rows: list[Row], first: Row, shape: Shape, options: ReadOptions) -> Heading:
    above = [row for row in rows if row.line < first.line]
    # Whatever above has numbers where the data has is data too, with gaps or faults to report.
    for k, row in enumerate(above):
        amounts, words = shape.tally(row)
        if not shape.is_comment(row) and (options.header is False or amounts > words):
            first, above = row, above[:k]
            break
    names = None
    if above and _is_marked(above[-1]) and options.header is None:  # as numpy.savetxt writes one
        cells = [above[-1].cells[0].lstrip("# "), *above[-1].cells[1:]]
        cells = cells[1:] if len(cells) > shape.width and not cells[0] else cells
        if len(cells) == shape.width and shape.is_header(Row(0, cells)):
            names, above = _names(cells, shape), above[:-1]
    notes = skipped([row.line for row in above if not _is_marked(row)], "above the data")
    notes += skipped([row.line for row in above if _is_marked(row)], "as comment")
    if names is None:
        _refuse_late_header([row for row in rows if row.line > first.line], shape)
        notes.append(f"no header: line {first.line} is data")
    return Heading(names, shape, first.line, notes, {})


def _refuse_late_header(body: list[Row], shape: Shape) -> None:
    """The rows above it were taken for data, and each column would be blamed for a word."""
    for row in body[:_MOST_LEVELS] if len(shape.numeric) > 1 else ():
        if shape.tally(row)[1] == len(shape.numeric) and not _is_marked(row):
            raise ValueError(
                f"line {row.line} has words in every column of numbers. If it ends a header of "
                f"several rows, pass --skip-rows {row.line - 1}."
            )


def _continues_header(row: Row, body: list[Row], shape: Shape) -> bool:
    """Tell whether a row under the header only describes the columns, as units or categories do."""
    amounts, words = shape.tally(row)
    if amounts or _is_marked(row) or any(map(_NO_READING.fullmatch, row.cells[:_ENDS])):
        return False
    if shape.numeric[0] > 0 or shape.has_names:  # a row that has a name of its own is data
        name = row.cells[0].strip()
        return is_blank(name) or bool(words and _DESCRIPTION.fullmatch(name))
    below = {cell for other in body if _has_amounts(other) for cell in other.cells if is_word(cell)}
    return words > 0 and len(shape.numeric) > 1 and not below.intersection(row.cells)


def _names(cells: list[str], shape: Shape) -> list[str]:
    names = ["" if is_blank(cell) else cell.strip() for cell in cells]
    if len(names) == shape.width - 1 and not shape.ends_empty:  # R's row names have no heading
        return ["", *names]
    return (names + [""] * shape.width)[: shape.width]


def trimmed(row: Row) -> list[str]:
    """Return a row's cells, without the blank ones at its end."""
    cells = list(row.cells)
    while cells and is_blank(cells[-1]):
        cells.pop()
    return cells

"""Finding, from a table's first rows, its columns, its header, and where its data begins."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from parallel_upgmc.definitions.metrics import own_name
from parallel_upgmc.inputs.codes import TEXT_METRICS, allele
from parallel_upgmc.io.frame import ReadOptions, listed
from parallel_upgmc.io.table.cells import are_plain, is_amount, is_blank, is_flag, is_word, tally
from parallel_upgmc.io.table.first_row import has_index, names_the_columns
from parallel_upgmc.io.table.text import Row
from parallel_upgmc.system.audience import warn

# Not Excel's errors, such as #N/A, #DIV/0! or ####, which stand where a number should.
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?]\s*$|#{2,}\s*$)")


class Shape(NamedTuple):
    """What most rows look like."""

    width: int
    numeric: list[int]  # the columns that mostly hold amounts
    ends_empty: bool  # whether nothing follows the last delimiter
    has_names: bool = False  # whether the first column has words, even if it mostly has amounts

    def tally(self, row: Row) -> tuple[int, int]:
        """Return how many of a row's cells in the numeric columns are amounts, and words."""
        return tally([row.cells[k] for k in self.numeric if k < len(row.cells)])

    def is_data(self, row: Row) -> bool:
        """Tell whether a row is plainly part of the data."""
        amounts, words = self.tally(row)
        fits = self.numeric[-1] < len(row.cells) and len(trimmed(row)) <= self.width
        return fits and amounts >= words and 2 * amounts >= len(self.numeric)

    def is_comment(self, row: Row) -> bool:
        """Tell whether a row starts with ``#``, and that is not just the start of its name."""
        if not _is_marked(row):
            return False
        amounts, words = self.tally(Row(0, ["", *row.cells[1:]]) if self.has_names else row)
        fits = len(trimmed(row)) <= self.width <= len(row.cells) + self.ends_empty
        return not (fits and amounts and not words)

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
    aside: dict[int, str]  # see ``Column.aside``
    names_column: int | None = None


def declared(
    names: list[str] | int,
    first_line: int,
    notes: list[str],
    names_column: int | None = 0,
    aside: dict[int, str] | None = None,
) -> Heading:
    """Return the heading that a format prescribes. Without a header, ``names`` is the width."""
    width, aside = names if isinstance(names, int) else len(names), aside or {}
    numeric = [k for k in range(width) if k != names_column and k not in aside]
    header = None if isinstance(names, int) else [name.strip() for name in names]
    return Heading(header, Shape(width, numeric, False), first_line, notes, aside, names_column)


def find_heading(rows: list[Row], delimiter: str | None, options: ReadOptions) -> Heading:
    """Interpret the first rows that are not blank."""
    rows, metric = _flags_as_numbers(rows), own_name(options.metric)
    if metric == "nan_hamming":
        rows = _alleles_as_numbers(rows)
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
    extra = list(itertools.takewhile(lambda row: _continues_header(row, shape), body))
    if len(extra) == len(body):
        raise ValueError("there is a header but no data.")
    for note in skipped(
        [row.line for row in extra], "as units or categories, for want of numbers."
    ):
        warn(note)
    return Heading(_names(header.cells, shape), shape, body[len(extra)].line, notes, {})


def report_comments(rows: list[Row], shape: Shape) -> list[str]:
    """Return a note on some comments, and warn of those that could be data."""
    doubtful = [
        row.line
        for row in rows
        if 2 * sum(is_amount(cell.lstrip("# ")) for cell in row.cells) > len(shape.numeric)
    ]
    for note in skipped(doubtful, 'for starting with "#". If that is data, remove the "#".'):
        warn(note)
    return skipped([row.line for row in rows], "as comment")


def skipped(lines: Sequence[int], why: str) -> list[str]:
    """Return the note on some lines that are not data, if there are any."""
    return [f"skipped {listed(lines)} {why}"] if lines else []


def _flags_as_numbers(rows: list[Row]) -> list[Row]:
    """Have true and false show the layout of a table that has no numbers, but for an index."""
    if any(any(map(is_amount, row.cells[1:])) for row in rows[len(rows) // 2 :]):
        return rows
    counts = Counter(k for row in rows for k, cell in enumerate(row.cells) if is_flag(cell))
    return [
        Row(line, ["1" if counts[k] > 1 and is_flag(c) else c for k, c in enumerate(cells)])
        for line, cells in rows
    ]


def _alleles_as_numbers(rows: list[Row]) -> list[Row]:
    """A row of chewBBACA's codes alone would pass for a part of the header."""
    return [
        Row(
            line,
            [cells[0], *("1" if c and allele(c) != c and is_word(c) else c for c in cells[1:])],
        )
        for line, cells in rows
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
        return declared(width, first.line, notes, None)
    notes.append(f"line {first.line} is the header; if it is data, pass --no-header")
    return declared(first.cells, first.line + 1, notes, None)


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
    warn(f"took {listed([row.line for row in levels])} as a header. If not, pass --no-header.")
    names = [" ".join(cells).strip() for cells in zip(*(row.cells for row in levels), strict=True)]
    return declared(["", *names[1:]], body[0].line, [])


def _is_marked(row: Row) -> bool:
    is_ruler = len(row.cells) == 1 and not row.cells[0].strip("# ")
    return "#" in row.cells[0] and (is_ruler or _COMMENT.match(row.cells[0]) is not None)


def _has_amounts(row: Row) -> bool:
    return any(map(is_amount, row.cells))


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
    columns = zip(*(row.cells for row in with_numbers if len(row.cells) == width), strict=True)
    counts = [*map(tally, columns)]
    numeric = [k for k, (amounts, words) in enumerate(counts) if amounts >= max(1, words)]
    numeric = numeric or [k for k, (amounts, _) in enumerate(counts) if amounts]
    ends_empty = all(len(trimmed(row)) < width for row in with_numbers)
    return Shape(width, numeric, ends_empty, any(is_word(row.cells[0]) for row in with_numbers[1:]))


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
    notes += report_comments([*filter(_is_marked, above)], shape)
    if names is None:
        notes.append(f"no header: line {first.line} is data")
    return Heading(names, shape, first.line, notes, {})


def _continues_header(row: Row, shape: Shape) -> bool:
    """Tell whether a row under the header only describes the columns, as units or categories do."""
    amounts, words = shape.tally(row)
    if _is_marked(row) or any(re.match(r"\s*#\S", cell) for cell in row.cells):  # Excel's errors
        return False
    lacks_name = shape.numeric[0] > 0 and is_blank(row.cells[0])  # so that "-" is no missing value
    return amounts == 0 and (lacks_name or (words > 0 and len(shape.numeric) > 1))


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

"""Finding, from a table's first rows, its columns, its header, and where its data begins."""

import itertools
import re
from collections import Counter
from typing import NamedTuple

from parallel_upgmc.io.cells import is_amount, is_blank, is_word
from parallel_upgmc.io.first_row import has_index, names_the_columns
from parallel_upgmc.io.frame import ReadOptions
from parallel_upgmc.io.text import Row
from parallel_upgmc.support.validation import warn

# Not Excel's errors, such as #N/A, #DIV/0! or ####, which stand where a number should.
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?]\s*$|#{2,}\s*$)")


class Heading(NamedTuple):
    """The top of a table."""

    names: list[str] | None
    width: int
    first_line: int  # of the data
    notes: list[str]


class Shape(NamedTuple):
    """What most rows look like."""

    width: int
    numeric: list[int]  # the columns that mostly hold amounts
    ends_empty: bool  # whether nothing follows the last delimiter

    def tally(self, row: Row) -> tuple[int, int]:
        """Return how many of a row's cells in the numeric columns are amounts, and words."""
        cells = [row.cells[k] for k in self.numeric if k < len(row.cells)]
        return sum(map(is_amount, cells)), sum(map(is_word, cells))

    def is_data(self, row: Row) -> bool:
        """Tell whether a row is plainly part of the data."""
        amounts, words = self.tally(row)
        fits = self.numeric[-1] < len(row.cells) and len(_trimmed(row)) <= self.width
        return fits and amounts >= words and 2 * amounts >= len(self.numeric)

    def is_header(self, row: Row) -> bool:
        """Tell whether a row could name the columns."""
        amounts, words = self.tally(row)
        # R leaves out the heading of its row names, which shifts the others by one.
        shifted = len(row.cells) == self.width - 1 and all(map(is_word, row.cells))
        filled = len(_trimmed(row))
        return (shifted or words > amounts) and self.numeric[-1] <= filled <= self.width


def is_comment(row: Row) -> bool:
    """Tell whether a row starts with ``#``."""
    cell = row.cells[0]
    is_ruler = len(row.cells) == 1 and not cell.strip("# ")
    return "#" in cell and (is_ruler or _COMMENT.match(cell) is not None)


def find_heading(rows: list[Row], delimiter: str | None, options: ReadOptions) -> Heading:
    """Interpret the first rows that are not blank."""
    plain = [row for row in rows if not is_comment(row)] or rows
    shape = _shape(plain)
    start = _first_data_row(plain, shape)
    header = _choose_header(plain, start, shape, delimiter, options)
    if header is None:
        return _without_header(rows, plain[start], shape, options)
    if delimiter == "," and shape.width == 2 and len(header.cells) == 1 and not shape.ends_empty:
        raise ValueError(
            f"line {header.line} has one name, over what may be two columns or decimal commas. "
            'Pass --delimiter ";" for one column, or --skip-rows for a title.'
        )
    notes = _skipped([row for row in plain if row.line < header.line], "above the header")
    if any(map(is_amount, header.cells)):
        notes.append(f"line {header.line} is the header")
    body = [row for row in rows if row.line > header.line]
    extra = list(itertools.takewhile(lambda row: _continues_header(row, shape), body))
    for note in _skipped(extra, "as further header rows, for want of numbers."):
        warn(note)
    if len(extra) == len(body):
        raise ValueError("there is a header but no data.")
    return Heading(_names(header.cells, shape), shape.width, body[len(extra)].line, notes)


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
    with_numbers = [row for row in rows if any(map(is_amount, row.cells))]
    if not with_numbers:
        raise ValueError(
            "found no numbers in its first rows. If it is a table of numbers, name its "
            "--delimiter, or pass --skip-rows."
        )
    # On a tie, later rows win: titles and headers come first.
    width = Counter(len(row.cells) for row in reversed(with_numbers)).most_common(1)[0][0]
    columns = zip(*(row.cells for row in with_numbers if len(row.cells) == width), strict=True)
    counts = [(sum(map(is_amount, cells)), sum(map(is_word, cells))) for cells in columns]
    numeric = [k for k, (amounts, words) in enumerate(counts) if amounts >= max(1, words)]
    numeric = numeric or [k for k, (amounts, _) in enumerate(counts) if amounts]
    return Shape(width, numeric, all(len(_trimmed(row)) < width for row in with_numbers))


def _choose_header(
    rows: list[Row], start: int, shape: Shape, delimiter: str | None, options: ReadOptions
) -> Row | None:
    if options.header is False:
        return None
    if candidates := [row for row in rows[:start] if shape.is_header(row)]:
        return max(candidates, key=lambda row: sum(not is_blank(cell) for cell in row.cells))
    for row in rows[:start]:
        if len(_trimmed(row)) > shape.width > 1 and shape.tally(row)[1] and delimiter != " ":
            raise ValueError(
                f"line {row.line} has {len(_trimmed(row))} cells, but the rows below have "
                f"{shape.width}. Complete the rows, or if it is a title, pass --skip-rows."
            )
    if start and len(rows[start - 1].cells) == shape.width - 1 == len(_trimmed(rows[start - 1])):
        # R's short header again, of numbers this time.
        is_numbers = all(map(is_amount, rows[start - 1].cells))
        if is_numbers and (options.header or has_index(rows[start:])):
            return rows[start - 1]
    if options.header or names_the_columns(rows[start], rows[start + 1 :], shape.numeric, options):
        return rows[start]
    return None


def _without_header(rows: list[Row], first: Row, shape: Shape, options: ReadOptions) -> Heading:
    above = [row for row in rows if row.line < first.line]
    # Whatever above has numbers where the data has is data too, with gaps or faults to report.
    for k, row in enumerate(above):
        commented = is_comment(row) and (row.cells[0][1:2] in " #" or not shape.is_data(row))
        if not commented and (options.header is False or shape.tally(row)[0] > shape.tally(row)[1]):
            first, above = row, above[:k]
            break
    names = None
    if above and is_comment(above[-1]) and options.header is None:  # as numpy.savetxt writes one
        cells = [above[-1].cells[0].lstrip("# "), *above[-1].cells[1:]]
        cells = cells[1:] if len(cells) > shape.width and not cells[0] else cells
        if len(cells) == shape.width and shape.is_header(Row(0, cells)):
            names = _names(cells, shape)
    notes = _skipped([row for row in above if not is_comment(row)], "above the data")
    if names is None:
        notes.append(f"no header: line {first.line} is data")
    return Heading(names, shape.width, first.line, notes)


def _continues_header(row: Row, shape: Shape) -> bool:
    """Tell whether a row under the header only describes the columns, as units or categories do."""
    words = shape.tally(row)[1]
    if any(cell.lstrip().startswith("#") for cell in row.cells):  # a comment, or Excel's errors
        return False
    return words == sum(not is_blank(cell) for cell in row.cells) and len(shape.numeric) > 1


def _names(cells: list[str], shape: Shape) -> list[str]:
    names = ["" if is_blank(cell) else cell.strip() for cell in cells]
    if len(names) == shape.width - 1 and not shape.ends_empty:  # R's row names have no heading
        return ["", *names]
    return (names + [""] * shape.width)[: shape.width]


def _trimmed(row: Row) -> list[str]:
    cells = list(row.cells)
    while cells and is_blank(cells[-1]):
        cells.pop()
    return cells


def _skipped(rows: list[Row], why: str) -> list[str]:
    lines = ", ".join(str(row.line) for row in rows)
    return [f"skipped line{'s' * (len(rows) > 1)} {lines} {why}"] if rows else []

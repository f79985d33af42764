"""From records of cells, of a text file or a spreadsheet, to a table of strings."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.inputs.table import arrow
from parallel_upgmc.inputs.table.arrow import pa, pc
from parallel_upgmc.inputs.table.cells import is_amount, is_blank
from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.inputs.table.source import Source
from parallel_upgmc.io import limits
from parallel_upgmc.io.delimited import splitting
from parallel_upgmc.io.delimited.heading import Heading, find_heading, skipped
from parallel_upgmc.io.delimited.splitting import Records, Row
from parallel_upgmc.system.arrays import Array
from parallel_upgmc.system.doubts import doubt
from parallel_upgmc.system.threads import mapped

_SAMPLES = ((200, 0), (30, 1000), (12, 20_000), (8, 200_000))  # rows and cells that are enough
_LEAST_ROWS = 64  # of a piece, since each of its columns has a fixed cost
_LIST_START = re.compile(r"(^|[:(]\s*)\[\s*[-+]?[\d.]+(e[-+]?\d+)?$", re.I)
# The bytes with which a blank cell or a comment can start.
_MAY_BE_NO_DATA = np.isin(np.arange(256), [*b" \t,;#\xc2"])


class Part(NamedTuple):
    """Some rows of a table."""

    batch: Any
    lines: Sequence[int] | Array
    comments: list[int]


def read_text(
    data: bytes, delimiter: str, options: ReadOptions, heading: Heading | None = None
) -> Source:
    """Read UTF-8 text. Without a heading, work it out from the first rows."""
    first_rows = splitting.first_rows(data, delimiter, options.skip_rows)
    top = heading or heading_of(first_rows, delimiter, options)

    def read(piece: splitting.Piece) -> Part:
        return part_of(splitting.split(data, piece, delimiter), top)

    try:
        parts = mapped(read, pieces_of(data, top))
    except splitting.UnclosedQuote:  # a stray quote may have misled the cuts
        parts = [*map(read, splitting.pieces(data, top.first_line - 1, len(data)))]
    source = source_of(parts, top)
    source.doubts_points = delimiter == ";"
    return source


def pieces_of(data: bytes, heading: Heading) -> list[splitting.Piece]:
    """Cut the text below a heading, unless its table would be too large."""
    size = max(splitting.PIECE, _LEAST_ROWS * 16 * heading.shape.width)
    pieces = [*splitting.pieces(data, heading.first_line - 1, size)]
    for last in pieces[-1:]:
        lines = last.line + splitting.count_line_ends(data, last.start, last.stop)
        limits.require_table(lines, heading.shape.width, limits.TEXT_CELL)
    return pieces


def read_rows(rows: list[Row], options: ReadOptions, heading: Heading | None = None) -> Source:
    """Do so for rows that a format has split in its own way."""
    heading = heading or heading_of(rows, None, options)
    body = [row for row in rows if row.line >= heading.first_line]
    return source_of([part_of(Records.of(body), heading)] if body else [], heading)


def heading_of(rows: Iterable[Row], delimiter: str | None, options: ReadOptions) -> Heading:
    """Interpret the first rows that are not blank."""
    if not (sample := [*_sample(rows, options.missing)]):
        raise ValueError("the file is empty.")
    heading = find_heading(sample, delimiter, options)
    for row in itertools.islice((row for row in sample if row.line >= heading.first_line), 1):
        _refuse_cut_list(row)
    return heading


def _sample(rows: Iterable[Row], marks: tuple[str, ...]) -> Iterator[Row]:
    count = size = 0
    for line, cells in rows:
        if not is_blank("".join(cells)):
            yield Row(
                line,
                ["NA" if cell.strip() in marks else cell for cell in cells] if marks else cells,
            )
            count += not cells[0].startswith("#")
            size += len(cells) + sum(map(len, cells)) // 100
            if any(count >= least_rows and size >= least for least_rows, least in _SAMPLES):
                return


def _refuse_cut_list(row: Row) -> None:
    """Its first and last number would be taken for text, and the others clustered."""
    for cell in row.cells:
        if "[" in cell and _LIST_START.search(cell.strip()) and any(map(is_amount, row.cells)):
            raise ValueError(
                f'line {row.line}: the list that starts at "{cell.strip():.40}" is cut up by the '
                "delimiter. Put quotes around each list, or name the right --delimiter."
            )


def part_of(records: Records, heading: Heading) -> Part:
    """Return the records that are data, all of the table's width."""
    width = heading.shape.width
    rows, comments = _data_rows(records, heading)
    starts, counts, columns = records.starts[rows], records.counts[rows], np.arange(width)[:, None]
    is_beyond = (columns >= counts).ravel() if (counts < width).any() else None
    cells = records.cells.take(pa.array((starts + columns).ravel(), mask=is_beyond))
    arrays = [cells.slice(k * len(starts), len(starts)) for k in range(width)]
    lines: Any = records.lines[rows]
    if len(lines) and lines[-1] - lines[0] == len(lines) - 1:
        lines = range(lines[0], lines[-1] + 1)
    return Part(pa.RecordBatch.from_arrays(arrays, names=[""] * width), lines, comments)


def _data_rows(records: Records, heading: Heading) -> tuple[Any, list[int]]:
    """Return the records that are neither blank nor comments, and the lines of the comments."""
    cells, starts, counts, lines = records
    width, (text, offsets) = heading.shape.width, arrow.bytes_of(cells)
    firsts = text.take(offsets[starts], mode="clip") if len(text) else np.zeros(len(starts), "u1")
    is_suspect = _MAY_BE_NO_DATA[firsts] | (offsets[starts] == offsets[starts + counts.clip(max=1)])
    if not (is_suspect | (counts > width)).any():
        return slice(None), []
    is_filled = pc.match_substring_regex(cells.view(pa.binary()), r"[^ \t,;\xc2\xa0]")
    before = np.append(0, np.cumsum(is_filled.fill_null(False)))
    is_data = before[starts + counts] > before[starts]
    if width == 1:  # alone in its row, a quoted empty cell is a missing value
        is_data |= np.asarray(cells.is_valid().take(starts)) & (counts > 0)
    marked = np.flatnonzero(is_suspect & is_data & heading.has_comments)
    marked = marked[
        np.asarray(pc.match_substring(cells.take(starts[marked]), "#").fill_null(False))
    ]
    comments = [k for k in marked.tolist() if heading.shape.is_comment(records.row(k))]
    is_data[comments] = False
    is_long = before[starts + counts] > before[starts + np.minimum(counts, width)]
    for k in np.flatnonzero(is_data & is_long)[:1]:
        raise ValueError(
            f"line {lines[k]} has {counts[k]} cells, but the table has {width} columns. Quote any "
            "cell that holds the delimiter, or name the --delimiter."
        )
    return is_data, lines[comments].tolist()


def source_of(parts: list[Part], heading: Heading) -> Source:
    """Join the parts of a table."""
    if not any(len(part.lines) for part in parts):
        raise ValueError("there is a header but no data.")
    lines = [part.lines for part in parts]

    def place(row: int) -> str:
        return f"line {next(itertools.islice(itertools.chain(*lines), row, None))}"

    table = pa.Table.from_batches([part.batch for part in parts])
    notes = heading.notes + skipped([k for part in parts for k in part.comments], "as comment")
    return Source(
        table, heading.names, place, notes, False, names=heading.names_column, aside=heading.aside
    )


def as_announced(source: Source, count: int, line: int) -> Source:
    """Return a table, if it has as many rows as one of its first lines says."""
    if len(source) != count:
        finding = f"line {line} announces {count:,} rows, but there are {len(source):,}"
        doubt("count", finding, "If the file was cut short, fetch it again")
    return source

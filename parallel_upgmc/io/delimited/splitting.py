"""Splitting text into records of cells.

pyarrow wants rows of one length, and pays for each column. So it gets every cell as a line of its
own, with a mark for the end of each record. Ragged and very wide tables then need nothing special.
"""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.inputs.table import arrow
from parallel_upgmc.inputs.table.arrow import pa, pc
from parallel_upgmc.inputs.table.cells import is_amount, is_list
from parallel_upgmc.system.arrays import Array, slices
from parallel_upgmc.system.imports import load

#: As a delimiter, any run of spaces and tabs.
WHITESPACE = " "
#: The bytes that are split at a time, which stay in the cache.
PIECE = 1 << 20
# The marks for the ends of lines. UTF-8 has none of these bytes.
_MARKS = {b"\r\n": b"\xfd", b"\r": b"\xfe", b"\n": b"\xff"}
_LINE_END = re.compile(rb"\r\n?|\n")
_FIRST_PIECE = 1 << 14


class Row(NamedTuple):
    """The cells of one record, and the line on which it starts."""

    line: int
    cells: list[str]


class Piece(NamedTuple):
    """Whole lines of a text."""

    start: int
    stop: int
    line: int  # the first


class UnclosedQuote(ValueError):
    """A piece ends within a quoted cell."""


class Records(NamedTuple):
    """Record k is ``cells[starts[k] : starts[k] + counts[k]]``. A bare empty cell is null."""

    cells: Any
    starts: Array
    counts: Array
    lines: Array

    @staticmethod
    def of(rows: Iterable[Row]) -> "Records":
        """Gather rows that a format has split in its own way."""
        lines, cells = zip(*rows, strict=True)
        counts = np.array([*map(len, cells)])
        flat = pa.array(itertools.chain.from_iterable(cells), "string")
        return Records(flat, np.cumsum(counts) - counts, counts, np.array(lines))

    def row(self, k: int, most: int | None = None) -> Row:
        """Return a record, or its first cells."""
        cells = self.cells.slice(self.starts[k], min(self.counts[k], most or self.counts[k]))
        return Row(int(self.lines[k]), [cell or "" for cell in cells.to_pylist()])


def pieces(data: bytes, skip: int, size: int) -> Iterator[Piece]:
    """Cut the text after its first ``skip`` lines, if possible where the quotes are in pairs."""
    ends = itertools.islice(_LINE_END.finditer(data), skip)
    start, line = max((end.end() for end in ends), default=0), skip + 1
    while start < len(data):
        stop = _line_end(data, start + size)
        quotes = count_bytes(data, b'"', start, stop)
        while quotes % 2 and stop < min(len(data), start + 2 * size):
            before, stop = stop, _line_end(data, stop)
            quotes += data.count(b'"', before, stop)
        yield Piece(start, stop, line)
        line += count_line_ends(data, start, stop)
        start = stop


def _line_end(data: bytes, start: int) -> int:
    found = _LINE_END.search(data, start)
    return found.end() if found else len(data)


def count_bytes(data: bytes, byte: bytes, start: int, stop: int) -> int:
    """Do as ``bytes.count``, which is several times slower."""
    if data.find(byte, start, stop) < 0:
        return 0
    parts = (np.frombuffer(data, np.uint8)[low:high] for low, high in slices(start, stop, 32))
    return sum(int(np.count_nonzero(part == byte[0])) for part in parts)


def count_line_ends(data: bytes, start: int, stop: int) -> int:
    """Count them, whichever kind a file has."""
    return max(count_bytes(data, end, start, stop) for end in (b"\r", b"\n"))


def split(
    data: bytes, piece: Piece, delimiter: str, quoted: bool = True, may_be_cut: bool = False
) -> Records:
    """Return the records of a piece. If it ``may_be_cut`` within a quote, those before that."""
    text, gap = data[piece.start : piece.stop], delimiter.encode()
    has_quotes = quoted and b'"' in text
    if delimiter == WHITESPACE:
        text = text.replace(b"\t", gap)
    elif has_quotes and b' "' in text:
        text = _without_space_before_quotes(text, gap)
    cells = _cells(text, gap, has_quotes)
    letters, offsets = arrow.bytes_of(cells)
    ends = np.flatnonzero(letters.take(offsets[:-1], mode="clip") >= min(_MARKS.values())[0])
    ends = ends[offsets[ends + 1] > offsets[ends]]  # an empty cell starts where the next one does
    starts = np.append(0, ends + 1)
    lines = np.arange(piece.line, piece.line + len(starts))
    broken = np.arange(0)  # the cells of several lines
    if has_quotes and arrow.holds(cells, b"\n"):
        cells, breaks = _restored(cells, gap)
        lines += np.append(0, np.cumsum(breaks))[starts]
        broken = np.flatnonzero(breaks[: starts[-1]])
    if starts[-1] < len(cells) and not may_be_cut:
        raise UnclosedQuote(f"line {lines[-1]}: a quote is opened and not closed.")
    records = Records(cells.view(pa.string()), starts[:-1], ends - starts[:-1], lines[:-1])
    if len(broken):
        _refuse_swallowed_rows(records, broken, delimiter)
    return records


def _cells(text: bytes, gap: bytes, has_quotes: bool) -> Any:
    """Return the cells as binary, with a cell of its own for each end of a line."""
    text = text if text.endswith((b"\r", b"\n")) else text + b"\n"
    for end, mark in _MARKS.items():
        if end[:1] in text:
            text = text.replace(end, gap + mark + gap)
    csv = load("pyarrow.csv")
    table = csv.read_csv(
        arrow_copy(text.replace(gap, b"\n")),
        csv.ReadOptions(
            use_threads=False, block_size=min(len(text) + 1, 1 << 30), column_names=["cell"]
        ),
        csv.ParseOptions(
            delimiter=_absent(text),
            quote_char='"' if has_quotes else False,
            newlines_in_values=has_quotes,
            ignore_empty_lines=gap == WHITESPACE.encode(),
        ),
        csv.ConvertOptions(
            column_types={"cell": pa.binary()},
            null_values=[""],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        ),
    )
    return (
        table.column(0).chunk(0) if table.column(0).num_chunks == 1 else table[0].combine_chunks()
    )


def arrow_copy(data: bytes) -> Any:
    """Return bytes in Arrow's own memory.

    Its threads may drop a buffer after a read has returned. Dropping one of Python's takes the
    interpreter's lock, which aborts a process that is exiting (apache/arrow#34314).
    """
    buffer = pa.allocate_buffer(len(data))
    memoryview(buffer).cast("B")[:] = data
    return buffer


def _absent(text: bytes) -> str:
    """Return a control character that no cell has, for pyarrow to take as its delimiter."""
    for code in (*range(1, 9), *range(14, 32)):
        if code not in text:
            return chr(code)
    raise ValueError("not text, nor a format that can be read. Export it as CSV or Parquet.")


def _restored(cells: Any, gap: bytes) -> tuple[Any, Array]:
    """Give quoted cells their delimiters and ends of lines back, and count those in each."""
    cells, breaks = pc.replace_substring(cells, b"\n", gap), np.zeros(len(cells), np.int64)
    text = arrow.bytes_of(cells)[0].tobytes()
    for end, mark in _MARKS.items():
        if gap + mark + gap in text:
            breaks += np.asarray(pc.count_substring(cells, gap + mark + gap).fill_null(0))
            cells = pc.replace_substring(cells, gap + mark + gap, end)
    return cells, breaks


def _without_space_before_quotes(text: bytes, gap: bytes) -> bytes:
    """People type `a, "b"`. A quoted cell is matched whole, so that nothing in it changes."""
    start = rb"(?:^|(?<=[\r\n])|(?<=%b))" % re.escape(gap)
    if not any(before + b' "' in b"\n" + text for before in (gap, b" ", b"\n", b"\r")):
        return text
    return re.sub(start + rb' *+("(?:[^"]++|"")*+")', rb"\1", text)


def _refuse_swallowed_rows(records: Records, broken: Array, delimiter: str) -> None:
    """Two stray quotes make one cell of all that is between them, which looks like whole rows."""
    owners = records.starts.searchsorted(broken, "right") - 1
    counts = records.counts[records.counts > 1]
    width = int(np.median(counts)) if len(counts) else 2
    for place, k, cell in zip(broken, owners, records.cells.take(broken).to_pylist(), strict=True):
        if is_list(cell):
            continue
        lines = [line.split(delimiter) for line in cell.splitlines()]
        lines[0] = [""] * (place - records.starts[k]) + lines[0]
        has_row = any(len(line) >= width and any(map(is_amount, line)) for line in lines)
        if has_row and records.counts[k] == width and any(map(is_list, records.row(k).cells)):
            continue
        if has_row or delimiter == WHITESPACE or (records.counts[k] < width and delimiter in cell):
            raise ValueError(f"line {records.lines[k]}: a quote is opened and not closed.")


def first_rows(data: bytes, delimiter: str, skip: int, most: int | None = None) -> Iterator[Row]:
    """Yield the records after the first ``skip`` lines, with at most so many cells each."""
    size, done = _FIRST_PIECE, 0
    while piece := next(pieces(data, skip, size), None):
        is_all = piece.stop == len(data)
        records = split(data, piece, delimiter, may_be_cut=True)
        yield from (records.row(k, most) for k in range(done, len(records.lines)))
        if is_all:
            split(data, piece, delimiter)
            return
        size, done = 4 * (piece.stop - piece.start), len(records.lines)

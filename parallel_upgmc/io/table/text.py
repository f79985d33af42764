"""From the bytes of a text file to rows of cells: its encoding, and its delimiter."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from parallel_upgmc.io.table.cells import is_amount, is_blank, is_flag, is_list
from parallel_upgmc.system.arrays import slices
from parallel_upgmc.system.audience import warn

WHITESPACE = " "
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": WHITESPACE, "whitespace": WHITESPACE}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_EXCEL_HINT = re.compile(rb'"?sep=(.)"?[,;\t ]*(?=[\r\n])', re.I)
_FENCE = re.compile(rb"(```+)\w*(?=\r?\n)")
_SNIFFED_ROWS, _SNIFFED_CELLS = 60, 200


class Row(NamedTuple):
    """The cells of one record, and the line on which it starts."""

    line: int
    cells: list[str]


def to_utf8(data: bytes, encoding: str | None) -> bytes:
    """Return a file's text as UTF-8, without a byte-order mark."""
    encoding = encoding or _marked_encoding(data)
    try:
        if encoding:
            data = data.decode(encoding).encode()
        elif not data.isascii():
            data = _utf8_or_windows(data)
    except LookupError:
        raise ValueError(f'there is no encoding "{encoding}".') from None
    except UnicodeError as error:
        raise ValueError(f"cannot read it as text ({error}). Name the right --encoding.") from None
    if b"\0" in data:
        raise ValueError("not text, nor a format that can be read. Export it as CSV or Parquet.")
    return data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > len(zeros) / 2 and not others.count(0):
            return encoding
    return None


def _utf8_or_windows(data: bytes) -> bytes:
    try:
        data.decode()
    except UnicodeDecodeError:
        if b"\0" not in data:
            data = data.decode("cp1252").encode()
            warn("not UTF-8, so read as Windows-1252. If names look wrong, pass --encoding.")
    return data


def unfenced(data: bytes) -> bytes:
    """Empty the lines of a Markdown fence around the whole text, which copying often leaves."""
    opening = _FENCE.match(data)
    if opening and (inside := data[opening.end() :].rstrip()).endswith(b"\n" + opening[1]):
        return inside.removesuffix(opening[1])
    return data


def split_rows(data: bytes, delimiter: str, skip: int = 0) -> Iterator[Row]:
    """Yield the records after the first ``skip`` lines."""
    stream = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")
    lines: Iterator[str] = itertools.islice(stream, skip, None)
    if delimiter == WHITESPACE:
        lines = (line.strip().replace("\t", " ") for line in lines)
    # A quote in a comment must not swallow the lines after it.
    lines = (
        line.replace('"', "") if line[:1] == "#" and line.count('"') % 2 else line for line in lines
    )
    csv.field_size_limit(1 << 24)  # a cell may hold a long list
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), skip + 1
    width = 2  # of the record before
    try:
        for cells in reader:
            if skip + reader.line_num > line and _swallowed_rows(cells, delimiter, width):
                raise csv.Error("a quote is opened and not closed")
            yield Row(line, cells)
            width = len(cells) or width
            line = skip + reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {line}: {error}.") from None


def _swallowed_rows(cells: list[str], delimiter: str, width: int) -> bool:
    """Tell whether a cell of several lines holds what look like whole rows."""
    if len(cells) == width and any(map(is_list, cells)):
        return False
    for k, cell in enumerate(cells):
        lines = [] if is_list(cell) else cell.splitlines()
        for number, line in enumerate(lines if len(lines) > 1 else ()):
            parts = line.split(delimiter)
            is_whole = len(parts) >= max(2, width - (0 if number else k))
            if delimiter == WHITESPACE or (is_whole and any(map(is_amount, parts))):
                return True
    return len(cells) < width and any("\n" in cell and delimiter in cell for cell in cells)


def detect_delimiter(data: bytes, chosen: str | None, skip: int) -> tuple[str, int]:
    """Return the delimiter, and the number of lines to skip, which includes Excel's ``sep=``."""
    if hint := _EXCEL_HINT.match(data):
        chosen, skip = chosen or hint[1].decode(), max(skip, 1)
    if chosen:
        if len(delimiter := _DELIMITER_NAMES.get(chosen, chosen)) != 1:
            raise ValueError(f'--delimiter takes one character, "tab" or "space", not "{chosen}".')
        return delimiter, skip
    scores = {delimiter: _score(data, delimiter, skip) for delimiter in "\t;|, "}
    # Spaces occur in names, and commas in numbers; the other marks seldom occur but to delimit.
    best = max("\t;|,", key=lambda delimiter: scores[delimiter])
    if scores[WHITESPACE] > scores[best] and (best == "," or not scores[best]):
        best = WHITESPACE
    if not scores[best]:  # there may be only text, so go by the marks in its last line
        best = max(",\t;|", key=lambda mark: _last_line(data).count(mark.encode()))
    return best, skip


def _last_line(data: bytes) -> bytes:
    return (data[-65536:].strip(b"\r\n").splitlines() or [b""])[-1]


def _score(data: bytes, delimiter: str, skip: int) -> float:
    """Return the fraction of cells that are numbers, if the delimiter splits most rows.

    A sure sign of the delimiter scores more than 1.
    """
    rows: list[list[str]] = []
    marked: list[list[str]] = []
    try:
        for _, cells in split_rows(data, delimiter, skip):
            if content := "".join(cells).strip():
                (marked if cells[0][:1] == "#" else rows).append(cells)
            enough = _SNIFFED_ROWS if len(content) < 10_000 else _SNIFFED_ROWS // 5
            if len(rows) >= enough or len(marked) == 100 * _SNIFFED_ROWS:
                break
    except ValueError:
        pass  # the rows before the fault still count
    if len(rows) < 2:  # so "#" starts the names, and not comments
        rows += marked[-_SNIFFED_ROWS:]
    if 2 * sum(any(map(is_list, cells[:_SNIFFED_CELLS])) for cells in rows) >= len(rows) > 0:
        return 2.0  # any other delimiter would cut the lists up
    if 2 * sum(len(cells) > 1 for cells in rows) < len(rows):
        return 0.0
    cells = [cell for row in rows for cell in row[:_SNIFFED_CELLS] if not is_blank(cell)]
    with_commas = [cell for cell in cells if "," in cell]
    if delimiter in "\t;" and with_commas and all(map(is_amount, with_commas)):
        return 1.5  # every comma is part of a number
    return sum(is_amount(cell) or is_flag(cell) for cell in cells) / max(1, len(cells))


def count_line_ends(data: bytes, start: int = 0, stop: int | None = None) -> int:
    """Count them, whichever kind a file has. ``bytes.count`` is several times slower."""
    text = np.frombuffer(data, np.uint8)[start:stop]
    pieces = [text[low:high] for low, high in slices(0, len(text), 32)]  # each stays in the cache
    counts = (sum(np.count_nonzero(p == end) for p in pieces) for end in b"\r\n" if end in data)
    return int(max(counts, default=0))


def lines_of(data: bytes) -> Iterator[tuple[int, str]]:
    """Yield the lines that are not blank, with their numbers and without their ends."""
    lines = enumerate(io.TextIOWrapper(io.BytesIO(data), "utf-8"), start=1)
    return ((number, line.rstrip("\n")) for number, line in lines if not line.isspace())


def first_lines(data: bytes, count: int) -> list[tuple[int, str]]:
    """Return the first of those."""
    return list(itertools.islice(lines_of(data), count))

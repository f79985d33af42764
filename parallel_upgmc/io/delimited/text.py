"""From the bytes of a file to its text, and that text's delimiter."""

import codecs
import contextlib
import io
import itertools
import re
from collections.abc import Iterator

from parallel_upgmc.inputs.table.cells import is_amount, is_blank, is_flag, is_list
from parallel_upgmc.io.delimited.splitting import WHITESPACE, first_rows

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": WHITESPACE, "whitespace": WHITESPACE}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_EXCEL_HINT = re.compile(rb'"?sep=(.)"?[,;\t ]*(?=[\r\n])', re.I)
_FENCE = re.compile(rb"(```+)\w*(?=\r?\n)")
_SNIFFED_ROWS, _SNIFFED_CELLS, _SNIFFED_BYTES = 60, 200, 1 << 22
_ENCODINGS = (
    'Name its encoding, such as --encoding cp1252, which is what Excel usually saves as "CSV".'
)


def to_utf8(data: bytes, encoding: str | None) -> bytes:
    """Return a file's text as UTF-8, without a byte-order mark."""
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark))
    encoding = next(marked, encoding)
    try:
        if encoding or not data.isascii():
            data = data.decode(encoding or "utf-8").encode()
    except LookupError:
        raise ValueError(f'there is no encoding "{encoding}".') from None
    except UnicodeError as error:
        if encoding or b"\0" not in data:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise ValueError(f"line {line} is not in {encoding or 'UTF-8'}. {_ENCODINGS}") from None
    if b"\0" in data:
        raise ValueError(
            f"not UTF-8 text, nor a format that can be read. Export it as CSV or Parquet. Is it "
            f"text after all, perhaps in utf-16-le? {_ENCODINGS}"
        )
    return data.removesuffix(b"\x1a")


def unfenced(data: bytes) -> bytes:
    """Empty the lines of a Markdown fence around the whole text, which copying often leaves."""
    opening = _FENCE.match(data)
    if opening and (inside := data[opening.end() :].rstrip()).endswith(b"\n" + opening[1]):
        return inside.removesuffix(opening[1])
    return data


def detect_delimiter(data: bytes, chosen: str | None, skip: int) -> tuple[str, int]:
    """Return the delimiter, and the number of lines to skip, which includes Excel's ``sep=``."""
    if hint := _EXCEL_HINT.match(data):
        chosen, skip = chosen or hint[1].decode(), max(skip, 1)
    if chosen:
        if len(delimiter := _DELIMITER_NAMES.get(chosen, chosen)) != 1 or delimiter in '"\r\n':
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
    marks = b" \t" if delimiter == WHITESPACE else delimiter.encode()
    if delimiter != "," and all(data.find(mark, 0, _SNIFFED_BYTES) < 0 for mark in marks):
        return 0.0
    with contextlib.suppress(ValueError):  # the rows before a fault still count
        for _, cells in first_rows(data, delimiter, skip, _SNIFFED_CELLS):
            if content := "".join(cells).strip():
                (marked if cells[0][:1] == "#" else rows).append(cells)
            is_long = len(content) > 10_000 or len(cells) == _SNIFFED_CELLS
            if (
                len(rows) >= _SNIFFED_ROWS // (10 if is_long else 1)
                or len(marked) == 100 * _SNIFFED_ROWS
            ):
                break
    if len(rows) < 2:  # so "#" starts the names, and not comments
        rows += marked[-_SNIFFED_ROWS:]
    if 2 * sum(any(map(is_list, cells)) for cells in rows) >= len(rows) > 0:
        return 2.0  # any other delimiter would cut the lists up
    if 2 * sum(len(cells) > 1 for cells in rows) < len(rows):
        return 0.0
    cells = [cell for row in rows for cell in row if not is_blank(cell)]
    with_commas = [cell for cell in cells if "," in cell]
    if delimiter in "\t;" and with_commas and all(map(is_amount, with_commas)):
        return 1.5  # every comma is part of a number
    return sum(is_amount(cell) or is_flag(cell) for cell in cells) / max(1, len(cells))


def lines_of(data: bytes) -> Iterator[tuple[int, str]]:
    """Yield the lines that are not blank, with their numbers and without their ends."""
    lines = enumerate(io.TextIOWrapper(io.BytesIO(data), "utf-8"), start=1)
    return ((number, line.rstrip("\n")) for number, line in lines if not line.isspace())


def first_lines(data: bytes, count: int) -> list[tuple[int, str]]:
    """Return the first of those."""
    return list(itertools.islice(lines_of(data), count))

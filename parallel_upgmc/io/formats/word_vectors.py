"""The text of word2vec, fastText and GloVe: on each line any word at all, and then numbers."""

import re

import numpy as np

from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.inputs.table.source import Source
from parallel_upgmc.io.delimited import records, splitting, text
from parallel_upgmc.io.delimited.heading import declared
from parallel_upgmc.io.delimited.splitting import Records, Row
from parallel_upgmc.system.threads import mapped

_SHAPE = re.compile(r"(\d+) (\d+) ?")
_VECTOR = re.compile(r"[^ \t]+( -?\d+(\.\d+)?(e[-+]?\d+)?){2,} ?", re.I)
_NUMBER = re.compile(r"-?[\d.]+(e[-+]?\d+)?", re.I)
_SAMPLE = 20


def read(data: bytes, options: ReadOptions) -> Source | None:
    """Read the vectors. The first two formats start with a line that gives their shape."""
    sample = text.first_lines(data, _SAMPLE)
    shape = _SHAPE.fullmatch(sample[0][1]) if sample else None
    body = sample[bool(shape) :]
    if not body or not all(_VECTOR.fullmatch(line) for _, line in body):
        return None
    rows = [line.rstrip(" ").split(" ") for _, line in body]
    d = len(rows[0]) - 1
    if any(len(row) != d + 1 for row in rows) or not (
        int(shape[2]) == d if shape else _is_glove(rows)
    ):
        return None
    note = f"line {sample[0][0]} gives their shape" if shape else "there is no header"
    heading = declared(d + 1, body[0][0], [f"word vectors: {note}"])
    heading = heading._replace(has_comments=False)

    def read_piece(piece: splitting.Piece) -> records.Part:
        split = splitting.split(data, piece, splitting.WHITESPACE, quoted=False)
        if (split.counts > d + 1).any():
            split = Records.of(_with_one_word(split.row(k), d) for k in range(len(split.lines)))
        return records.part_of(split, heading)

    source = records.source_of(mapped(read_piece, records.pieces_of(data, heading)), heading)
    source.is_array = True
    return records.as_announced(source, int(shape[1]), sample[0][0]) if shape else source


def _is_glove(rows: list[list[str]]) -> bool:
    """Tell it from a table of numbers alone, from one that quotes, and from one with a header."""
    words, first = [row[0] for row in rows], rows[0][1:]
    plain = sum(bool(_NUMBER.fullmatch(word) or re.fullmatch('".+"', word)) for word in words)
    steps = np.diff(np.array(first, np.float64)).round(9)
    is_series = len(steps) > 1 and len({*steps}) == 1
    return 2 * plain < len(words) and 2 * "".join(first).count(".") > len(first) and not is_series


def _with_one_word(row: Row, d: int) -> Row:
    """A word may hold spaces. One that ends in a number is a row that is too long."""
    words = row.cells[:-d]
    if len(words) < 2 or _NUMBER.fullmatch(words[-1].strip(".")):
        return row
    return Row(row.line, [" ".join(words), *row.cells[-d:]])

"""Small tables of facts by name, such as labels and annotations. They may hold no number at all."""

import csv
import io
from pathlib import Path


def read_lookup(path: str) -> tuple[list[str], dict[str, list[str]]]:
    """Return the names in the first column, and the other columns by their headings."""
    try:
        text = Path(path).read_bytes().decode("utf-8-sig")
        delimiter = max(",\t;", key=text.partition("\n")[0].count)
        lines = [*filter(None, csv.reader(io.StringIO(text, newline=""), delimiter=delimiter))]
    except (UnicodeError, csv.Error):
        raise ValueError("it must be CSV or TSV, in UTF-8.") from None
    if len(lines) < 2 or len(lines[0]) < 2:
        raise ValueError("it needs a header, a column of names, and at least one more.")
    if uneven := [line for line in lines if len(line) != len(lines[0])]:
        raise ValueError(f'the row "{uneven[0][0]}" does not have as many cells as the header.')
    names, *columns = map(list, zip(*lines[1:], strict=True))
    return names, dict(zip(lines[0][1:], columns, strict=True))

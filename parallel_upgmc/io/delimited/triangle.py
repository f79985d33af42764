"""A lower triangle with named rows. Its first rows, which are the shortest, show no layout."""

import itertools
from collections.abc import Iterator

from parallel_upgmc.inputs.table.cells import is_word, tally
from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.io.delimited.heading import Heading, declared, trimmed
from parallel_upgmc.io.delimited.splitting import Row, first_rows

_LEAST, _SAMPLE = 3, 8  # rows


def heading_of(data: bytes, delimiter: str, options: ReadOptions) -> Heading | None:
    """Return the heading of a table in which each row has a name and one more value."""

    def rows(most: int | None = None) -> Iterator[Row]:
        split = first_rows(data, delimiter, options.skip_rows, most)
        return (Row(row.line, cells) for row in split if (cells := trimmed(row)))

    glance = [*itertools.islice(rows(_SAMPLE), _LEAST)]
    if len(glance) < _LEAST or len(glance[1].cells) > _LEAST:
        return None
    sample = [*itertools.islice(rows(), _SAMPLE)]
    header, body = [cell.strip() for cell in sample[0].cells], sample[1:]
    names = [row.cells[0].strip() for row in body]
    if options.header is not False and _are_steps(body):
        # Without a diagonal, the last point needs no column.
        repeats_names = {*names[:-1]} <= {*header}
        is_worded = all(map(is_word, header[1:] + names))
        if repeats_names or (is_worded and len(header) == sum(1 for _ in rows(2))):
            lacks_corner = header[0] == names[0]
            return declared([""] * lacks_corner + header, body[0].line, [])
    if not options.header and _are_steps(sample) and all(map(is_word, [header[0], *names])):
        width = max(len(row.cells) for row in rows())
        return declared(width, sample[0].line, [f"no header: line {sample[0].line} is data"])
    return None


def _are_steps(rows: list[Row]) -> bool:
    lengths = [len(row.cells) for row in rows]
    if len(rows) < _LEAST or lengths[0] > 2:
        return False
    amounts, words = tally([cell for row in rows for cell in row.cells[1:]])
    return amounts > words and lengths == [*range(lengths[0], lengths[0] + len(rows))]

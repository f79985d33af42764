"""From rows of cells, of a text file or a spreadsheet, to a frame."""

import functools
import itertools
import re
from collections.abc import Callable, Iterable, Iterator

from parallel_upgmc.io.frame import Column, Frame, ReadOptions
from parallel_upgmc.io.table.cells import is_amount, is_blank, is_word
from parallel_upgmc.io.table.heading import Heading, find_heading, report_comments
from parallel_upgmc.io.table.numbers import Notation, detect_notation, reader_for
from parallel_upgmc.io.table.text import Row

_SAMPLE_CELLS = 4_000
_SAMPLE_ROWS = (30, 1000)  # at the least, and at the most
_CHUNK_CHARACTERS = 4_000_000
_LIST_START = re.compile(r"(^|[:(]\s*)\[\s*[-+]?[\d.]+(e[-+]?\d+)?$", re.I)


class Records:
    """A table whose first rows have been understood. Each call of ``rows`` starts again."""

    def __init__(
        self,
        rows: Callable[[], Iterator[Row]],
        delimiter: str | None,
        options: ReadOptions,
        heading: Heading | None = None,
    ) -> None:
        self._rows, self._delimiter, self._options = rows, delimiter, options
        self._comments: dict[int, Row] = {}
        if not (sample := self._sample()) and not heading:
            raise ValueError("the file is empty.")
        self.heading = heading or find_heading(sample, delimiter, options)
        if not (body := list(itertools.islice(self.body(), len(sample)))):
            raise ValueError("there is a header but no data.")
        _refuse_cut_list(body[0])
        self._columns = list(zip(*(row.cells for row in body), strict=True))
        #: The columns to read as numbers: all but those that the sample shows to be text.
        self.numeric = [
            k
            for k, cells in enumerate(self._columns)
            if (any(map(is_amount, cells)) or 2 * sum(map(is_word, cells)) < len(cells))
            and k != self.heading.names_column
        ]
        try:
            self.notation = self._notation_of(body)
            is_settled = self.notation.is_known or delimiter != ";"
        except ValueError:
            is_settled = False
        if not is_settled:
            self.notation = self._notation_of(self.body())

    def _notation_of(self, rows: Iterable[Row]) -> Notation:
        cells = ((row.line, row.cells[k]) for row in rows for k in self.numeric)
        return detect_notation(cells, self._delimiter, self._options)

    def _sample(self) -> list[Row]:
        sample, cells = [], 0
        for row in self._filled():
            sample.append(row)
            cells += len(row.cells) + sum(map(len, row.cells)) // 100
            if len(sample) >= _SAMPLE_ROWS[cells < _SAMPLE_CELLS]:
                break
        return sample

    def _filled(self) -> Iterator[Row]:
        return (row for row in self._rows() if not is_blank("".join(row.cells)))

    def _one_column(self) -> Iterator[Row]:
        """Keep empty cells between filled ones: alone in their rows, they are missing values."""
        gaps: list[Row] = []
        for row in self._rows():
            if not is_blank("".join(row.cells)):
                yield from [*gaps, row]
                gaps = []
            elif row.cells:
                gaps.append(row)

    def body(self) -> Iterator[Row]:
        """Yield the rows of data, all of the table's width."""
        shape, width = self.heading.shape, self.heading.shape.width
        for row in self._filled() if width > 1 else self._one_column():
            if row.line < self.heading.first_line:
                continue
            if "#" in row.cells[0] and shape.is_comment(row):
                self._comments[row.line] = row
                continue
            if len(row.cells) != width:
                if not is_blank("".join(row.cells[width:])):
                    raise ValueError(
                        f"line {row.line} has {len(row.cells)} cells, but the table has {width} "
                        "columns. Quote any cell that holds the delimiter, or name the --delimiter."
                    )
                row = Row(row.line, (row.cells + [""] * width)[:width])
            yield row

    def read(self) -> Frame:
        """Read every row."""
        readers = {k: reader_for(self._columns[k], self.notation) for k in self.numeric}
        rows, length = self.body(), 0
        count = max(64, _CHUNK_CHARACTERS // sum(len(cells[0]) + 8 for cells in self._columns))
        while chunk := [row.cells for row in itertools.islice(rows, count)]:
            for k, cells in enumerate(zip(*chunk, strict=True)):
                if k in readers:
                    readers[k].add(cells)
            length += len(chunk)
        numbers = {k: reader.columns(self.name_of(k), k) for k, reader in readers.items()}
        if not self.notation.is_known and any(parts[0].fault for parts in numbers.values()):
            self.notation = self._notation_of(self.body())  # the first rows did not show it
            if self.notation.is_known:
                return self.read()
        frame = self.frame(numbers, length)
        for k, reader in readers.items():
            if len(reader.units) == 1 and (unit := next(iter(reader.units))):
                frame.notes.append(f"column {k + 1} is in {unit}; the sign is taken as its unit")
        return frame

    def name_of(self, k: int) -> str | None:
        """Return a column's heading."""
        return self.heading.names[k] if self.heading.names else None

    def frame(self, numbers: dict[int, list[Column]], length: int) -> Frame:
        """Return the frame with these numeric columns. Texts and lines are looked up when asked."""
        heading, columns = self.heading, []
        for k in range(heading.shape.width):
            for column in numbers.get(k) or [Column(self.name_of(k), position=k)]:
                column.aside = heading.aside.get(k, column.aside)
                columns.append(column)

        @functools.cache
        def texts(k: int) -> list[str]:
            return [row.cells[columns[k].position or 0].strip() for row in self.body()]

        return Frame(
            columns,
            length,
            texts,
            place=lambda k: f"line {next(itertools.islice(self.body(), k, None)).line}",
            names=heading.names_column,
            notes=heading.notes + report_comments([*self._comments.values()], heading.shape),
        )


def _refuse_cut_list(row: Row) -> None:
    """Its first and last number would be taken for text, and the others clustered."""
    for cell in row.cells:
        if _LIST_START.search(cell.strip()) and any(map(is_amount, row.cells)):
            raise ValueError(
                f'line {row.line}: the list that starts at "{cell.strip():.40}" is cut up by the '
                "delimiter. Put quotes around each list, or name the right --delimiter."
            )

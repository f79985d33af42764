"""From rows of cells, of a text file or a spreadsheet, to a frame."""

import contextlib
import functools
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

from parallel_upgmc.io import limits
from parallel_upgmc.io.frame import Coded, Column, Frame, ReadOptions
from parallel_upgmc.io.table.cells import is_amount, is_blank, tally, with_missing
from parallel_upgmc.io.table.first_row import ID_HEADING
from parallel_upgmc.io.table.heading import Heading, find_heading, report_comments
from parallel_upgmc.io.table.numbers import (
    FlagReader,
    Notation,
    Reader,
    detect_notation,
    reader_for,
)
from parallel_upgmc.io.table.text import Row

_SAMPLE_CELLS = 4_000
_SAMPLES = ((1000, 0), (30, _SAMPLE_CELLS), (12, 100_000))  # rows and cells that are enough
_MOST_LEVELS = 6  # of a header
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
        self._rows, self._delimiter, self.options = rows, delimiter, options
        self._comments: dict[int, Row] = {}
        if not (sample := self._sample()) and not heading:
            raise ValueError("the file is empty.")
        self.heading = heading or find_heading(self._marked(sample), delimiter, options)
        if not (body := self._marked([*itertools.islice(self.body(), len(sample))])):
            raise ValueError("there is a header but no data.")
        _refuse_cut_list(body[0])
        if not heading:
            _refuse_late_header(body, self.heading)
        self._row_size = sum(len(cell) + 8 for cell in body[0].cells)
        #: The columns to read as numbers: all but those that the sample shows to be text.
        self.readers = {
            k: reader
            for k, cells in enumerate(zip(*(row.cells for row in body), strict=True))
            if (reader := self._reader_for(k, cells))
        }
        #: As far as the sample shows it. Where it does not, ``read`` asks all rows if need be.
        self.notation = Notation(".", options.thousands)
        with contextlib.suppress(ValueError):
            self.notation = self._notation_of(body, _SAMPLE_CELLS)

    def _reader_for(self, k: int, sample: Sequence[str]) -> Reader | None:
        if k == self.heading.names_column:
            return None
        reader = reader_for(sample, may_be_bits=not ID_HEADING.fullmatch(self.name_of(k) or ""))
        if reader is FlagReader or is_amount(sample[0]):
            return reader
        amounts, words = tally(sample)
        return reader if amounts or 2 * words < len(sample) else None

    def _notation_of(self, rows: Iterable[Row], most: int | None = None) -> Notation:
        cells = ((row.line, [row.cells[k] for k in self.readers]) for row in rows)
        return detect_notation(cells, self._delimiter, self.options, most)

    def doubts_points(self) -> bool:
        """Tell whether 1.234 may be a thousand and more, though it reads as a fraction."""
        return self._delimiter == ";" and not self.notation.is_known

    def _marked(self, rows: list[Row]) -> list[Row]:
        marks = self.options.missing
        return [Row(line, [*with_missing(cells, marks)]) for line, cells in rows]

    def _sample(self) -> list[Row]:
        sample, cells = [], 0
        for row in self._filled():
            sample.append(row)
            cells += len(row.cells) + sum(map(len, row.cells)) // 100
            if any(len(sample) >= rows and cells >= least for rows, least in _SAMPLES):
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
        readers = {k: reader(self.notation) for k, reader in self.readers.items()}
        rows, length = self.body(), 0
        count = max(64, _CHUNK_CHARACTERS // self._row_size)
        while chunk := [row.cells for row in itertools.islice(rows, count)]:
            length += len(chunk)
            limits.require_table(length, len(readers))
            for k, cells in enumerate(zip(*chunk, strict=True)):
                if k in readers:
                    readers[k].add(with_missing(cells, self.options.missing))
        numbers = {k: reader.columns(self.name_of(k), k) for k, reader in readers.items()}
        has_faults = any(parts[0].fault for parts in numbers.values())
        if self.doubts_points() or (has_faults and not self.notation.is_known):
            self.notation, assumed = self._notation_of(self.body()), self.notation
            if self.notation != assumed:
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

        def cells(k: int) -> Iterator[str]:
            return (row.cells[columns[k].position or 0].strip() for row in self.body())

        def rows(some: list[int]) -> Iterator[list[str]]:
            places = [columns[k].position or 0 for k in some]
            return ([row.cells[place].strip() for place in places] for row in self.body())

        return Frame(
            columns,
            length,
            texts=functools.cache(lambda k: [*cells(k)]),
            coded=lambda k: Coded.of(cells(k)),
            rows=rows,
            place=lambda k: f"line {next(itertools.islice(self.body(), k, None)).line}",
            names=heading.names_column,
            notes=heading.notes + report_comments([*self._comments.values()], heading.shape),
        )


def _refuse_late_header(body: list[Row], heading: Heading) -> None:
    """The rows above it were taken for data, and each column would be blamed for a word."""
    count = len(heading.shape.numeric)
    for row in body[1:_MOST_LEVELS] if count > 1 and heading.names is None else ():
        if heading.shape.tally(row)[1] == count:
            raise ValueError(
                f"line {row.line} has words in every column of numbers. If it ends a header of "
                f"several rows, pass --skip-rows {row.line - 1}."
            )


def _refuse_cut_list(row: Row) -> None:
    """Its first and last number would be taken for text, and the others clustered."""
    for cell in row.cells:
        if _LIST_START.search(cell.strip()) and any(map(is_amount, row.cells)):
            raise ValueError(
                f'line {row.line}: the list that starts at "{cell.strip():.40}" is cut up by the '
                "delimiter. Put quotes around each list, or name the right --delimiter."
            )

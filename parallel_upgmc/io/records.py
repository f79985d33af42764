"""From rows of cells, of a text file or a spreadsheet, to a frame."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from parallel_upgmc.io.cells import Notation, detect_notation, is_amount, is_blank, is_word
from parallel_upgmc.io.frame import Column, Frame, ReadOptions
from parallel_upgmc.io.heading import Heading, find_heading, is_comment
from parallel_upgmc.io.text import Row
from parallel_upgmc.primitives.arrays import Floats

_SAMPLE_CELLS = 4_000
_SAMPLE_ROWS = (30, 1000)  # at the least, and at the most
_CHUNK_CELLS = 200_000


class Records:
    """A table whose first rows have been understood. Each call of ``rows`` starts again."""

    def __init__(
        self, rows: Callable[[], Iterator[Row]], delimiter: str | None, options: ReadOptions
    ) -> None:
        self._rows = rows
        sample = self._sample()
        if not sample:
            raise ValueError("the file is empty.")
        self.heading: Heading = find_heading(sample, delimiter, options)
        body = list(itertools.islice(self.body(), len(sample)))
        if not body:
            raise ValueError("there is a header but no data.")
        #: The columns to read as numbers: all but those that the sample shows to be text.
        self.numeric = [
            k
            for k, cells in enumerate(zip(*(row.cells for row in body), strict=True))
            if any(map(is_amount, cells)) or 2 * sum(map(is_word, cells)) < len(cells)
        ]
        cells = ((row.line, row.cells[k]) for row in body for k in self.numeric)
        self.notation: Notation = detect_notation(cells, delimiter, options)

    def _sample(self) -> list[Row]:
        sample, cells = [], 0
        for row in self._filled():
            sample.append(row)
            cells += len(row.cells)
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
        width, first_line = self.heading.width, self.heading.first_line
        for row in self._filled() if width > 1 else self._one_column():
            # A row whose name starts with "#" is still data.
            if row.line < first_line or (is_comment(row) and not _has_numbers(row, width)):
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
        parts: dict[int, list[Floats]] = {k: [] for k in self.numeric}
        bad_cells: dict[int, tuple[int, str]] = {}
        rows, length = self.body(), 0
        while chunk := [row.cells for row in itertools.islice(rows, self._chunk_rows())]:
            columns = list(zip(*chunk, strict=True))
            for k in self.numeric:
                numbers, bad = self.notation.read_all(columns[k])
                parts[k].append(numbers)
                if bad is not None:
                    bad_cells.setdefault(k, (length + bad, columns[k][bad].strip()))
            length += len(chunk)
        frame = self.frame({k: np.concatenate(part) for k, part in parts.items()}, length)
        for k, bad_cell in bad_cells.items():
            frame.columns[k].bad_cell = bad_cell
        return frame

    def _chunk_rows(self) -> int:
        return max(64, _CHUNK_CELLS // self.heading.width)

    def frame(self, numbers: dict[int, Floats], length: int) -> Frame:
        """Return the frame with these numeric columns. Texts and lines are looked up when asked."""
        names = self.heading.names
        return Frame(
            [
                Column(names[k] if names else None, numbers.get(k))
                for k in range(self.heading.width)
            ],
            length,
            texts=lambda k: [row.cells[k].strip() for row in self.body()],
            place=lambda k: f"line {next(itertools.islice(self.body(), k, None)).line}",
            notes=list(self.heading.notes),
        )


def _has_numbers(row: Row, width: int) -> bool:
    return (
        len(row.cells) >= width
        and row.cells[0].strip() != "#"
        and any(map(is_amount, row.cells[1:]))
    )

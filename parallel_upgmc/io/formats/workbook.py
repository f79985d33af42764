"""Excel's .xlsx. The chosen sheet is a plain table."""

import datetime
import io
import itertools
import re
import warnings
from collections.abc import Iterator
from typing import Any

from parallel_upgmc.inputs.table.cells import UNCALCULATED, is_amount
from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.inputs.table.source import Source
from parallel_upgmc.io import limits
from parallel_upgmc.io.delimited.records import read_rows
from parallel_upgmc.io.delimited.splitting import Row
from parallel_upgmc.io.formats.arrays import ZIP, open_archive, require_room
from parallel_upgmc.system import extras

_SAVE = "Open it in a spreadsheet, and save it as an ordinary Excel workbook (.xlsx) or as CSV."
# A library that cannot calculate asks for this, and a spreadsheet drops it when it saves.
_AWAITS_CALCULATION = re.compile(rb'fullCalcOnLoad="(1|true)"')
_PADDING = re.compile(r"00+(\\?-0+)*")  # as for postcodes
_MOST_ROWS = 1 << 20  # of any sheet
_GLANCE = 200  # rows in which a sheet must show numbers


def read(data: bytes, options: ReadOptions) -> Source | None:
    """Read one sheet."""
    archive = open_archive(data) if data.startswith(ZIP) else None
    if not archive or not any(name.startswith("xl/") for name in archive.namelist()):
        return None
    openpyxl = extras.require("openpyxl", "excel", "Reading .xlsx")
    require_room(archive.infolist())
    try:
        if b"purl.oclc.org/ooxml" in (description := archive.read("xl/workbook.xml")):
            raise ValueError(f'this is a "Strict Open XML" workbook. {_SAVE}')
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            shown, written = (
                openpyxl.load_workbook(io.BytesIO(data), True, data_only=only)
                for only in (True, False)
            )
            title = _choose_sheet(written, options.sheet)
            is_stale = bool(_AWAITS_CALCULATION.search(description))
            texts = _texts(shown[title], written[title], is_stale)
    except (LookupError, SyntaxError, OSError, TypeError) as error:  # a part is missing, or is bad
        raise ValueError(f"not a workbook that can be read as .xlsx ({error}). {_SAVE}") from None
    width = 1 + max(map(max, texts.values()), default=0)
    limits.require_table(len(texts), width)
    source = read_rows([*_rows(texts, width, options.skip_rows)], options)
    if len(written.worksheets) > 1:
        source.notes.append(f'read the sheet "{title}"; choose another with --sheet')
    return source


def _choose_sheet(book: Any, chosen: str | None) -> str:
    """Take the only visible sheet that has numbers."""
    titles = [sheet.title for sheet in book.worksheets]
    if chosen and chosen not in titles:
        raise ValueError(f"has the sheets {', '.join(titles)}. Choose one with --sheet.")
    visible = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"] or titles
    if chosen or len(visible) == 1:
        return chosen or visible[0]
    tables = [title for title in visible if _has_numbers(book[title])] or visible[:1]
    if len(tables) > 1:
        raise ValueError(
            f"the sheets {', '.join(tables)} all hold numbers. Choose one with --sheet."
        )
    return tables[0]


def _has_numbers(sheet: Any) -> bool:
    rows = (row for _, row in _cells(sheet, _GLANCE))
    return sum(any(is_amount(str(c.value)) or c.data_type == "f" for c in row) for row in rows) > 1


def _cells(sheet: Any, count: int = _MOST_ROWS) -> Iterator[tuple[int, Any]]:
    """Yield the rows that have cells, with their lines."""
    sheet.reset_dimensions()  # some programs record too small a size, which would cut rows off
    size = 0
    for line, row in enumerate(itertools.islice(sheet.iter_rows(), count), start=1):
        if row:
            size += limits.CELL * len(row)
            limits.require(size, f'the sheet "{sheet.title}"')
            yield line, row


def _texts(shown: Any, written: Any, is_stale: bool) -> dict[int, dict[int, str]]:
    """Return the filled cells by line and column, and mark the formulas that were never calculated.

    Those have no value, or, from XlsxWriter, all have the value 0.
    """
    filled = [
        (line, k, cell, source)
        for (line, row), (_, sources) in zip(_cells(shown), _cells(written), strict=True)
        for k, (cell, source) in enumerate(zip(row, sources, strict=True))
        if source.value is not None
    ]
    calculated = {
        k
        for _, k, cell, source in filled
        if source.data_type == "f" and (cell.value or not is_stale)
    }
    texts: dict[int, dict[int, str]] = {}
    for line, k, cell, source in filled:
        text = _as_shown(cell)
        is_formula = source.data_type == "f" and cell.data_type == "n"
        if is_formula and (cell.value is None or k not in calculated):
            text = UNCALCULATED + str(getattr(source.value, "text", source.value))
        texts.setdefault(line, {})[k] = text
    return texts


def _as_shown(cell: Any) -> str:
    """Return a cell with the zeros that pad it, and a date without a time. No digit is rounded."""
    value = cell.value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, int) and (mask := _PADDING.fullmatch(cell.number_format or "")):
        digits = iter(str(value).zfill(count := mask[0].count("0")))
        if 0 <= value < 10**count:
            return "".join(next(digits) if x == "0" else x for x in mask[0].replace("\\", ""))
    return "" if value is None else str(value)


def _rows(texts: dict[int, dict[int, str]], width: int, skip: int) -> Iterator[Row]:
    for line in range(skip + 1, max(texts, default=0) + 1):
        cells = texts.get(line)
        yield Row(line, [cells.get(k, "") for k in range(width)] if cells else [""])

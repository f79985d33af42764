"""Writing a table as CSV, with quotes only where they are needed and no cell that could run."""

import contextlib
import re
from typing import Any, BinaryIO

import numpy as np

from parallel_upgmc.inputs.table import arrow
from parallel_upgmc.inputs.table.arrow import pa, pc
from parallel_upgmc.system.threads import mapped

# explorer/web/csv.js has the same three patterns.
_FORMULA = r"^([\s\v\pZ\x1c-\x1f\x85]*[=+\-@]|[\t\r])"
# A sign alone, or a sign before one amount or the digits of a telephone number.
_HARMLESS = r"^([-+]+|[=@]|[-+][$€£¥]?[\d., ]*\d([eE][-+]?\d+)? ?[%$€£¥]?)$"
# A spreadsheet may split a line at any of these, and so find a formula within a name.
_NEEDS_QUOTES = r'[,;\t\r\n"]'
_GUARD = re.compile(r"^'(?=\s*[=+\-@]|[\t\r])")
_BATCH_CELLS, _BATCHES_AT_ONCE = 1 << 20, 4


def write_csv(file: BinaryIO, table: Any, headings: list[str]) -> None:
    """Write a header and the rows, a few batches at a time."""
    file.write(",".join(_as_cells(pa.array(headings, "string")).to_pylist()).encode() + b"\n")
    cells_in_row = max(table.num_columns, table.nbytes // 8 // max(1, len(table)))
    rows = max(16, _BATCH_CELLS // cells_in_row)
    batches = [table.slice(start, rows) for start in range(0, len(table), rows)]
    for first in range(0, len(batches), _BATCHES_AT_ONCE):
        file.writelines(mapped(_lines, batches[first : first + _BATCHES_AT_ONCE]))


def _lines(batch: Any) -> Any:
    columns = [_as_cells(column.combine_chunks()) for column in batch.columns]
    columns[-1] = pc.binary_join_element_wise(columns[-1], "\n", "", null_handling="replace")
    lines = pc.binary_join_element_wise(*columns, ",", null_handling="replace")
    return np.ascontiguousarray(arrow.bytes_of(lines)[0])


def _as_cells(values: Any) -> Any:
    cells = arrow.as_text(values)
    if arrow.is_number(values.type) or _are_numbers(cells):
        return cells
    if not arrow.is_list(values.type) and arrow.holds(cells, b"=+-@\t\r"):
        runs = pc.match_substring_regex(cells, _FORMULA)
        runs = pc.and_not(runs, pc.match_substring_regex(cells, _HARMLESS))
        cells = pc.if_else(runs, pc.binary_join_element_wise("'", cells, ""), cells)
    if not arrow.holds(cells, b',;\t\r\n"'):
        return cells
    inside = pc.replace_substring(cells, '"', '""') if arrow.holds(cells, b'"') else cells
    quoted = pc.binary_join_element_wise('"', inside, '"', "")
    return pc.if_else(pc.match_substring_regex(cells, _NEEDS_QUOTES), quoted, cells)


def _are_numbers(cells: Any) -> bool:
    with contextlib.suppress(pa.ArrowInvalid):
        cells[:1].cast("float64")  # which spares a column of text its many failures
        cells.cast("float64")
        return True
    return False


def unguarded(name: object) -> str:
    """Return a name without the mark that keeps a spreadsheet from running it."""
    return _GUARD.sub("", str(name))

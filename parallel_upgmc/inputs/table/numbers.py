"""Reading columns as numbers. pyarrow reads the cells that programs write, and we the odd ones."""

import contextlib
import itertools
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from parallel_upgmc.inputs.table import arrow, cells
from parallel_upgmc.inputs.table.arrow import pa, pc
from parallel_upgmc.inputs.table.notation import OTHER_MARK, Notation, notation_of
from parallel_upgmc.inputs.table.options import TYPED_METRICS, ReadOptions
from parallel_upgmc.inputs.table.source import Source
from parallel_upgmc.system.arrays import Array
from parallel_upgmc.system.audience import advise
from parallel_upgmc.system.doubts import confirmation
from parallel_upgmc.system.threads import mapped

_PLAIN = r"^-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_NARROW = tuple(map(np.dtype, "?bBef"))
_GLANCE = 64  # cells that usually show whether all are plain
_MARKS_UNCLEAR = (
    "is not a number. Write it plainly, or say what its marks mean with --decimal or --thousands."
)


def cleaned(strings: Any, options: ReadOptions) -> Any:
    """Return cells without padding, and with null for those that say that they have no value."""
    strings = pc.utf8_trim_whitespace(strings)
    marks = {spelling for mark in cells.MISSING for spelling in (mark, mark.lower(), mark.upper())}
    if options.own_metric == "nan_hamming":
        marks |= {*cells.NO_CALL}
        strings = pc.replace_substring_regex(strings, cells.INFERRED, "", max_replacements=1)
    return pc.if_else(pc.is_in(strings, pa.array([*marks, *options.missing])), None, strings)


def read_numbers(
    source: Source, columns: list[int], options: ReadOptions
) -> tuple[Array, dict[int, str]]:
    """Return columns of one Arrow type as a matrix with NaN for gaps, and any units by column."""
    kind = source.kinds[columns[0]]
    if not arrow.is_text(getattr(kind, "value_type", kind)):
        return gathered(source, columns, _as_stored), {}
    notation = notation_of(source, columns, options)
    odd: dict[int, list[Array]] = defaultdict(list)

    def read(rows: slice, strings: Any) -> Array:
        values, places = _read_plain(arrow.as_text(strings), notation, options)
        which, offsets = np.divmod(places, rows.stop - rows.start)
        for column, part in zip(*_runs(which, offsets), strict=True):
            odd[column].append(rows.start + part)
        return values if len(places) or options.distances else narrowed(values)

    matrix, units = gathered(source, columns, read), {}
    for place in sorted(odd):
        rows = np.sort(np.concatenate(odd[place]))
        units[columns[place]] = _read_odd(
            source, columns[place], rows, matrix[:, place], notation, options
        )
    return matrix, units


def read_booleans(source: Source, columns: list[int], options: ReadOptions) -> Array:
    """Return columns of one Arrow type, which hold true and false or 1 and 0, as a matrix."""
    spellings = pa.array(["false", "true", "0", "1"])

    def read(rows: slice, given: Any) -> Array:
        if pa.types.is_boolean(given.type):
            return arrow.to_numpy(given)
        strings = arrow.as_text(given)
        with contextlib.suppress(pa.ArrowInvalid):
            return arrow.to_numpy(strings.cast("bool"))
        strings = pc.utf8_lower(cleaned(strings, options))
        places = pc.index_in(strings, spellings)
        for bad in np.flatnonzero(pc.and_(places.is_null(), strings.is_valid()))[:1].tolist():
            column, row = divmod(bad, rows.stop - rows.start)
            raise source.error(rows.start + row, columns[column], "is neither true nor false.")
        return arrow.to_numpy(pc.bit_wise_and(places, 1).cast("bool"))

    return gathered(source, columns, read)


def gathered(source: Source, columns: list[int], read: Callable[[slice, Any], Array]) -> Array:
    """Return a matrix, of which ``read`` makes some rows from their columns' stacked cells."""

    def block_of(part: tuple[slice, Any]) -> Array:
        return read(part[0], arrow.stacked(part[1])).reshape(len(columns), -1).T

    parts = arrow.batches(source.table, columns)
    first = block_of(parts[0])
    if first.dtype != np.float64:  # a later block may need a wider type
        blocks = [first, *mapped(block_of, parts[1:])]
        matrix = np.empty((len(source), len(columns)), np.result_type(*{b.dtype for b in blocks}))
        return np.concatenate(blocks, out=matrix)
    matrix = np.empty((len(source), len(columns)))
    matrix[parts[0][0]] = first
    mapped(lambda part: np.copyto(matrix[part[0]], block_of(part)), parts[1:])
    return matrix


def _as_stored(rows: slice, numbers: Any) -> Array:
    return real(arrow.to_numpy(arrow.plain(numbers)))


def real(values: Array) -> Array:
    """Return numbers in float64, unless they have a narrow type that ``linkage`` keeps."""
    return values if values.dtype in _NARROW else values.astype(np.float64, copy=False)


@np.errstate(all="ignore")
def narrowed(values: Array) -> Array:
    """Return whole numbers, such as bits and counts, as bytes or float32 if that changes none."""
    if (values[:_GLANCE] % 1 > 0).any():
        return values
    if ((narrow := values.astype(np.uint8)) == values).all():
        return narrow
    narrow = np.rint(values, dtype=np.float32)
    return values if (np.abs(narrow - values) > 0).any() else narrow


def _read_plain(strings: Any, notation: Notation, options: ReadOptions) -> tuple[Array, Array]:
    """Return the numbers with NaN for the odd cells, and the places of those."""
    none = np.arange(0)
    if notation.decimal == ",":
        strings = pc.replace_substring(pc.replace_substring(strings, ".", "'."), ",", ".")
    with contextlib.suppress(pa.ArrowInvalid):
        strings.take(np.arange(0, len(strings), len(strings) // _GLANCE + 1)).cast("float64")
        return arrow.to_numpy(strings.cast("float64")), none
    strings = cleaned(strings, options)
    is_plain = pc.match_substring_regex(strings, _PLAIN).fill_null(True)
    values = arrow.to_numpy(pc.if_else(is_plain, strings, None).cast("float64"))
    return values, np.flatnonzero(pc.invert(is_plain))


def _runs(keys: Array, values: Array) -> tuple[list[int], list[Array]]:
    """Return each of some ascending keys once, with its values."""
    present, starts = np.unique(keys, return_index=True)
    return present.tolist(), [values[a:b] for a, b in itertools.pairwise([*starts, len(keys)])]


def _read_odd(
    source: Source,
    column: int,
    rows: Array,
    values: Array,
    notation: Notation,
    options: ReadOptions,
) -> str:
    """Fill in a column's odd cells, and return its unit, which all its cells must have."""
    texts, codes = arrow.distinct(source.table.column(column).take(rows))
    firsts = rows[np.unique(codes, return_index=True)[1]].tolist()
    amounts = {}
    for row, text in zip(firsts, texts.to_pylist(), strict=True):
        if amount := notation.read(text):
            amounts[row] = amount
        elif not cells.is_missing(text):
            raise source.error(row, column, _problem(source, row, column, options))
    units = {"": int(plain[0])} if len(plain := np.flatnonzero(~np.isnan(values))) else {}
    for row, amount in amounts.items():
        units[amount.unit] = min(row, units.get(amount.unit, row))
    if len(units) > 1:
        first, other = sorted(units.values())[:2]
        model = source.text(column)[first].as_py()
        raise source.error(other, column, f'is not in the unit of "{model}". Use one unit for all.')
    values[rows] = np.array([amounts[row].value if row in amounts else np.nan for row in firsts])[
        codes
    ]
    # Among numbers like 1.498, a lone 1,520 may be a slip of the finger.
    grouped = {row: amount.is_doubtful for row, amount in amounts.items() if amount.is_grouped}
    if grouped and all(grouped.values()) and (values % 1 > 0).any():
        mark = OTHER_MARK[notation.decimal]
        problem = f'stands among fractions. Fix it; or if "{mark}" separates thousands, pass'
        raise source.error(min(grouped), column, f'{problem} --thousands "{mark}".')
    return next(iter(units), "")


def _problem(source: Source, row: int, column: int, options: ReadOptions) -> str:
    cell, heading = str(source.text(column)[row].as_py()), source.heading(column) or column + 1
    if cell.startswith(cells.UNCALCULATED):
        return "was never calculated. Recalculate the workbook in a spreadsheet, and save it."
    if cell.startswith("#") and column == 0 and cells.is_amount(cell.lstrip("# ")):
        return f'is not a number. If this is data, remove the "#"; or {confirmation("comments")}.'
    if cells.is_amount(cell):
        return advise("is not a number.", _MARKS_UNCLEAR)
    if cell in cells.NO_CALL or cell.startswith("INF-"):
        option = advise('metric="nan_hamming"', f"--metric nan_hamming{options.method_advice}")
        return f"is not a number, but one of chewBBACA's codes. For alleles, pass {option}."
    ways = [
        f'--missing "{cell:.40}" if it means no value',
        f'--exclude "{heading}" to leave out the column',
        f'--exclude-rows "{source.row_name(row)}" to leave out the row',
    ]
    types = f'{{"types": {{"{heading}": "category"}}}}'
    if options.own_metric in TYPED_METRICS:
        ways.insert(0, f"--metric-params '{types}' if these are categories")
    in_python = f", or pass metric_params={types}" * (options.own_metric in TYPED_METRICS)
    return f"is not a number. Fix it{advise(in_python, ', or pass ' + '; or '.join(ways))}."

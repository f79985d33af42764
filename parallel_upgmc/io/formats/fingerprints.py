"""FPS, as chemfp and Open Babel write it: a fingerprint in hexadecimal, a tab, and a name."""

import re

from parallel_upgmc.definitions.metrics import METRICS, own_name
from parallel_upgmc.inputs.table.cells import are_bit_strings, is_amount
from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.inputs.table.source import Source, column_of, table_of
from parallel_upgmc.io.delimited import text

_HEXADECIMAL = re.compile(r"(?:[0-9a-fA-F]{2})++")
_RECORD = re.compile(r"(\S*)(?:\t| *)([^\t]*)")
_SAMPLE = 50  # lines
_LONG = 16  # digits, which are more than a measurement has


def read(data: bytes, options: ReadOptions) -> Source | None:
    """Read a file that has the header."""
    return _source_of(data) if data.startswith((b"#FPS1", b"#num_bits=")) else None


def read_bare(data: bytes, options: ReadOptions) -> Source | None:
    """Read a file without the header. If it could be a plain table, a metric of bits decides."""
    lines = [line for _, line in text.first_lines(data, _SAMPLE) if not line.startswith("#")]
    if len(lines) < 2 or not all(_HEXADECIMAL.fullmatch(line.split(None, 1)[0]) for line in lines):
        return None
    rows = [line.strip().split("\t" if "\t" in line else None) for line in lines]
    digits = [row[0] for row in rows]
    if min(map(len, rows)) < 2 or len({*map(len, digits)}) > 1 or are_bit_strings(digits):
        return None
    has_numbers = any(is_amount(cell) for row in rows for cell in row[1:])
    is_long = len(digits[0]) >= _LONG
    if has_numbers and not (is_long and max(map(len, rows)) == 2):  # in which they may be ids
        return None
    metric = own_name(options.metric)
    could_be_table = has_numbers or all(map(is_amount, digits))
    if not could_be_table or (metric and METRICS[metric].on_bits):
        source = _source_of(data)
        source.notes.append("FPS without a header: fingerprints in hexadecimal, and their ids")
        return source
    if is_long or min(digits).startswith("0"):
        raise ValueError(
            "column 1 could be fingerprints in hexadecimal. If so, pass --metric jaccard"
            f"{options.method_advice}; if not, confirm the plain table with --no-header."
        )
    return None


def _source_of(data: bytes) -> Source:
    width = 0
    fingerprints: list[str] = []
    names: list[str] = []
    for number, line in text.lines_of(data):
        if line.startswith("#") and not names:
            width = int(found[1]) if (found := re.match(r"#num_bits=(\d{1,9})", line)) else width
            continue
        digits, name = _RECORD.findall(line)[0]
        width = width or 4 * len(digits)
        if not _HEXADECIMAL.fullmatch(digits) or len(digits) != (width + 7) // 8 * 2:
            raise ValueError(f"line {number} is not {width} bits in hexadecimal, a tab and a name.")
        fingerprints.append(digits)
        names.append(name.strip() or str(len(names)))
    if not names:
        raise ValueError("there is a header but no data.")
    table = table_of([column_of(fingerprints), column_of(names)])
    return Source(table, ["fingerprint", "id"], names=1, hexadecimal_bits=width)

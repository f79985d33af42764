"""Weka's ARFF. SciPy's reader of it takes neither strings nor sparse rows, which are common."""

import re
from collections.abc import Iterable, Iterator

from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.inputs.table.source import Source
from parallel_upgmc.io import limits
from parallel_upgmc.io.delimited import text
from parallel_upgmc.io.delimited.heading import declared, skipped
from parallel_upgmc.io.delimited.records import read_rows
from parallel_upgmc.io.delimited.splitting import Row

_SIGNATURE = re.compile(rb"(\s*%[^\r\n]*[\r\n])*+\s*@relation\b", re.I)
_QUOTED = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*" """.strip()
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\{{|\w+)", re.I)
_VALUE = re.compile(rf"{_QUOTED}|[^,\s]+")
_UNCOMMENTED = re.compile(rf"(?:{_QUOTED}|[^%])*+")
_WEIGHT = re.compile(r"[,\s]\s*\{\s*([\d.]+(e[-+]?\d+)?)\s*\}$", re.I)
_ESCAPE = re.compile(r"\\(u[0-9a-fA-F]{4}|.)")
_CONTROLS = {"t": "\t", "n": "\n", "r": "\r"}


def read(data: bytes, options: ReadOptions) -> Source | None:
    """Read the instances. If they have weights, those become a last column."""
    if not _SIGNATURE.match(data):
        return None
    lines = [(number, line.strip()) for number, line in text.lines_of(data)]
    start = next((k for k, (_, line) in enumerate(lines) if line.lower().startswith("@data")), None)
    if start is None:
        raise ValueError("this ARFF file has no @data line.")
    attributes = [*_attributes(line for _, line in lines[:start])]
    names, kinds = [_unquoted(a[1]) for a in attributes], [a[2].lower() for a in attributes]
    if not attributes:
        raise ValueError("this ARFF file declares no attributes.")
    body = [(number, _uncommented(line)) for number, line in lines[start + 1 :] if line[0] != "%"]
    limits.require_table(len(body), len(names))
    notes = [f"ARFF: the declarations end at line {lines[start][0]}"]
    notes += skipped([number for number, line in lines[start:] if line[0] == "%"], "as comment")
    aside = {k: "a table of its own" for k, kind in enumerate(kinds) if kind == "relational"}
    weights = [
        found[1] if line[-1] == "}" and (found := _WEIGHT.search(line)) else "" for _, line in body
    ]
    rows = [
        Row(number, _cells(number, _WEIGHT.sub("", line) or "?" if weight else line, len(names)))
        for (number, line), weight in zip(body, weights, strict=True)
    ]
    if any(weights):
        aside[len(names)] = "the weights of the instances"
        names.append("weight")
        for row, weight in zip(rows, weights, strict=True):
            row.cells.append(weight or "1")
    first_string = kinds.index("string") if "string" in kinds else None
    heading = declared(names, lines[start][0] + 1, notes, first_string, aside)
    source = read_rows(rows, options, heading._replace(has_comments=False))
    source.categories = {k: False for k, kind in enumerate(kinds) if kind == "{"}
    source.weights = len(kinds) if any(weights) else None
    return source


def _attributes(lines: Iterable[str]) -> Iterator[re.Match[str]]:
    """Yield the columns. What a relational one declares, up to its @end, is inside its cells."""
    depth = 0
    for line in lines:
        if found := _ATTRIBUTE.match(line):
            if not depth:
                yield found
            depth += found[2].lower() == "relational"
        elif depth and line.lower().startswith("@end"):
            depth -= 1
    if depth:
        raise ValueError("a relational attribute of this ARFF file has no @end line.")


def _uncommented(line: str) -> str:
    return _UNCOMMENTED.findall(line)[0].rstrip() if "%" in line else line


def _cells(number: int, line: str, width: int) -> list[str]:
    values = [_unquoted(v) for v in _VALUE.findall(line.strip("{}"))]
    if line[0] != "{":
        if len(values) != width:
            raise ValueError(f"line {number} has {len(values)} values for {width} attributes.")
        return values
    cells = ["0"] * width  # a sparse row gives the places and values of the others
    for place, value in zip(values[::2], [*values[1::2], None], strict=False):
        if value is None or not place.isdecimal() or int(place) >= width:
            raise ValueError(f'line {number}: "{place}" is not the number of an attribute.')
        cells[int(place)] = value
    return cells


def _unquoted(value: str) -> str:
    return _ESCAPE.sub(_unescaped, value[1:-1]) if value[0] in "'\"" else value


def _unescaped(escape: re.Match[str]) -> str:
    code = escape[1]
    return chr(int(code[1:], 16)) if len(code) > 1 else _CONTROLS.get(code, code)

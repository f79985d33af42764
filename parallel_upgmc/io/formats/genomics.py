"""Tables of gene expression whose formats say which rows and columns are annotations."""

import itertools
import re

from parallel_upgmc.inputs.table.cells import is_blank
from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.inputs.table.source import Source
from parallel_upgmc.io.delimited.heading import declared, skipped
from parallel_upgmc.io.delimited.records import as_announced, read_text
from parallel_upgmc.io.delimited.splitting import Row, first_rows
from parallel_upgmc.system.doubts import doubt

_ANNOTATION = "annotation"
_GEO_START, _GEO_END = b"!series_matrix_table_begin", b"!series_matrix_table_end"
_FEATURE_COUNTS = re.compile(
    rb'(?:"?#[^\r\n]*\s+)*+"?Geneid"?([\t,;])"?Chr\W+Start\W+End\W+Strand\W+Length\b'
)
_CLUSTER3 = re.compile(rb'[^\r\n]*?([\t,;])"?GWEIGHT\b|(?:[^\r\n]*[\r\n]+){1,2}"?EWEIGHT"?([\t,;])')
_CLUSTER3_COLUMNS, _CLUSTER3_ROWS = (
    ("GID", "NAME", "GWEIGHT", "GORDER"),
    ("AID", "EWEIGHT", "EORDER"),
)


def _first_rows(data: bytes, delimiter: str, count: int, skip: int = 0) -> list[Row]:
    rows = (row for row in first_rows(data, delimiter, skip) if "".join(row.cells).strip())
    return list(itertools.islice(rows, count))


def read_gct(data: bytes, options: ReadOptions) -> Source | None:
    """Read GCT 1.2 or 1.3, whose second line counts the rows, the samples and the annotations."""
    if not (found := re.match(rb'"?#1\.[23]"?[\t, ]*[\r\n]+"?\d+"?([\t,])', data)):
        return None
    rows = _first_rows(data, delimiter := found[1].decode(), 3)
    counts = [int(cell) for cell in rows[1].cells if cell.strip().isdecimal()]
    if len(rows) < 3 or len(counts) not in (2, 4):
        raise ValueError(
            f"line {rows[1].line} of a GCT file must hold 2 or 4 counts, over a header."
        )
    n, samples, columns, extra = counts if len(counts) == 4 else [*counts, 1, 0]
    header, width = rows[2], 1 + columns + samples
    if len(header.cells) < width or not is_blank("".join(header.cells[width:])):
        raise ValueError(f"line {header.line} does not have the {width} cells that GCT announces.")
    lines = [row.line for row in _first_rows(data, delimiter, 3 + extra)]
    notes = skipped(lines[:2] + lines[3:], "as GCT's counts and annotations")
    aside = dict.fromkeys(range(1, 1 + columns), _ANNOTATION)
    heading = declared(header.cells[:width], lines[-1] + 1, notes, aside=aside)
    return as_announced(read_text(data, delimiter, options, heading), n, rows[1].line)


def read_geo(data: bytes, options: ReadOptions) -> Source | None:
    """Read the table of a GEO series matrix."""
    if not data.startswith((b"!", b'"!')) or (start := data.find(_GEO_START)) < 0:
        return None
    if (stop := data.find(_GEO_END, start)) < 0:
        raise ValueError(f"the file is cut short: it has no {_GEO_END.decode()}.")
    above, table = len(data[: start + 1].splitlines()), data[:stop].rstrip(b'"')
    if len(rows := _first_rows(table, "\t", 2, above)) < 2:
        raise ValueError(
            "this series matrix holds no values. GEO has them as a supplementary file."
        )
    notes = skipped(range(1, above + 1), "and the last, as GEO's description")
    return read_text(table, "\t", options, declared(rows[0].cells, rows[0].line + 1, notes))


def read_cluster3(data: bytes, options: ReadOptions) -> Source | None:
    """Read Cluster 3.0's input (.pcl) or output (.cdt), which has weights for genes and samples."""
    if not (found := _CLUSTER3.match(data[: 1 << 22])):
        return None
    header, *below = _first_rows(data, delimiter := (found[1] or found[2]).decode(), 4)
    extra = list(itertools.takewhile(lambda row: row.cells[0] in _CLUSTER3_ROWS, below))
    names = int(header.cells[0] == "GID")
    aside = {
        k: _ANNOTATION for k, c in enumerate(header.cells) if c in _CLUSTER3_COLUMNS and k != names
    }
    for row in extra:
        weights = [
            cell for k, cell in enumerate(row.cells) if k > names and k not in aside and cell
        ]
        are_unused = "w" not in (options.metric_params or {}) and not options.headings
        if row.cells[0] == "EWEIGHT" and len({*weights}) > 1 and are_unused:
            remedy = f"To use them, pass --metric-params w=[{','.join(weights)}]"
            doubt("unweighted", f"line {row.line} gives the samples unequal weights", remedy)
    notes = skipped([row.line for row in extra], "as Cluster 3.0's weights and order")
    heading = declared(header.cells, [header, *extra][-1].line + 1, notes, names, aside)
    source = read_text(data, delimiter, options, heading)
    source.weights = header.cells.index("GWEIGHT") if "GWEIGHT" in header.cells else None
    return source


def read_feature_counts(data: bytes, options: ReadOptions) -> Source | None:
    """Read the counts of featureCounts, which follow five columns on where each gene lies."""
    if not (found := _FEATURE_COUNTS.match(data)):
        return None
    above = len(data[: found.end()].splitlines()) - 1
    (header,) = _first_rows(data, delimiter := found[1].decode(), 1, above)
    notes, aside = (
        skipped(range(1, above + 1), "as comment"),
        dict.fromkeys(range(1, 6), _ANNOTATION),
    )
    return read_text(
        data, delimiter, options, declared(header.cells, header.line + 1, notes, 0, aside)
    )

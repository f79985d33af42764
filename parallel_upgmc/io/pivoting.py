"""A long table, which has a line for each cell of the wide one that is to be clustered."""

import itertools
from typing import Any

import numpy as np

from parallel_upgmc.inputs.table import arrow
from parallel_upgmc.inputs.table.arrow import pa, pc
from parallel_upgmc.inputs.table.choosing import chosen_columns
from parallel_upgmc.inputs.table.schema import CATEGORY, DATE, NUMBER, TEXT, Schema
from parallel_upgmc.inputs.table.source import Source, table_of
from parallel_upgmc.io import limits
from parallel_upgmc.system.arrays import Array
from parallel_upgmc.system.doubts import doubt

_MOST_KEYS = 5  # columns, among which the two are sought


def pivoted(source: Source, listing: str, earlier: Schema | None) -> Source:
    """Return the wide table, with all columns of an earlier one. A cell without a line is a gap."""
    if len(columns := [*chosen_columns(source, listing, "--pivot")]) != 3:
        raise ValueError(
            "--pivot takes three columns: those of the rows, the columns and the values."
        )
    (names, rows), (headings, places) = (arrow.distinct(source.text(k)) for k in columns[:2])
    if earlier:
        wanted = pa.array([earlier.columns[k].heading for k in earlier.features], headings.type)
        headings = pc.unique(pa.concat_arrays([headings, wanted]))
    limits.require_table(len(names), len(headings))
    lines = np.full((len(headings), len(names)), -1)
    lines[places, rows] = np.arange(len(source))
    for line in np.flatnonzero(lines[places, rows] != np.arange(len(source)))[:1].tolist():
        later = source.place(int(lines[places[line], rows[line]]))
        raise ValueError(f"{source.place(line)} and {later} give the same cell. Keep one of them.")
    cells = source.table.column(columns[2]).take(pa.array(lines.ravel(), mask=lines.ravel() < 0))
    wide = [cells.slice(k * len(names), len(names)) for k in range(len(headings))]
    carried = _of_rows(source, [k for k in range(source.width) if k not in columns], rows)
    titles = [source.heading(k) or str(k + 1) for k in carried]
    return Source(
        table_of([names, *wide, *carried.values()]),
        [source.heading(columns[0]) or "name", *headings.to_pylist(), *titles],
        lambda row: f'row "{names[row]}"',
        source.notes,
        source.is_typed,
        names=0,
        aside={1 + len(wide) + k: "not in --pivot" for k in range(len(carried))},
        doubts_points=source.doubts_points,
    )


def _of_rows(source: Source, columns: list[int], rows: Array) -> dict[int, Any]:
    """Return those of some columns that have one value for each row of the wide table."""
    firsts, found = np.unique(rows, return_index=True)[1], {}
    for k in columns:
        codes = arrow.distinct(source.text(k))[1]
        if (codes == codes[firsts][rows]).all():
            found[k] = source.table.column(k).take(firsts)
        else:
            source.notes.append(f"left out {source.title(k)}: it differs within a row of --pivot")
    return found


def doubt_long_table(source: Source, schema: Schema) -> None:
    """Stop if one column is clustered, and two others tell its rows apart only together."""
    if len(schema.encoded) > 1 or schema.types != [NUMBER]:
        return
    keys = [k for k, column in enumerate(schema.columns) if column.type in (TEXT, CATEGORY, DATE)]
    codes = {k: arrow.distinct(source.text(k))[1].astype(np.int64) for k in keys[:_MOST_KEYS]}
    for one, other in itertools.combinations(codes, 2):
        counts, n = (codes[one].max() + 1, codes[other].max() + 1), len(source)
        is_grid = min(counts) > 1 and 2 * max(counts) <= n
        if is_grid and len(np.unique(codes[one] * counts[1] + codes[other])) == n:
            titles = (source.heading(k) or k + 1 for k in (one, other, *schema.features))
            remedy = f'To make it wide, pass --pivot "{",".join(map(str, titles))}"'
            doubt("points", "this looks like a long table, with a line for each cell", remedy)

"""What may be wrong with a table of points, whatever format it came in."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from parallel_upgmc.inputs.squares import doubt_points
from parallel_upgmc.inputs.table import totals, types
from parallel_upgmc.inputs.table.cells import ROW_HEADING
from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.inputs.table.roles import INDEX_HEADING
from parallel_upgmc.inputs.table.schema import NUMBER, VECTOR, Schema
from parallel_upgmc.inputs.table.source import Source
from parallel_upgmc.io import gaps, pairs
from parallel_upgmc.io.dataset import Dataset
from parallel_upgmc.io.pivoting import doubt_long_table
from parallel_upgmc.system.arrays import Array
from parallel_upgmc.system.audience import listed, warn
from parallel_upgmc.system.doubts import doubt

# The metrics that mix a row's cells. The others see only differences, in which a constant cancels.
_CHANGED_BY_CONSTANTS = (
    "cosine", "correlation", "braycurtis", "jensenshannon", "spearman", "nan_correlation"
)  # fmt: skip
_COUNTS, _RISES = 5, 8  # so many rows do not count, or rise, by chance
_MOST_FIELDS = 50  # a wider table is one measurement, such as pixels, of which some are constant


def doubt_layout(dataset: Dataset, options: ReadOptions) -> None:
    """Stop at a table whose rows are probably not points."""
    source, schema, values = dataset.source, dataset.schema, dataset.values
    assert schema
    if source and not source.is_array and not (options.columns or schema.has_levels):
        if pairs.looks_like_pairs(source, schema.columns):
            method = options.method_advice and f", with{options.method_advice}"
            remedy = f"If so, pass --distances or --similarities{method}"
            doubt("points", "this looks like a list of pairs", remedy)
        doubt_long_table(source, schema)
    if gaps.is_triangle(values):
        finding = "each row has one gap more or less than the last, as in a table of pairs"
        doubt("points", finding, "If it is one, pass --distances or --similarities")
    if len(values) == values.shape[1] and not schema.has_levels:
        doubt_points(values)


def doubt_rows(dataset: Dataset) -> None:
    """Stop at a row of a table that only sums up the others."""
    source, schema, values = dataset.source, dataset.schema, dataset.values
    if schema and source and not source.is_array:
        rows: Any = range(len(values)) if dataset.rows is None else dataset.rows
        totals.doubt_total_row(values, schema, dataset.names, lambda k: source.row_name(rows[k]))


def doubt_contents(dataset: Dataset, options: ReadOptions) -> None:
    """Stop at columns that are probably no data. ``--columns`` confirms them."""
    source, schema, values = dataset.source, dataset.schema, dataset.values
    assert schema
    if source and not source.is_array and not options.transpose:
        warn_of_names(dataset)
    if options.columns:
        return
    if not source or source.is_array:
        return _doubt_array(values, schema.titles.__getitem__, options)
    totals.doubt_total_column(values, schema)
    _doubt_mixture(source, schema)
    scalars = np.flatnonzero(np.array(schema.types) == NUMBER)
    _doubt_ids(values, source, schema, scalars)
    _doubt_constants(values, scalars, schema.titles.__getitem__, options)
    if (
        source.weights is not None
        and not options.weights
        and source.count_distinct(source.weights) > 1
    ):
        remedy = f"To use them, pass --weights {source.heading(source.weights)}"
        doubt("unweighted", "the file gives its rows unequal weights", remedy)


def doubt_sparse(matrix: Any, options: ReadOptions) -> None:
    """Do so for a sparse matrix, in which only a full column can count rows or be constant."""
    rows = matrix.tocsr()
    places, counts = np.unique(rows.indices, return_counts=True)
    full = places[counts >= rows.shape[0] - 1]
    _doubt_array(rows[:, full].toarray(), lambda k: str(full[k] + 1), options)


def warn_of_names(dataset: Dataset) -> None:
    """Warn if the rows' names, and so the outputs, would not tell them apart."""
    names, source = dataset.names, dataset.source
    if not (names and source):
        return
    hashes = np.sort(np.fromiter(map(hash, [*names, ""]), np.int64))  # far quicker than a set
    if (hashes[1:] != hashes[:-1]).all():
        return
    counts, faults = Counter(names), []
    if empty := counts.pop("", 0):
        faults.append(f"{empty:,} of {len(names):,} are empty")
    faults += [f'"{name:.40}" names {n:,} rows' for name, n in counts.most_common(1) if n > 1]
    title = source.title(source.names or 0)
    warn(f"the names in {title} do not identify the rows: {', and '.join(faults)}.")


def _doubt_array(values: Array, title: Callable[[int], str], options: ReadOptions) -> None:
    """An array is more often all data, so a column must number its rows exactly."""
    if values.dtype == bool:
        return
    for k in _start_counting(values, _RISES) if values.shape[1] > 1 else ():
        if values[0, k] in (0, 1) and (np.diff(values[:, k]) == 1).all():
            _doubt_id(title(k), "row numbers")
    _doubt_constants(values, np.arange(values.shape[1]), title, options)


def _start_counting(values: Array, count: int) -> list[int]:
    steps = np.diff(values[:count].astype(np.float64), axis=0)
    return np.flatnonzero((steps == 1).all(axis=0)).tolist() if len(values) >= count else []


def _doubt_ids(values: Array, source: Source, schema: Schema, scalars: Array) -> None:
    counting = {*_start_counting(values, _COUNTS)}
    for k in scalars.tolist() if len(schema.features) > 1 else ():
        column = schema.columns[schema.encoded[k]]
        if column.spelling == types.PADDED:
            _doubt_id(schema.titles[k], "codes, which are padded with zeros")
        heading = column.heading
        is_headed = heading is not None and (
            ROW_HEADING.fullmatch(heading) or INDEX_HEADING.fullmatch(heading)
        )
        if (is_headed or k in counting or k == 0) and not (values[:_RISES, k] % 1).any():
            numbers = values[:, k].astype(np.float64)
            counts = len(numbers) >= _COUNTS and np.ptp(numbers) == len(numbers) - 1
            rises = len(numbers) >= _RISES and (np.diff(numbers) > 0).all()
            is_likely = (is_headed or counts or rises) and (numbers % 1 == 0).all()
            if is_likely and len(np.unique(numbers)) == len(numbers):
                _doubt_id(schema.titles[k], "row numbers or ids")


def _doubt_id(title: str, what: str) -> None:
    remedy = f'If so, pass --id-column "{title}" or --exclude "{title}"'
    doubt("columns", f'column "{title}" looks like {what}', remedy)


def _doubt_mixture(source: Source, schema: Schema) -> None:
    """A count or a year beside an embedding would outweigh all of it."""
    vectors = [k for k in schema.features if schema.columns[k].type == VECTOR]
    if vectors and len(schema.features) > 1 and not schema.has_levels:
        others = listed([source.title(k) for k in schema.features if k != vectors[0]])
        finding = f"{source.title(vectors[0])} holds vectors, but {others} would be clustered too"
        name = source.heading(vectors[0]) or vectors[0] + 1
        remedy = f'For the vectors alone, pass --columns "{name}"'
        doubt("columns", finding, remedy)


def _doubt_constants(
    values: Array, scalars: Array, title: Callable[[int], str], options: ReadOptions
) -> None:
    is_changed = (
        options.normalize or (options.own_metric or options.metric) in _CHANGED_BY_CONSTANTS
    )
    is_changed = is_changed and not (options.standardize or options.transpose)
    if is_changed and len(values) > 3 and 0 < len(scalars) <= _MOST_FIELDS:
        suspects = scalars[(values[:_RISES, scalars] == values[0, scalars]).all(axis=0)].tolist()
        constant = [
            title(k) for k in suspects if values[0, k] and (values[:, k] == values[0, k]).all()
        ]
        if constant:
            finding = f"""every row has the same value in column {listed(constant, quote='"')}"""
            remedy = f'To leave that out, pass --exclude "{",".join(constant)}"'
            doubt("columns", f"{finding}, which changes the {options.metric} distances", remedy)

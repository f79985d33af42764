"""What a caller gives as rows: an array, or a DataFrame of pandas, Polars or Arrow."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.inputs.rounding import EXACT
from parallel_upgmc.inputs.table import roles, totals, types
from parallel_upgmc.inputs.table.arrow import pa
from parallel_upgmc.inputs.table.cells import ROW_HEADING
from parallel_upgmc.inputs.table.encoding import as_codes, encode
from parallel_upgmc.inputs.table.options import (
    CODE_METRICS,
    TEXT_METRICS,
    TYPED_METRICS,
    ReadOptions,
)
from parallel_upgmc.inputs.table.places import with_latitude_first
from parallel_upgmc.inputs.table.schema import BOOLEAN, CATEGORY, ORDERED, TEXT, Column, Schema
from parallel_upgmc.inputs.table.source import Source, column_of, of_arrow, table_of
from parallel_upgmc.inputs.validation import real_array
from parallel_upgmc.system.doubts import is_lenient

# In the metadata of an Arrow table, it says that the columns have been chosen.
_ALL_FEATURES = b"parallel_upgmc_features"
_MAY_BE_NO_DATA = re.compile(
    f"{ROW_HEADING.pattern}|{roles.CLUSTER_HEADING.pattern}|{roles.INDEX_HEADING.pattern}"
)


class Rows(NamedTuple):
    """Encoded rows, or distances. ``check_input`` takes them as they are."""

    values: Any
    schema: Schema | None = None
    names: Any = None


def is_frame(y: Any) -> bool:
    """Tell whether something is a DataFrame."""
    return hasattr(y, "columns") and len(getattr(y, "shape", ())) == 2


def labels_of(frame: Any) -> list[Any]:
    """Return the names of a DataFrame's columns, which need not be text."""
    return [*getattr(frame, "column_names", frame.columns)]


def index_of(y: Any) -> Any:
    """Return the index of a pandas DataFrame or Series, and None for anything else."""
    return y.index if hasattr(y, "iloc") else None


def counts_rows(index: Any) -> bool:
    """Tell whether an index is pandas' default, which names nothing."""
    return getattr(index, "dtype", np.dtype("O")).kind == "i" and np.array_equal(
        index, np.arange(len(index))
    )


def rows_of(y: Any, metric: str | None, parameters: dict[str, Any], argument: str) -> Rows:
    """Describe the input. A table that has only numbers is not copied, and needs no pyarrow."""
    if isinstance(y, Rows):
        return y
    if type(y) is np.ndarray and metric not in TEXT_METRICS:
        return Rows(real_array(y, argument))
    if not _needs_cells(y, metric):
        values = real_array(y, argument)
        if not is_frame(y) or not values.size:
            return Rows(values, None, index_of(y) if values.ndim == 2 else None)
        rows = Rows(values, Schema.of_numbers([*map(str, labels_of(y))]), index_of(y))
    else:
        options = ReadOptions(metric=metric, metric_params=parameters, is_frame=True)
        source = _source_of(y, argument)
        schema = _schema_of(y, source, options)
        has_names = index_of(y) is None or (counts_rows(y.index) and schema.names is not None)
        names = (
            source.text(schema.names).to_pylist()
            if has_names and schema.names is not None
            else None
        )
        rows = Rows(*encode(source, schema, options), index_of(y) if names is None else names)
    if not is_frame(y) or is_lenient():
        return rows
    assert rows.schema
    name_of = (lambda row: row) if rows.names is None else rows.names.__getitem__
    totals.doubt_total_row(rows.values, rows.schema, rows.names, name_of)
    totals.doubt_total_column(rows.values, rows.schema)
    return Rows(*with_latitude_first(rows.values, rows.schema, metric), rows.names)


def later_rows(y: Any, schema: Schema | None, metric: str | None, by_name: bool) -> Rows:
    """Encode new rows as earlier ones were. Their columns are found by name, or by place."""
    if isinstance(y, Rows):
        return y
    if schema is None or not (is_frame(y) or schema.has_levels or _needs_cells(y, metric)):
        return Rows(y if hasattr(y, "tocsr") else real_array(y, "new"), schema)
    source = _source_of(y, "new")
    if is_frame(y) and by_name:
        try:
            places = schema.places_among(source.headings or [])
        except ValueError as error:
            raise ValueError(f"new does not fit X: {error}") from None
    elif source.width - (source.names == 0) == len(schema.features):
        places = {k: place for place, k in enumerate(sorted(schema.features), source.names == 0)}
    else:
        raise ValueError(f"new must be rows of {len(schema.features)} columns, not {np.shape(y)}.")
    return Rows(*encode(source, schema, ReadOptions(metric=metric, is_frame=True), places))


def as_frame(values: Any, schema: Schema) -> Any:
    """Return encoded rows as an Arrow table, from which ``rows_of`` makes the same rows again."""
    columns = []
    for k, codes, cells in zip(schema.encoded, values.T, schema.decoded(values), strict=True):
        kind, levels = schema.columns[k].type, schema.columns[k].levels
        if kind in (CATEGORY, ORDERED):
            places = column_of(codes).cast("int32")
            columns.append(
                pa.DictionaryArray.from_arrays(
                    places, column_of([*levels]), ordered=kind == ORDERED
                )
            )
        else:
            columns.append(column_of(cells).cast("bool") if kind == BOOLEAN else column_of(cells))
    return pa.table(columns, schema.titles, metadata={_ALL_FEATURES: b""})


def _needs_cells(y: Any, metric: str | None) -> bool:
    if not is_frame(y):
        is_table = hasattr(getattr(y, "dtype", None), "names") and y.dtype.names
        if metric not in TEXT_METRICS or hasattr(y, "tocsr") or np.ma.is_masked(y):
            return False
        return bool(is_table) or (_is_matrix(y) and (metric in TYPED_METRICS or needs_codes(y)))
    if metric in TYPED_METRICS or not hasattr(y, "dtypes") or not all(map(_is_number, {*y.dtypes})):
        return True
    if metric in CODE_METRICS and needs_codes(y):
        return True
    return not is_lenient() and any(_MAY_BE_NO_DATA.fullmatch(str(name)) for name in y.columns)


def _is_matrix(y: Any) -> bool:
    return (y if isinstance(y, np.ndarray) else np.asarray(y, object)).ndim == 2


def _is_number(dtype: Any) -> bool:
    """Take a type of pandas, or one of Polars."""
    if isinstance(dtype, np.dtype):
        return dtype.kind in "fiub"
    return bool(getattr(dtype, "is_integer", bool)() or getattr(dtype, "is_float", bool)())


def needs_codes(cells: Any) -> bool:
    """Tell whether some cells may hold text, or a number at which float64 skips whole ones."""
    array = np.asarray(cells)
    if array.dtype.kind not in "iuf" or not array.size:
        return array.dtype.kind in "OUST"
    was_float = array.dtype.kind == "f" and hasattr(cells, "dtype")
    highest, lowest = (float(end.reduce(array, axis=None)) for end in (np.fmax, np.fmin))
    return not was_float and EXACT <= max(highest, -lowest) < np.inf


def _source_of(y: Any, argument: str) -> Source:
    if hasattr(y, "iloc"):
        headings, columns = [*map(str, y.columns)], [series for _, series in y.items()]
    elif is_frame(y):
        return _checked(of_arrow(pa.table(y)), argument)
    elif fields := getattr(getattr(y, "dtype", None), "names", None):
        headings, columns = [*fields], [y[name] for name in fields]
    else:
        cells = y if isinstance(y, np.ndarray) else np.asarray(y, object)
        if cells.ndim != 2:
            raise ValueError(f"{argument} must be rows, not of shape {cells.shape}.")
        headings, columns = [*map(str, range(cells.shape[1]))], [*cells.T]
    source = Source(None, headings, place=lambda row: f"{argument}, row {row}")
    if index_of(y) is not None and not counts_rows(y.index):
        columns.insert(0, np.arange(len(y)))  # it only takes the role: the index itself names rows
        source.headings, source.names = ["", *headings], 0
    source.table = table_of([*map(column_of, columns)])
    return _checked(source, argument)


def _checked(source: Source, argument: str) -> Source:
    if not source.width or not len(source):
        raise ValueError(f"{argument} has no {'rows' if source.width else 'columns'}.")
    return source


def _schema_of(y: Any, source: Source, options: ReadOptions) -> Schema:
    """Only a DataFrame's headings tell its names and ids, and they never overrule a caller."""
    own = range(source.names == 0, source.width)
    lists: list[Any] = [
        x for x in options.metric_params.values() if np.iterable(x) and not isinstance(x, Mapping)
    ]
    is_chosen = _ALL_FEATURES in (source.table.schema.metadata or {})
    is_chosen |= is_lenient() or any(len(values) == len(own) for values in lists)
    if is_frame(y) and not is_chosen:
        return roles.infer(source, options)[0]
    if options.own_metric in CODE_METRICS and not is_frame(y):
        return as_codes(
            Schema(tuple(Column(name, TEXT) for name in source.headings or ()), (*own,))
        )
    schema = Schema((*types.columns_of(source, options),), (*own,))
    return roles.with_feature_types(source, schema, options)

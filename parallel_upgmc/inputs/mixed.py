"""Tables whose columns are of different types, for Gower's metric."""

import math
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.definitions.transforms import column_ranges, within_ranges
from parallel_upgmc.inputs.codes import is_gap
from parallel_upgmc.inputs.parameters import check_keys, checked_array
from parallel_upgmc.inputs.points import Points
from parallel_upgmc.inputs.validation import real_array
from parallel_upgmc.system.arrays import Array, Floats
from parallel_upgmc.system.audience import advise, row_name, warn

#: The types of a column. That of ordered categories is the list of them.
NUMBER, CATEGORY, BOOLEAN = "number", "category", "boolean"
_LISTED = 3  # rows in a warning


class Column(NamedTuple):
    """A column, with its type if its source declares one."""

    name: Any
    cells: Array
    declared: Any = None


class Table(NamedTuple):
    """Columns of equal length."""

    columns: list[Column]

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        return len(self.columns[0].cells), len(self.columns)


class Mixed(Points):
    """Its ``values`` are numbers, with a code for each category and NaN for each gap."""

    def __init__(self, table: Table, given: dict[str, Any]) -> None:
        check_keys("gower", given, ["w", "types", "ranges"])
        declared = _by_column(table, given, "types", None)
        self.types = [*map(_type_of, table.columns, declared)]
        values = np.column_stack([*map(_as_numbers, table.columns, self.types)])
        if "ranges" in given:
            ranges = checked_array("ranges", given["ranges"], (len(self.types), 2))
        else:
            ranges = column_ranges(values)
        ranges[[kind in (CATEGORY, BOOLEAN) for kind in self.types]] = 0, 1
        booleans = np.array([kind == BOOLEAN for kind in self.types])
        weights = _weights(_by_column(table, given, "w", 1), len(self.types))
        super().__init__(values, "gower", {"w": weights, "ranges": ranges, "booleans": booleans})

    def warn_of_doubts(self) -> None:
        """A row with few cells is 0 away from many, and can join clusters that are far apart."""
        is_known = ~np.isnan(self.values)
        shared = is_known @ (self.parameters["w"] * is_known.mean(axis=0))
        if len(thin := np.flatnonzero(shared < np.median(shared) / 2)):
            rows = ", ".join(map(row_name, thin[:_LISTED]))
            more = f" and {len(thin) - _LISTED:,} more" * (len(thin) > _LISTED)
            warn(
                "Some rows share under half as many columns with the rest as is usual, so their "
                f"Gower distances rest on little: {rows}{more}. Consider dropping them"
                f"{advise('', ', or all rows with gaps by --drop-missing')}."
            )

    def as_shares(self) -> Floats:
        """Return the values with each column's range as 0 to 1, for a picture."""
        return within_ranges(self.values, column_ranges(self.values), np.zeros(self.d, bool))

    def comparable_rows(self) -> Array | None:
        """Without gaps, only equal rows are 0 apart. Two that are all false have no distance."""
        weights, booleans = self.parameters["w"], self.parameters["booleans"]
        separates = weights.all() and not booleans.all() and not np.isnan(self.values).any()
        return self.values if separates else None


def as_table(rows: Any, argument: str) -> Table | None:
    """Return the columns of a DataFrame, or of anything like a matrix; None for a vector."""
    if isinstance(rows, Table):
        return rows
    if hasattr(rows, "iloc") and rows.ndim == 2:
        columns = [_from_series(name, series) for name, series in rows.items()]
    elif fields := getattr(getattr(rows, "dtype", None), "names", None):
        columns = [Column(name, rows[name]) for name in fields]
    else:
        is_numeric = hasattr(rows, "toarray") or np.ma.is_masked(rows)
        dtype = None if isinstance(rows, np.ndarray) else object  # or numbers could become text
        array = real_array(rows, argument) if is_numeric else np.asarray(rows, dtype)
        if array.ndim != 2:
            return None
        names = getattr(rows, "column_names", getattr(rows, "columns", range(array.shape[1])))
        columns = [*map(Column, names, array.T)]
    if not columns or not len(columns[0].cells):
        raise ValueError(f"{argument} has no {'rows' if columns else 'columns'}.")
    return Table(columns)


def stacked(upper: Table, lower: Table) -> Table:
    """Return the rows of one table and then those of another, in the columns of the first."""
    columns = []
    for one, other in zip(upper.columns, lower.columns, strict=True):
        dtype = None if one.cells.dtype.kind == other.cells.dtype.kind else object
        columns.append(one._replace(cells=np.concatenate([one.cells, other.cells], dtype=dtype)))
    return Table(columns)


def _from_series(name: Any, series: Any) -> Column:
    if (is_ordered := getattr(series.dtype, "ordered", None)) is not None:
        cells = series.to_numpy(object)
        return Column(name, cells, series.dtype.categories.tolist() if is_ordered else CATEGORY)
    has_zone = getattr(series.dtype, "tz", None) is not None
    return Column(name, np.asarray(series.dt.tz_convert(None) if has_zone else series))


def _by_column(table: Table, given: dict[str, Any], key: str, default: Any) -> Any:
    """Return a parameter that has a value for every column, or for some by their names."""
    names, values = [column.name for column in table.columns], given.get(key, {})
    if not isinstance(values, Mapping):
        if isinstance(values, str) or not hasattr(values, "__len__") or len(values) != len(names):
            raise ValueError(
                f"{key} must have a value for each of the {len(names)} columns, or be a dict by "
                f"their names, not {values!r:.60}."
            )
        return values
    if unknown := [name for name in values if name not in names]:
        raise ValueError(f"{key} names {unknown[0]!r}, which is not a column that is clustered.")
    return [values.get(name, default) for name in names]


def _weights(given: Any, d: int) -> Floats:
    weights = checked_array("w", given, (d,))
    if not weights.any():
        raise ValueError("Every column has the weight 0.")
    return np.ldexp(weights, -math.frexp(weights.max())[1])  # so that their sum is in range


def _type_of(column: Column, given: Any) -> Any:
    """Return the type that the caller or the source gives, or else the one that the cells show."""
    kind = column.declared if given is None else given
    if isinstance(kind, list | tuple | np.ndarray):
        return [*kind]
    if kind in (NUMBER, CATEGORY, BOOLEAN):
        return kind
    if kind is not None:
        raise ValueError(
            f'The type of column {column.name!r} must be "{NUMBER}", "{CATEGORY}", "{BOOLEAN}" or '
            f"a list of categories in their order, not {kind!r:.60}."
        )
    if column.cells.dtype.kind in "fiumMb":
        return BOOLEAN if column.cells.dtype == bool else NUMBER
    examples = {_type_of_cell(cell, column): cell for cell in _distinct(column.cells.tolist())}
    if len(examples) > 1:
        one, other, *_ = examples.values()
        option = advise(
            f'metric_params={{"types": {{{column.name!r}: "category"}}}}',
            f"""--metric-params '{{"types": {{"{column.name}": "category"}}}}'""",
        )
        raise ValueError(
            f"Column {column.name!r} holds cells of different types, such as {one!r:.40} and "
            f"{other!r:.40}. Correct them, or pass {option}."
        )
    return next(iter(examples), NUMBER)


def _type_of_cell(cell: Any, column: Column) -> str:
    if isinstance(cell, bool | np.bool_):
        return BOOLEAN
    if isinstance(cell, str | bytes):
        return CATEGORY
    if isinstance(cell, numbers.Number) and not isinstance(cell, complex):
        return NUMBER
    raise TypeError(f"Column {column.name!r} holds {cell!r:.60}: no number, text or boolean.")


def _distinct(cells: list[Any]) -> list[Any]:
    try:
        return [cell for cell in dict.fromkeys(cells) if not is_gap(cell)]
    except TypeError as error:
        raise TypeError(f"A cell must hold one number, text or boolean ({error}).") from None


def _as_numbers(column: Column, kind: Any) -> Floats:
    cells = column.cells
    if cells.dtype.kind in "mM":
        ticks = cells.astype(f"{cells.dtype.kind}8[us]").view(np.int64)
        cells = np.where(np.isnat(cells), np.nan, ticks)
    if kind == NUMBER and cells.dtype.kind in "fiub":
        return cells.astype(np.float64)
    items = cells.tolist()
    distinct = _distinct(items)
    if kind == NUMBER:
        codes = {cell: cell for cell in distinct if _type_of_cell(cell, column) != CATEGORY}
    else:
        levels = distinct if kind == CATEGORY else [False, True] if kind == BOOLEAN else kind
        codes = {level: code for code, level in enumerate(levels)}
    if strays := [cell for cell in distinct if cell not in codes]:
        expected = f"a {kind}" if isinstance(kind, str) else f"one of {kind!r:.80}"
        raise ValueError(f"Column {column.name!r} holds {strays[0]!r:.40}, not {expected}.")
    return np.array([codes.get(cell, np.nan) for cell in items], np.float64)

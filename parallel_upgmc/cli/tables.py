"""The outputs that are tables, with a row for each point or cluster."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.cli.loading import read_options
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.inputs.table import arrow, roles
from parallel_upgmc.inputs.table.arrow import pa
from parallel_upgmc.inputs.table.schema import BOOLEAN, DATE, NUMBER, OTHER, VECTOR
from parallel_upgmc.inputs.table.source import column_of, table_of
from parallel_upgmc.io.dataset import Dataset
from parallel_upgmc.io.tables import is_parquet, with_type, write_table
from parallel_upgmc.system.arrays import Floats, Integers
from parallel_upgmc.system.imports import load
from parallel_upgmc.system.threads import mapped
from parallel_upgmc.tree.shape import leaf_order

Columns = dict[str, Any]
_OTHER_FORMATS = (".npy", ".npz", ".xlsx", ".xls", ".gz", ".feather", ".arrow", ".json", ".jsonl")


class Result(NamedTuple):
    """All that outputs are made from."""

    matrix: Floats
    labels: dict[str, Integers]  # by cut
    dataset: Dataset | None
    data: Input | None
    options: Namespace

    @property
    def names(self) -> Sequence[object]:
        """The rows' names, or else their places in the file."""
        count = len(next(iter(self.labels.values()))) if self.labels else len(self.matrix) + 1
        return (self.dataset and self.dataset.shown_names) or range(count)

    @property
    def first_cut(self) -> Any:
        """The labels for the outputs that show one cut; None if there is none."""
        return next(iter(self.labels.values()), None)


def write(kind: str, path: str, result: Result) -> None:
    """Write one of ``KINDS``."""
    if kind == "table":
        return write_table(path, *_whole_table(result, is_parquet(path)))
    columns = _COLUMNS[kind](result)
    write_table(path, table_of([*map(column_of, columns.values())]), [*columns])


def check_name(kind: str, path: str) -> None:
    """Refuse a name that promises another format."""
    if Path(path).suffix.lower() in _OTHER_FORMATS:
        raise ValueError(f"--{kind} writes CSV or .parquet, so {path} would be misnamed.")


def check_table(dataset: Dataset, paths: dict[str, str], options: Namespace) -> None:
    """Refuse ``--table`` for a file whose rows are not the points."""
    if "table" in paths and dataset.source is None:
        why = "with --transpose the clusters are of its columns"
        why = why if options.transpose else "this file has no table with a row for each point"
        raise ValueError(f"--table adds a cluster to each row, but {why}. Use --labels instead.")


def carried(dataset: Dataset, k: int, options: Namespace) -> Any:
    """Return a column of the file in its type, for the rows that were clustered."""
    assert dataset.source
    cells = with_type(dataset.source, k, dataset.columns[k], read_options(options))
    if dataset.columns[k].type not in (NUMBER, BOOLEAN, DATE) or arrow.is_text(cells.type):
        is_whole = pa.types.is_integer(arrow.plain(cells[:0]).type)
        cells = arrow.as_text(cells) if is_whole else dataset.source.text(k)
    return cells if dataset.rows is None else cells.take(dataset.rows)


def _labels(result: Result) -> Columns:
    return {"name": result.names, **result.labels}


def _representatives(result: Result) -> Columns:
    rows = load("parallel_upgmc.tree.centres").representatives(result.data, result.first_cut)
    names = result.names
    return {"name": [names[row] for row in rows.tolist()], "cluster": result.first_cut[rows]}


def _order(result: Result) -> Columns:
    points, names = leaf_order(result.matrix), result.names
    places = result.dataset.rows if result.dataset else None
    rows = points if places is None else places[points]
    return {"name": [names[point] for point in points.tolist()], "row": rows}


def _whole_table(result: Result, has_types: bool) -> tuple[Any, list[str]]:
    """A row that was left out has no cluster."""
    dataset, options = result.dataset, read_options(result.options)
    assert dataset
    assert dataset.source
    source, table = dataset.source, dataset.source.table
    if has_types and not source.is_typed:
        columns = range(source.width)
        table = table_of(
            mapped(lambda k: with_type(source, k, dataset.columns[k], options), columns)
        )
    headings = [*(source.headings or map(str, range(1, source.width + 1)))]
    for title, labels in result.labels.items():
        cells = np.ma.masked_all(len(source), np.int64)
        cells[slice(None) if dataset.rows is None else dataset.rows] = labels
        headings.append(_unused(title, headings, "_new"))
        table = table.append_column("", pa.array(cells))
    return table, headings


def _unused(title: str, taken: Any, ending: str) -> str:
    return _unused(title + ending, taken, ending) if title in taken else title


def _profiles(result: Result) -> Columns:
    assert result.dataset
    titles, cells = [*zip(*_described(result.dataset, result.options), strict=True)] or ((), ())
    profiling, names = load("parallel_upgmc.tree.profiling"), result.names
    found = profiling.profiles_of(result.data, result.first_cut, dict(enumerate(cells)))
    columns = {
        "cluster": [profile.cluster for profile in found],
        "size": [profile.size for profile in found],
        "central": [names[profile.central] for profile in found],
        "silhouette": [_rounded(profile.silhouette, 3) for profile in found],
    }
    for k, title in enumerate(titles):
        typical = [_rounded(profile.typical[k], 6) for profile in found]
        columns[_unused(title, columns, "_typical")] = typical
    return columns


def _described(dataset: Dataset, options: Namespace) -> list[tuple[str, Any]]:
    """Return the features in the file's own units, and all else that is not a name or an id."""
    if not dataset.schema:
        return []
    found = [*zip(dataset.features, dataset.schema.decoded(dataset.in_own_units), strict=True)]
    if dataset.source and dataset.columns:
        found += _unclustered(dataset, options)
        places = {heading: k for k, heading in enumerate(dataset.source.headings or ())}
        found.sort(key=lambda column: places.get(column[0], len(places)))
    return found


def _unclustered(dataset: Dataset, options: Namespace) -> Iterator[tuple[str, Any]]:
    source, features, reading = dataset.source, {*dataset.features}, read_options(options)
    assert source
    for k, column in enumerate(dataset.columns):
        title = column.heading or str(k + 1)
        if title in features or k == source.names or column.type in (VECTOR, OTHER):
            continue
        if not roles.why_no_data(source, k, column, reading):
            cells = carried(dataset, k, options)
            is_number = arrow.is_number(cells.type) or pa.types.is_boolean(cells.type)
            yield title, arrow.to_numpy(cells) if is_number else np.asarray(cells)


def _rounded(value: Any, digits: int) -> object:
    """Whole digits all stay, as those of a year or a price should."""
    if not isinstance(value, float):
        return value
    return round(value, 0) if abs(value) >= 10**digits else float(f"{value:.{digits}g}")


_COLUMNS = {
    "labels": _labels,
    "representatives": _representatives,
    "order": _order,
    "profiles": _profiles,
}
KINDS = (*_COLUMNS, "table")

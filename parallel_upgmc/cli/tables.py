"""The outputs that are CSV with a row for each point or cluster."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.inputs.base import Input
from parallel_upgmc.io.dataset import Dataset
from parallel_upgmc.io.frame import Frame
from parallel_upgmc.io.outputs import write_columns, writing
from parallel_upgmc.io.words import decoded
from parallel_upgmc.system.arrays import Floats, Integers
from parallel_upgmc.tree.centres import representatives
from parallel_upgmc.tree.profiling import columns_of, profiles_of
from parallel_upgmc.tree.shape import leaf_order

Columns = list[tuple[str, Iterable[object]]]


class Result(NamedTuple):
    """All that outputs are made from."""

    matrix: Floats
    labels: dict[str, Integers]  # by cut
    dataset: Dataset | None
    data: Input | None

    @property
    def names(self) -> Sequence[object]:
        """The rows' names, or else their numbers."""
        count = len(next(iter(self.labels.values()))) if self.labels else len(self.matrix) + 1
        return (self.dataset and self.dataset.names) or range(count)

    @property
    def first_cut(self) -> Any:
        """The labels for the outputs that show one cut; None if there is none."""
        return next(iter(self.labels.values()), None)


def write(kind: str, path: str, result: Result) -> None:
    """Write one of ``KINDS``."""
    columns = KINDS[kind](result)
    with writing(path) as file:
        write_columns(file, columns)


def check_table(dataset: Dataset, paths: dict[str, str]) -> None:
    """Refuse ``--table`` for a file that is none."""
    if "table" in paths and dataset.frame is None:
        raise ValueError(
            "--table needs a table with a row for each point. Here, use --labels instead."
        )


def cells_of(dataset: Dataset, column: int) -> Any:
    """Return a column of the file for the rows that were clustered: as numbers, if it has them."""
    assert dataset.frame
    source = dataset.frame.columns[column]
    is_text = source.numbers is None or source.fault or source.aside
    cells = np.array(dataset.frame.texts(column), object) if is_text else source.numbers
    return cells if dataset.rows is None or cells is None else cells[dataset.rows]


def _labels(result: Result) -> Columns:
    return [("name", result.names), *((t, cut.tolist()) for t, cut in result.labels.items())]


def _representatives(result: Result) -> Columns:
    rows, names = representatives(result.data, result.first_cut), result.names
    return [
        ("name", [names[k] for k in rows.tolist()]),
        ("cluster", result.first_cut[rows].tolist()),
    ]


def _order(result: Result) -> Columns:
    rows, names = leaf_order(result.matrix).tolist(), result.names
    return [("name", [names[row] for row in rows]), ("row", rows)]


def _table(result: Result) -> Columns:
    """A row that was dropped has an empty cell for its cluster."""
    assert result.dataset
    frame, rows = result.dataset.frame, result.dataset.rows
    assert frame
    texts, codes = frame.block([*range(len(frame.columns))])
    written = np.array(texts, object)[codes.T]
    columns: Columns = [(_heading(frame, k), column) for k, column in enumerate(written)]
    for title, labels in result.labels.items():
        cells = np.full(frame.length, "", object)
        cells[slice(None) if rows is None else rows] = labels
        columns.append((_unused(title, [heading for heading, _ in columns]), cells))
    return columns


def _heading(frame: Frame, column: int) -> str:
    name = frame.columns[column].name
    return str(frame.number(column)) if name is None else name


def _unused(title: str, taken: Sequence[str]) -> str:
    return _unused(f"{title}_new", taken) if title in taken else title


def _profiles(result: Result) -> Columns:
    assert result.dataset
    assert result.data
    cells, names = _own_columns(result.dataset, result.data), result.names
    found = profiles_of(result.data, result.first_cut, cells)
    columns: Columns = [
        ("cluster", [profile.cluster for profile in found]),
        ("size", [profile.size for profile in found]),
        ("central", [names[profile.central] for profile in found]),
        ("silhouette", [_rounded(profile.silhouette, 3) for profile in found]),
    ]
    taken = [heading for heading, _ in columns]
    for name in cells:
        typical = [_rounded(profile.typical[name], 6) for profile in found]
        columns.append((f"{name}_typical" if name in taken else str(name), typical))
    return columns


def _own_columns(dataset: Dataset, data: Input) -> dict[Any, Any]:
    """Return all columns of a table but that of the names; or else the clustered ones, unscaled."""
    if frame := dataset.frame:
        cells = {_heading(frame, k): cells_of(dataset, k) for k in range(len(frame.columns))}
        names = [*(dataset.names or ())]
        return {k: v for k, v in cells.items() if v.dtype != object or v.tolist() != names}
    points = dataset.values if dataset.unscaled is None else dataset.unscaled
    columns = columns_of(points, dataset.features) if data.d else {}
    return {name: decoded(column, dataset.words) for name, column in columns.items()}


def _rounded(value: Any, digits: int) -> object:
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.{digits}g}"
    return "" if value is None else value


KINDS = {
    "labels": _labels,
    "representatives": _representatives,
    "order": _order,
    "table": _table,
    "profiles": _profiles,
}

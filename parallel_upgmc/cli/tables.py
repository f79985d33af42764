"""The outputs that are tables, with a row for each point or cluster."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from parallel_upgmc.cli.loading import read_options
from parallel_upgmc.cli.result import Result, unused
from parallel_upgmc.inputs.table.arrow import pa
from parallel_upgmc.inputs.table.source import column_of, table_of
from parallel_upgmc.io.dataset import Dataset
from parallel_upgmc.io.tables import is_parquet, with_type, write_table
from parallel_upgmc.profiling.columns import rounded
from parallel_upgmc.system.imports import load
from parallel_upgmc.system.threads import mapped
from parallel_upgmc.tree.shape import leaf_order

Columns = dict[str, Any]
_OTHER_FORMATS = (".npy", ".npz", ".xlsx", ".xls", ".gz", ".feather", ".arrow", ".json", ".jsonl")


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


def _labels(result: Result) -> Columns:
    return {"name": result.names, **result.labels, **result.details}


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
    points = np.ma.masked_all(len(source), np.int64)
    points[slice(None) if dataset.rows is None else dataset.rows] = np.arange(len(result.names))
    for title, cells in (result.labels | result.details).items():
        headings.append(unused(title, headings, "_new"))
        table = table.append_column("", column_of(cells).take(pa.array(points)))
    return table, headings


def _profiles(result: Result) -> Columns:
    """Every level's clusters follow those of the coarser one."""
    found = [(title, own) for title, level in result.profiles.items() for own in level]
    names, owns = result.names, [own for _, own in found]
    columns: Columns = {"cut": [title for title, _ in found]} if len(result.labels) > 1 else {}
    columns["cluster"] = [own.cluster for own in owns]
    if len(result.labels) > 1:
        columns["parent"] = [own.parent for own in owns]
    columns["size"] = [own.size for own in owns]
    columns["central"] = [names[own.central] for own in owns]
    columns["silhouette"] = [rounded(own.silhouette, 3) for own in owns]
    if result.stability:
        columns["stability"] = [rounded(result.stability_of(t, own.cluster), 3) for t, own in found]
    if result.dataset and result.dataset.texts is not None:
        columns["keywords"] = [", ".join(own.keywords) for own in owns]
    if result.facts.columns:
        columns["traits"] = ["; ".join(map(str, own.traits)) for own in owns]
    columns["examples"] = [" | ".join(map(result.example, own.examples)) for own in owns]
    for title in result.facts.columns:
        typical = [rounded(own.typical[title], 6) for own in owns]
        columns[unused(title, columns, "_typical")] = typical
    return columns


_COLUMNS = {
    "labels": _labels,
    "representatives": _representatives,
    "order": _order,
    "profiles": _profiles,
}
KINDS = (*_COLUMNS, "table")

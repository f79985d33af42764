"""The pictures that a command draws."""

import os
import shlex
import subprocess
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from parallel_upgmc.api import linkage
from parallel_upgmc.cli.messages import PROGRAM
from parallel_upgmc.cli.tables import Result, cells_of
from parallel_upgmc.definitions.metrics import ON_GLOBE, own_name
from parallel_upgmc.inputs.mixed import Mixed
from parallel_upgmc.io.dataset import Dataset
from parallel_upgmc.io.formats import STANDARD_STREAM, errors_naming
from parallel_upgmc.io.lookups import read_lookup
from parallel_upgmc.io.outputs import writing
from parallel_upgmc.io.words import for_drawing
from parallel_upgmc.plotting import plot_dendrogram, plot_heatmap, plot_scatter
from parallel_upgmc.plotting.dendrogram import LEAVES
from parallel_upgmc.plotting.style import TALL, WIDE
from parallel_upgmc.system import extras
from parallel_upgmc.system.imports import load

IMAGES = ("plot", "heatmap", "scatter")
KINDS = (*IMAGES, "html")
#: By option: the only outputs that it changes.
APPLY_TO = {
    **dict.fromkeys(("annotate", "row_annotations"), ("heatmap", "html")),
    **dict.fromkeys(("column_annotations", "z_score", "cluster_columns"), ("heatmap",)),
}


class Pictures:
    """They show the first cut."""

    def __init__(self, options: Namespace, cut: dict[str, Any]) -> None:
        self._options, self._cut = options, cut
        self._strips: dict[str, Any] = {}

    def read_annotations(self, dataset: Dataset) -> None:
        """Find them before the long work."""
        options, rows = self._options, _own_annotations(dataset, self._options.annotate)
        rows |= _annotations(options.row_annotations, dataset.names, "row")
        columns = _annotations(options.column_annotations, dataset.features, "column")
        self._strips = {"annotations": rows, "column_annotations": columns}

    def write(self, kind: str, path: str, result: Result) -> None:
        """Write one of ``KINDS``."""
        if kind == "html":
            self._write_page(path, result)
            return
        with picture(path, TALL if kind == "heatmap" else WIDE) as axes:
            self._draw(kind, axes, result)

    def _write_page(self, path: str, result: Result) -> None:
        options = self._options
        tree = getattr(options, "tree", None) or options.save or options.linkage
        is_saved = tree and tree != STANDARD_STREAM
        join = subprocess.list2cmdline if os.name == "nt" else shlex.join
        page = load("parallel_upgmc.explorer").explore(
            result.matrix,
            result.data,
            names=(result.dataset and result.dataset.names) or None,
            labels=result.first_cut,
            annotations=self._strips.get("annotations"),
            title=Path(options.data or tree).name,
            command=join([PROGRAM, "cut", tree]) if is_saved else None,
        )
        page.save(path)

    def _draw(self, kind: str, axes: Any, result: Result) -> None:
        options, dataset = self._options, result.dataset
        shared = {"labels": result.first_cut, "names": dataset and dataset.names, "ax": axes}
        if kind == "plot":
            leaves = options.max_leaves or LEAVES
            plot_dendrogram(result.matrix, **self._cut, **shared, max_leaves=leaves)
            return
        assert dataset
        shared["columns"] = dataset.features or None
        points = for_drawing(dataset.values, dataset.words)
        if isinstance(result.data, Mixed):
            points = result.data.as_shares()
        if kind == "heatmap":
            shared |= {**self._strips, "z_score": options.z_score}
            shared["column_linkage"] = _column_tree(points) if options.cluster_columns else None
            plot_heatmap(points, result.matrix, **self._cut, **shared)
            return
        if own_name(options.metric) in ON_GLOBE:
            shared["columns"] = "latitude", "longitude"
        plot_scatter(points, **shared)


def _column_tree(points: Any) -> Any:
    has_gaps = isinstance(points, np.ndarray) and np.isnan(points).any()
    return linkage(points.T, "average", "nan_euclidean" if has_gaps else "euclidean")


def _own_annotations(dataset: Dataset, listed: str | None) -> dict[str, Any]:
    if not listed:
        return {}
    headings = [column.name for column in dataset.frame.columns] if dataset.frame else []
    if lacking := [name for name in listed.split(",") if name not in headings]:
        raise ValueError(
            f'--annotate needs a column "{lacking[0]}" in the file of the data. For annotations '
            "in a file of their own, use --row-annotations."
        )
    return {name: cells_of(dataset, headings.index(name)) for name in listed.split(",")}


def _annotations(path: str | None, names: Any, noun: str) -> dict[str, Any]:
    """Read a table whose first column has some of the names."""
    if not path:
        return {}
    with errors_naming(path):
        theirs, columns = read_lookup(path)
        places = {name: row for row, name in enumerate(theirs)}
        rows = np.array([places.get(str(name), -1) for name in names or ()], np.int64)
        if not (rows >= 0).any():
            raise ValueError(f"its first column has the name of no {noun} of the data.")
    return {title: _typed([*cells, ""])[rows] for title, cells in columns.items()}


def _typed(cells: list[str]) -> Any:
    """Return numbers, if all cells that are not missing hold one."""
    try:
        return np.array(["nan" if cell in ("", "NA") else cell for cell in cells], np.float64)
    except ValueError:
        return np.array(cells, object)


@contextmanager
def picture(path: str, size: tuple[int, int] = WIDE) -> Iterator[Any]:
    """Yield axes to draw on, and save them. No window is opened."""
    figure = _new_figure(size)
    yield figure.subplots()
    with writing(path) as file:
        figure.savefig(file, format=suffix_of(path)[1:] or "png", dpi=130)


def _new_figure(size: tuple[int, int] = WIDE) -> Any:
    figures = extras.require("matplotlib.figure", "plot", "Plotting")
    return figures.Figure(figsize=size, layout="constrained")


def suffix_of(path: str) -> str:
    """Return the ending of a file name, in lower case."""
    return Path(path).suffix.lower()


def check_picture(path: str) -> None:
    """Refuse a picture that matplotlib cannot write."""
    known = sorted(set(_new_figure().canvas.get_supported_filetypes()) - {"pgf"})  # that needs TeX
    if (suffix_of(path)[1:] or "png") not in known:
        raise ValueError(f"cannot draw {path}: its ending must be one of {', '.join(known)}.")

"""The pictures that a command draws."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from parallel_upgmc.cli.result import Result, carried
from parallel_upgmc.definitions.metrics import ON_GLOBE, own_name
from parallel_upgmc.inputs.mixed import Encoded, Mixed
from parallel_upgmc.inputs.names import differences, places_of
from parallel_upgmc.inputs.table import arrow
from parallel_upgmc.inputs.table.arrow import pa
from parallel_upgmc.inputs.table.choosing import chosen_columns
from parallel_upgmc.io.dataset import Dataset
from parallel_upgmc.io.delimited.writing import unguarded
from parallel_upgmc.io.formats import errors_naming
from parallel_upgmc.io.lookups import read_lookup
from parallel_upgmc.io.outputs import writing
from parallel_upgmc.system import extras
from parallel_upgmc.system.doubts import confirm, doubt
from parallel_upgmc.system.imports import Late, load

plotting: Any = Late("parallel_upgmc.plotting")
style: Any = Late("parallel_upgmc.plotting.style")
IMAGES = ("plot", "heatmap", "scatter")
KINDS = (*IMAGES, "html")
#: By option: the only outputs that it changes.
APPLY_TO = {
    **dict.fromkeys(("annotate", "row_annotations"), ("heatmap", "html")),
    **dict.fromkeys(("column_annotations", "z_score", "cluster_columns"), ("heatmap",)),
    **dict.fromkeys(("limits", "colours", "no_gaps", "xlabel", "ylabel"), ("heatmap",)),
    **dict.fromkeys(("size", "dpi"), IMAGES),
    "title": (*KINDS, "outline"),
}


class Pictures:
    """They show the first cut."""

    def __init__(self, options: Namespace, cut: dict[str, Any]) -> None:
        self._options, self._cut = options, cut
        self._strips: dict[str, Any] = {}

    def read_annotations(self, dataset: Dataset, n: int) -> None:
        """Find them before the long work."""
        options, rows = self._options, _own_annotations(dataset, self._options)
        names = dataset.shown_names or range(n)
        rows |= _annotations(options.row_annotations, names, options)
        columns = _annotations(options.column_annotations, dataset.features or names, options)
        if options.colours and options.colours not in load("matplotlib").colormaps:
            raise ValueError(
                f"--colours: matplotlib has no map {options.colours!r}. Try magma, or PuOr_r."
            )
        self._strips = {"annotations": rows, "column_annotations": columns}

    def write(self, kind: str, path: str, result: Result) -> None:
        """Write one of ``KINDS``."""
        if kind == "html":
            load("parallel_upgmc.cli.page").write_page(
                path, result, self._strips.get("annotations")
            )
            return
        options = self._options
        size = options.size or (style.TALL if kind == "heatmap" else None)
        with picture(path, size, options.dpi) as axes:
            self._draw(kind, axes, result)
            if options.title:
                axes.figure.suptitle(options.title, **style.as_text(options.title))

    def _draw(self, kind: str, axes: Any, result: Result) -> None:
        options, dataset = self._options, result.dataset
        shared = {"labels": result.first_cut, "names": dataset and dataset.shown_names, "ax": axes}
        if kind == "plot":
            shared |= {"max_leaves": options.max_leaves} if options.max_leaves else {}
            plotting.plot_dendrogram(result.matrix, **self._cut, **shared)
            return
        assert dataset
        shared["columns"] = dataset.features or None
        points = dataset.values
        if isinstance(result.data, Mixed | Encoded) and kind == "scatter":
            points = result.data.transformed
            points, shared["columns"] = np.where(np.isinf(points), 0, points), None
        if kind == "heatmap":
            shared |= {**self._strips, "z_score": options.z_score, "gaps": not options.no_gaps}
            shared |= {"limits": options.limits, "cmap": options.colours}
            shared["column_linkage"] = _column_tree(points) if options.cluster_columns else None
            cells = plotting.plot_heatmap(dataset.as_input(), result.matrix, **self._cut, **shared)
            for axis, text in ((cells.xaxis, options.xlabel), (cells.yaxis, options.ylabel)):
                if text:
                    axis.set_label_text(text, **style.as_text(text) | {"fontsize": 10})
            return
        if own_name(options.metric) in ON_GLOBE:
            shared["columns"] = "latitude", "longitude"
        plotting.plot_scatter(points, **shared)


def _column_tree(points: Any) -> Any:
    has_gaps = isinstance(points, np.ndarray) and np.isnan(points).any()
    metric = "nan_euclidean" if has_gaps else "euclidean"
    with confirm("points"):
        return load("parallel_upgmc.api").linkage(points.T, "average", metric)


def _own_annotations(dataset: Dataset, options: Namespace) -> dict[str, Any]:
    if not options.annotate:
        return {}
    if not (dataset.source and dataset.columns):
        raise ValueError(
            "--annotate needs a table with a row for each point, and after a run, --data. For "
            "annotations in a file of their own, use --row-annotations."
        )
    columns = chosen_columns(dataset.source, options.annotate, "--annotate")
    titles = (dataset.source.heading(k) or str(k + 1) for k in columns)
    return dict(zip(titles, (_cells(carried(dataset, k, options)) for k in columns), strict=True))


def _annotations(path: str | None, names: Any, options: Namespace) -> dict[str, Any]:
    """Read a table whose first column has the names."""
    if not path:
        return {}
    with errors_naming(path):
        theirs, columns = read_lookup(path, options.encoding)
        places = places_of(ours := [*map(unguarded, names)], theirs, "its first column")
        if places.min() < 0:
            doubt("partial", f"it {differences(ours, theirs, places)}", "Correct its first column")
    rows = pa.array(places, mask=places < 0)
    return {title: _cells(cells.take(rows)) for title, cells in columns.items()}


def _cells(cells: Any) -> list[Any]:
    """Return numbers as they are, and anything else as its text."""
    is_number = arrow.is_number(cells.type) and not pa.types.is_decimal(cells.type)
    return (cells if is_number else arrow.as_text(cells)).to_pylist()


@contextmanager
def picture(path: str, size: Any = None, dpi: int | None = None) -> Iterator[Any]:
    """Yield axes to draw on, and save them. No window is opened."""
    figure = _new_figure(size)
    yield figure.subplots()
    with writing(path) as file:
        figure.savefig(file, format=suffix_of(path)[1:] or "png", dpi=dpi or 130)


def _new_figure(size: Any = None) -> Any:
    figures = extras.require("matplotlib.figure", "plot", "Plotting")
    return figures.Figure(figsize=size or style.WIDE, layout="constrained")


def suffix_of(path: str) -> str:
    """Return the ending of a file name, in lower case."""
    return Path(path).suffix.lower()


def check_picture(path: str) -> None:
    """Refuse a picture that matplotlib cannot write."""
    known = sorted(set(_new_figure().canvas.get_supported_filetypes()) - {"pgf"})  # that needs TeX
    if (suffix_of(path)[1:] or "png") not in known:
        raise ValueError(f"cannot draw {path}: its ending must be one of {', '.join(known)}.")

"""From a table or a sparse matrix to the points that ``linkage`` takes."""

import re
from typing import Any

import numpy as np

from parallel_upgmc.definitions.metrics import METRICS, ON_GLOBE, own_name
from parallel_upgmc.io import doubts, gaps, limits
from parallel_upgmc.io.formats.arrays import from_array
from parallel_upgmc.io.formats.geojson import PLACE
from parallel_upgmc.io.frame import Frame, ReadOptions
from parallel_upgmc.io.gathering import Dataset, first_gap, gather
from parallel_upgmc.io.scaling import scale

_LONGITUDE_FIRST = re.compile(r"(.*[^a-z])?(lon|long|lng|longitude)\0(.*[^a-z])?lat(itude)?", re.I)
# The options that need every cell.
_DENSE_OPTIONS = (
    "columns", "exclude", "id_column", "weights", "missing", "standardize", "normalize"
)  # fmt: skip


def points_of(content: Any, options: ReadOptions) -> Dataset:
    """Choose the columns, and then fill, transpose, drop, standardize and normalize as asked."""
    if hasattr(content, "toarray"):
        needs_cells = any(getattr(options, name) for name in _DENSE_OPTIONS)
        if not needs_cells and np.isfinite(content.data).all():
            doubts.warn_of_sparse(content, options)
            return Dataset((content.T if options.transpose else content).tocsr())
        limits.require_table(*content.shape)
        content = from_array(content.toarray())
    if not isinstance(content, Frame):
        raise ValueError(
            "holds one vector. If it is condensed distances, pass --distances; if it is points on "
            "a line, save it as a column."
        )
    dataset, selection = gather(content, options)
    metric = own_name(options.metric)
    allows_gaps = options.metric is None or (metric is not None and METRICS[metric].allows_gaps)
    may_be_missing = allows_gaps or options.drop_missing or options.fill_missing is not None
    if gap := first_gap(content, selection, dataset.values, may_be_missing):
        points = dataset.values.T if options.transpose else dataset.values
        raise ValueError(f"{gap}: missing value. {gaps.advice(points, options)}")
    if not options.drop_missing and not options.columns:
        gaps.warn_if_triangle(dataset.values)
    if options.fill_missing is not None:
        gaps.fill(dataset, options.fill_missing)
    doubts.warn_of_table(content, selection, dataset, options)
    if options.transpose:
        has_header = any(content.columns[k].name for k in selection.features)
        rows = [*map(str, dataset.names or ())]
        dataset.values, dataset.names = dataset.values.T, dataset.features if has_header else None
        dataset.features = rows
    if metric in ON_GLOBE and _LONGITUDE_FIRST.fullmatch("\0".join(dataset.features[:3])):
        dataset.values, dataset.features = dataset.values[:, ::-1], dataset.features[::-1]
    if content.in_degrees and {*dataset.features} == {*PLACE}:
        _from_degrees(dataset, options)
    if options.drop_missing:
        gaps.drop(dataset, options)
    scale(dataset, options)
    return dataset


def _from_degrees(dataset: Dataset, options: ReadOptions) -> None:
    metric = own_name(options.metric)
    if metric == "haversine":
        dataset.values = np.radians(dataset.values)
        dataset.notes.append("turned the degrees into radians, which haversine takes")
    elif metric == "euclidean" and not (np.abs(dataset.values) > (90, 360)).any():
        dataset.notes.append(
            "degrees are being clustered as if the Earth were flat; for kilometres, pass "
            f"--metric great_circle{options.method_advice}"
        )

"""From a table or a sparse matrix to the points that ``linkage`` takes."""

import re
from typing import Any

import numpy as np

from parallel_upgmc.definitions.metrics import METRICS, own_name
from parallel_upgmc.io import doubts, limits
from parallel_upgmc.io.formats.arrays import from_array
from parallel_upgmc.io.frame import Frame, ReadOptions
from parallel_upgmc.io.gathering import Dataset, gather, require_finite
from parallel_upgmc.io.scaling import scale
from parallel_upgmc.system.arrays import Array

_ON_THE_GLOBE = ("great_circle", "haversine")
_LONGITUDE_FIRST = re.compile(r"(.*[^a-z])?(lon|long|lng|longitude)\0(.*[^a-z])?lat(itude)?", re.I)
# The options that need every cell.
_DENSE_OPTIONS = (
    "columns", "exclude", "id_column", "weights", "missing", "standardize", "normalize"
)  # fmt: skip


def points_of(content: Any, options: ReadOptions) -> Dataset:
    """Choose the columns, and then transpose, drop, standardize and normalize as asked."""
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
    require_finite(content, selection, dataset.values, options.drop_missing or allows_gaps)
    doubts.warn_of_table(content, selection.features, dataset, options)
    if options.transpose:
        has_header = any(content.columns[k].name for k in selection.features)
        rows = [*map(str, dataset.names or ())]
        dataset.values, dataset.names = dataset.values.T, dataset.features if has_header else None
        dataset.features = rows
    if metric in _ON_THE_GLOBE and _LONGITUDE_FIRST.fullmatch("\0".join(dataset.features[:3])):
        dataset.values, dataset.features = dataset.values[:, ::-1], dataset.features[::-1]
    if options.drop_missing:
        _drop_missing(dataset)
    scale(dataset, options)
    return dataset


def _drop_missing(dataset: Dataset) -> None:
    missing: Array = np.asarray(np.isnan(dataset.values).any(axis=1))
    if dataset.weights is not None:
        missing |= np.isnan(dataset.weights)
        dataset.weights = dataset.weights[~missing]
    if missing.all():
        raise ValueError("every row has a missing value. Choose fuller columns with --columns.")
    if missing.any():
        names = dataset.names or range(len(missing))
        dataset.values = dataset.values[~missing]
        dataset.rows = np.flatnonzero(~missing)
        dataset.names = [names[row] for row in dataset.rows.tolist()]
        dataset.notes.append(
            f"dropped {missing.sum():,} of {len(missing):,} rows for missing values"
        )

"""From a table or a matrix to the points that ``linkage`` takes."""

import dataclasses
from typing import Any

import numpy as np

from parallel_upgmc.inputs.table.encoding import with_gaps
from parallel_upgmc.inputs.table.frames import needs_codes
from parallel_upgmc.inputs.table.options import CODE_METRICS, TYPED_METRICS, ReadOptions
from parallel_upgmc.inputs.table.places import with_latitude_first
from parallel_upgmc.inputs.table.schema import CODE, NUMBER, Column, Schema
from parallel_upgmc.inputs.table.source import Source, of_array
from parallel_upgmc.io import doubts, gaps, gathering, limits
from parallel_upgmc.io.dataset import Dataset
from parallel_upgmc.io.formats.arrays import Content, Matrix
from parallel_upgmc.io.formats.geojson import PLACE
from parallel_upgmc.io.pivoting import pivoted
from parallel_upgmc.io.scaling import keep_most_variable, scale

# The options that need a table, and those that need every cell of a sparse matrix.
_TABLE_OPTIONS = ("columns", "exclude", "exclude_rows", "id_column", "weights", "text", "pivot")
_DENSE_OPTIONS = (*_TABLE_OPTIONS, "missing", "most_variable", "standardize", "normalize")


def points_of(content: Content, options: ReadOptions, earlier: Schema | None = None) -> Dataset:
    """Choose the cells, and then transpose, fill, drop, standardize and normalize as asked.

    A later file is read by the ``earlier`` schema, which has settled the doubts about its columns.
    """
    if isinstance(content, Matrix) and hasattr(matrix := content.values, "toarray"):
        needs_cells = options.id_columns or any(getattr(options, name) for name in _DENSE_OPTIONS)
        if not needs_cells and np.isfinite(matrix.data).all():
            doubts.doubt_sparse(matrix, options)
            return Dataset((matrix.T if options.transpose else matrix).tocsr())
        limits.require_table(*matrix.shape)
        content = Matrix(matrix.toarray())
    dataset = _gathered(content, options, earlier)
    if not earlier:
        doubts.doubt_layout(dataset, options)
    gaps.refuse(dataset, options)
    if not (earlier and options.transpose):
        doubts.doubt_rows(dataset)
    if not earlier:
        doubts.doubt_contents(dataset, options)
    if options.transpose:
        dataset = _transposed(dataset, earlier)
    assert dataset.schema
    dataset.values, dataset.schema = with_latitude_first(
        dataset.values, dataset.schema, options.own_metric
    )
    if dataset.source and dataset.source.in_degrees and {*dataset.features} == {*PLACE}:
        _from_degrees(dataset, options)
    gaps.fill_or_drop(dataset, options, least=1 if earlier else 2)
    if options.most_variable:
        keep_most_variable(dataset, options.most_variable)
    scale(dataset, options)
    return dataset


def _gathered(content: Content, options: ReadOptions, earlier: Schema | None) -> Dataset:
    model = None if options.transpose else earlier
    if isinstance(content, Matrix):
        values = content.values
        if values.ndim == 1:
            raise ValueError(
                "holds one vector. If it is condensed distances, pass --distances; if it is points "
                "on a line, save it as a column."
            )
        if not len(values):
            raise ValueError("there are no rows.")
        if not _needs_table(values, options, model):
            schema = Schema.of_array(values.shape[1])
            dataset = Dataset(with_gaps(values, options), schema, notes=[*content.notes])
            return gathering.like(dataset, model) if model else dataset
        content = dataclasses.replace(of_array(values), notes=[*content.notes])
    source: Source = pivoted(content, options.pivot, model) if options.pivot else content
    if model:
        return gathering.gather_like(source, model, options)
    return gathering.gather(source, options, earlier.codes if earlier else ())


def _needs_table(values: np.ndarray, options: ReadOptions, earlier: Schema | None) -> bool:
    if earlier and not earlier.has_levels and values.shape[1] == len(earlier.encoded):
        return bool(options.exclude_rows)
    has_codes = options.own_metric in CODE_METRICS and needs_codes(values)
    has_options = any(getattr(options, name) for name in _TABLE_OPTIONS)
    return (
        has_options or bool(options.id_columns) or has_codes or options.own_metric in TYPED_METRICS
    )


def _transposed(dataset: Dataset, earlier: Schema | None) -> Dataset:
    """The rows become the columns. Those of a later file are put in the earlier order, by name."""
    assert dataset.schema
    if dataset.schema.has_levels and {*dataset.schema.types} != {CODE}:
        raise ValueError("--transpose needs columns of one type, such as numbers.")
    values, names, codes = dataset.values, dataset.names, dataset.schema.codes
    kind = CODE if dataset.schema.has_levels else NUMBER
    headings: Any = names or [None] * len(values)
    schema = Schema(tuple(Column(name, kind) for name in headings), (*range(len(values)),))
    if earlier and names and earlier.has_header:
        places = earlier.places_among(names)
        values = values[[places[k] for k in earlier.features]]
    if earlier and (len(values) != len(earlier.encoded) or earlier.has_levels != (kind == CODE)):
        raise ValueError(
            f"it must have {len(earlier.encoded):,} rows like those that were clustered."
        )
    own_names = dataset.features if dataset.schema.has_header else None
    return Dataset(values.T, (earlier or schema).but(codes=codes), own_names, notes=dataset.notes)


def _from_degrees(dataset: Dataset, options: ReadOptions) -> None:
    if options.own_metric == "haversine":
        dataset.values = np.radians(dataset.values)
        dataset.notes.append("turned the degrees into radians, which haversine takes")
    elif options.own_metric == "euclidean" and not (np.abs(dataset.values) > (90, 360)).any():
        dataset.notes.append(
            "degrees are being clustered as if the Earth were flat; for kilometres, pass "
            f"--metric great_circle{options.method_advice}"
        )

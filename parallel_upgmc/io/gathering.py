"""From a table to a dataset: by a schema of its own, or by that of an earlier table."""

import contextlib
import dataclasses

import numpy as np

from parallel_upgmc.inputs.table import roles, types
from parallel_upgmc.inputs.table.encoding import encode
from parallel_upgmc.inputs.table.numbers import read_numbers
from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.inputs.table.schema import BOOLEAN, NUMBER, TEXT, VECTOR, Schema
from parallel_upgmc.inputs.table.source import Source
from parallel_upgmc.io import limits
from parallel_upgmc.io.dataset import Dataset
from parallel_upgmc.system.arrays import Array, Integers
from parallel_upgmc.system.audience import listed

_LISTED = 8


def gather(source: Source, options: ReadOptions, codes: tuple[str, ...] = ()) -> Dataset:
    """Describe a table, and encode it. Gaps are NaN."""
    schema, left_out = roles.infer(source, options)
    source.names = schema.names
    dataset = _encoded(source, schema.but(codes=codes), options, None)
    dataset.notes += _on_columns(source, dataset, left_out, options)
    return dataset


def gather_like(source: Source, schema: Schema, options: ReadOptions) -> Dataset:
    """Encode a later table. Its columns are found by their headings, if both tables have those."""
    if source.headings and schema.has_header:
        places = schema.places_among(source.headings)
    elif source.width == len(schema.columns) > 1:
        places = dict(enumerate(range(source.width)))
    else:
        return _gather_by_order(source, schema, options)
    columns = types.columns_of(source, options)
    for k in schema.features:
        columns[places[k]] = schema.columns[k]
    taken = {places[k] for k in (*schema.features, schema.weights) if k in places}
    if schema.names is not None and schema.names in places:
        source.names = places[schema.names]
    else:
        source.names = roles.find_names(source, columns, options, taken)
    dataset = _encoded(source, schema, options, places)
    dataset.columns = columns
    return dataset


def _gather_by_order(source: Source, schema: Schema, options: ReadOptions) -> Dataset:
    """Take a table of another shape, such as CSV after an array, if it has as many numbers."""
    unchosen = dataclasses.replace(
        options, columns=None, exclude=None, id_column=None, weights=None
    )
    with contextlib.suppress(ValueError):
        if not schema.has_header:
            return like(gather(source, options), schema)
    return like(gather(source, unchosen), schema)


def like(dataset: Dataset, schema: Schema) -> Dataset:
    """Give rows an earlier schema, by the order of their columns."""
    if (d := dataset.values.shape[1]) != len(schema.encoded):
        raise ValueError(f"it has {d:,} columns, but {len(schema.encoded):,} were clustered.")
    if schema.has_levels or (dataset.schema and dataset.schema.has_levels):
        raise ValueError(
            "it must have the header, or all columns, of the table that was clustered."
        )
    return dataclasses.replace(dataset, schema=schema, weights=None)


def _encoded(
    source: Source, schema: Schema, options: ReadOptions, places: dict[int, int] | None
) -> Dataset:
    rows = _included_rows(source, options.exclude_rows)
    part = source if rows is None else source.with_rows(rows)
    limits.require_table(len(part), len(schema.encoded), limits.NARROW_CELL)
    values, schema = encode(part, schema, options, places)
    dataset = Dataset(values, schema, None, None, source.notes, rows, None, source, schema.columns)
    if rows is not None:
        dataset.notes.append(f"left out {len(source) - len(rows):,} of {len(source):,} rows")
    if source.names is not None:
        dataset.names = part.text(source.names).to_pylist()
    if schema.text is not None and (places is None or schema.text in places):
        dataset.texts = part.table.column(places[schema.text] if places else schema.text)
    if schema.weights is not None and places is None:
        dataset.weights = _weights(part, schema.weights, options)
    return dataset


def _included_rows(source: Source, listing: str | None) -> Integers | None:
    """Return the rows that ``--exclude-rows`` does not list by name, or by place from 1."""
    if not listing:
        return None
    names = np.array([] if source.names is None else source.text(source.names).to_pylist(), object)
    is_kept = np.ones(len(source), bool)
    for word in [listing] if listing in names else map(str.strip, listing.split(",")):
        if word in names:
            is_kept &= names != word
        elif word.isdecimal() and 1 <= int(word) <= len(source):
            is_kept[int(word) - 1] = False
        else:
            raise ValueError(
                f'--exclude-rows: there is no row "{word}". Give a name, or a place from 1 to '
                f"{len(source)}."
            )
    return np.flatnonzero(is_kept)


def _weights(source: Source, column: int, options: ReadOptions) -> Array:
    weights = read_numbers(source, [column], options)[0][:, 0].astype(np.float64)
    is_usable = ((weights > 0) & (weights < np.inf)) | (np.isnan(weights) & options.drop_missing)
    for row in np.flatnonzero(~is_usable)[:1].tolist():
        cell = f"{source.place(row)}, {source.title(column)}"
        raise ValueError(f"{cell}: a weight must be a positive number.")
    return weights


def _on_columns(
    source: Source, dataset: Dataset, left_out: dict[int, str], options: ReadOptions
) -> list[str]:
    """Account for every column that is not clustered as a number."""
    schema, notes = dataset.schema, []
    assert schema

    def titles(columns: list[int]) -> str:
        return listed(
            [*map(source.title, columns[: _LISTED + 1]), *columns[_LISTED + 1 :]], _LISTED
        )

    for reason in dict.fromkeys(left_out.values()):
        notes.append(f"left out {titles([k for k in left_out if left_out[k] == reason])}: {reason}")
    unused = [k for k, why in left_out.items() if why == roles.CATEGORIES and k != schema.text]
    repeats = (
        schema.columns[k].type != TEXT or source.count_distinct(k) < len(source)
        for k in unused[:_LISTED]
    )
    may_take_more = options.metric and not (options.distances or options.transpose)
    if may_take_more and (roles.FLAGS in left_out.values() or any(repeats)):
        notes.append(f"to cluster the categories too, pass {roles.mixed_advice(options)}")
    for kind in sorted({*schema.types} - {NUMBER, VECTOR, BOOLEAN}):
        columns = [k for k in schema.features if schema.columns[k].type == kind]
        notes.append(f"of the type {kind}: {titles(columns)}")
    if schema.names is not None and not source.is_array:
        notes.append(f"names from {source.title(schema.names)}, which is not clustered")
    if schema.weights is not None:
        notes.append(f"weights from {source.title(schema.weights)}")
    return notes

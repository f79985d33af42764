"""From a table to the rows that are clustered, by a schema. Nothing here chooses a column."""

import contextlib
import functools
from collections import defaultdict
from typing import Any

import numpy as np

from parallel_upgmc.inputs.rounding import EXACT
from parallel_upgmc.inputs.table import arrow
from parallel_upgmc.inputs.table.arrow import pc
from parallel_upgmc.inputs.table.categories import read_category, read_codes
from parallel_upgmc.inputs.table.dates import read_dates
from parallel_upgmc.inputs.table.numbers import read_booleans, read_numbers
from parallel_upgmc.inputs.table.options import CODE_METRICS, ReadOptions
from parallel_upgmc.inputs.table.schema import BOOLEAN, CODE, DATE, NUMBER, VECTOR, Schema
from parallel_upgmc.inputs.table.source import Source
from parallel_upgmc.inputs.table.vectors import read_vectors
from parallel_upgmc.system.arrays import Array


def encode(
    source: Source, schema: Schema, options: ReadOptions, places: dict[int, int] | None = None
) -> tuple[Array, Schema]:
    """Return the features with NaN for gaps, and the schema with the levels and units they have.

    A later table comes with the ``places`` at which it has the schema's columns.
    """
    if not len(source):
        raise ValueError("there are no rows.")
    if places is not None or options.own_metric not in CODE_METRICS or schema.has_levels:
        return _Encoder(source, schema, options, places).encoded()
    # Codes stay the numbers that they are, if all are numbers that float64 tells apart.
    with contextlib.suppress(ValueError):
        values, learnt = _Encoder(source, schema, options, None).encoded()
        if values.itemsize < 4 or not (np.abs(values) >= EXACT).any():
            return values, learnt
    return _Encoder(source, as_codes(schema), options, None).encoded()


def as_codes(schema: Schema) -> Schema:
    """Return a schema in which every feature but a vector is a code."""
    columns = [*schema.columns]
    for k in schema.features:
        if columns[k].type != VECTOR:
            columns[k] = columns[k]._replace(type=CODE, levels=())
    return schema.but(columns=(*columns,))


def with_gaps(values: Array, options: ReadOptions) -> Array:
    """Return values with NaN for the numbers that ``--missing`` names, however they are written."""
    for mark in options.missing:
        with contextlib.suppress(ValueError):
            values = np.where(values == float(mark), np.float32("nan"), values)
    return values


class _Encoder:
    """Reads the columns that are alike together, so that a wide table is as quick as a long one."""

    def __init__(
        self, source: Source, schema: Schema, options: ReadOptions, places: dict[int, int] | None
    ) -> None:
        self._source, self._schema, self._options = source, schema, options
        self._is_later = places is not None
        self._places: Any = places or range(source.width)
        self._columns, self._codes = [*schema.columns], [*schema.codes]
        self._has_mark = functools.cache(self._numbers_have)

    def encoded(self) -> tuple[Array, Schema]:
        schema, groups = self._schema, defaultdict(list)
        for k in schema.features:
            kind = schema.columns[k].type
            is_alone = kind not in (NUMBER, BOOLEAN, CODE)
            groups[kind, k if is_alone else self._source.kinds[self._places[k]]].append(k)
        blocks = [self._read(group) for group in groups.values()]
        values = blocks[0]
        if len(blocks) > 1:
            values = np.empty((len(values), len(schema.encoded)), np.result_type(*blocks))
            for group, block in zip(groups.values(), blocks, strict=True):
                values[:, np.isin(schema.encoded, group)] = block
        return values, schema.but(columns=(*self._columns,), codes=(*self._codes,))

    def _read(self, group: list[int]) -> Array:
        source, options = self._source, self._options
        places, column = [self._places[k] for k in group], self._columns[group[0]]
        if column.type == NUMBER:
            return with_gaps(self._numbers(group, places), options)
        if column.type == VECTOR:
            return with_gaps(read_vectors(source, places[0], column.width, options), options)
        if column.type == BOOLEAN:
            return read_booleans(source, places, options)
        if column.type == CODE:
            return read_codes(source, places, self._codes, options)
        if column.type == DATE:
            values, order = read_dates(source, places[0], column.spelling, options)
            self._columns[group[0]] = column._replace(spelling=order)
        else:
            values, learnt = read_category(source, places[0], column, options, self._has_mark)
            self._columns[group[0]] = learnt
        return values[:, None]

    def _numbers(self, group: list[int], places: list[int]) -> Array:
        source, kind = self._source, self._source.kinds[places[0]]
        kind = getattr(kind, "value_type", kind) if not arrow.is_list(kind) else kind
        if not (arrow.is_number(kind) or arrow.is_text(kind) or str(kind) in ("bool", "null")):
            raise source.error(0, places[0], "is not a number.")
        values, units = read_numbers(source, places, self._options)
        for k, place in zip(group, places, strict=True):
            unit, known = units.get(place, ""), self._columns[k].spelling.strip("0")
            if unit != known and self._is_later and ("%" in unit + known or (unit and known)):
                raise ValueError(
                    f"{source.title(place)} is in {unit or 'plain numbers'}, but was clustered in "
                    f"{known or 'plain numbers'}. Write it in the same way."
                )
            if unit:
                self._columns[k] = self._columns[k]._replace(spelling=unit)
                source.notes.append(f"{source.title(place)} is in {unit}, which is its unit")
        return values

    def _numbers_have(self, mark: str) -> bool:
        """Tell whether any column of numbers, dates or booleans has this text for a gap."""
        others = [k for k, c in enumerate(self._columns) if c.type in (NUMBER, BOOLEAN, DATE)]
        return any(
            pc.index(self._source.text(k), mark).as_py() >= 0
            for k in others
            if arrow.is_text(self._source.kinds[k])
        )

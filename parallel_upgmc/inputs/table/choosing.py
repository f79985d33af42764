"""Finding the columns that an option or a parameter names."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from parallel_upgmc.inputs.table.schema import (
    BOOLEAN,
    CATEGORY,
    DATE,
    NUMBER,
    ORDERED,
    VECTOR,
    Column,
    Schema,
)
from parallel_upgmc.inputs.table.source import Source
from parallel_upgmc.system.audience import listed

_RANGE = re.compile(r"(\d+)-(\d*)")


def chosen_columns(source: Source, listing: str | None, option: str) -> dict[int, None]:
    """Return, in order, the columns that an option lists by headings, numbers and ranges."""
    headings, count = source.headings or [], source.width
    chosen: list[int] = []
    for word in [] if not listing else [listing] if listing in headings else listing.split(","):
        if (word := word.strip()) not in headings and (span := _RANGE.fullmatch(word)):
            first, last = int(span[1]), int(span[2] or count)
            if not 1 <= first <= last <= count:
                raise ValueError(f"{option}: {word} is not within 1-{count}.")
            chosen += range(first - 1, last)
        else:
            chosen.append(_find(word, headings, count, option))
    return dict.fromkeys(chosen)


def _find(word: str, headings: list[str], count: int, option: str) -> int:
    """Return the column with a heading, or a number from 1, or that heading in another case."""
    if headings.count(word) > 1:
        raise ValueError(f'{option}: several columns are named "{word}". Give its number instead.')
    if word in headings:
        return headings.index(word)
    if word.isdecimal() and 1 <= int(word) <= count:
        return int(word) - 1
    alike = [k for k, heading in enumerate(headings) if heading.casefold() == word.casefold()]
    if len(alike) == 1:
        return alike[0]
    known = listed([*filter(None, headings)], 12, '"') + ", or " if headings else ""
    raise ValueError(
        f'{option}: there is no column "{word}". The columns are {known}1 to {count} by number.'
    )


def by_feature(schema: Schema, given: Any, key: str) -> dict[int, Any]:
    """Return a parameter that has a value for every feature, or for some by their headings."""
    if isinstance(given, Mapping) or hasattr(given, "iloc"):
        places = {schema.columns[k].heading or str(k + 1): k for k in schema.features}
        values = {str(heading): value for heading, value in given.items()}
        if unknown := [heading for heading in values if heading not in places]:
            raise ValueError(
                f"{key} names {unknown[0]!r}, which is not a column that is clustered."
            )
        return {places[heading]: value for heading, value in values.items()}
    if (
        isinstance(given, str)
        or not hasattr(given, "__len__")
        or len(given) != len(schema.features)
    ):
        raise ValueError(
            f"{key} must have a value for each of the {len(schema.features)} columns, or be a "
            f"dict by their names, not {given!r:.60}."
        )
    return dict(zip(schema.features, given, strict=True))


def given_types(schema: Schema, parameters: Any) -> dict[int, Column]:
    """Return the features whose types Gower's parameter ``types`` sets."""
    columns = {}
    for k, kind in by_feature(schema, (parameters or {}).get("types", {}), "types").items():
        column = schema.columns[k]
        if isinstance(kind, list | tuple | np.ndarray):
            levels = np.array(kind, object).tolist()
            columns[k] = Column(column.heading, ORDERED, levels=(*levels,))
        elif kind not in (None, NUMBER, CATEGORY, BOOLEAN):
            raise ValueError(
                f'The type of column {column.heading or k + 1} must be "{NUMBER}", "{CATEGORY}", '
                f'"{BOOLEAN}" or a list of categories in their order, not {kind!r:.60}.'
            )
        elif kind and (kind, column.type) not in ((NUMBER, DATE), (NUMBER, VECTOR)):
            columns[k] = Column(column.heading, kind)
    return columns

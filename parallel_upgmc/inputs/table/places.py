"""Telling latitude from longitude by their headings."""

import re
from collections.abc import Sequence

from parallel_upgmc.definitions.metrics import ON_GLOBE
from parallel_upgmc.inputs.table.schema import Schema
from parallel_upgmc.system.arrays import Array

_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_LONGITUDE = re.compile(r"lon|long|lng|.*longitude.*")
_LATITUDE = re.compile(r"lat|.*latitude.*")


def is_longitude(heading: str) -> bool:
    """Tell whether a heading has such a word, as pickup_lon and decimalLongitude do."""
    return any(_LONGITUDE.fullmatch(word.lower()) for word in _WORD.findall(heading))


def is_latitude(heading: str) -> bool:
    """Likewise."""
    return any(_LATITUDE.fullmatch(word.lower()) for word in _WORD.findall(heading))


def with_latitude_first(values: Array, schema: Schema, metric: str | None) -> tuple[Array, Schema]:
    """Swap two features on the globe if their headings say so. On a map, x is the longitude."""
    if metric in ON_GLOBE and len(schema.features) == 2 and _are_swapped(schema.titles):
        return values[:, ::-1], schema.but(features=schema.features[::-1])
    return values, schema


def _are_swapped(headings: Sequence[str]) -> bool:
    first, second = headings[:2]
    is_plane = (first.lower(), second.lower()) == ("x", "y")
    return is_plane or ((is_longitude(first) or is_latitude(second)) and not is_latitude(first))

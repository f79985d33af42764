"""Matching by name. Whatever has names is never matched by position."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from parallel_upgmc.inputs.table.arrow import pa
from parallel_upgmc.inputs.table.frames import counts_rows, index_of, is_frame
from parallel_upgmc.inputs.table.source import is_gap
from parallel_upgmc.system.arrays import Integers
from parallel_upgmc.system.audience import listed
from parallel_upgmc.system.doubts import doubt, is_lenient


def places_of(names: Sequence[Any], among: Sequence[Any], what: str) -> Integers:
    """Return where each name stands among others, or -1. Raise if it stands there twice."""
    places = {name: place for place, name in enumerate(among)}
    if len(places) < len(among):
        if [*names] == [*among]:
            return np.arange(len(among))
        wanted = {*names}
        if twice := [name for name, n in Counter(among).items() if n > 1 and name in wanted]:
            raise ValueError(f"""{what} names {listed(twice, quote='"')} more than once.""")
    return np.array([places.get(name, -1) for name in names], np.int64)


def differences(names: Sequence[Any], among: Sequence[Any], places: Integers) -> str:
    """Say which of some names the others lack, and which they have instead."""
    lacking = [names[row] for row in np.flatnonzero(places < 0).tolist()]
    extra = [among[row] for row in np.setdiff1d(np.arange(len(among)), places).tolist()]
    found = [f"""lacks {listed(lacking, quote='"')}"""] * bool(lacking)
    found += [f"""has {listed(extra, quote='"')}, which the data lacks"""] * bool(extra)
    return ", and ".join(found)


def aligned(values: Any, names: Any, argument: str, is_annotation: bool = False) -> Any:
    """Return a Series in the order of some names. Anything without names goes by position."""
    index = index_of(values)
    if index is None or names is None or is_lenient():
        return values
    names, among = [*names], [*index]
    if names == among or (names == [*range(len(names))] and _are_text(among)):
        return values
    if counts_rows(index) and (len(index) == len(names) or _are_text(names)):
        if {*names} != {*among}:
            return values
        raise ValueError(
            f"{argument} has pandas' default index, and the rows have those numbers in another "
            f"order. Pass {argument}.to_numpy() to match by position, or {argument}.loc[X.index]."
        )
    places = places_of(names, [*map(str, among)] if _are_text(names) else among, argument)
    fits = (places >= 0).all() and (is_annotation or len({*places.tolist()}) == len(among))
    if not fits:
        finding = f"{argument} is matched by name, but it {differences(names, among, places)}"
        remedy = "Correct its index, or match by position with .to_numpy()"
        if not is_annotation:
            raise ValueError(f"{finding}. {remedy}.")
        doubt("partial", finding, remedy)
    return (values if fits else values.astype(object)).reset_index(drop=True).reindex(places)


def _are_text(names: list[Any]) -> bool:
    return all(isinstance(name, str) for name in names)


def annotation_cells(
    annotations: Any, names: Any, count: int, argument: str
) -> dict[str, list[Any]]:
    """Return the columns of a mapping or a DataFrame in the order of some names. A gap is None."""
    if is_frame(annotations) and index_of(annotations) is None:
        annotations = pa.table(annotations).to_pydict()
    if annotations is not None and not hasattr(annotations, "keys"):
        raise TypeError(
            f'{argument} must be a DataFrame, or a mapping such as {{"class": classes}}, '
            f"not {type(annotations).__name__}."
        )
    columns, what = {}, "columns" if argument.startswith("column") else "rows"
    for title, given in () if annotations is None else annotations.items():
        if isinstance(given, str) or not np.iterable(given) or getattr(given, "ndim", 1) != 1:
            raise TypeError(
                f'The annotation "{title}" must be a sequence with one value for each row.'
            )
        cells = [None if is_gap(cell) else cell for cell in aligned(given, names, argument, True)]
        if len(cells) != count:
            raise ValueError(
                f'The annotation "{title}" has {len(cells):,} values for {count:,} {what}.'
            )
        columns[str(title)] = cells
    return columns

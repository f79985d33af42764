"""Choosing which columns of a table are names, weights and coordinates."""

import re
from typing import NamedTuple

import numpy as np

from parallel_upgmc.io.cells import is_amount, is_word
from parallel_upgmc.io.first_row import ID_HEADING
from parallel_upgmc.io.frame import Frame, ReadOptions
from parallel_upgmc.support.validation import warn

_UNNAMED = re.compile(r"|Unnamed: 0|\.\.\.1")  # as R, pandas and readr head an index
_RANGE = re.compile(r"(\d+)-(\d*)")
_GLANCE = 64  # cells that usually settle a question about a column


class Selection(NamedTuple):
    """Columns by their places, and why the others were left out."""

    features: list[int]
    names: int | None
    weights: int | None
    left_out: dict[int, str]


def select_columns(frame: Frame, options: ReadOptions) -> Selection:
    """Follow the options, and where they are silent, take every column of numbers."""
    chosen = _chosen(frame, options.columns) if options.columns else None
    weights = _find(frame, options.weights, "--weights") if options.weights else None
    if options.id_column:
        names: int | None = _find(frame, options.id_column, "--id-column")
    else:
        names = _detect_names(frame, options, taken=[*(chosen or []), weights])
    left_out = {
        k: reason
        for k in range(len(frame.columns))
        if k not in (names, weights) and (reason := _why_not(frame, k, chosen, options.distances))
    }
    features = chosen or [k for k in range(len(frame.columns)) if k not in left_out]
    features = [k for k in features if k not in (names, weights)]
    if not features:
        raise ValueError(
            "no column of numbers is left to cluster. Check --columns and --delimiter."
        )
    for k in features if weights is None else [*features, weights]:
        _refuse_bad_cell(frame, k)
    if chosen is None and not frame.is_array and not options.distances:
        _warn_of_ids(frame, features)
    return Selection(features, names, weights, left_out)


def _find(frame: Frame, word: str, option: str) -> int:
    """Return the column with a name, or else with a number counted from 1."""
    matches = [k for k, column in enumerate(frame.columns) if column.name == word]
    if len(matches) > 1:
        raise ValueError(f'{option}: several columns are named "{word}". Give its number instead.')
    if matches:
        return matches[0]
    if word.isdecimal() and 1 <= int(word) <= len(frame.columns):
        return int(word) - 1
    known = [f'"{column.name}"' for column in frame.columns if column.name]
    listed = ", ".join(known[:12]) + ", ..." * (len(known) > 12)
    raise ValueError(
        f'{option}: there is no column "{word}". The columns are '
        f"{listed + ', or ' if known else ''}1 to {len(frame.columns)} by number."
    )


def _chosen(frame: Frame, listing: str) -> list[int]:
    names = {column.name for column in frame.columns}
    chosen: list[int] = []
    for word in [listing] if listing in names else map(str.strip, listing.split(",")):
        if word not in names and (span := _RANGE.fullmatch(word)):
            first = _find(frame, span[1], "--columns") if span[1] not in names else int(span[1]) - 1
            last = int(span[2] or len(frame.columns))
            if not first < last <= len(frame.columns):
                raise ValueError(f"--columns: {word} is not within 1-{len(frame.columns)}.")
            chosen += range(first, last)
        else:
            chosen.append(_find(frame, word, "--columns"))
    return list(dict.fromkeys(chosen))


def _detect_names(frame: Frame, options: ReadOptions, taken: list[int | None]) -> int | None:
    free = [k for k in range(len(frame.columns)) if k not in taken and not _is_empty(frame, k)]
    if len(frame.columns) < 2 or not free:
        return None
    first, column = free[0], frame.columns[free[0]]
    if all(_is_empty(frame, k) for k in range(first)):
        others_named = any(other.name for other in frame.columns[first + 1 :])
        unnamed = column.name is not None and _UNNAMED.fullmatch(column.name) and others_named
        if unnamed:
            return first
        if column.name and ID_HEADING.fullmatch(column.name) and _are_whole(frame, first):
            return first
        if options.distances and len(free) == frame.length + 1 > 2:
            return first
        if column.bad_cell:
            texts = frame.texts(first)
            if sum(map(is_word, texts)) > sum(map(is_amount, texts)):
                return first
    return next((k for k in free if _is_text(frame, k)), None)


def _are_whole(frame: Frame, k: int) -> bool:
    numbers = frame.columns[k].numbers
    parts = () if numbers is None else (numbers[:_GLANCE], numbers)
    return not any((np.abs(part - np.round(part)) > 0).any() for part in parts)


def _has_no_numbers(frame: Frame, k: int) -> bool:
    numbers = frame.columns[k].numbers
    if numbers is None or frame.is_array:
        return numbers is None
    return all(np.isnan(part).all() for part in (numbers[:_GLANCE], numbers))


def _is_text(frame: Frame, k: int) -> bool:
    column = frame.columns[k]
    if column.numbers is None:
        return True
    return column.bad_cell is not None and is_word(column.bad_cell[1]) and _has_no_numbers(frame, k)


def _is_empty(frame: Frame, k: int) -> bool:
    column = frame.columns[k]
    return column.numbers is not None and column.bad_cell is None and _has_no_numbers(frame, k)


def _why_not(frame: Frame, k: int, chosen: list[int] | None, is_square: bool) -> str | None:
    if chosen is not None:
        return None if k in chosen else "not in --columns"
    if is_square and frame.columns[k].name and _is_empty(frame, k):
        return None  # the end of a triangle
    return "text" if _is_text(frame, k) else "empty" if _is_empty(frame, k) else None


def _refuse_bad_cell(frame: Frame, k: int) -> None:
    if bad_cell := frame.columns[k].bad_cell:
        row, cell = bad_cell
        advice = "Fix it, or leave the column out with --columns or --id-column."
        if is_amount(cell):
            advice = "Write it plainly, or say what its marks mean with --decimal or --thousands."
        raise ValueError(
            f'{frame.place(row)}, {frame.title(k)}: "{cell:.40}" is not a number. {advice}'
        )


def _warn_of_ids(frame: Frame, features: list[int]) -> None:
    for k in features:
        name, numbers = frame.columns[k].name, frame.columns[k].numbers
        named_so = name is not None and (not name or ID_HEADING.fullmatch(name))
        if numbers is None or not (named_so or k == features[0]) or not _are_whole(frame, k):
            continue
        steps = np.diff(numbers)
        counts_rows = len(steps) >= 2 and (np.diff(np.sort(numbers)) == 1).all()
        if named_so or counts_rows or (len(steps) >= 7 and (steps > 0).all()):
            warn(
                f"{frame.title(k)} looks like a row number or an id, but is being clustered. "
                f"Pass --id-column {k + 1} if it is one, or --columns to confirm the choice."
            )

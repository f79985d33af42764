"""Choosing which columns of a table are names, weights and coordinates."""

import contextlib
import itertools
import math
import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from parallel_upgmc.definitions.metrics import own_name
from parallel_upgmc.inputs.codes import CODE_METRICS
from parallel_upgmc.io.frame import FLAGS, Frame, ReadOptions
from parallel_upgmc.io.table.cells import is_amount, is_flag, is_missing, is_word
from parallel_upgmc.io.table.first_row import ID_HEADING

#: Why a column of words is left out, unless the metric takes it.
TEXT = "text"
_UNNAMED = re.compile(r"|Unnamed: 0|\.\.\.1")  # as R, pandas and readr head an index
_RANGE = re.compile(r"(\d+)-(\d*)")
_NAME_HEADING = re.compile(rf"{ID_HEADING.pattern}|(?i:(.*[ _.-])?names?|sample|title)|.*[a-z]Name")
_MOST_CANDIDATES = 6  # for the names: each costs a pass over the file
_GLANCE = 64  # cells that usually settle a question about a column


class Selection(NamedTuple):
    """Columns by their places, and why the others were left out."""

    features: list[int]
    names: int | None
    weights: int | None
    left_out: dict[int, str]


def select_columns(frame: Frame, options: ReadOptions) -> Selection:
    """Follow the options, and where they are silent, take every column of numbers."""
    chosen = listed_columns(frame, options.columns, "--columns")
    may_lack = options.earlier_words is not None
    excluded = listed_columns(frame, options.exclude, "--exclude", may_lack)
    weights = _find(frame, options.weights, "--weights")[0] if options.weights else None
    if options.id_column:
        names: int | None = _find(frame, options.id_column, "--id-column")[0]
    else:
        names = _detect_names(frame, options, taken={*chosen, *excluded, weights})
    # An empty column may be the end of a triangle, or about to be filled.
    keeps_empty = options.distances or options.fill_missing is not None
    left_out = {
        k: reason
        for k in range(len(frame.columns))
        if k not in (names, weights)
        and (reason := "--exclude" if k in excluded else _why_not(frame, k, chosen, keeps_empty))
    }
    candidates = [k for k in chosen or range(len(frame.columns)) if k not in (names, weights)]
    metric = None if options.distances else own_name(options.metric)
    if metric == "gower" or all(k in left_out for k in candidates):
        left_out = {k: reason for k, reason in left_out.items() if reason != FLAGS}
    features = [k for k in candidates if k not in left_out]
    if takes_text := _takes_text(frame, features, metric):
        left_out = {k: reason for k, reason in left_out.items() if reason != TEXT}
        features = [k for k in candidates if k not in left_out]
        if names is not None and not (chosen or options.id_column) and are_categories(frame, names):
            features, names = sorted([names, *features]), None
    if not features:
        advice = f" For text, pass {gower_advice(options)}." * (TEXT in left_out.values())
        raise ValueError(
            f"no column of numbers is left to cluster. Check --columns and --delimiter.{advice}"
        )
    for k in features:
        refuse_fault(frame, k, takes_text)
    if weights is not None:
        refuse_fault(frame, weights)
    return Selection(features, names, weights, left_out)


def _takes_text(frame: Frame, features: list[int], metric: str | None) -> bool:
    """Beside columns of numbers alone, Hamming's metrics take text for a remark."""
    if metric not in CODE_METRICS:
        return metric == "gower"
    return not features or any(frame.columns[k].fault or is_text(frame, k) for k in features)


def are_categories(frame: Frame, k: int) -> bool:
    """Tell whether a column holds text that repeats, and is not headed like the rows' names."""
    if k == frame.names or not is_text(frame, k) or is_index(frame, k):
        return False
    count = len({*frame.texts(k)})
    is_headed = _NAME_HEADING.fullmatch(frame.columns[k].name or "")
    return 2 * count <= frame.length if is_headed else count < frame.length


def gower_advice(options: ReadOptions) -> str:
    """Return the options that cluster categories too."""
    scalings = [f"--{name}" for name in ("standardize", "normalize") if getattr(options, name)]
    without = f" without {' or '.join(scalings)}" * bool(scalings)
    return f"--metric gower{options.method_advice}{without}"


def _find(frame: Frame, word: str, option: str) -> list[int]:
    """Return the column with a name, or a number from 1, or that name in another case.

    A column of lists is many.
    """
    columns = frame.columns
    matches = [k for k, column in enumerate(columns) if column.name == word]
    if len(matches) > 1:
        raise ValueError(f'{option}: several columns are named "{word}". Give its number instead.')
    matches = matches or [k for k, column in enumerate(columns) if column.vector == word]
    if not matches and word.isdecimal():
        matches = [k for k in range(len(columns)) if frame.number(k) == int(word)]
    if matches:
        return matches
    headings = {heading for column in columns if (heading := column.vector or column.name)}
    if len(alike := [name for name in headings if name.casefold() == word.casefold()]) == 1:
        return _find(frame, alike[0], option)
    known = [*dict.fromkeys(f'"{c.vector or c.name}"' for c in columns if c.name)]
    listed = ", ".join(known[:12]) + ", ..." * (len(known) > 12)
    raise ValueError(
        f'{option}: there is no column "{word}". The columns are '
        f"{listed + ', or ' if known else ''}1 to {frame.number(-1)} by number."
    )


def listed_columns(
    frame: Frame, listing: str | None, option: str, may_lack: bool = False
) -> dict[int, None]:
    """Return, in order, the columns that an option lists by names, numbers and ranges."""
    names, count = {column.name for column in frame.columns}, frame.number(-1)
    chosen: list[int] = []
    for word in [] if not listing else [listing] if listing in names else listing.split(","):
        if (word := word.strip()) not in names and (span := _RANGE.fullmatch(word)):
            first, last = int(span[1]), int(span[2] or count)
            if not 1 <= first <= last <= count:
                raise ValueError(f"{option}: {word} is not within 1-{count}.")
            chosen += [k for k in range(len(frame.columns)) if first <= frame.number(k) <= last]
        else:
            with contextlib.suppress(*[ValueError] * may_lack):
                chosen += _find(frame, word, option)
    return dict.fromkeys(chosen)


def _detect_names(frame: Frame, options: ReadOptions, taken: set[int | None]) -> int | None:
    if frame.names is not None and frame.names not in taken:
        return frame.names
    columns = enumerate(frame.columns)
    free = [k for k, c in columns if not (k in taken or c.aside or c.vector or is_empty(frame, k))]
    if len(frame.columns) < 2 or not free:
        return None
    first, column = free[0], frame.columns[free[0]]
    if all(is_empty(frame, k) for k in range(first)):
        if is_index(frame, first):
            return first
        if column.name and ID_HEADING.fullmatch(column.name) and are_whole(frame, first):
            return first
        is_one_too_many = options.distances and len(free) == frame.length + 1 > 2
        if is_one_too_many and not is_text(frame, free[-1]):
            return first
        if column.fault and is_word(column.fault.cell) and not is_text(frame, first):
            texts = frame.texts(first)
            if sum(map(is_word, texts)) > sum(map(is_amount, texts)):
                return first
    texts_only = [k for k in free if is_text(frame, k)]
    if options.distances:  # whose headings repeat the first names
        return next((k for k in texts_only if not _are_flags(frame, k)), None)
    return _best_names(frame, texts_only)


def _best_names(frame: Frame, columns: list[int]) -> int | None:
    """Prefer a heading like "name"; then cells that all differ; then no gaps; then the first."""
    headed = [k for k in columns if _NAME_HEADING.fullmatch(frame.columns[k].name or "")]
    ordered = (k for k in dict.fromkeys(headed + columns) if not _are_flags(frame, k))
    has_gaps = {}
    for k in itertools.islice(ordered, _MOST_CANDIDATES):
        names = {*frame.texts(k)}
        has_gaps[k] = "" in names
        count = len(names) - has_gaps[k]
        # A heading like "group_id" may stand over a few categories.
        if count == frame.length or (k in headed and 2 * count > frame.length):
            return k
    return min(has_gaps, key=lambda k: (has_gaps[k], k), default=None)


def is_index(frame: Frame, k: int) -> bool:
    """Tell whether a column is headed as R and pandas head the names of their rows."""
    name, others = frame.columns[k].name, frame.columns[k + 1 :]
    return name is not None and bool(_UNNAMED.fullmatch(name)) and any(c.name for c in others)


def _are_flags(frame: Frame, k: int) -> bool:
    return all(is_flag(text) or is_missing(text) for text in frame.texts(k))


def are_whole(frame: Frame, k: int) -> bool:
    """Tell whether a column has no fractions."""
    numbers = frame.columns[k].numbers
    parts = () if numbers is None or numbers.dtype.kind != "f" else (numbers[:_GLANCE], numbers)
    return not any((np.floor(part) < part).any() for part in parts)


def _has_no_numbers(frame: Frame, k: int) -> bool:
    numbers = frame.columns[k].numbers
    if numbers is None or frame.is_array:
        return numbers is None
    if len(numbers) and not math.isnan(numbers[0]):
        return False
    return all(np.isnan(part).all() for part in (numbers[:_GLANCE], numbers))


def is_text(frame: Frame, k: int) -> bool:
    """Tell whether a column holds words, and no numbers."""
    column = frame.columns[k]
    if column.numbers is None:
        return True
    return column.fault is not None and column.fault.is_word and _has_no_numbers(frame, k)


def is_empty(frame: Frame, k: int) -> bool:
    """Tell whether every cell of a column is missing."""
    column = frame.columns[k]
    return column.numbers is not None and column.fault is None and _has_no_numbers(frame, k)


def _why_not(frame: Frame, k: int, chosen: Collection[int], keeps_empty: bool) -> str | None:
    if chosen:
        return None if k in chosen else "not in --columns"
    if aside := frame.columns[k].aside:
        return aside
    if keeps_empty and frame.columns[k].name and is_empty(frame, k):
        return None
    return TEXT if is_text(frame, k) else "empty" if is_empty(frame, k) else None


def refuse_fault(frame: Frame, k: int, takes_text: bool = False) -> None:
    """Raise if a column has a cell that could not be read, unless that may be a word."""
    if (fault := frame.columns[k].fault) and not (takes_text and fault.is_word):
        title = frame.title(k, whole=True)
        raise ValueError(f'{frame.place(fault.row)}, {title}: "{fault.cell:.40}" {fault.problem}')

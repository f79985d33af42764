"""Distances as a list of pairs: two names and a value on each row, in any order."""

import functools
import itertools
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.io import selection, similarities
from parallel_upgmc.io.frame import Coded, Frame, ReadOptions
from parallel_upgmc.system.arrays import Array
from parallel_upgmc.system.audience import warn

_DISTANCE = re.compile(r"dist|dissim", re.I)
_SIMILARITY = re.compile(
    r"(?i:(?<!dis)similarit|identity|correlation|(?<![a-z])(sim|[pf]ident|ani|aai)(?![a-z]))"
)
_PROBABILITY = re.compile(r"probab", re.I)
# Two headings, joined by a NUL, under which whole numbers are the ends of a pair.
_ENDS = re.compile(
    r"(.*(?:id|node)[ _.-]?)(?:[1ail]|left)\0\1(?:[2bjr]|right)"
    r"|(?:source|from|query|left)([ _.-]?(?:id|node)|)\0(?:target|to|ref|reference|right)\2",
    re.I,
)
_MOST_HEADINGS = 32  # among which those are sought
_MOST_TEXTS = 5  # columns of text among which the names are sought


class Listing(NamedTuple):
    """Pairs as a file lists them: perhaps twice, in both directions, or with NaN for no value."""

    n: int
    firsts: Array
    seconds: Array
    values: Array
    names: list[str] | None
    place: Callable[[int], str]
    notes: list[str]

    def ends(self, row: int) -> tuple[str, str]:
        """Return the two names in a row."""
        one, other = self.firsts[row], self.seconds[row]
        return (self.names[one], self.names[other]) if self.names else (str(one), str(other))

    def corner(self, size: int) -> Array:
        """Return the square table of the first points, with NaN for what is not listed."""
        rows = np.flatnonzero((self.firsts < size) & (self.seconds < size))
        square = np.full((min(size, self.n),) * 2, np.nan)
        square[self.firsts[rows], self.seconds[rows]] = self.values[rows]
        return square


def listing_of_sparse(matrix: Any) -> Listing:
    """Return the stored entries. A pair that is left out is unknown, not at distance 0."""
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"a table of distances must be square, not {matrix.shape}.")
    entries = matrix.tocoo()
    ends = entries.row, entries.col
    return Listing(matrix.shape[0], *ends, entries.data, None, lambda k: f"entry {k + 1}", [])


def listing_of_square(square: Array, names: Any, notes: list[str]) -> Listing:
    """Return the cells that have values."""
    rows, columns = np.nonzero(~np.isnan(square))
    return Listing(len(square), rows, columns, square[rows, columns], names, str, notes)


def listing_of(frame: Frame, options: ReadOptions) -> Listing | None:
    """Return a table's pairs, or None if it is no such list."""
    coded = functools.cache(frame.coded or (lambda k: Coded.of(frame.texts(k))))
    if not (columns := _columns(frame, options, coded)):
        return None
    one, other, value = columns
    selection.refuse_fault(frame, value)
    names, (firsts, seconds) = _numbered(coded(one), coded(other))
    if "" in names:
        row = int(((firsts == names.index("")) | (seconds == names.index(""))).argmax())
        raise ValueError(f"{frame.place(row)}: a name is missing.")
    if not options.similarities and _holds_similarities(frame, value):
        doubt = f"{frame.title(value)} is headed like similarities. If it is, pass --similarities"
        if not options.columns:
            raise ValueError(f"{doubt}; if not, confirm it with --columns {frame.number(value)}.")
        warn(f"{doubt}.")
    note = (
        f"a list of pairs, named in {frame.title(one)} and {frame.title(other)}, with the values "
        f"in {frame.title(value)}; --id-column and --columns choose others"
    )
    values, notes = frame.numbers(value), [*frame.notes, note]
    return Listing(len(names), firsts, seconds, values, names, frame.place, notes)


def advice(frame: Frame) -> str:
    """Say how to read a table as pairs, if its first two columns could be their names."""
    if len(frame.columns) < 3 or not all(selection.are_whole(frame, k) for k in (0, 1)):
        return ""
    return " If it is a list of pairs, pass --id-column 1,2."


def looks_like_pairs(frame: Frame) -> bool:
    """Tell whether two columns have names, the same ones again and again."""
    columns = [*range(len(frame.columns))]
    if len(columns) < 3:
        return False
    if ends := _headed_as_ends(frame, columns):
        return _are_shared(*({*frame.texts(k)} for k in ends))
    texts = [k for k in columns if selection.is_text(frame, k)][:_MOST_TEXTS]
    words = [{*frame.texts(k)} for k in texts if len(texts) > 1]
    return any(
        1 < len(ones) < frame.length <= len(ones | others) ** 2 and _are_shared(ones, others)
        for ones, others in itertools.combinations(words, 2)
    )


def _are_shared(ones: set[str], others: set[str]) -> bool:
    return 2 * len(ones & others) >= min(len(ones), len(others))


def _numbered(*columns: Coded) -> tuple[list[str], list[Array]]:
    """Number the names in the order in which they first appear, row by row."""
    appearances: list[tuple[int, str]] = []
    for side, (words, codes) in enumerate(columns):
        rows = np.full(len(words), len(codes))
        np.minimum.at(rows, codes, np.arange(len(codes)))
        appearances += zip((2 * rows + side).tolist(), words, strict=True)
    names = [*dict.fromkeys(word for _, word in sorted(appearances))]
    ids = {name: k for k, name in enumerate(names)}
    return names, [np.array([ids[w] for w in words], np.int32)[codes] for words, codes in columns]


def _holds_similarities(frame: Frame, k: int) -> bool:
    """Negated similarities are distances."""
    name = frame.columns[k].name or ""
    is_headed_so = _SIMILARITY.search(name) and not _DISTANCE.search(name)
    return bool(is_headed_so and (frame.numbers(k) > 0).any())


def _columns(
    frame: Frame, options: ReadOptions, coded: Callable[[int], Coded]
) -> tuple[int, int, int] | None:
    """Return the two columns of names, and that of the values."""
    excluded = selection.listed_columns(frame, options.exclude, "--exclude")
    chosen = [*selection.listed_columns(frame, options.columns, "--columns")]
    ends = [*selection.listed_columns(frame, options.id_column, "--id-column")]
    free = [k for k in range(len(frame.columns)) if k not in excluded]
    free = [k for k in free if not selection.is_empty(frame, k)]
    free = free[len(free) > 3 and selection.is_index(frame, free[0]) :]
    if len(free) < 3 or len(chosen) > 1 or options.weights:
        return None
    is_declared = len(ends) == 2
    if not is_declared and frame.names is None:
        unchosen = [k for k in free if k not in chosen]
        ends = _names(frame, unchosen, coded)
        is_declared = ends == _headed_as_ends(frame, unchosen)
    rest = [k for k in free if k not in ends and not frame.columns[k].aside]
    values = chosen or [k for k in rest if not selection.is_text(frame, k)]
    if len(ends) != 2 or not values:
        return None
    if not chosen and not is_declared and _is_square(frame, ends[0], ends[1], values):
        return None
    return ends[0], ends[1], _value_column(frame, values, options)


def _value_column(frame: Frame, columns: list[int], options: ReadOptions) -> int:
    """Go by the headings. Failing that, take the first column whose values fit."""
    for heading in (_SIMILARITY, _PROBABILITY) if options.similarities else (_DISTANCE,):
        for k in columns:
            if heading.search(frame.columns[k].name or ""):
                return k
    if options.similarities and len(columns) > 1:
        columns = [k for k in columns if _may_be_similarities(frame.numbers(k))] or columns
    # Programs that write no header, as Mash and BLAST, put their main score first.
    if len(columns) > 1 and frame.columns[columns[0]].name:
        warn(
            f"took the values from {frame.title(columns[0])}, but {frame.title(columns[1])} could "
            f"hold them too. Pass --columns {frame.number(columns[0])} to confirm that, or another."
        )
    return columns[0]


def _may_be_similarities(values: Array) -> bool:
    """Correlations may be negative, but are not given in percent."""
    full = similarities.scale_of(values)
    return full is not None and not (values < (-1 if full == 1 else 0)).any()


def _headed_as_ends(frame: Frame, columns: list[int]) -> list[int]:
    """Return two columns that are headed like "id_l" and "id_r", or else none."""
    for pair in itertools.permutations(columns[:_MOST_HEADINGS], 2):
        headings = "\0".join(frame.columns[k].name or "" for k in pair)
        if _ENDS.fullmatch(headings) and all(selection.are_whole(frame, k) for k in pair):
            return [*pair]
    return []


def _names(frame: Frame, free: list[int], coded: Callable[[int], Coded]) -> list[int]:
    """Take two columns headed so, the first two, or two of text: those that share their names."""
    texts = [k for k in free if selection.is_text(frame, k)][:_MOST_TEXTS]
    candidates = [[*pair] for pair in itertools.combinations(texts, 2)]
    if free[:2] not in candidates and all(selection.are_whole(frame, k) for k in free[:2]):
        candidates.insert(0, free[:2])
    if (headed := _headed_as_ends(frame, free)) and headed not in candidates:
        candidates.insert(0, headed)
    for one, other in candidates if len(candidates) > 1 else ():
        if {*coded(one).words} & {*coded(other).words} - {""}:
            return [one, other]
    return candidates[0] if candidates else []


def _is_square(frame: Frame, one: int, other: int, values: list[int]) -> bool:
    """Tell whether there are about as many columns of numbers as rows, and no pairs after all."""
    numeric = [k for k in (one, other, *values) if not selection.is_text(frame, k)]
    if one not in numeric and other not in numeric:
        return len(numeric) == frame.length > 1
    if frame.length == 3 and len(numeric) == 3 == len(frame.columns):  # or three numbered points
        pairs = zip(frame.numbers(one).tolist(), frame.numbers(other).tolist(), strict=True)
        ends = [{*pair} for pair in pairs]
        square = np.column_stack([frame.numbers(k) for k in numeric])
        is_triangle = len(set.union(*ends)) == 3 and all(len(pair) == 2 for pair in ends)
        return not is_triangle or bool((square == square.T).all())
    return (one in numeric) != (other in numeric) or len(numeric) >= min(frame.length - 1, 5)

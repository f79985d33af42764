"""Distances as a list of pairs: two names and a value on each row, in any order."""

import functools
import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.inputs.table import arrow, roles, types
from parallel_upgmc.inputs.table.arrow import pa, pc
from parallel_upgmc.inputs.table.choosing import chosen_columns
from parallel_upgmc.inputs.table.numbers import read_numbers
from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.inputs.table.schema import CATEGORY, EMPTY, NUMBER, TEXT, Column
from parallel_upgmc.inputs.table.source import Source
from parallel_upgmc.io import similarities
from parallel_upgmc.system.arrays import Array, slices
from parallel_upgmc.system.audience import listed
from parallel_upgmc.system.threads import mapped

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


def listing_of(source: Source, options: ReadOptions) -> Listing | None:
    """Return a table's pairs, or None if it is no such list."""
    table = _Table(source, types.columns_of(source, options), options)
    if not (columns := _columns(table, options)):
        return None
    one, other, value = columns
    values = table.numbers(value)
    names, (firsts, seconds) = _numbered(*mapped(table.coded, [one, other]))
    if "" in names:
        row = int(((firsts == names.index("")) | (seconds == names.index(""))).argmax())
        raise ValueError(f"{source.place(row)}: a name is missing.")
    heading = source.heading(value) or ""
    is_headed_so = _SIMILARITY.search(heading) and not _DISTANCE.search(heading)
    # Negated similarities are distances.
    if is_headed_so and not (options.similarities or options.columns) and (values > 0).any():
        raise ValueError(
            f"{source.title(value)} is headed like similarities. If it is, pass --similarities; if "
            f"not, confirm it with --columns {value + 1}."
        )
    note = (
        f"a list of pairs, named in {source.title(one)} and {source.title(other)}, with the values "
        f"in {source.title(value)}; --id-column and --columns choose others"
    )
    return Listing(len(names), firsts, seconds, values, names, source.place, [*source.notes, note])


def advice(source: Source, columns: Sequence[Column]) -> str:
    """Say how to read a table as pairs, if its first two columns could be their names."""
    table = _Table(source, columns, ReadOptions())
    may_be = source.width > 2 and all(map(table.may_name, (0, 1)))
    return " If it is a list of pairs, pass --id-column 1,2." * may_be


def looks_like_pairs(source: Source, columns: Sequence[Column]) -> bool:
    """Tell whether two columns have names, the same ones again and again."""
    table, everything = _Table(source, columns, ReadOptions()), [*range(source.width)]
    if source.width < 3:
        return False
    texts = [k for k in everything if table.is_text(k)][:_MOST_TEXTS]
    headed = _headed_as_ends(table, everything)
    for one, other in dict.fromkeys([*headed, *itertools.combinations(texts, 2)]):
        counts, shared = [len(table.coded(k)[0]) for k in (one, other)], table.shared(one, other)
        names = sum(counts) - shared
        repeats = names > 2 and 1 < counts[0] < len(source) <= names**2
        if 2 * shared >= min(counts) and (repeats or (one, other) in headed):
            return True
    return False


class _Table:
    """A table, and what has been worked out of its columns."""

    def __init__(self, source: Source, columns: Sequence[Column], options: ReadOptions) -> None:
        self.source, self.columns = source, columns
        self.numbers = functools.cache(lambda k: read_numbers(source, [k], options)[0][:, 0])
        self.coded = functools.cache(lambda k: _coded(source, k))

    def is_text(self, k: int) -> bool:
        return self.columns[k].type in (TEXT, CATEGORY)

    def may_name(self, k: int) -> bool:
        return self.is_text(k) or types.are_whole(self.source, k, self.columns[k])

    def shared(self, one: int, other: int) -> int:
        """Return the number of names that two columns both have."""
        names = self.coded(one)[0]
        is_shared = pc.and_(pc.is_in(names, self.coded(other)[0]), pc.not_equal(names, ""))
        return int(pc.sum(is_shared).as_py() or 0)


def _coded(source: Source, k: int) -> tuple[Any, Array]:
    values, codes = arrow.distinct(source.table.column(k))
    return pc.utf8_trim_whitespace(arrow.as_text(values)).fill_null(""), codes


def _numbered(*columns: tuple[Any, Array]) -> tuple[list[str], list[Array]]:
    """Number the names in the order in which they first appear, row by row."""
    firsts = mapped(_first_rows, [codes for _, codes in columns])
    order = np.argsort(np.concatenate([2 * rows + side for side, rows in enumerate(firsts)]))
    names = pc.unique(pa.concat_arrays([words for words, _ in columns]).take(order))

    def ids(column: tuple[Any, Array]) -> Array:
        return np.asarray(pc.index_in(column[0], names).take(column[1]))

    return names.to_pylist(), mapped(ids, columns)


def _first_rows(codes: Array) -> Array:
    """Return where each code first appears. They count in that order."""
    found, highest = [], -1
    for start, stop in slices(0, len(codes), 128):
        rising = np.maximum.accumulate(codes[start:stop])
        found.append(start + rising.searchsorted(np.arange(highest + 1, rising[-1] + 1)))
        highest = max(highest, int(rising[-1]))
    return np.concatenate(found)


def _columns(table: _Table, options: ReadOptions) -> tuple[int, int, int] | None:
    """Return the two columns of names, and that of the values."""
    source = table.source
    excluded = chosen_columns(source, options.exclude, "--exclude")
    chosen = [*chosen_columns(source, options.columns, "--columns")]
    ends = tuple(chosen_columns(source, options.id_column, "--id-column"))
    free = [k for k, c in enumerate(table.columns) if k not in excluded and c.type != EMPTY]
    if len(free) > 3 and (roles.is_index(source, free[0]) or free[0] in source.aside):
        free = free[1:]
    if len(free) < 3 or len(chosen) > 1 or options.weights:
        return None
    is_declared = len(ends) == 2
    if not is_declared and source.names not in free:
        unchosen = [k for k in free if k not in chosen]
        ends = _ends(table, unchosen)
        is_declared = ends in _headed_as_ends(table, unchosen)
    rest = [k for k in free if k not in ends and k not in source.aside]
    values = chosen or [k for k in rest if table.columns[k].type == NUMBER]
    if len(ends) != 2 or not values:
        return None
    if not chosen and not is_declared and _is_square(table, ends[0], ends[1], values):
        return None
    return ends[0], ends[1], _value_column(table, values, options)


def _value_column(table: _Table, columns: list[int], options: ReadOptions) -> int:
    """Go by the headings. Failing that, take the only column whose values fit."""
    source = table.source
    for heading in (_SIMILARITY, _PROBABILITY) if options.similarities else (_DISTANCE,):
        if headed := [k for k in columns if heading.search(source.heading(k) or "")]:
            columns = headed
            break
    if options.similarities and len(columns) > 1:
        columns = [k for k in columns if _may_be_similarities(table.numbers(k))] or columns
    if len(columns) > 1:
        columns = [k for k in columns if np.ptp(table.numbers(k)) != 0] or columns
    # Programs that write no header, as Mash and BLAST, put their main score first.
    if len(columns) > 1 and source.headings:
        ways = listed([f"--columns {source.headings[k] or k + 1}" for k in columns], 12)
        raise ValueError(f"several columns could hold the pairs' values. Pass one of {ways}.")
    return columns[0]


def _may_be_similarities(values: Array) -> bool:
    """Correlations may be negative, but are not given in percent."""
    full = similarities.scale_of(values)
    return full is not None and not (values < (-1 if full == 1 else 0)).any()


def _headed_as_ends(table: _Table, columns: list[int]) -> list[tuple[int, ...]]:
    """Return the pairs of columns that are headed like "id_l" and "id_r"."""
    return [
        pair
        for pair in itertools.permutations(columns[:_MOST_HEADINGS], 2)
        if _ENDS.fullmatch("\0".join(table.source.heading(k) or "" for k in pair))
        and all(map(table.may_name, pair))
    ]


def _ends(table: _Table, free: list[int]) -> tuple[int, ...]:
    """Take two columns headed so, the first two, or two of text: those that share most names."""
    texts = [k for k in free if table.is_text(k)][:_MOST_TEXTS]
    first = [(*free[:2],)] if all(map(table.may_name, free[:2])) else []
    found = [*_headed_as_ends(table, free), *first, *itertools.combinations(texts, 2)]
    if len(candidates := [*dict.fromkeys(found)]) < 2:
        return candidates[0] if candidates else ()
    return max(
        candidates,
        key=lambda pair: (table.shared(*pair), min(len(table.coded(k)[0]) for k in pair) > 1),
    )


def _is_square(table: _Table, one: int, other: int, values: list[int]) -> bool:
    """Tell whether there are about as many columns of numbers as rows, and no pairs after all."""
    numeric, n = [k for k in (one, other, *values) if not table.is_text(k)], len(table.source)
    if one not in numeric and other not in numeric:
        return len(numeric) == n > 1
    if n == 3 and len(numeric) == 3 == table.source.width:  # or three numbered points
        square = np.column_stack([table.numbers(k) for k in numeric])
        ends = [{*pair} for pair in square[:, :2].tolist()]
        is_triangle = len(set.union(*ends)) == 3 and all(len(pair) == 2 for pair in ends)
        return not is_triangle or bool((square == square.T).all())
    return (one in numeric) != (other in numeric) or len(numeric) >= min(n - 1, 5)

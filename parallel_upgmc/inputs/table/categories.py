"""Reading cells that are only compared for equality: categories, and codes such as hashes."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np

from parallel_upgmc.inputs.table import arrow, cells
from parallel_upgmc.inputs.table.arrow import pa, pc
from parallel_upgmc.inputs.table.numbers import gathered
from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.inputs.table.schema import ORDERED, Column
from parallel_upgmc.inputs.table.source import Source
from parallel_upgmc.system.arrays import Array
from parallel_upgmc.system.audience import listed
from parallel_upgmc.system.doubts import doubt, is_confirmed

# Among words, these mean no value; and these do in a file that has them among its numbers too.
_GAPS = {"", "?", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL"}
_GAPS_IF_USED = ("NA", "-", ".", "null")
_ABBREVIATION = re.compile(r"[A-Z]{2,5}")
_WHOLE = re.compile(r"(-?\d+)\.0+")
_GENOTYPE = re.compile(r"(\w)\1", re.I)  # AA, Aa and aa are three


def read_category(
    source: Source, k: int, column: Column, options: ReadOptions, has_mark: Callable[[str], bool]
) -> tuple[Array, Column]:
    """Return each cell's place among the column's levels, and the column with any new levels.

    ``has_mark`` tells whether the table's numbers have some text for a gap.
    """
    values, codes = arrow.distinct(source.table.column(k))
    words = arrow.as_text(values).fill_null("").to_pylist()
    is_number = arrow.is_number(values.type) and not pa.types.is_decimal(values.type)
    levels, gaps = [*column.levels], _gaps(source, k, column, words, options, has_mark)
    places = {folded(str(level)): place for place, level in enumerate(levels)}
    places |= {str(level): place for place, level in enumerate(levels)}  # if listed as different
    # A program that takes codes for numbers drops their zeros.
    places = {
        key.lstrip("0") or "0": place for key, place in places.items() if key.isdecimal()
    } | places
    found = np.full(len(words), np.nan)
    for code, word in enumerate(map(str.strip, words)):
        if word in gaps:
            continue
        if (key := word if word in places else folded(word)) not in places:
            if column.type == ORDERED:
                problem = f"is not one of {listed(levels)}."
                raise source.error(int((codes == code).argmax()), k, problem)
            places[key] = len(levels)
            levels.append(values[code].as_py() if is_number else word)
        elif word != (level := str(levels[places[key]])) and not is_number:
            source.notes.append(f'took "{word:.40}" in {source.title(k)} as "{level:.40}"')
        found[code] = places[key]
    if column.levels and (unseen := levels[len(column.levels) :]):
        source.notes.append(f"{source.title(k)} has categories that are new: {listed(unseen)}")
    if marks := sorted(gaps.intersection(map(str.strip, words)) - {""}):
        source.notes.append(f"""took {listed(marks, quote='"')} in {source.title(k)} as no value""")
    return found[codes], column._replace(levels=(*levels,))


def _gaps(
    source: Source,
    k: int,
    column: Column,
    words: list[str],
    options: ReadOptions,
    has_mark: Callable[[str], bool],
) -> set[str]:
    """Return the words of a column that mean no value. A later table keeps to the first."""
    gaps, present = {*_GAPS, *options.missing}, {*map(str.strip, words)}
    for mark in present.intersection(_GAPS_IF_USED) - gaps - {*column.levels}:
        if column.levels:
            is_gap = not source.is_typed
        else:
            are_codes = mark == "NA" and all(map(_ABBREVIATION.fullmatch, present - gaps))
            is_gap = has_mark(mark) and not are_codes and not (mark == "NA" and is_confirmed("NA"))
        if is_gap:
            gaps.add(mark)
        elif mark == "NA" and not source.is_typed:
            finding = f'{source.title(k)} has "NA", which could be a category, such as Namibia'
            doubt("NA", finding, "If it means no value, pass --missing NA")
    return gaps - {*column.levels}


def unpadded(word: str) -> str:
    """A column of whole numbers is written as 1.0 and 2.0 once it has had a gap."""
    return whole[1] if (whole := _WHOLE.fullmatch(word)) else word


def folded(word: str) -> str:
    """Return the same text for spellings that differ only in case, spaces or Unicode form."""
    if _GENOTYPE.fullmatch(word):
        return word
    return " ".join(unicodedata.normalize("NFC", unpadded(word).casefold()).split())


def read_codes(source: Source, columns: list[int], known: list[str], options: ReadOptions) -> Array:
    """Return each cell's place among the known codes, and add the new ones to those."""
    found: dict[int, list[str]] = {}

    def read(rows: slice, given: Any) -> Array:
        strings = pc.utf8_trim_whitespace(arrow.as_text(given))
        if options.own_metric == "nan_hamming":
            strings = pc.replace_substring_regex(strings, cells.INFERRED, "", max_replacements=1)
        words, codes = arrow.distinct(strings)
        found[rows.start] = words.to_pylist()
        return codes.astype(np.float64)

    matrix = gathered(source, columns, read)
    gaps = {None, *options.missing} | ({""} if not source.is_typed else set())
    if options.own_metric == "nan_hamming":
        gaps |= {*_GAPS, *_GAPS_IF_USED, *cells.NO_CALL}
    places = {code: place for place, code in enumerate(known)}
    starts = sorted(found)
    for start, block in zip(starts, np.split(matrix, starts[1:]), strict=True):
        words = (word and unpadded(word) for word in found[start])
        own = [np.nan if word in gaps else places.setdefault(word, len(places)) for word in words]
        block[:] = np.array(own)[block.astype(np.intp)]
    known[:] = places
    return matrix

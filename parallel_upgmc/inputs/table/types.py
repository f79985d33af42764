"""Finding each column's type: the one that its format declares, or else the one that it shows."""

import re
from collections import Counter
from typing import Any

import numpy as np

from parallel_upgmc.inputs.table import arrow, cells
from parallel_upgmc.inputs.table import schema as s
from parallel_upgmc.inputs.table.arrow import pa, pc
from parallel_upgmc.inputs.table.dates import is_date
from parallel_upgmc.inputs.table.numbers import cleaned
from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.inputs.table.schema import Column
from parallel_upgmc.inputs.table.source import Source
from parallel_upgmc.inputs.table.vectors import flattened

#: The spelling of whole numbers such as 00126, which are probably codes and not amounts.
PADDED = "000"
_SAMPLE_CELLS, _FEWEST_ROWS, _MOST_ROWS = 20_000, 12, 200
_LIST_SAMPLE = 12  # cells, each of which may be long
# Cells that settle a column at a glance. Padding with zeros, or very many digits, may mean bits.
_AT_A_GLANCE = {
    s.NUMBER: r"^-?(0|[1-9]\d{0,14})([.,]\d+)?([eE][-+]?\d+)?$",
    s.BOOLEAN: r"^(?i:true|false)$",
}
_CENSORED = re.compile(r"[<>≤≥~]=?\s*")
# So few distinct words may be marks for no value, among numbers that the sample has missed.
_FEW_WORDS = 2


def columns_of(source: Source, options: ReadOptions) -> list[Column]:
    """Return the columns with their types."""
    texts = [k for k, kind in enumerate(source.kinds) if not source.is_typed or arrow.is_text(kind)]
    columns = _of_text(source, texts, options) if texts and len(source) else {}
    if source.hexadecimal_bits:
        columns[0] = Column(source.heading(0), s.VECTOR, source.hexadecimal_bits)
    for k, is_ordered in source.categories.items():
        if not (pa.types.is_dictionary(source.kinds[k]) or pa.types.is_floating(source.kinds[k])):
            levels = pc.unique(source.table.column(k)).drop_null().sort().to_pylist()
            ordered = Column(source.heading(k), s.ORDERED, levels=(*levels,))
            columns[k] = ordered if is_ordered else Column(source.heading(k), s.CATEGORY)
    return [columns.get(k) or _declared(source, k) for k in range(source.width)]


def _declared(source: Source, k: int) -> Column:
    heading, given = source.heading(k), source.table.column(k)
    if given.null_count == len(given):
        return Column(heading, s.EMPTY)
    if arrow.is_number(source.kinds[k]):
        return Column(heading, s.NUMBER)
    if pa.types.is_dictionary(given.type) and given.type.ordered:
        levels = given.unify_dictionaries().chunk(0).dictionary
        levels = levels if pa.types.is_integer(levels.type) else arrow.as_text(levels)
        return Column(heading, s.ORDERED, levels=(*levels.to_pylist(),))
    if pa.types.is_dictionary(given.type) and not pa.types.is_floating(given.type.value_type):
        return Column(heading, s.CATEGORY)
    kind = arrow.plain(given.slice(0, 0)).type
    if arrow.is_number(kind):
        return Column(heading, s.NUMBER)
    if arrow.is_list(kind):
        items, lengths = flattened(arrow.plain(given.slice(0, _MOST_ROWS)))
        if arrow.is_number(items.type) or pa.types.is_boolean(items.type):
            return _of_lists(heading, lengths[lengths > 0].tolist())
    if pa.types.is_boolean(kind):
        return Column(heading, s.BOOLEAN)
    return Column(heading, s.DATE if pa.types.is_temporal(kind) else s.OTHER)


def _of_lists(heading: str | None, lengths: list[int]) -> Column:
    """Lists are vectors if most are equally long. The others are then errors."""
    width, count = (Counter(lengths).most_common(1) or [(0, 0)])[0]
    return (
        Column(heading, s.VECTOR, width) if 2 * count > len(lengths) else Column(heading, s.OTHER)
    )


def _of_text(source: Source, texts: list[int], options: ReadOptions) -> dict[int, Column]:
    """Judge by the first rows and the last."""
    count = min(max(_SAMPLE_CELLS // len(texts), _FEWEST_ROWS), _MOST_ROWS)
    table = source.table.select(texts)
    is_whole = len(table) <= 4 * count  # each slice of a wide table is costly
    ends = [table] if is_whole else [table[: count // 2], table[-count // 2 :]]
    parts = [batch for end in ends for batch in end.to_batches() if len(batch)]
    samples = [cleaned(_stacked_text(batch), options) for batch in parts]

    def by_column(arrays: list[Any]) -> Any:
        return np.hstack([np.asarray(array).reshape(len(texts), -1) for array in arrays])

    is_filled = by_column([sample.is_valid() for sample in samples]).any(axis=1)
    columns = {}
    for kind, pattern in _AT_A_GLANCE.items():
        fits = by_column([pc.match_substring_regex(x, pattern).fill_null(True) for x in samples])
        for place in np.flatnonzero(is_filled & fits.all(axis=1)).tolist():
            columns[texts[place]] = Column(source.heading(texts[place]), kind)
    for place, k in enumerate(texts):
        if k not in columns:
            own = [x.slice(place * len(b), len(b)) for x, b in zip(samples, parts, strict=True)]
            words = pc.unique(pa.chunked_array(own)).drop_null()
            if len(words) <= _FEW_WORDS and not is_whole:
                words = cleaned(pc.unique(source.text(k)), options).drop_null()[:_MOST_ROWS]
            columns[k] = _shown(source.heading(k), words.to_pylist(), is_first=k == 0)
    return columns


def _stacked_text(batch: Any) -> Any:
    is_uniform = len({*batch.schema.types}) == 1
    columns = [arrow.stacked(batch)] if is_uniform else batch.columns
    return pa.concat_arrays([*map(arrow.as_text, columns)])


def _shown(heading: str | None, words: list[str], is_first: bool) -> Column:
    """Return the type that a column's distinct cells show."""
    words = [word for word in words if not cells.is_missing(word)]
    if not words:
        return Column(heading, s.EMPTY)
    if 2 * sum(map(cells.is_flag, words)) > len(words):
        return Column(heading, s.BOOLEAN)
    if cells.are_bit_strings(words) and not cells.ROW_HEADING.fullmatch(heading or ""):
        return Column(heading, s.VECTOR, len(words[0]))
    some = words[:_LIST_SAMPLE]
    if 2 * len(lists := [*filter(cells.is_list, some)]) > len(some):
        return _of_lists(heading, [len(cells.list_items(cell) or ()) for cell in lists])
    if 2 * sum(map(is_date, some)) > len(some):
        return Column(heading, s.DATE)
    amounts = sum(cells.is_amount(_CENSORED.sub("", word, 1)) for word in words)
    # A few numbers among words are faults of the words, except where names stand.
    least_share = 1 / 2 if is_first else 1 / 5
    if amounts < least_share * len(words):
        return Column(heading, s.TEXT)
    is_padded = all(map(str.isdecimal, words)) and any(len(x) > 2 and x[0] == "0" for x in words)
    return Column(heading, s.NUMBER, spelling=PADDED * is_padded)


def are_whole(source: Source, k: int, column: Column) -> bool:
    """Tell whether a column holds numbers without fractions."""
    if column.type != s.NUMBER or pa.types.is_integer(source.kinds[k]):
        return column.type == s.NUMBER
    given = source.table.column(k)
    for part in (given.slice(0, _MOST_ROWS), given):
        if pc.any(pc.match_substring_regex(arrow.as_text(part), r"[.,]\d*[1-9]|e-")).as_py():
            return False
    return True

"""The rules that a command is given: ids in columns, and pairs of names in files."""

import itertools
import re
from typing import Any

import numpy as np

from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.definitions.rules import Rules
from parallel_upgmc.inputs.ids import numbered_ids
from parallel_upgmc.inputs.names import differences, places_of
from parallel_upgmc.inputs.pairs import Pairs
from parallel_upgmc.inputs.rules import rules_of
from parallel_upgmc.inputs.table import arrow, cells
from parallel_upgmc.inputs.table.choosing import chosen_columns
from parallel_upgmc.inputs.table.options import RULE_COLUMNS, ReadOptions
from parallel_upgmc.inputs.table.source import Source
from parallel_upgmc.io.dataset import Dataset
from parallel_upgmc.io.delimited.writing import unguarded
from parallel_upgmc.io.formats import errors_naming, read_file
from parallel_upgmc.io.formats.arrays import Content
from parallel_upgmc.io.lookups import lookup_options, open_lookup
from parallel_upgmc.system.arrays import Integers
from parallel_upgmc.system.audience import flag_of, listed
from parallel_upgmc.system.doubts import doubt

_DIGITS = re.compile(r"\d+")


def read_rules(dataset: Dataset, options: ReadOptions) -> Rules:
    """Return the rules among a dataset's points, and add a note on each."""
    given: dict[str, list[Integers]] = {rule: [] for rule in RULE_COLUMNS}
    if any(getattr(options, rule) for rule in RULE_COLUMNS):
        source, rows = _table_of_ids(dataset, options)
    elif options.ids_from:
        raise ValueError("--ids-from goes with --cannot-link, --must-link or --blocks.")
    for rule in RULE_COLUMNS:
        flag, listings = flag_of(rule), getattr(options, rule) or []
        by_listing = [[*chosen_columns(source, listing, flag)] for listing in listings]
        # Rows that must share several blocks must share their combination.
        for columns in (
            [[*itertools.chain(*by_listing)]] if rule == "blocks" and listings else by_listing
        ):
            given[rule].append(ids := numbered_ids(_ids(source, columns, options)[rows], flag))
            dataset.notes.append(_on_ids(ids, flag))
        for path in getattr(options, f"{rule}_pairs", None) or ():
            with errors_naming(path):
                given[rule].append(pairs := _pairs(path, dataset, options))
            dataset.notes.append(f"{flag}-pairs: {len(pairs):,} in {path}, among these rows")
    n, blocks = dataset.count, next(iter(given["blocks"]), None)
    try:
        return rules_of(n, given["cannot_link"], given["must_link"], options.max_size, blocks)
    except ValueError as error:
        raise ValueError(dataset.with_row_names(error)) from None


def _names(dataset: Dataset) -> list[str]:
    return [unguarded(str(name)) for name in dataset.shown_names or range(dataset.count)]


def _on_ids(ids: Integers, flag: str) -> str:
    counts, lacking = np.bincount(ids[ids != NOBODY]), (ids == NOBODY).sum()
    if not len(counts):
        raise ValueError(f"{flag}: no row has an id. Choose another column, or leave it out.")
    note = f"{flag}: different ids: {np.count_nonzero(counts):,}"
    note += f"; most rows with one id: {counts.max():,}"
    fate = ", which stay alone" * (flag == "--blocks")
    return note + f"; rows without an id: {lacking:,}{fate}" * bool(lacking)


def _table_of_ids(dataset: Dataset, options: ReadOptions) -> tuple[Source, Any]:
    """Return the table that has the columns, and each point's row in it."""
    if not options.ids_from:
        if not dataset.source or not options.id_columns:
            raise ValueError(
                "the input is no table with a row for each point, so it has no column of ids. Put "
                "the ids in a table whose first column has the rows' names, and pass --ids-from."
            )
        return dataset.source, slice(None) if dataset.rows is None else dataset.rows
    with errors_naming(options.ids_from):
        theirs, source = open_lookup(options.ids_from, options.encoding)
        _add_unpaired(dataset, theirs)
        if (rows := places_of(names := _names(dataset), theirs, "its first column")).min() < 0:
            found = differences(names, theirs, rows)
            raise ValueError(f"it {found}. Give every row a line, if need be with an empty id.")
    return source, rows


def _add_unpaired(dataset: Dataset, names: list[str]) -> None:
    """A list of pairs has no line for a row that is near to none. The table of ids has."""
    pairs, known = dataset.values, {*_names(dataset), ""}
    more = [name for name in dict.fromkeys(names) if name not in known]
    if more and dataset.names and isinstance(pairs, Pairs):
        dataset.values = Pairs(pairs.values._replace(n=pairs.n + len(more)), pairs.missing)
        dataset.names = [*dataset.names, *more]
        dataset.notes.append(f"--ids-from: added the rows that are in no pair: {len(more):,}")
    elif more:
        dataset.notes.append(f"--ids-from: rows that the data lacks: {listed(more)}")


def _ids(source: Source, columns: list[int], options: ReadOptions) -> Integers:
    """Number the rows by their cells in some columns. A row that lacks any of those has no id."""
    ids = np.zeros(len(source), np.int64)
    for k in columns:
        distinct, codes = arrow.distinct(source.text(k))
        words = distinct.to_pylist()
        gaps = {*options.missing, *filter(cells.is_missing, words)}
        if "NA" in gaps - {*options.missing} and not all(map(cells.is_amount, {*words} - gaps)):
            finding = f'{source.title(k)} has "NA", which could be an id, such as Namibia'
            doubt("NA", finding, "If it means no id, pass --missing NA")
            gaps.remove("NA")
        known = np.array(["" if word in gaps else word for word in words], object)
        own = numbered_ids(known, source.title(k))[codes]
        combined = np.where((own == NOBODY) | (ids == NOBODY), NOBODY, ids * len(words) + own)
        ids = numbered_ids(combined, source.title(k))
    return ids


def _pairs(path: str, dataset: Dataset, options: ReadOptions) -> Integers:
    """Read two columns of names. A pair binds nothing if one of its rows has been left out."""
    ends = _ends(read_file(path, lookup_options(options.encoding, header=False)))
    names = _names(dataset)
    known = {*names, *_names_in_file(dataset)}
    if len(ends) > 2 and _is_header(ends[:2], known):
        dataset.notes.append(f"{path} has the header {listed(ends[:2])}")
        ends = ends[2:]
    if unknown := [end for end in dict.fromkeys(ends) if end not in known]:
        raise ValueError(
            f"""no row is called {listed(unknown, quote='"')}. Name them as --labels does, """
            f'such as "{names[0]}"; --id-column chooses the names.'
        )
    pairs = places_of(ends, names, "the data").reshape(-1, 2)
    return pairs[pairs.min(axis=1) >= 0]


def _ends(content: Content) -> list[str]:
    """Return the cells line by line. A first column with an empty heading is pandas' index."""
    if not isinstance(content, Source):
        if getattr(content.values, "shape", ())[1:] != (2,):
            raise ValueError("it must have two columns, with the numbers of two rows.")
        return [f"{end:.17g}" for end in np.ravel(content.values).tolist()]
    sides = [[*map(unguarded, content.text(k).to_pylist())] for k in range(min(content.width, 7))]
    if len(sides) == 3 and sides[0][:1] == [""]:
        sides = sides[1:]
    if len(sides) != 2:
        found = listed(content.headings or [side[0] for side in sides], quote='"')
        raise ValueError(
            f"it must have just two columns of names, with a comma or a tab between, but starts "
            f"with {found}. Keep only the lines and the two columns that this rule is about."
        )
    return [end for pair in zip(*sides, strict=True) for end in pair]


def _is_header(line: list[str], names: set[str]) -> bool:
    """A line is a pair if a cell is a name but for its digits. pandas heads columns 0 and 1."""
    if line == ["0", "1"]:
        return not names & {*line}
    shapes = {_DIGITS.sub("0", cell) for cell in line}
    return not any(_DIGITS.sub("0", name) in shapes for name in names)


def _names_in_file(dataset: Dataset) -> list[str]:
    if dataset.rows is None:
        return []
    if (source := dataset.source) and source.names is not None:
        return [*map(unguarded, source.text(source.names).to_pylist())]
    return [*map(str, range(len(source) if source else dataset.rows.max()))]

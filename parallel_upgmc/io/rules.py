"""The rules that a command is given: ids in columns, and pairs of names in files."""

from typing import Any

import numpy as np

from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.definitions.rules import Rules
from parallel_upgmc.inputs.names import differences, places_of
from parallel_upgmc.inputs.rules import numbered_ids, rules_of
from parallel_upgmc.inputs.table import arrow, cells
from parallel_upgmc.inputs.table.choosing import chosen_columns
from parallel_upgmc.inputs.table.options import RULE_COLUMNS, ReadOptions
from parallel_upgmc.inputs.table.source import Source
from parallel_upgmc.io.dataset import Dataset
from parallel_upgmc.io.delimited.writing import unguarded
from parallel_upgmc.io.formats import errors_naming, read_file
from parallel_upgmc.io.formats.arrays import Matrix
from parallel_upgmc.system.arrays import Integers
from parallel_upgmc.system.audience import ROW_NAME, listed
from parallel_upgmc.system.doubts import doubt


def read_rules(dataset: Dataset, options: ReadOptions) -> Rules:
    """Return the rules among a dataset's points, and add a note on each."""
    n = dataset.count
    names = [unguarded(str(name)) for name in dataset.shown_names or range(n)]
    given: dict[str, list[Integers]] = {rule: [] for rule in RULE_COLUMNS}
    if wanted := [rule for rule in RULE_COLUMNS if getattr(options, rule)]:
        source, rows = _table_of_ids(dataset, names, options)
        for rule in wanted:
            ids = _ids(source, rows, getattr(options, rule), _flag(rule), options)
            given[rule].append(ids)
            dataset.notes.append(_on_ids(ids, rule))
    elif options.ids_from:
        raise ValueError("--ids-from goes with --cannot-link, --must-link or --blocks.")
    for rule in ("cannot_link", "must_link"):
        if path := getattr(options, f"{rule}_pairs"):
            with errors_naming(path):
                given[rule].append(pairs := _pairs(path, dataset, names, options))
            dataset.notes.append(f"{_flag(rule)}-pairs: {len(pairs):,} among these rows")
    blocks = next(iter(given["blocks"]), None)
    try:
        return rules_of(n, given["cannot_link"], given["must_link"], options.max_size, blocks)
    except ValueError as error:
        named = ROW_NAME.sub(lambda row: dataset.row_name(int(row[1])), str(error))
        raise ValueError(named) from None


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _on_ids(ids: Integers, rule: str) -> str:
    counts, lacking = np.unique(ids[ids != NOBODY], return_counts=True)[1], (ids == NOBODY).sum()
    note = f"{_flag(rule)}: {len(counts):,} ids, each on at most {counts.max(initial=0):,} rows"
    fate = ", and so merge with no other" * (rule == "blocks")
    return note + f"; {lacking:,} of the rows have none{fate}" * bool(lacking)


def _table_of_ids(dataset: Dataset, names: list[str], options: ReadOptions) -> tuple[Source, Any]:
    """Return the table that has the columns, and each point's row in it."""
    if not options.ids_from:
        if not dataset.source or not options.id_columns:
            raise ValueError(
                "the input is no table with a row for each point, so it has no column of ids. Put "
                "the ids in a table whose first column has the rows' names, and pass --ids-from."
            )
        return dataset.source, slice(None) if dataset.rows is None else dataset.rows
    with errors_naming(options.ids_from):
        source = read_file(options.ids_from, _as_lookup(options, header=True))
        if not isinstance(source, Source) or source.width < 2:
            raise ValueError("it needs a header, a column of names, and at least one more.")
        theirs = [*map(unguarded, source.text(source.names or 0).to_pylist())]
        if (rows := places_of(names, theirs, "its first column")).min() < 0:
            found = differences(names, theirs, rows)
            raise ValueError(f"it {found}. Give every row a line, if need be with an empty id.")
    return source, rows


def _as_lookup(options: ReadOptions, header: bool) -> ReadOptions:
    return ReadOptions(header=header, is_bare=not header, metric="gower", encoding=options.encoding)


def _ids(source: Source, rows: Any, listing: str, flag: str, options: ReadOptions) -> Integers:
    """Number the rows by their cells in some columns. A row that lacks any of those has no id."""
    ids = np.zeros(len(source), np.int64)
    for k in chosen_columns(source, listing, flag):
        distinct, codes = arrow.distinct(source.text(k))
        words, gaps = distinct.to_pylist(), {"-1", "-1.0", *options.missing}
        if "NA" in words and "NA" not in gaps:
            finding = f'{source.title(k)} has "NA", which could be an id, such as Namibia'
            if not all(word.isdecimal() or cells.is_missing(word) for word in words):
                doubt("NA", finding, "If it means no id, pass --missing NA")
            else:
                gaps.add("NA")
        is_gap = np.array([x in gaps or (x != "NA" and cells.is_missing(x)) for x in words])
        ids = numbered_ids(
            np.where(is_gap[codes] | (ids == NOBODY), NOBODY, ids * len(words) + codes)
        )
    return numbered_ids(ids[rows])


def _pairs(path: str, dataset: Dataset, names: list[str], options: ReadOptions) -> Integers:
    """Read two columns of names. A pair binds nothing if one of its rows has been left out."""
    content = read_file(path, _as_lookup(options, header=False))
    if isinstance(content, Matrix) and getattr(content.values, "shape", ())[1:] == (2,):
        ends = [f"{end:.17g}" for end in np.ravel(content.values).tolist()]
    elif isinstance(content, Source) and content.width == 2:
        sides = (map(unguarded, content.text(k).to_pylist()) for k in range(2))
        ends = [end for pair in zip(*sides, strict=True) for end in pair]
    else:
        raise ValueError(
            "it must have two columns: the names of two rows, and a comma or a tab between."
        )
    known = {*names, *_names_in_file(dataset)}
    if ends[:2] and not known & {*ends[:2]}:  # a header
        ends = ends[2:]
    if unknown := [end for end in dict.fromkeys(ends) if end not in known]:
        raise ValueError(
            f"""no row is called {listed(unknown, quote='"')}. Name them as --labels does, """
            f'such as "{names[0]}"; --id-column chooses the names.'
        )
    pairs = places_of(ends, names, "the data").reshape(-1, 2)
    return pairs[pairs.min(axis=1) >= 0]


def _names_in_file(dataset: Dataset) -> list[str]:
    if dataset.rows is None:
        return []
    if (source := dataset.source) and source.names is not None:
        return [*map(unguarded, source.text(source.names).to_pylist())]
    return [*map(str, range(len(source) if source else dataset.rows.max()))]

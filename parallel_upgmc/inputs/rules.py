"""Checking ``cannot_link``, ``must_link``, ``max_size`` and ``blocks``."""

from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np

from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.definitions.rules import ANY_SIZE, Rules, by_holder
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.inputs.names import aligned, places_of
from parallel_upgmc.inputs.table.frames import counts_rows, is_frame
from parallel_upgmc.inputs.table.source import is_gap
from parallel_upgmc.inputs.validation import check_integer
from parallel_upgmc.system.arrays import Array, Integers
from parallel_upgmc.system.audience import advise, listed, row_name


def with_rules(data: Input, cannot_link: Any, must_link: Any, max_size: Any, blocks: Any) -> Input:
    """Give the input the rules that a caller has set, if any, and return it."""
    if cannot_link is must_link is max_size is blocks is None:
        return data
    data.rules = rules_of(
        data.n,
        [] if cannot_link is None else [_pairs_or_ids(cannot_link, data, "cannot_link")],
        [] if must_link is None else [_pairs_or_ids(must_link, data, "must_link")],
        None if max_size is None else check_integer(max_size, "max_size", least=1),
        None if blocks is None else _ids(blocks, data, "blocks"),
    )
    return data


def rules_of(
    n: int,
    cannot_link: Sequence[Integers],
    must_link: Sequence[Integers],
    max_size: int | None,
    blocks: Integers | None,
) -> Rules:
    """Return rules that do not contradict each other. Ids are below n, or NOBODY if missing."""
    groups, (holders, tags) = _components(n, must_link), _tags(n, cannot_link)
    sizes, max_size = np.bincount(groups, minlength=n), min(max_size or ANY_SIZE, ANY_SIZE)
    _refuse_linked_holders(groups, holders, tags)
    if sizes.max() > max_size:
        rows = np.flatnonzero(groups == sizes.argmax())
        raise ValueError(
            f"The rules contradict each other: {listed([*map(row_name, rows[:7]), *rows[7:]])} "
            f"must link, but {advise('max_size', '--max-size')} is {max_size}. Correct one of them."
        )
    blocks = np.zeros(n, np.int64) if blocks is None else _blocks_for_all(blocks, groups)
    groups[sizes[groups] == 1] = NOBODY
    return Rules(np.ones(n, np.int64), *by_holder(holders, tags, n), groups, blocks, max_size)


def _pairs_or_ids(given: Any, data: Input, argument: str) -> Integers:
    cells = _cells(given, argument)
    if not cells.size and cells.shape in ((0,), (0, 2)):
        return np.empty((0, 2), np.int64)
    if cells.ndim == 2 and cells.shape[1] == 2:
        return _pairs(cells, data, argument, is_frame(given))
    return _ids(given, data, argument, ", or be pairs of rows, of shape (m, 2)")


def _cells(given: Any, argument: str) -> Array:
    """Return an array, in which large integers and gaps among text stay what they are."""
    if isinstance(given, str | dict) or not np.iterable(given):
        raise TypeError(f"{argument} must be an array or a list, not {given!r:.60}.")
    dtype = getattr(given, "dtype", None)
    are_numbers = isinstance(dtype, np.dtype) and dtype.kind in "iuf" and not np.ma.isMA(given)
    if is_frame(given) or are_numbers:
        return np.asarray(given)
    lister = getattr(given, "to_pylist", None) or getattr(given, "tolist", None)
    return np.array(lister() if lister else [*given], object)


def _ids(given: Any, data: Input, argument: str, otherwise: str = "") -> Integers:
    cells = _cells(aligned(given, data.names, argument), argument)
    if cells.shape not in ((data.n,), (data.n, 1)):
        raise ValueError(
            f"{argument} must have an id for each of the {data.n:,} rows{otherwise}, but has the "
            f"shape {cells.shape}."
        )
    return numbered_ids(cells.ravel())


def numbered_ids(cells: Array) -> Integers:
    """Number some ids from 0. A gap is NOBODY, and so is -1, the label of rows in no cluster."""
    if cells.dtype.kind in "iuf":
        return np.where((cells == -1) | np.isnan(cells), NOBODY, np.unique(cells, False, True)[1])
    numbers: dict[Any, int] = {"": NOBODY, -1: NOBODY}
    return np.array(
        [NOBODY if is_gap(cell) else numbers.setdefault(cell, len(numbers) - 2) for cell in cells]
    )


def _pairs(cells: Array, data: Input, argument: str, is_table: bool) -> Integers:
    ends = cells.ravel()
    if ends.dtype.kind == "O" and any(isinstance(end, str) for end in ends):
        if data.names is None:
            raise ValueError(f"{argument} names rows, but they have no names. Give their numbers.")
        places = places_of([*ends], [*data.names], "The input")
        if places.min() < 0:
            unknown = listed([*dict.fromkeys(ends[places < 0])], quote='"')
            raise ValueError(f"{argument} names {unknown}, which no row is called.")
        return places.reshape(-1, 2)
    is_numbered = hasattr(data.names, "dtype") and data.names.dtype.kind in "iu"
    if is_table and is_numbered and not counts_rows(data.names):
        raise ValueError(
            f"The numbers in {argument} could be places, or names in the rows' index. For places, "
            f"pass {argument}.to_numpy(). For names, look them up with X.index.get_indexer."
        )
    if ends.dtype.kind == "O":
        ends = np.array([np.nan if is_gap(end) else end for end in ends], np.float64)
    if len(bad := np.flatnonzero(~((ends >= 0) & (ends < data.n) & (ends == np.floor(ends))))):
        raise ValueError(
            f"{argument}[{bad[0] // 2}] has {cells.flat[bad[0]]}, but the rows are numbered from 0 "
            f"to {data.n - 1}."
        )
    return ends.astype(np.int64).reshape(-1, 2)


def _tags(n: int, cannot_link: Sequence[Integers]) -> tuple[Integers, Integers]:
    """Return the tags' holders, and the tags."""
    holders, tags, unused = [np.arange(0)], [np.arange(0)], 0
    for rule in cannot_link:
        is_pairs = rule.ndim == 2
        holders.append(rule.ravel() if is_pairs else np.flatnonzero(rule != NOBODY))
        tags.append(unused + (np.arange(rule.size) // 2 if is_pairs else rule[holders[-1]]))
        unused += len(rule) if is_pairs else n
    return np.concatenate(holders), np.concatenate(tags)


def _components(n: int, must_link: Sequence[Integers]) -> Integers:
    """Return for each row the lowest that it must link with, directly or through others."""
    holders, tags = _tags(n, must_link)
    order, lowest = np.argsort(tags, kind="stable"), np.arange(n)
    is_linked = np.diff(tags[order]) == 0
    ends = np.array([holders[order[:-1][is_linked]], holders[order[1:][is_linked]]])
    while (ends := ends[:, ends[0] != ends[1]]).size:
        np.minimum.at(lowest, ends.max(axis=0), ends.min(axis=0))
        while (lowest != lowest[lowest]).any():
            lowest = lowest[lowest]
        ends = lowest[ends]
    return lowest


def _refuse_linked_holders(groups: Integers, holders: Integers, tags: Integers) -> None:
    keys = tags * len(groups) + groups[holders]
    order = np.argsort(keys, kind="stable")
    for place in np.flatnonzero(np.diff(keys[order]) == 0)[:1]:
        one, other = sorted(holders[order[place : place + 2]])
        if one == other:
            raise ValueError(
                f"{advise('cannot_link', '--cannot-link-pairs')} pairs {row_name(one)} with "
                "itself. Remove that pair."
            )
        _contradict(one, other, "they cannot link")


def _blocks_for_all(blocks: Integers, groups: Integers) -> Integers:
    """A row without a block takes that of its group. If the group has none, it gets its own."""
    known, n = np.flatnonzero(blocks != NOBODY), len(blocks)
    deciding = np.full(n, NOBODY)
    deciding[groups[known]] = known
    for row in known[blocks[known] != blocks[deciding[groups[known]]]][:1]:
        _contradict(row, deciding[groups[row]], "they are in different blocks")
    return np.where(deciding[groups] == NOBODY, n + groups, blocks[deciding[groups]])


def _contradict(one: int, other: int, reason: str) -> NoReturn:
    raise ValueError(
        f"The rules contradict each other: {row_name(one)} and {row_name(other)} must link, "
        f"perhaps through other rows, but {reason}. Correct one of them."
    )

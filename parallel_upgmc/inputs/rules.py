"""Checking ``cannot_link``, ``must_link``, ``max_size`` and ``blocks``."""

from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np

from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.definitions.rules import ANY_SIZE, Rules, by_holder
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.inputs.ids import pairs_or_ids
from parallel_upgmc.inputs.validation import check_integer
from parallel_upgmc.system.arrays import Integers
from parallel_upgmc.system.audience import advise, listed, row_name


def with_rules(data: Input, cannot_link: Any, must_link: Any, max_size: Any, blocks: Any) -> Input:
    """Give the input the rules that a caller has set, if any, and return it."""
    if cannot_link is must_link is max_size is blocks is None:
        return data

    def checked(rule: Any, argument: str) -> list[Integers]:
        return [] if rule is None else [pairs_or_ids(rule, data.n, data.names, argument)]

    data.rules = rules_of(
        data.n,
        checked(cannot_link, "cannot_link"),
        checked(must_link, "must_link"),
        None if max_size is None else check_integer(max_size, "max_size", least=1),
        next(iter(checked(blocks, "blocks")), None),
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
    _refuse_linked_holders(groups, holders, tags, must_link)
    if sizes.max() > max_size:
        rows = np.flatnonzero(groups == sizes.argmax())
        raise ValueError(
            f"The rules contradict each other: {listed([*map(row_name, rows[:7]), *rows[7:]])} "
            f"must link, but {advise('max_size', '--max-size')} is {max_size}. Correct one of them."
        )
    blocks = np.zeros(n, np.int64) if blocks is None else _blocks_for_all(blocks, groups, must_link)
    groups[sizes[groups] == 1] = NOBODY
    return Rules(np.ones(n, np.int64), *by_holder(holders, tags, n), groups, blocks, max_size)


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


def _refuse_linked_holders(
    groups: Integers, holders: Integers, tags: Integers, must_link: Sequence[Integers]
) -> None:
    keys = tags * len(groups) + groups[holders]
    order = np.argsort(keys, kind="stable")
    for place in np.flatnonzero(np.diff(keys[order]) == 0)[:1]:
        one, other = sorted(holders[order[place : place + 2]])
        if one == other:
            raise ValueError(
                f"{advise('cannot_link', '--cannot-link-pairs')} pairs {row_name(one)} with "
                "itself. Remove that pair."
            )
        _contradict(_chain(len(groups), must_link, one, other), "they cannot link")


def _blocks_for_all(blocks: Integers, groups: Integers, must_link: Sequence[Integers]) -> Integers:
    """A row without a block takes that of its group. If the group has none, it gets its own."""
    known, n = np.flatnonzero(blocks != NOBODY), len(blocks)
    deciding = np.full(n, NOBODY)
    deciding[groups[known]] = known
    for row in known[blocks[known] != blocks[deciding[groups[known]]]][:1]:
        _contradict(
            _chain(n, must_link, row, deciding[groups[row]]), "they are in different blocks"
        )
    return np.where(deciding[groups] == NOBODY, n + groups, blocks[deciding[groups]])


def _chain(n: int, must_link: Sequence[Integers], one: int, other: int) -> list[int]:
    """Return a shortest chain of rows that must link, from one to the other."""
    holders, tags = _tags(n, must_link)
    following, reaching = np.full(n, NOBODY), np.full(tags.max() + 1, NOBODY)
    following[other] = other
    while following[one] == NOBODY:
        is_reached = following[holders] != NOBODY
        reaching[tags[is_reached]] = holders[is_reached]
        np.maximum.at(following, holders[~is_reached], reaching[tags[~is_reached]])
    chain = [one]
    while chain[-1] != other:
        chain.append(following[chain[-1]])
    return chain


def _contradict(chain: list[int], reason: str) -> NoReturn:
    first, *between, last = map(row_name, chain)
    through = f", through {listed(between)}" * bool(between)
    raise ValueError(
        f"The rules contradict each other: {first} and {last} must link{through}, but {reason}. "
        "Correct one of them."
    )

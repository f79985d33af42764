"""Taking a tree of several blocks apart, so that no pair across blocks has to be looked at."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from parallel_upgmc.system.arrays import Floats, Integers, grouped
from parallel_upgmc.tree.shape import merge_count, node_sizes
from parallel_upgmc.verification.leaves import Leaves


class Subtree(NamedTuple):
    """The tree of some rows, which no merge joins to others."""

    rows: Integers
    steps: Integers  # of the whole tree
    nodes: Integers  # by its own number: each node's in the whole tree
    matrix: Floats


def subtrees(matrix: Floats, children: Integers, pieces: list[Integers]) -> Iterator[Subtree]:
    """Yield the tree of each set of rows, with what remains joined at infinity."""
    n, leaves, sizes = len(matrix) + 1, Leaves(matrix, children), node_sizes(matrix)
    numbers, own = np.empty(n, np.int64), np.empty(2 * n - 1, np.int64)
    numbers[np.concatenate(pieces)] = np.repeat(np.arange(len(pieces)), [*map(len, pieces)])
    by_step = numbers[leaves.order[leaves.starts[n : n + merge_count(matrix)]]]
    steps_of = {by_step[steps[0]]: steps for steps in grouped(by_step)}
    for number, rows in enumerate(pieces):
        steps = steps_of.get(number, np.arange(0))
        nodes = np.append(rows, n + steps)
        own[nodes] = np.arange(len(nodes))
        merges = np.column_stack([own[children[steps]], matrix[steps, 2:]])
        first, *rest = np.delete(np.arange(len(nodes)), own[children[steps]])
        joined = np.append(first, len(nodes) + np.arange(len(rest)))[:-1]
        totals = np.cumsum(sizes[nodes[[first, *rest]]])[1:]
        joins = np.column_stack([joined, rest, np.full(len(rest), np.inf), totals])
        yield Subtree(rows, steps, nodes, np.concatenate([merges, joins]))


def first_out_of_turn(tree: Subtree, floors: Floats, highest: Floats) -> tuple[int, int] | None:
    """Return a step of another block, and a lower one of this tree's that was ready by then.

    ``floors`` are the heights less their tolerance, and ``highest`` their running maximum.
    """
    own = tree.matrix[: len(tree.steps), 2]
    for turn in np.flatnonzero(own < highest[tree.steps]).tolist():
        start = tree.steps[turn - 1] + 1 if turn else 0
        for late in np.flatnonzero(floors[start : tree.steps[turn]] > own[turn])[:1]:
            return int(start + late), int(tree.steps[turn])
    return None

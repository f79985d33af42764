"""How a store's kernels consult the constraints.

They hold one number, ``rules``: the address of a ``HEADER``, or 0 if the job has no rules. The work
is done behind C function pointers, so that a job without rules neither compiles nor runs it.
"""

import numpy as np

from parallel_upgmc.compiler.jit import kernel
from parallel_upgmc.compiler.machine import array_reader, call_c
from parallel_upgmc.definitions.pair import NOBODY, Pair

#: One worker's addresses: of the functions in ``tags``, and of the arrays.
HEADER = np.dtype(
    [
        *((name, np.int64) for name in ("is_forbidden", "join", "part")),
        *((name, np.int64) for name in ("nodes", "points", "tags", "holders")),
        ("given", np.int64),  # of the next merge that must be made, and of the end of those
        ("given_end", np.int64),
        ("max_size", np.int64),
    ]
)
#: A cluster, under the number that its store gives it.
NODE = np.dtype(
    [
        ("signature", np.int64),  # a bit for each of its tags, modulo 64
        ("load", np.int64),  # its points and its tags: what it costs to read
        ("size", np.int32),  # its rows
        ("block", np.int32),
        ("count", np.int32),  # its points
        ("root", np.int32),  # the first of their chain
        ("last", np.int32),
        ("added", np.int32),  # the root of the smaller parent
    ]
)
header_at, nodes_at, _integers_at = map(array_reader, (HEADER, NODE, np.int64))


@kernel
def is_forbidden(rules: int, one: int, other: int) -> bool:
    """Tell whether the rules keep two nodes apart. They then keep all their heirs apart too."""
    if rules == 0:
        return False
    return call_c(header_at(rules)[0].is_forbidden, (rules, np.int64(one), np.int64(other))) != 0


@kernel
def is_full(rules: int, node: int) -> bool:
    """Tell whether a node can take no further row."""
    if rules == 0:
        return False
    return nodes_at(header_at(rules)[0].nodes)[node].size >= header_at(rules)[0].max_size


@kernel
def join(rules: int, one: int, other: int, merged: int) -> None:
    """Note a merge. The new node may take a parent's number."""
    if rules != 0:
        call_c(header_at(rules)[0].join, (rules, np.int64(one), np.int64(other), np.int64(merged)))


@kernel
def part(rules: int, merged: int) -> None:
    """Undo the merge that made a node. Any later merge of that node must be undone as well."""
    if rules != 0:
        call_c(header_at(rules)[0].part, (rules, np.int64(merged)))


@kernel
def take_given(rules: int) -> Pair:
    """Return the next merge that must be made, below all distances; or a pair of NOBODY."""
    if rules == 0 or header_at(rules)[0].given == header_at(rules)[0].given_end:
        return Pair(np.inf, NOBODY, NOBODY)
    header = header_at(rules)[0]
    ends = _integers_at(header.given)
    header.given += 16
    return Pair(-np.inf, ends[0], ends[1])

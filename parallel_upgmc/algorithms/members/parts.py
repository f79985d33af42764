"""The last merges of complete linkage in many dimensions: a table of bounds in place of searches.

Once few clusters are left, they become the *parts*; large ones become several. One pass of codes
over all pairs of points gives each pair of parts the greatest value of its tiles. Every later
cluster is a union of parts, so the greatest entry between two clusters is a lower bound on their
distance, and a search reads the table.

The argument of ``filter.codes`` also runs the other way. If a tile gives the value B for two
points, half their squared distance is at most (1 + a) (B + both *error bounds*). So only a few
pairs of parts can hold the farthest pair of two clusters, and only those are computed in float64.
"""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.margins import COMPARISON
from parallel_upgmc.algorithms.common.polling import may_go_on
from parallel_upgmc.algorithms.members.clusters import Clusters
from parallel_upgmc.algorithms.members.evaluator import Evaluator, evaluate
from parallel_upgmc.algorithms.metric_kernels.calling import measure
from parallel_upgmc.algorithms.search.groups import BLOCK_COLUMNS, BLOCK_ROWS
from parallel_upgmc.algorithms.search.shortlists import Shortlists, admit
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import Array, Floats, Integers, Singles, int64

#: An entry is a float32 that is not negative, without its last so many bits. That rounds it down.
CUT_BITS = 15
_KNOWN = np.dtype([("pair", np.int64), ("distance", np.float64)])
_KNOWN_BITS, _ODD = 16, 0x9E3779B1
# So many entries of a row take as long to read in a stream as one does out of turn.
_COLUMNS_PER_READ = 40


@by_reference
class Parts(NamedTuple):
    """Invariant: a cluster's chain of members runs through whole parts, one after another."""

    table: Array  # [part, part]; without rows until it is filled
    starts: Integers  # by part, and one more: among the members
    members: Array
    numbers: Array  # by point: its part
    error_bounds: Singles  # by part: the greatest of its members'
    #: From a distance, or its square, to the least sum of an entry and error bounds that allows it.
    factor: float
    takes_square: bool


NO_PARTS = Parts(
    np.empty((0, 0), np.uint16),
    np.empty(0, np.int64),
    np.empty(0, np.int32),
    np.empty(0, np.int32),
    np.empty(0, np.float32),
    0.0,
    False,
)


@by_reference
class PartEvaluator(NamedTuple):
    """What one worker needs to measure clusters, and to search, by their parts."""

    state: Clusters
    evaluator: Evaluator
    parts: Parts
    ones: Integers  # room for the parts of two clusters
    others: Integers
    peaks: Array  # by place among the ones: its greatest entry with the others
    mask: Array  # by part
    known: Array  # of _KNOWN: a cache, since the same pairs of parts stay the farthest
    reach: Floats  # one number: for a distance beyond it, any lower bound beyond it will do


def new_part_evaluator(evaluator: Evaluator, parts: Parts = NO_PARTS) -> PartEvaluator:
    """Return an evaluator with room of its own."""
    known = np.zeros(1 << _KNOWN_BITS if len(parts.table) else 0, _KNOWN)
    ones, others = np.empty((2, len(parts.table)), np.int64)
    peaks, mask = np.empty((2, len(parts.table)), np.uint16)
    return PartEvaluator(
        evaluator.state, evaluator, parts, ones, others, peaks, mask, known, np.full(1, np.inf)
    )


def factor_for(scale: float, stretch: float) -> float:
    """Return ``Parts.factor`` for a frame of codes."""
    return scale * scale / 2 / stretch * (1 - 2 * COMPARISON)


@kernel
def _value_of(entry: int) -> float:
    return np.float64(np.uint32(entry << CUT_BITS).view(np.float32))


@kernel
def _list_parts(e: PartEvaluator, cluster: int, out: Integers) -> int:
    parts, count, member = e.parts, 0, cluster
    while member != NOBODY:
        out[count] = parts.numbers[member]
        last = parts.members[parts.starts[out[count] + 1] - 1]
        member = int64(e.state.points[last].next)
        count += 1
    return count


@entry
def search_parts(
    e: PartEvaluator,
    clusters: Integers,
    owners: Array,
    nodes: Array,
    found: Shortlists,
    rooms: Array,
) -> None:
    """Fill some clusters' shortlists. ``owners`` has each part's place among the ``nodes``."""
    by_part, by_cluster = rooms[0, : len(owners)], rooms[1, : len(nodes)]
    for search, cluster in enumerate(clusters):
        count = _list_parts(e, cluster, e.ones)
        if not may_go_on(e.evaluator.poll, (count // 16 + 2) * len(owners)):
            return
        by_part[:], by_cluster[:] = 0, 0
        for one in e.ones[:count]:
            row = e.parts.table[one]
            for part in range(len(row)):
                by_part[part] = max(by_part[part], row[part])
        for part in range(len(owners)):
            owner = np.uint64(owners[part])
            by_cluster[owner] = max(by_cluster[owner], by_part[part])
        for other in range(len(nodes)):
            if other != owners[e.ones[0]]:
                admit(found, search, _value_of(by_cluster[other]), nodes[other], False)


@evaluate.register(PartEvaluator)
def _evaluate(e: PartEvaluator, big: int, smalls: Integers, out: Floats) -> None:
    if len(e.parts.table) == 0:
        evaluate(e.evaluator, big, smalls, out)
        return
    ones = e.ones[: _list_parts(e, big, e.ones)]
    for k in range(len(smalls)):
        others = e.others[: _list_parts(e, smalls[k], e.others)]
        if may_go_on(e.evaluator.poll, 4 * len(ones) * len(others)):
            out[k] = _farthest(e, ones, others)


@kernel
def _farthest(e: PartEvaluator, ones: Integers, others: Integers) -> float:
    """Measure the pair of parts with the greatest entry, and then any that may be farther."""
    parts, top = e.parts, _find_peaks(e, ones, others)
    farthest = 0.0
    for other in others:
        if parts.table[ones[top], other] == e.peaks[top]:
            farthest = _distance(e, ones[top], other)
            break
    loosest = 0.0
    for other in others:
        loosest = max(loosest, parts.error_bounds[other])
    for k, one in enumerate(ones):
        if farthest > e.reach[0]:
            break
        if _may_exceed(parts, e.peaks[k], parts.error_bounds[one] + loosest, farthest):
            for other in others:
                error_bound = parts.error_bounds[one] + parts.error_bounds[other]
                if _may_exceed(parts, parts.table[one, other], error_bound, farthest):
                    farthest = max(farthest, _distance(e, one, other))
    return farthest


@kernel
def _find_peaks(e: PartEvaluator, ones: Integers, others: Integers) -> int:
    """Note each row's greatest entry among some columns. Return the place of the highest row.

    Many columns are quicker to read as a whole row under a mask.
    """
    is_masked, top = _COLUMNS_PER_READ * len(others) > len(e.mask), 0
    if is_masked:
        e.mask[:] = 0
        for other in others:
            e.mask[other] = 0xFFFF
    for k, one in enumerate(ones):
        row, peak = e.parts.table[one], np.uint16(0)
        if is_masked:
            for part in range(len(row)):
                peak = max(peak, np.uint16(row[part] & e.mask[part]))
        else:
            for other in others:
                peak = max(peak, row[np.uint64(other)])
        e.peaks[k] = peak
        top = k if peak > e.peaks[top] else top
    return top


@kernel
def _may_exceed(parts: Parts, entry: int, error_bound: float, distance: float) -> bool:
    needed = (distance * distance if parts.takes_square else distance) * parts.factor
    return not _value_of(int64(entry) + 1) + error_bound < needed


@kernel
def _distance(e: PartEvaluator, one: int, other: int) -> float:
    """Return the distance of two parts."""
    low, high = min(one, other), max(one, other)
    known = e.known[(low * _ODD + high) & (len(e.known) - 1)]
    if known.pair != low << 32 | high:
        starts, members = e.parts.starts, e.parts.members
        ones, others = (
            members[starts[one] : starts[one + 1]],
            members[starts[other] : starts[other + 1]],
        )
        known.pair, known.distance = low << 32 | high, _measure(e.evaluator, ones, others)
    return known.distance


@kernel
def _measure(evaluator: Evaluator, ones: Array, others: Array) -> float:
    farthest = 0.0
    for left in range(0, len(others), BLOCK_COLUMNS):
        columns = others[left : left + BLOCK_COLUMNS]
        for first in range(0, len(ones), BLOCK_ROWS):
            rows = ones[first : first + BLOCK_ROWS]
            if not may_go_on(evaluator.poll, len(rows) * len(columns) * evaluator.pair_work):
                return farthest
            measure(evaluator.metric_kernel, rows, columns, evaluator.block)
            for row in range(len(rows)):
                for distance in evaluator.block[row, : len(columns)]:
                    farthest = max(farthest, distance)
    return farthest

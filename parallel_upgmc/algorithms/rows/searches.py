"""What a worker does with its hits: it collects each row's neighbours, and checks the guess.

A row is a node at one step, and it answers for its pairs with all clusters alive at that step.
"""

from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.centroids import Centroids, dissimilarity
from parallel_upgmc.algorithms.filter.codes import Frame, aim, code_of
from parallel_upgmc.algorithms.filter.neighbours import (
    bound_of,
    is_exact,
    just_above,
    just_below,
    neighbour,
    node_of,
    partition,
    select,
)
from parallel_upgmc.algorithms.rows import rounds
from parallel_upgmc.algorithms.rows.rounds import Nearest, is_before, nearest_of
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.compiler.vectors import SINGLE_LANES, load, store
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import Array, Floats, Integers, Singles, int64

#: One row's search. Invariant: a column that was seen and is not among the ``count`` found has a
#: bound of at least ``limit``, or it is at least ``just_below(limit)`` and not the nearest.
SEARCH = np.dtype(
    [
        *rounds.REQUEST.descr,
        ("start", np.int64),  # in ``Searches.found``
        ("count", np.int64),
        ("ceiling", np.float64),  # the highest guessed merge in its life: nothing above is a rival
        ("distance", np.float64),  # with the next two, the nearest column computed in float64
        ("tie", np.int64),
        ("partner", np.int64),
        ("slack", np.float64),  # by how much the latest bound fell short
        ("checks", np.int64),  # pairs computed in float64
    ]
)
MARKS = 1 << 16
TALLY = np.dtype(
    [
        ("certified", np.int64),  # these four head the report
        ("products", np.int64),
        ("second_looks", np.int64),
        ("checks", np.int64),
        ("aimed", np.int64),  # "certified" when the rows were last aimed
    ]
)


@by_reference
class Searches(NamedTuple):
    """A worker's rows in one round."""

    frame: Frame  # of the tiles
    centroids: Centroids
    steps: Array
    rows: Array  # of SEARCH
    codes: Singles  # by row
    whole_frame: Frame
    whole_codes: Singles  # of all nodes, if the tiles multiply short ones; or empty
    found: Floats
    tally: Array  # one TALLY
    first_wrong: Integers  # one number, common: a step that some worker has found wrong, if any
    ceilings: Floats  # scratch, by step
    may_merge: Array  # by a hash of the node: whether a guess of this batch may merge it
    components: Array  # by point, for single linkage: a row wants none of its own; or empty


@kernel
def room_for(wanted: Any) -> Any:
    """Return the neighbours that a search may gather before it prunes them."""
    return 2 * wanted + 24


@entry
def begin(searches: Searches, requests: Array, codes: Singles, done: int, guessed: int) -> None:
    """Make a row of each request."""
    start = 0
    for k in range(len(requests)):
        row, request = searches.rows[k], requests[k]
        row.node, row.step, row.place = request.node, request.step, request.place
        row.wanted, row.limit = request.wanted, request.limit
        row.start, row.count, row.slack, row.checks = start, 0, 0.0, 0
        row.distance, row.tie, row.partner = np.inf, -1, NOBODY
        start += room_for(row.wanted)
        code = codes[code_of(searches.centroids, row.node)]
        for word in range(0, len(code), SINGLE_LANES):
            store(searches.codes[k], word, load(code, word))
    for k in range(MARKS):
        searches.may_merge[k] = False
    for step in range(done, guessed):
        for parent in (searches.steps[step].first, searches.steps[step].second):
            searches.may_merge[parent & (MARKS - 1)] = True
    tally = searches.tally[0]
    tally.certified, tally.aimed = guessed, -1
    tally.products = tally.second_looks = tally.checks = 0


@kernel
def aim_rows(searches: Searches, bucket: Integers) -> None:
    """Set each row's threshold. List in a bucket those not born of a guess known to be wrong."""
    tally = searches.tally[0]
    tally.certified, bucket[0] = min(tally.certified, searches.first_wrong[0]), 0
    tally.aimed = last = tally.certified
    searches.ceilings[0] = -1.0
    for back in range(1, min(last + 1, len(searches.ceilings))):
        searches.ceilings[back] = max(
            searches.ceilings[back - 1], searches.steps[last - back].distance
        )
    for k in range(len(searches.rows)):
        row = searches.rows[k]
        if row.step <= last:
            row.ceiling = _ceiling(searches, row, last)
            aim(searches.frame, searches.codes[k], max(row.limit, row.ceiling))
            bucket[0] += 1
            bucket[bucket[0]] = k


@kernel
def _ceiling(searches: Searches, row: Any, last: int) -> float:
    death, highest = searches.centroids.clusters[row.node].death, -1.0
    if death >= last:
        return searches.ceilings[last - row.step]
    for step in range(row.step, death + 1):
        highest = max(highest, searches.steps[step].distance)
    return highest


@kernel
def fine_threshold(row: Any) -> float:
    """Return the greatest dissimilarity that matters to a row, to the last digit."""
    return max(row.ceiling, just_below(row.limit), min(row.distance, row.limit))


@kernel
def admit(searches: Searches, k: int, node: int, bound: float) -> None:
    """Take a hit of row ``k``."""
    row, n = searches.rows[k], len(searches.centroids.anchors)
    if node == row.node or node >= n + row.step:
        return
    if (
        searches.may_merge[node & (MARKS - 1)]
        and searches.centroids.clusters[node].death < row.step
    ):
        return
    packed = neighbour(bound, node, False)
    if bound <= row.ceiling:
        packed = _refine(searches, row, packed)
    if packed < row.limit:
        searches.found[row.start + row.count] = packed
        row.count += 1
        if row.count == room_for(row.wanted):
            _prune(searches, row, (row.count + row.wanted) // 2)
            aim(searches.frame, searches.codes[k], max(row.limit, row.ceiling))


@kernel
def _refine(searches: Searches, row: Any, packed: float) -> float:
    """Compute a pair in float64, unless that was done, and see if it precedes a guessed merge."""
    if is_exact(packed):
        return packed
    centroids, own, node = searches.centroids, int64(row.node), node_of(packed)
    pair = nearest_of(centroids, dissimilarity(centroids, own, node), own, node)
    searches.tally[0].checks += 1
    row.checks += 1
    row.slack = pair.distance - bound_of(packed)
    if is_before(pair, row):
        row.distance, row.tie, row.partner = pair
    if pair.distance <= row.ceiling:
        _certify(searches, row, pair)
    return neighbour(pair.distance, node, True)


@kernel
def _certify(searches: Searches, row: Any, pair: Nearest) -> None:
    """Find the first guess that a pair refutes.

    ``first_wrong`` needs no lock. A race may lose the lesser step, but whatever it holds is some
    worker's ``certified``, which that worker reports. It only lets the others stop sooner.
    """
    clusters, tally = searches.centroids.clusters, searches.tally[0]
    last = np.int64(min(clusters[row.node].death, clusters[pair.partner].death))
    for step in range(row.step, min(last + 1, tally.certified)):
        if is_before(pair, searches.steps[step]):
            tally.certified, searches.first_wrong[0] = step, min(step, searches.first_wrong[0])
            return


@kernel
def _prune(searches: Searches, row: Any, most: int) -> None:
    """Lower the limit until at most this many neighbours are left.

    Bounds alone decide if they leave the nearest column well inside the limit. If they are too
    loose for that, all that may be among the wanted stay, or are computed in float64.
    """
    found = searches.found[row.start : row.start + row.count]
    select(found, row.wanted)
    cut = bound_of(found[row.wanted])
    if cut <= row.distance + row.slack:
        lowest = _lowest(found[: row.wanted])
        found[lowest] = _refine(searches, row, found[lowest])
    if cut <= row.distance + row.slack:
        row.limit = min(row.limit, just_above(max(cut, row.distance) + row.slack))
        row.count = partition(found, row.limit)
        if row.count <= most:
            return
        for k in range(row.count):
            found[k] = _refine(searches, row, found[k])
        select(found[: row.count], row.wanted)
        cut = just_above(found[row.wanted])
    row.limit, row.count = min(row.limit, cut), row.wanted


@kernel
def _lowest(found: Floats) -> int:
    lowest = 0
    for k in range(len(found)):
        lowest = k if found[k] < found[lowest] else lowest
    return lowest


@entry
def answer(searches: Searches, start: int, stop: int, report: Floats) -> None:
    """Finish the searches ``start:stop``: write the neighbours, and the local minimum."""
    tally = searches.tally[0]
    for k in range(start, stop):
        row = searches.rows[k]
        if row.step <= tally.certified:
            _answer_one(searches, row, report[row.place :])
    report[rounds.CERTIFIED] = tally.certified
    report[rounds.PRODUCTS], report[rounds.CHECKS] = tally.products, tally.checks
    report[rounds.SECOND_LOOKS] = tally.second_looks


@kernel
def _answer_one(searches: Searches, row: Any, out: Floats) -> None:
    if row.count > row.wanted:
        _prune(searches, row, int64(row.wanted))
    found = searches.found[row.start : row.start + row.count]
    first = _lowest(found)
    for turn in range(row.count):
        at = first if turn == 0 else 0 if turn == first else turn  # the likeliest goes first
        if bound_of(found[at]) <= row.distance:
            found[at] = _refine(searches, row, found[at])
        out[rounds.ANSWER_HEAD + turn] = found[at]
    is_known = row.distance < row.limit
    out[rounds.RADIUS], out[rounds.COUNT] = just_below(row.limit), row.count
    out[rounds.DISTANCE] = row.distance if is_known else out[rounds.RADIUS]
    out[rounds.PARTNER] = row.partner if is_known else NOBODY

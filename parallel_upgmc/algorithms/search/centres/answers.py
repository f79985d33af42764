"""What a worker does with its hits: it collects each row's neighbours, and checks the guess.

A row is a node at one step, and it answers for its pairs with all clusters alive at that step.
Unlike other searches, this one also finds each row's nearest in float64, since that can refute a
guessed merge, and stop the other rows early.
"""

from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.centroids import Centroids, dissimilarity
from parallel_upgmc.algorithms.search.centres import queries
from parallel_upgmc.algorithms.search.centres.queries import Nearest, Reports, is_before, nearest_of
from parallel_upgmc.algorithms.search.filter.codes import aim, code_of
from parallel_upgmc.algorithms.search.filter.encoding import Codes
from parallel_upgmc.algorithms.search.neighbours import (
    bound_of,
    is_exact,
    just_above,
    just_below,
    neighbour,
    node_of,
    partition,
    select,
)
from parallel_upgmc.algorithms.search.shortlists import Shortlists, append, span
from parallel_upgmc.algorithms.search.tuning import BEYOND_SHARE
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.compiler.vectors import SINGLE_LANES, load, store
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import Array, Floats, Integers, Singles, int64

ROW = np.dtype(
    [
        ("node", np.int32),
        ("step", np.int32),
        ("place", np.int64),  # of its answer in the report
        ("peak", np.float64),  # the highest guessed merge in its life: nothing above is a rival
        ("distance", np.float64),  # with the next two, the nearest column computed in float64
        ("tie", np.int64),
        ("partner", np.int64),
        ("slack", np.float64),  # by how much the latest bound fell short
        ("checks", np.int64),  # pairs computed in float64
        ("hits", np.int64),  # that came with the codes' own bounds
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
        ("rows", np.int64),
    ]
)


@by_reference
class Searches(NamedTuple):
    """The queries that a worker runs together.

    Invariant: a column that a row has met and not listed has a bound of at least the threshold, or
    it is at least ``just_below`` that and not the nearest.
    """

    quick: Codes
    whole: Codes
    is_short: bool  # whether the quick codes are not the whole ones
    centroids: Centroids
    steps: Array
    rows: Array  # of ROW
    codes: Singles  # by row
    found: Shortlists  # by row
    tally: Array  # one TALLY
    first_wrong: Integers  # one number, common: a step that some worker has found wrong, if any
    peaks: Floats  # scratch, by step
    may_merge: Array  # by a hash of the node: whether a guessed step may merge it
    components: Array  # by point, for single linkage: a row wants none of its own; or empty


@kernel
def room_for(wanted: Any) -> Any:
    """Return the neighbours that a search may gather before it prunes them."""
    return 2 * wanted + 24


@entry
def begin(
    searches: Searches,
    asked: Array,
    places: Integers,
    rank: int,
    workers: int,
    worker_groups: int,
    room: int,
    done: int,
    guessed: int,
) -> int:
    """Deal the queries out, and make a row of each of this worker's. Return a report's length."""
    tally, members, length = searches.tally[0], workers // worker_groups, 0
    tally.certified, tally.aimed = guessed, -1
    tally.products = tally.second_looks = tally.checks = tally.rows = 0
    for group in range(worker_groups):
        place = queries.REPORT_HEAD
        for k in range(group, len(asked), worker_groups):
            left = (len(asked) - 1 - k) // worker_groups * (queries.ANSWER_HEAD + BEYOND_SHARE)
            wanted = min(asked[k].wanted, asked[k].wanted // members + BEYOND_SHARE)
            wanted = min(wanted, room - left - place - queries.ANSWER_HEAD)
            if group == rank % worker_groups:
                _add_row(searches, asked[k], wanted, place)
            places[k], place = place, place + queries.ANSWER_HEAD + wanted
        length = max(length, place)
    for mark in range(MARKS):
        searches.may_merge[mark] = False
    for step in range(done, guessed):
        for parent in (searches.steps[step].first, searches.steps[step].second):
            searches.may_merge[parent & (MARKS - 1)] = True
    return length


@kernel
def _add_row(searches: Searches, query: Any, wanted: int, place: int) -> None:
    k, found = searches.tally[0].rows, searches.found
    row, searches.tally[0].rows = searches.rows[k], k + 1
    row.node, row.step, row.place = query.node, query.step, place
    row.distance, row.tie, row.partner = np.inf, -1, NOBODY
    row.slack, row.checks, row.hits = 0.0, 0, 0
    found.starts[k] = found.starts[k - 1] + found.rooms[k - 1] if k else 0
    found.wanted[k], found.rooms[k] = wanted, room_for(wanted)
    found.counts[k], found.thresholds[k] = 0, query.limit
    code = searches.quick.rows[code_of(searches.centroids, row.node)]
    for word in range(0, len(code), SINGLE_LANES):
        store(searches.codes[k], word, load(code, word))


@kernel
def aim_rows(searches: Searches, bucket: Integers) -> None:
    """Set each row's threshold. List in a bucket those not born of a guess known to be wrong."""
    tally = searches.tally[0]
    tally.certified, bucket[0] = min(tally.certified, searches.first_wrong[0]), 0
    tally.aimed = last = tally.certified
    searches.peaks[0], known = -1.0, 0
    for k in range(tally.rows):
        row = searches.rows[k]
        if row.step <= last:
            while known < last - row.step:
                known += 1
                step = searches.steps[last - known]
                searches.peaks[known] = max(searches.peaks[known - 1], step.distance)
            row.peak = _peak(searches, row, last)
            _aim(searches, k)
            bucket[0] += 1
            bucket[bucket[0]] = k


@kernel
def _aim(searches: Searches, k: int) -> None:
    aim(
        searches.quick.frame,
        searches.codes[k],
        max(searches.found.thresholds[k], searches.rows[k].peak),
    )


@kernel
def _peak(searches: Searches, row: Any, last: int) -> float:
    death, highest = searches.centroids.clusters[row.node].death, -1.0
    if death >= last:
        return searches.peaks[last - row.step]
    for step in range(row.step, death + 1):
        highest = max(highest, searches.steps[step].distance)
    return highest


@kernel
def fine_threshold(searches: Searches, k: int) -> float:
    """Return the greatest dissimilarity that matters to a row, to the last digit."""
    row, threshold = searches.rows[k], searches.found.thresholds[k]
    return max(row.peak, just_below(threshold), min(row.distance, threshold))


@kernel
def admit(searches: Searches, k: int, node: int, bound: float) -> None:
    """Take a hit of row ``k``."""
    row, found, n = searches.rows[k], searches.found, searches.centroids.n
    if node == row.node or node >= n + row.step:
        return
    if (
        searches.may_merge[node & (MARKS - 1)]
        and searches.centroids.clusters[node].death < row.step
    ):
        return
    packed = neighbour(bound, node, False)
    if bound <= row.peak:
        packed = _refine(searches, row, packed)
    if packed < found.thresholds[k] and append(found, k, packed):
        _prune(searches, k, (found.counts[k] + found.wanted[k]) // 2)
        _aim(searches, k)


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
    if pair.distance <= row.peak:
        _certify(searches, own, row.step, pair)
    return neighbour(pair.distance, node, True)


@kernel
def _certify(searches: Searches, node: int, start: int, pair: Nearest) -> None:
    """Find the first guess, from a step on, that a node's pair refutes.

    ``first_wrong`` needs no lock. A race may lose the lesser step, but whatever it holds is some
    worker's ``certified``, which that worker reports. It only lets the others stop sooner.
    """
    clusters, tally = searches.centroids.clusters, searches.tally[0]
    last = np.int64(min(clusters[node].death, clusters[pair.partner].death))
    for step in range(start, min(last + 1, tally.certified)):
        if is_before(pair, searches.steps[step]):
            tally.certified, searches.first_wrong[0] = step, min(step, searches.first_wrong[0])
            return


@entry
def certify_answers(searches: Searches, earlier: Reports, rank: int, start: int) -> None:
    """Check the steps from one on against a worker's own part of some earlier answers.

    A step that reaches an answer's radius cannot be certified, and so counts as refuted.
    """
    centroids, peak = searches.centroids, -1.0
    for step in range(start, searches.tally[0].certified):
        peak = max(peak, searches.steps[step].distance)
    for k in range(rank % earlier.worker_groups, len(earlier.queries), earlier.worker_groups):
        node, answer = int64(earlier.queries[k].node), earlier.by_worker[rank, earlier.places[k] :]
        if answer[queries.DISTANCE] > peak or centroids.clusters[node].death < start:
            continue
        _certify(searches, node, start, Nearest(answer[queries.RADIUS], -1, node))
        for packed in answer[queries.ANSWER_HEAD :][: int64(answer[queries.COUNT])]:
            other = node_of(packed)
            if bound_of(packed) <= peak and centroids.clusters[other].death >= start:
                pair = nearest_of(centroids, dissimilarity(centroids, node, other), node, other)
                _certify(searches, node, start, pair)


@kernel
def _prune(searches: Searches, k: int, most: int) -> None:
    """Lower the threshold until at most this many neighbours are left.

    Bounds alone decide if they leave the nearest column well inside the threshold. If they are too
    loose for that, all that may be among the wanted stay, or are computed in float64.
    """
    row, found = searches.rows[k], searches.found
    entries, wanted = found.entries[span(found, k)], found.wanted[k]
    select(entries, wanted)
    cut = bound_of(entries[wanted])
    if cut <= row.distance + row.slack:
        lowest = _lowest(entries[:wanted])
        entries[lowest] = _refine(searches, row, entries[lowest])
    if cut <= row.distance + row.slack:
        loosest = just_above(max(cut, row.distance) + row.slack)
        found.thresholds[k] = min(found.thresholds[k], loosest)
        count = found.counts[k] = partition(entries, found.thresholds[k])
        if count <= most:
            return
        for place in range(count):
            entries[place] = _refine(searches, row, entries[place])
        select(entries[:count], wanted)
        cut = just_above(entries[wanted])
    found.thresholds[k], found.counts[k] = min(found.thresholds[k], cut), wanted


@kernel
def _lowest(entries: Floats) -> int:
    lowest = 0
    for k in range(len(entries)):
        lowest = k if entries[k] < entries[lowest] else lowest
    return lowest


@entry
def answer(searches: Searches, start: int, stop: int, report: Floats) -> None:
    """Finish the rows ``start:stop``: write the neighbours, and the local minimum."""
    tally = searches.tally[0]
    for k in range(start, min(stop, tally.rows)):
        if searches.rows[k].step <= tally.certified:
            _answer_one(searches, k, report[searches.rows[k].place :])
    report[queries.CERTIFIED], report[queries.PRODUCTS] = tally.certified, tally.products
    report[queries.SECOND_LOOKS], report[queries.CHECKS] = tally.second_looks, tally.checks


@kernel
def _answer_one(searches: Searches, k: int, out: Floats) -> None:
    row, found = searches.rows[k], searches.found
    if found.counts[k] > found.wanted[k]:
        _prune(searches, k, found.wanted[k])
    entries, threshold = found.entries[span(found, k)], found.thresholds[k]
    first = _lowest(entries)
    for turn in range(len(entries)):
        at = first if turn == 0 else 0 if turn == first else turn  # the likeliest goes first
        if bound_of(entries[at]) <= row.distance:
            entries[at] = _refine(searches, row, entries[at])
        out[queries.ANSWER_HEAD + turn] = entries[at]
    is_known = row.distance < threshold
    out[queries.RADIUS], out[queries.COUNT] = just_below(threshold), len(entries)
    out[queries.DISTANCE] = row.distance if is_known else out[queries.RADIUS]
    out[queries.PARTNER] = row.partner if is_known else NOBODY

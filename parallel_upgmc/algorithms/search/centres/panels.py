"""Multiplying a round's rows with a worker's columns, panel by panel."""

from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.algorithms.common.centroids import dissimilarity
from parallel_upgmc.algorithms.constraints.calling import is_forbidden
from parallel_upgmc.algorithms.search import tuning
from parallel_upgmc.algorithms.search.centres.answers import (
    Searches,
    admit,
    aim_rows,
    fine_threshold,
)
from parallel_upgmc.algorithms.search.centres.local_bounds import (
    LocalPanel,
    columns_within,
    new_local_panel,
    take_panel,
)
from parallel_upgmc.algorithms.search.filter.codes import bound_between, code_of, lower_bound
from parallel_upgmc.algorithms.search.filter.columns import BRANCHES, Columns, boxes_in_reach
from parallel_upgmc.algorithms.search.filter.tiles import (
    INVERSE_MASS,
    LENGTH,
    PANEL,
    TILE_ROWS,
    multiply_tile,
    node_in,
)
from parallel_upgmc.algorithms.search.neighbours import just_above, neighbour, node_of, select
from parallel_upgmc.algorithms.search.tuning import USUAL_CHECKS
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.compiler.machine import count_bits, lowest_bit
from parallel_upgmc.compiler.vectors import SINGLE_LANES, equal_to, load
from parallel_upgmc.system.arrays import SLICE_WORK, Array, Floats, Integers, Singles, int64


@by_reference
class Workspace(NamedTuple):
    """Room for a sweep."""

    rows: Integers  # the bucket of all rows
    buckets: Integers  # [level, box]: a count, and then the rows that reach into the box
    bounds: Singles  # of one tile
    components: Array  # of one panel
    home: Floats  # the neighbours in one panel
    local: LocalPanel
    savings: Floats  # one number: what local bounds would have saved in this panel, in checks
    local_price: int  # of a row's local bounds, in checks
    panel_price: int  # of taking a panel in for them


def new_workspace(rows: int, d: int) -> Workspace:
    """Return room for this many rows."""
    buckets = np.zeros((2, BRANCHES, 1 + rows + TILE_ROWS), np.int64)
    bounds = np.empty((TILE_ROWS, PANEL), np.float32)
    everyone, components = np.zeros(1 + rows + TILE_ROWS, np.int64), np.empty(PANEL, np.int32)
    local = new_local_panel(d), np.zeros(1), *tuning.local_checks(d)
    return Workspace(everyone, buckets, bounds, components, np.empty(PANEL), *local)


@entry
def limit_by_home(
    searches: Searches, room: Workspace, columns: Columns, places: Integers, members: int
) -> None:
    """Lower each row's threshold to what its own panel shows to be enough.

    Columns may be sorted in space, or by tight groups. A sweep would then meet ever nearer ones.
    """
    for k in range(searches.tally[0].rows):
        node, count, wanted = int64(searches.rows[k].node), 0, searches.found.wanted[k] * members
        panel = columns.panels[places[searches.centroids.clusters[node].id] // PANEL]
        tile = room.buckets[1, 0]
        for row in range(TILE_ROWS):
            tile[row] = k
        multiply_tile(panel, searches.codes, tile, searches.quick.frame.in_bytes, room.bounds)
        for lane in range(PANEL):
            inverse_mass, other = panel[INVERSE_MASS, lane], node_in(panel, lane)
            bound = lower_bound(
                searches.quick.frame, searches.codes[k], room.bounds[0, lane], inverse_mass
            )
            room.home[count] = neighbour(bound, other, False)
            is_other = other != node and not np.isnan(panel[LENGTH, lane])
            count += is_other and not is_forbidden(searches.centroids.rules, node, other)
        if count > wanted:
            select(room.home[:count], wanted)
            enough = dissimilarity(searches.centroids, node, node_of(room.home[wanted]))
            searches.found.thresholds[k] = min(searches.found.thresholds[k], just_above(enough))


@entry
def sweep(
    searches: Searches,
    room: Workspace,
    columns: Columns,
    own: Integers,
    stop: int,
    are_newborn: bool,
) -> int:
    """Search the panels below ``stop`` that have a bit in ``own``, which is by group.

    It goes downwards, and returns early after a slice of work or a wrong guess, with the next stop.
    """
    tally, region = searches.tally[0], -1
    if tally.aimed != min(tally.certified, searches.first_wrong[0]):
        aim_rows(searches, room.rows)
    certified, budget = tally.certified, work_done(searches) + SLICE_WORK
    for group in range((stop - 1) // BRANCHES, -1, -1):
        if own[group] == 0:
            continue
        if region != group // BRANCHES:
            region, rows = group // BRANCHES, room.rows
            _distribute(searches, columns.group_boxes[region], rows, -1, room.buckets[0])
        rows = room.buckets[0, group % BRANCHES]
        _distribute(searches, columns.panel_boxes[group], rows, own[group], room.buckets[1])
        for panel in range(min(stop, (group + 1) * BRANCHES) - 1, group * BRANCHES - 1, -1):
            bucket = room.buckets[1, panel % BRANCHES]
            if are_newborn:
                _drop_older_rows(searches, node_in(columns.panels[panel], 0), bucket)
            multiply_bucket(searches, room, columns.panels[panel], bucket)
            if (
                min(tally.certified, searches.first_wrong[0]) < certified
                or work_done(searches) > budget
            ):
                return panel
    return 0


@kernel
def work_done(searches: Searches) -> int:
    """Return the simple operations that these searches have taken so far."""
    tally = searches.tally[0]
    pairs = tally.products // 64 + tally.second_looks // 4 + tally.checks
    return pairs * (len(searches.whole.frame.origin) + 16) // 4


@kernel
def _distribute(
    searches: Searches, boxes: Singles, rows: Integers, own: int, buckets: Integers
) -> None:
    """Put each row in the buckets of the boxes that it reaches, of those with a bit in ``own``."""
    for box in range(BRANCHES):
        buckets[box, 0] = 0
    for row in rows[1 : 1 + rows[0]]:
        near = boxes_in_reach(searches.quick.frame, boxes, searches.codes[row])
        near &= own & ((1 << BRANCHES) - 1)
        while near:
            bucket = buckets[lowest_bit(near)]
            near &= near - 1
            bucket[0] += 1
            bucket[np.uint64(bucket[0])] = row


@kernel
def _drop_older_rows(searches: Searches, node: int, bucket: Integers) -> None:
    """Keep the rows at whose step a node has been born."""
    rows, bucket[0], step = bucket[1 : 1 + bucket[0]], 0, node - searches.centroids.n
    for row in rows:
        bucket[1 + bucket[0]] = row
        bucket[0] += searches.rows[row].step > step


@kernel
def multiply_bucket(searches: Searches, room: Workspace, panel: Singles, bucket: Integers) -> None:
    """Pass on the hits of a bucket's rows. A last tile is filled up with stale rows, unheeded."""
    if len(searches.components) and bucket[0]:
        _label_panel(searches, room, panel, bucket)
    count, room.savings[0] = bucket[0], 0
    searches.tally[0].products += count * PANEL
    for first in range(0, count, TILE_ROWS):
        rows = bucket[1 + first :]
        masks = multiply_tile(
            panel, searches.codes, rows, searches.quick.frame.in_bytes, room.bounds
        )
        if masks[0] | masks[1] | masks[2] | masks[3] | masks[4] | masks[5]:
            for k in range(min(TILE_ROWS, count - first)):
                hits = masks[k]
                if hits and len(searches.components):
                    hits &= ~_own_component(searches, room, rows[k])
                if hits:
                    _take_hits(searches, room, panel, rows[k], room.bounds[k], hits)


@kernel
def _take_hits(
    searches: Searches, room: Workspace, panel: Singles, k: int, bounds: Singles, hits: int
) -> None:
    """Admit the hits of row ``k``, with better bounds than the tile's where those are loose."""
    row, rules = searches.rows[k], searches.centroids.rules
    unchecked = hits if rules else 0
    while unchecked:
        lane, unchecked = lowest_bit(unchecked), unchecked & (unchecked - 1)
        hits ^= int64(is_forbidden(rules, row.node, node_in(panel, lane))) << lane
    is_local = _repays_local_bounds(searches, room, panel, row, count_bits(hits))
    if is_local:
        hits &= columns_within(
            room.local, searches.centroids, int64(row.node), fine_threshold(searches, k)
        )
    while hits:
        lane = lowest_bit(hits)
        hits &= hits - 1
        node = node_in(panel, lane)
        if is_local:
            bound = room.local.bounds[lane]
        elif searches.is_short:
            bound = _whole_bound(searches, int64(row.node), node)
        else:
            code = searches.codes[k]
            bound = lower_bound(searches.quick.frame, code, bounds[lane], panel[INVERSE_MASS, lane])
        admit(searches, k, node, bound)


@kernel
def _repays_local_bounds(
    searches: Searches, room: Workspace, panel: Singles, row: Any, hits: int
) -> bool:
    """Expect as many of these hits to need float64 as of the row's earlier ones.

    The panel is taken in only when doing without that has cost as much.
    """
    saving = hits * (row.checks - USUAL_CHECKS) / (row.hits + 1) - room.local_price
    if saving > 0 and room.savings[0] < np.inf:
        room.savings[0] += saving
        if room.savings[0] > room.panel_price:
            take_panel(room.local, searches.centroids, panel, int64(row.node))
            searches.tally[0].checks += room.panel_price
            room.savings[0] = np.inf
    if saving > 0 and room.savings[0] == np.inf:
        searches.tally[0].checks += room.local_price
        return True
    row.hits += hits
    return False


@kernel
def _whole_bound(searches: Searches, one: int, other: int) -> float:
    centroids, codes = searches.centroids, searches.whole.rows
    searches.tally[0].second_looks += 1
    return bound_between(
        searches.whole.frame, codes[code_of(centroids, one)], codes[code_of(centroids, other)]
    )


@kernel
def _label_panel(searches: Searches, room: Workspace, panel: Singles, bucket: Integers) -> None:
    """Look up the columns' components, and drop the rows whose own component fills the panel."""
    for lane in range(PANEL):
        room.components[lane] = searches.components[node_in(panel, lane)]
    rows, bucket[0] = bucket[1 : 1 + bucket[0]], 0
    for row in rows:
        bucket[1 + bucket[0]] = row
        bucket[0] += _own_component(searches, room, row) != -1


@kernel
def _own_component(searches: Searches, room: Workspace, row: int) -> int:
    own, mask = searches.components[searches.rows[row].node], 0
    for first in range(0, PANEL, SINGLE_LANES):
        mask |= equal_to(load(room.components, first), own) << first
    return mask

"""The nearest clusters that some searches have met so far."""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.filter.neighbours import bound_of, neighbour, node_of, select
from parallel_upgmc.algorithms.members.lists import Lists
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.system.arrays import Floats, Integers


@by_reference
class Shortlists(NamedTuple):
    """By search. Invariant: every cluster met whose bound is below the threshold is listed."""

    entries: Floats
    starts: Integers
    counts: Integers
    wanted: Integers  # there is room for twice as many
    thresholds: Floats


def new_shortlists(wanted: Integers, threshold: float) -> Shortlists:
    """Return empty ones."""
    stops, counts = np.cumsum(2 * wanted), np.zeros_like(wanted)
    thresholds = np.full(len(wanted), threshold)
    return Shortlists(np.empty(stops[-1]), stops - 2 * wanted, counts, wanted, thresholds)


@kernel
def admit(found: Shortlists, search: int, bound: float, node: int, is_exact: bool) -> None:
    """List a node, if it is near enough."""
    if bound < found.thresholds[search]:
        found.entries[found.starts[search] + found.counts[search]] = neighbour(
            bound, node, is_exact
        )
        found.counts[search] += 1
        if found.counts[search] == 2 * found.wanted[search]:
            _trim(found, search)


@kernel
def _trim(found: Shortlists, search: int) -> None:
    entries, wanted = found.entries[found.starts[search] :], found.wanted[search]
    select(entries[: found.counts[search]], wanted)
    found.counts[search], found.thresholds[search] = wanted, bound_of(entries[wanted])


@entry
def finish(found: Shortlists, factor: float, is_root: bool, out: Lists) -> int:
    """Write the lists, in the ruler's units. Return the number of their entries."""
    place = 0
    for search in range(len(found.counts)):
        if found.counts[search] > found.wanted[search]:
            _trim(found, search)
        for packed in found.entries[found.starts[search] :][: found.counts[search]]:
            if factor != 1 or is_root:
                packed = neighbour(
                    _converted(bound_of(packed), factor, is_root), node_of(packed), False
                )
            out.entries[place], place = packed, place + 1
        out.lengths[search] = found.counts[search]
        out.radii[search] = _converted(found.thresholds[search], factor, is_root)
    return place


@kernel
def _converted(bound: float, factor: float, is_root: bool) -> float:
    return (np.sqrt(bound) if is_root else bound) * factor

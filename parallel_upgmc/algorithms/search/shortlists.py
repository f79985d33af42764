"""The collector of every search for the k nearest: the best that it has met so far."""

from typing import NamedTuple

import numpy as np

from parallel_upgmc.algorithms.constraints.calling import is_forbidden
from parallel_upgmc.algorithms.search.neighbours import bound_of, neighbour, select
from parallel_upgmc.compiler.jit import by_reference, entry, kernel
from parallel_upgmc.system.arrays import Floats, Integers


@by_reference
class Shortlists(NamedTuple):
    """By search. Invariant: every node met whose bound is below the threshold is listed."""

    entries: Floats  # see ``neighbours``
    starts: Integers
    rooms: Integers  # a list that fills its room is cut back to the wanted number
    wanted: Integers
    counts: Integers
    thresholds: Floats
    #: With rules, a node is not listed if it cannot merge with the one that the search is for.
    rules: int = 0
    nodes: Integers = np.empty(0, np.int64)


def new_shortlists(wanted: Integers, threshold: float) -> Shortlists:
    """Return empty ones."""
    rooms, thresholds = 2 * wanted, np.full(len(wanted), threshold)
    stops = np.cumsum(rooms)
    return Shortlists(np.empty(stops[-1]), stops - rooms, rooms, wanted, 0 * wanted, thresholds)


@kernel
def admit(found: Shortlists, search: int, bound: float, node: int, is_exact: bool) -> None:
    """List a node, if it is near enough."""
    if not bound < found.thresholds[search]:
        return
    if found.rules and is_forbidden(found.rules, found.nodes[search], node):
        return
    if append(found, search, neighbour(bound, node, is_exact)):
        trim(found, search)


@kernel
def append(found: Shortlists, search: int, packed: float) -> bool:
    """List a neighbour, and tell whether the room is now full."""
    found.entries[found.starts[search] + found.counts[search]] = packed
    found.counts[search] += 1
    return found.counts[search] == found.rooms[search]


@kernel
def span(found: Shortlists, search: int) -> slice:
    """Return where a search's neighbours are among the entries. They have no order."""
    return slice(found.starts[search], found.starts[search] + found.counts[search])


@kernel
def trim(found: Shortlists, search: int) -> None:
    """Keep no more than the wanted number. The first one dropped sets the threshold."""
    entries, wanted = found.entries[span(found, search)], found.wanted[search]
    if len(entries) > wanted:
        select(entries, wanted)
        found.counts[search], found.thresholds[search] = wanted, bound_of(entries[wanted])


@entry
def trim_all(found: Shortlists, searches: Integers) -> None:
    """Trim some lists, and fill the rest of their rooms with infinity."""
    for search in searches:
        trim(found, search)
        for place in range(found.counts[search], found.rooms[search]):
            found.entries[found.starts[search] + place] = np.inf

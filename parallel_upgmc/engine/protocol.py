"""The merge step, written once for every store and every transport.

A step lasts microseconds, so the loop is compiled, with the store and the link inlined into it.
"""

from typing import Any

from parallel_upgmc.algorithms.store import Merges, apply, propose
from parallel_upgmc.compiler.jit import kernel
from parallel_upgmc.compiler.kernels import compiled, interface
from parallel_upgmc.definitions.pair import UNREADY, Pair
from parallel_upgmc.engine.stopwatch import PROPOSING, UPDATING, WAITING, Stopwatch, lap, mark

#: ``first`` of the verdict when the others are slow: the rest of the wait belongs in Python.
PENDING = -2
#: In its place, when the closest pair is above the limit.
TOO_HIGH = -3


@interface
def is_posted(link: Any) -> bool:
    """Tell whether this worker has a proposal out that awaits its verdict."""
    raise NotImplementedError


@interface
def post(link: Any, proposal: Pair) -> None:
    """Report this worker's proposal."""
    raise NotImplementedError


@interface
def verdict(link: Any) -> Pair:
    """Return the first of all workers' proposals under the tie rule, or ``PENDING``."""
    raise NotImplementedError


@kernel
def run_steps(
    state: Any, link: Any, merges: Merges, watch: Stopwatch, done: int, stop: int, limit: float
) -> tuple[int, int, int]:
    """Merge until step ``stop`` or until Python is needed; return the count and last verdict."""
    while True:
        if not is_posted(link):
            proposal = propose(state)
            lap(watch, PROPOSING)
            mark(watch)
            post(link, proposal)
        pair = verdict(link)
        lap(watch, WAITING)
        if pair.first != PENDING and pair.first != UNREADY:
            if pair.distance > limit:
                return done, TOO_HIGH, TOO_HIGH
            merges.distances[done] = pair.distance
            merges.pairs[done, 0], merges.pairs[done, 1] = pair.first, pair.second
            done += 1
            apply(state, link, pair)
            lap(watch, UPDATING)
        if pair.first < 0 or done == stop:
            return done, pair.first, pair.second


#: The loop for Python to call. It is compiled for each kind of store and of link.
merge_loop = compiled(run_steps)

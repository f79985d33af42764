"""A neighbour on a list: a node and a lower bound on its dissimilarity, packed in one float64.

The high half is the bound, cut to 20 binary digits, which rounds it down. The low half is the node,
and a bit that says whether the bound came from float64. So neighbours sort by their bounds.
"""

import numpy as np

from parallel_upgmc.compiler.jit import entry, kernel
from parallel_upgmc.compiler.machine import move
from parallel_upgmc.system.arrays import Array, Floats, Integers, int64

_LOW = (1 << 32) - 1


def rounded_down(values: Floats) -> Floats:
    """Return ``bound_of`` each value."""
    return (values.view(np.int64) & ~_LOW).view(np.float64)


def are_exact(values: Floats) -> Array:
    """Return ``is_exact`` of each value."""
    return values.view(np.int64) & 1 == 1


@kernel
def neighbour(bound: float, node: int, is_exact: bool) -> float:
    """Pack a bound that is finite and not negative."""
    return _as_float(_as_bits(bound) & ~_LOW | 2 * node + is_exact)


@kernel
def with_bound(packed: float, bound: float) -> float:
    """Return the same neighbour with another bound."""
    return _as_float(_as_bits(bound) & ~_LOW | _as_bits(packed) & _LOW)


@kernel
def bound_of(packed: float) -> float:
    """Return the lower bound."""
    return _as_float(_as_bits(packed) & ~_LOW)


@kernel
def node_of(packed: float) -> int:
    """Return the node."""
    return (_as_bits(packed) & _LOW) >> 1


@kernel
def is_exact(packed: float) -> bool:
    """Tell whether the dissimilarity is below ``just_above`` the bound."""
    return _as_bits(packed) & 1 == 1


@kernel
def just_above(value: float) -> float:
    """Return a number above every neighbour whose bound is at most this value."""
    return _as_float((_as_bits(value) | _LOW) + 1) if value < np.inf else value


@kernel
def just_below(value: float) -> float:
    """Undo ``just_above``."""
    return _as_float(max(_as_bits(value) - 1, 0) & ~_LOW) if value < np.inf else value


@kernel
def select(values: Floats, count: int) -> None:
    """Move the ``count`` least values to the front, and the next one behind them."""
    low, high = 0, len(values)
    while high - low > 1:
        a, b, c = values[low + (high - low) // 4], values[(low + high) >> 1], values[high - 1]
        pivot = max(min(a, b), min(max(a, b), c))
        split = low + partition(values[low:high], pivot)
        if split == low:  # the pivot is the least value: set its equals aside
            split += partition(values[low:high], _as_float(_as_bits(pivot) + 1))
            if split > count:
                return
        low, high = (split, high) if split <= count else (low, split)


@kernel
def partition(values: Floats, pivot: float) -> int:
    """Move the values below the pivot to the front, without a branch; return their number."""
    count, limit = np.uint64(0), _as_bits(pivot)
    for k in range(len(values)):
        value = values[k]
        values[k] = values[count]
        values[count] = value
        count += np.uint64(_as_bits(value) < limit)
    return int64(count)


def close_gaps(pool: Floats, starts: Integers, lengths: Array, kept: Integers) -> int:
    """Move some of the lists in a pool to its front, and return their total length."""
    kept = kept[np.argsort(starts[kept], kind="stable")]
    sizes = lengths[kept].astype(np.int64)
    _slide_down(pool, starts[kept], sizes)
    starts[kept] = np.cumsum(sizes) - sizes
    return int(sizes.sum())


@entry
def _slide_down(pool: Floats, starts: Integers, lengths: Integers) -> None:
    used = 0
    for k in range(len(starts)):
        move(pool, used, starts[k], lengths[k])
        used += lengths[k]


@kernel
def _as_bits(value: float) -> int:
    return int64(np.float64(value).view(np.int64))


@kernel
def _as_float(bits: int) -> float:
    return int64(bits).view(np.float64)

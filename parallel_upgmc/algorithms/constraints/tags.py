"""The test of a pair, for all stores: two clusters cannot merge if they hold the same tag.

A merge appends the smaller cluster's chain of points to the bigger one's, and links its root to
that root. So a point is few links from any root above it. A link also notes how many points the
bigger cluster had, and so it can tell of any earlier node whether that had the point already.
"""

import functools
from typing import Any

import numpy as np

from parallel_upgmc.algorithms.constraints.calling import header_at, nodes_at
from parallel_upgmc.compiler.jit import c_function, kernel
from parallel_upgmc.compiler.machine import array_reader
from parallel_upgmc.definitions.pair import NOBODY
from parallel_upgmc.system.arrays import int64

POINT = np.dtype(
    [
        # The root above it, and then that root's count before. It is one word, because a worker
        # may read it while another merges. NOBODY for a root.
        ("link", np.int64),
        ("next", np.int32),
        ("tags", np.int32),  # where they start; the next point's start ends them
    ]
)
#: Where a tag's holders are.
TAG = np.dtype([("start", np.int32), ("count", np.int32)])
_points_at, _tags_at, _holders_at = map(array_reader, (POINT, TAG, np.int32))


@functools.cache
def functions() -> tuple[int, int, int]:
    """Return the addresses of ``is_forbidden``, ``join`` and ``part``, compiled if need be."""

    def is_forbidden(rules: int, one: int, other: int) -> int:
        header = header_at(rules)[0]
        a, b = nodes_at(header.nodes)[one], nodes_at(header.nodes)[other]
        if a.size + b.size > header.max_size or a.block != b.block:
            return 1
        if a.signature & b.signature == 0:
            return 0
        return int64(_shares_tag(header, a, b) if a.load < b.load else _shares_tag(header, b, a))

    def join(rules: int, one: int, other: int, merged: int) -> int:
        header = header_at(rules)[0]
        nodes, points = nodes_at(header.nodes), _points_at(header.points)
        big, small, new = nodes[one], nodes[other], nodes[merged]
        if big.count < small.count:
            big, small = small, big
        points[big.last].next = small.root
        points[small.root].link = int64(big.root) << 32 | big.count
        new.root, new.last, new.added, new.block = big.root, small.last, small.root, big.block
        new.count, new.size = big.count + small.count, big.size + small.size
        new.load, new.signature = big.load + small.load, big.signature | small.signature
        return 0

    def part(rules: int, merged: int) -> int:
        header = header_at(rules)[0]
        _points_at(header.points)[nodes_at(header.nodes)[merged].added].link = NOBODY
        return 0

    return c_function(is_forbidden, "forbids"), c_function(join, "join"), c_function(part, "part")


@kernel
def _shares_tag(header: Any, light: Any, heavy: Any) -> bool:
    points, point = _points_at(header.points), light.root
    for _ in range(light.count):
        for tag in _tags_at(header.tags)[points[point].tags : points[point + 1].tags]:
            if tag.count <= 2 * heavy.load:
                if _has_holder(header, heavy, tag, point):
                    return True
            elif _has_tag(header, heavy, tag):
                return True
        point = points[point].next
    return False


@kernel
def _has_holder(header: Any, node: Any, tag: Any, known: int) -> bool:
    """Go by the tag's holders, of which one is known to be elsewhere."""
    for place in range(tag.start, tag.start + tag.count):
        holder = int64(_holders_at(header.holders)[place])
        if holder != known and _contains(header, node, holder):
            return True
    return False


@kernel
def _contains(header: Any, node: Any, point: int) -> bool:
    count_before = 0
    while point != node.root:
        link = _points_at(header.points)[point].link
        if link == NOBODY:
            return False
        point, count_before = link >> 32, link & 0xFFFFFFFF
    return count_before < node.count


@kernel
def _has_tag(header: Any, node: Any, tag: Any) -> bool:
    """Go by the node's points, for a tag that has many holders."""
    points, point = _points_at(header.points), node.root
    for _ in range(node.count):
        for own in _tags_at(header.tags)[points[point].tags : points[point + 1].tags]:
            if own.start == tag.start:
                return True
        point = points[point].next
    return False

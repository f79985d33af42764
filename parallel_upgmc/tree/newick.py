"""The Newick format of phylogenetics."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parallel_upgmc.tree.checking import check_linkage, check_names
from parallel_upgmc.tree.shape import leftmost_places, merge_count, node_heights, node_sizes

# Unquoted, "_" stands for a space. The last five are punctuation in NEXUS, and so to DendroPy.
_PLAIN = re.compile(r"""[^\s\x00-\x1f\x7f()\[\]':;,_{}="\\]+""")
_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f\x85\u2028\u2029]")


def to_newick(
    Z: ArrayLike, names: Iterable[Any] | None = None, *, half_heights: bool = True
) -> str:
    """Return the tree in Newick format.

    A branch's length is its parent's height less its own, so an inversion makes it negative;
    pass ``monotone(Z)`` for programs that refuse that. The format cannot hold line breaks in
    names: they become spaces.

    The path between two points is the height at which they merge, as in the UPGMA trees of ape,
    scikit-bio and DendroPy. Without ``half_heights`` it is twice that.

    Clusters that are joined at infinite height all hang from the root, on branches with no length.

    Examples
    --------
    >>> to_newick([[0, 1, 1.0, 2], [2, 3, 4.0, 3]], ["ant", "bee", "St John's wort"])
    "('St John''s wort':2.0,(ant:0.5,bee:0.5):1.5);"
    """
    matrix, children = check_linkage(Z)
    n, heights = len(matrix) + 1, node_heights(matrix)
    merges = merge_count(matrix)
    lengths, merged = np.full(2 * n - 1, "", object), children[:merges]
    drops = (matrix[:merges, 2:3] - heights[merged]) / (2 if half_heights else 1)
    lengths[merged.ravel()] = [f":{drop!r}" for drop in drops.ravel().tolist()]
    starts = leftmost_places(matrix, children)
    ends = starts + node_sizes(matrix) - 1
    # A node opens before its first leaf, and closes after its last and after any node within it.
    order = np.argsort(ends, kind="stable")
    order = order[(order < n + merges) | (order == 2 * n - 2)]
    texts = np.full(len(order), ")", object)
    openings = np.bincount(starts[order[order >= n]], minlength=n).tolist()
    leaves = np.array([*map(_quoted, check_names(names, n))], object)[order[order < n]]
    texts[order < n] = [f",{'(' * k}{name}" for k, name in zip(openings, leaves, strict=True)]
    return "".join(texts + lengths[order])[1:] + ";"


def _quoted(name: str) -> str:
    if _PLAIN.fullmatch(name):
        return name
    return "'" + _CONTROL.sub(" ", name).replace("'", "''") + "'"

"""The cuts that a command was asked for, and their labels."""

from argparse import Namespace
from typing import Any

#: The options that say where to cut.
CUT_OPTIONS = ("n_clusters", "height", "min_cluster_size", "large_only")
#: The title of a single cut's column.
ONLY = "cluster"


def cuts_of(options: Namespace) -> dict[str, dict[str, Any]]:
    """Return the arguments of each cut, by the title of its column."""
    shared = {name: getattr(options, name) for name in CUT_OPTIONS}
    cuts = [{**shared, "n_clusters": k} for k in options.n_clusters or ()]
    cuts += [{**shared, "height": height} for height in options.height or ()]
    if not cuts and options.min_cluster_size:
        cuts = [shared]
    return {ONLY: cuts[0]} if len(cuts) == 1 else {title_of(cut): cut for cut in cuts}


def title_of(cut: dict[str, Any]) -> str:
    """Return the title that a cut has among several."""
    if cut["n_clusters"]:
        return f"k_{cut['n_clusters']}"
    return ONLY if cut["height"] is None else f"height_{cut['height']}".removesuffix(".0")

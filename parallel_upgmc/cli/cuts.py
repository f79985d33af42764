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
    sizes = options.min_cluster_size
    if cuts and isinstance(sizes, list):
        raise ValueError("with -k or --height, give only one --min-cluster-size.")
    if not cuts and sizes:
        cuts = [
            {**shared, "min_cluster_size": n}
            for n in (sizes if isinstance(sizes, list) else [sizes])
        ]
    return {ONLY: cuts[0]} if len(cuts) == 1 else {title_of(cut): cut for cut in cuts}


def title_of(cut: dict[str, Any]) -> str:
    """Return the title that a cut has among several."""
    if cut["n_clusters"]:
        return f"k_{cut['n_clusters']}"
    if cut["height"] is None:
        return f"size_{cut['min_cluster_size']}"
    return f"height_{cut['height']}".removesuffix(".0")

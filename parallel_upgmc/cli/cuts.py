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
    cuts = {f"k_{k}": {**shared, "n_clusters": k} for k in options.n_clusters or ()}
    for height in options.height or ():
        cuts[f"height_{height}".removesuffix(".0")] = {**shared, "height": height}
    if not cuts and options.min_cluster_size:
        return {ONLY: shared}
    return {ONLY: cuts.popitem()[1]} if len(cuts) == 1 else cuts

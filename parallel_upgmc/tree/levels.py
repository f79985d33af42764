"""Several cuts of one tree, each a dict of the arguments of ``cut``. They nest."""

from collections.abc import Iterator, Sequence
from typing import Any

from parallel_upgmc.system.arrays import Floats, Integers
from parallel_upgmc.tree.cutting import cut

Cut = dict[str, Any]


def coarse_to_fine(cuts: dict[str, Cut]) -> list[str]:
    """Return the titles of some cuts of one kind, with that of the largest clusters first."""

    def fineness(title: str) -> float:
        own = cuts[title]
        return own["n_clusters"] or -(own["min_cluster_size"] if is_by_mass(own) else own["height"])

    return sorted(cuts, key=fineness)


def is_by_mass(own: Cut) -> bool:
    """Tell whether a cut chooses clusters at different heights."""
    return own["n_clusters"] is None and own["height"] is None


def in_words(own: Cut) -> str:
    """Say what a cut does."""
    size, count, height = map(own.get, ("min_cluster_size", "n_clusters", "height"))
    least = f" of at least {size:,} rows" if size else ""
    if count:
        return f"into {count:,} clusters{least}"
    if height is None:
        return f"into clusters{least}, each at the height that suits it"
    return f"at the height {height:g}" + f", into clusters{least}" * bool(least)


def nested(matrix: Floats, cuts: Sequence[Cut]) -> Iterator[Integers]:
    """Yield the labels of some cuts, which go from coarse to fine."""
    labels = None
    for own in cuts:
        labels = cut(matrix, **own, within=labels if is_by_mass(own) else None)
        yield labels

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


def nested(matrix: Floats, cuts: Sequence[Cut]) -> Iterator[Integers]:
    """Yield the labels of some cuts, which go from coarse to fine."""
    labels = None
    for own in cuts:
        labels = cut(matrix, **own, within=labels if is_by_mass(own) else None)
        yield labels

"""The metrics that have kernels of their own. SciPy computes all others."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.definitions import formulas as f
from parallel_upgmc.definitions import transforms
from parallel_upgmc.system.arrays import Array, Floats

#: What the table's own kernel makes of the differences between two points, axis by axis.
ROOT_OF_SQUARES, SUM_OF_SQUARES, SUM_OF_MAGNITUDES = range(3)
#: The mean radius of the Earth, in kilometres.
EARTH_RADIUS = 6371.0088
#: The metrics of latitudes and longitudes.
ON_GLOBE = ("haversine", "great_circle")


class Metric(NamedTuple):
    """A distance is ``factor * finish(sums of terms)``, on rows that may be transformed first."""

    terms: tuple[Callable[..., Any], ...]
    finish: Callable[[f.Totals], Any]
    aliases: tuple[str, ...] = ()
    transform: Callable[..., Floats] | None = None
    factor: float = 1.0
    #: If the table's own kernel computes it: which of its three sums.
    panel_sum: int | None = None
    #: The power of the input's scale by which it grows; None if the input may not be scaled.
    degree: int | None = None
    #: The power to which it raises differences; None for Minkowski's p.
    order: int | None = 1
    #: How the terms' partial sums are joined.
    join: Any = np.add
    #: Whether a NaN stands for a value that is not known.
    allows_gaps: bool = False
    #: Whether its terms get each column's weight in the place of p.
    weighs_columns: bool = False
    #: Whether two rows are 0 apart only if they are identical, and then always.
    separates: bool = True
    #: No two rows are farther apart.
    ceiling: float = math.inf
    #: The usual reason for a distance that is not a number.
    undefined_if: str = "The values are too large for float64"

    @property
    def on_bits(self) -> bool:
        """Whether it compares rows of booleans."""
        return self.terms == (f.common_bits,)

    @property
    def is_geometric(self) -> bool:
        """Whether it grows with the Euclidean distance of the transformed rows, and that alone."""
        return self.terms in ((f.squares,), (f.fused_squares,))

    def unscaled(self, distances: Floats, scale: float) -> Floats:
        """Turn what ``finish`` gives for scaled rows into the caller's units, in place."""
        distances *= self.factor
        for _ in range(self.degree or 0):  # the scale's square may be beyond float64
            distances /= scale
        return distances

    @property
    def has_panels(self) -> bool:
        """Whether the table's own kernel computes it."""
        return self.panel_sum is not None


def _euclidean(aliases: str, transform: Any = None) -> Metric:
    names = tuple(aliases.split())
    return Metric((f.fused_squares,), f.root, names, transform, 1.0, ROOT_OF_SQUARES, 1, 2)


def _squared(aliases: str, transform: Any = None, factor: float = 1.0) -> Metric:
    names = tuple(aliases.split())
    return Metric((f.fused_squares,), f.the_sum, names, transform, factor, SUM_OF_SQUARES, 2, 2)


def _on_bits(finish: Any, *aliases: str, **facts: Any) -> Metric:
    return Metric((f.common_bits,), finish, aliases, undefined_if="Both are all zeros", **facts)


def _with_gaps(term: Any, finish: Any, **facts: Any) -> Metric:
    reason = "They have no column in common"
    return Metric(
        (term, f.unknowns), finish, allows_gaps=True, separates=False, undefined_if=reason, **facts
    )


_MOMENTS = (
    *(f.known_firsts, f.known_seconds),
    *(f.known_first_squares, f.known_second_squares, f.known_products),
)
#: The metrics that are half the squared distance of unit rows.
ANGULAR = ("cosine", "correlation", "spearman")
METRICS = {
    "euclidean": _euclidean("l2 euclid eu e"),
    "seuclidean": _euclidean("se s", transforms.standardized),
    "mahalanobis": _euclidean("mahal mah", transforms.whitened),
    "sqeuclidean": _squared("sqeuclid sqe"),
    "cosine": _squared("cos", transforms.unit_rows, 0.5),
    "correlation": _squared("co pearson", transforms.centred_unit_rows, 0.5),
    "spearman": _squared("", transforms.unit_ranks, 0.5),
    "cityblock": Metric(
        (f.magnitudes,),
        f.the_sum,
        ("manhattan", "l1", "cblock", "cb", "c"),
        panel_sum=SUM_OF_MAGNITUDES,
        degree=1,
    ),
    "chebyshev": Metric(
        (f.largest_gap,), f.the_sum, ("chebychev", "cheby", "cheb", "ch"), degree=1, join=np.maximum
    ),
    "minkowski": Metric(
        (f.powers,), f.root_of_order_p, ("mi", "m", "pnorm"), degree=1, order=None, separates=False
    ),
    "canberra": Metric((f.relative_gaps,), f.the_sum, degree=0),
    "braycurtis": Metric(
        (f.magnitudes, f.magnitudes_of_sums),
        f.ratio,
        degree=0,
        separates=False,
        undefined_if="Their sum is all zeros",
    ),
    "hamming": Metric(
        (f.mismatches,), f.share_of_columns, ("matching", "hamm", "ha", "h"), ceiling=1.0
    ),
    "haversine": Metric((f.squares,), f.arc, (), transforms.on_globe),
    "great_circle": Metric((f.squares,), f.arc, (), transforms.on_globe_from_degrees, EARTH_RADIUS),
    "nan_euclidean": _with_gaps(f.known_squares, f.root_scaled_up, degree=1, order=2),
    "nan_hamming": _with_gaps(f.mismatches, f.count_if_any_known),
    "nan_correlation": Metric(
        (*_MOMENTS, f.unknowns),
        f.known_correlation,
        transform=transforms.centred_around_gaps,
        allows_gaps=True,
        separates=False,
        ceiling=2.0,
        undefined_if="They share fewer than two columns, or one is constant in those",
    ),
    # Workers see it as "euclidean", since ``inputs.mixed.Encoded`` gives them coordinates.
    "mixed": Metric((f.fused_squares,), f.root, allows_gaps=True, separates=False),
    "gower": Metric(
        (f.weighted_gaps, f.known_weights),
        f.ratio,
        transform=transforms.within_ranges,
        allows_gaps=True,
        weighs_columns=True,
        separates=False,
        ceiling=1.0,
        undefined_if="They have no column in common, apart from booleans that are false in both",
    ),
    "jaccard": _on_bits(f.jaccard, "tanimoto", "jacc", "ja", "j", ceiling=1.0),
    "dice": _on_bits(f.dice, ceiling=1.0),
    "russellrao": _on_bits(f.russell_rao, separates=False, ceiling=1.0),
    "rogerstanimoto": _on_bits(f.rogers_tanimoto, ceiling=1.0),
    "sokalsneath": _on_bits(f.sokal_sneath, ceiling=1.0),
    "yule": _on_bits(f.yule, separates=False, ceiling=2.0),
}
_NAMES = {alias: name for name, metric in METRICS.items() for alias in (name, *metric.aliases)}
_HAMMING_ON_BITS = _on_bits(f.hamming, ceiling=1.0)


def own_name(metric: Any) -> str | None:
    """Return a metric's name in ``METRICS``, or None if it is left to SciPy."""
    return _NAMES.get(metric.lower()) if isinstance(metric, str) else None


def metric_for(name: str, dtype: Any) -> Metric:
    """Return the form of a metric for rows of this type. Packed bits are unsigned words."""
    return _HAMMING_ON_BITS if name == "hamming" and dtype == np.uint64 else METRICS[name]


def sum_terms(metric: Metric, ones: Array, others: Array, p: Any, lanes: int) -> list[Any]:
    """Return each term's sum for all pairs of some rows, in NumPy, in the order of the kernels.

    Column k goes to the partial sum k mod ``lanes``, and those are then joined by halves.
    """
    lanes = min(lanes, 1 << (ones.shape[1] - 1).bit_length())  # the others would stay zero
    x, y = (_by_lane(rows, lanes) for rows in (ones, others))
    weights = _by_lane(p[None], lanes)[..., None] if metric.weighs_columns else [p] * len(x)
    sums = []
    for term in metric.terms:
        total = np.zeros((lanes, len(ones), len(others)), x.dtype)
        for step in range(len(x)):
            total = term(total, x[step, :, :, None], y[step, :, None, :], weights[step])
        while half := len(total) // 2:
            total = metric.join(total[:half], total[half:])
        sums.append(total[0].astype(np.float64, copy=False))
    return sums


def _by_lane(rows: Array, lanes: int) -> Array:
    columns = np.zeros((-(-rows.shape[1] // lanes) * lanes, len(rows)), rows.dtype)
    columns[: rows.shape[1]] = rows.T
    return columns.reshape(-1, lanes, len(rows))

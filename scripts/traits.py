"""Seeded jobs that combine the traits which have made clustering wrong or slow.

A seed gives a ``Recipe``, which can be built at any size. Its points are a few *parts* side by
side, each with a shape and a width of its own. The whole is then given some *flaws*, and put in the
form of one kind of input.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from parallel_upgmc import linkage
from parallel_upgmc.definitions.methods import METHODS
from parallel_upgmc.definitions.metrics import METRICS

Random = np.random.Generator


def _hub(random: Random, n: int, d: int) -> np.ndarray:
    """Rays of all lengths. In many dimensions, the centre is every point's nearest."""
    rays = random.normal(size=(n, d))
    return rays / np.linalg.norm(rays, axis=1, keepdims=True) * np.linspace(0, 3, n)[:, None]


def _chain(random: Random, n: int, d: int) -> np.ndarray:
    """A line whose gaps are even, or widen, so that each merge waits for the one before."""
    power, direction = random.choice([1, 1.01, 3]), random.normal(size=d)
    return 3 * np.linspace(0, 1, n)[:, None] ** power * direction


def _lattice(random: Random, n: int, d: int) -> np.ndarray:
    axes = min(d, random.choice([1, 2, 3, 8]))
    side = math.ceil(n ** (1 / axes))
    cells = np.column_stack(np.unravel_index(np.arange(n), (side + 1,) * axes))
    return cells[:, np.arange(d) % axes] / 2.0 ** side.bit_length()


def _groups(random: Random, n: int, d: int) -> np.ndarray:
    count, width = random.choice([2, 10, 50, n // 20 + 1]), 10.0 ** -random.integers(1, 9)
    return random.normal(size=(count, d))[np.arange(n) % count] + width * random.normal(size=(n, d))


def _ids(random: Random, n: int, d: int) -> np.ndarray:
    """One, two or three ones among zeros. Nearly all rows are equally far apart."""
    points = np.zeros((n, d))
    points[np.arange(n), random.integers(d, size=(random.integers(1, 4), n))] = 1
    return points


def _sheet(random: Random, n: int, d: int) -> np.ndarray:
    axes = random.normal(size=(2, d))
    return random.normal(size=(n, 2)) @ axes


SHAPES: dict[str, Callable[[Random, int, int], np.ndarray]] = {
    "cloud": lambda random, n, d: random.normal(size=(n, d)),
    "cube": lambda random, n, d: random.random((n, d)),
    "heavy tails": lambda random, n, d: np.exp(3 * random.normal(size=(n, d))) / 100,
    "walk": lambda random, n, d: random.normal(size=(n, d)).cumsum(axis=0) / math.sqrt(n),
    "hub": _hub,
    "chain": _chain,
    "lattice": _lattice,
    "groups": _groups,
    "ids": _ids,
    "sheet": _sheet,
}


def _with_ties(random: Random, points: np.ndarray) -> np.ndarray:
    steps = random.choice([1, 4, 100])
    return np.round(points * steps) / steps


def _with_duplicates(random: Random, points: np.ndarray) -> np.ndarray:
    share, originals = random.choice([0.1, 0.5, 0.9]), random.choice([1, 40, len(points)])
    is_copy = random.random(len(points)) < share
    copies = points[random.integers(min(originals, len(points)), size=len(points))]
    return np.where(is_copy[:, None], copies, points)


def _with_near_copies(random: Random, points: np.ndarray) -> np.ndarray:
    """Groups of all sizes, whose points differ by noise; and perhaps tighter ones within them."""
    for width in 10.0 ** -np.cumsum(random.integers(3, 7, size=random.integers(1, 3))):
        originals = points[random.zipf(random.choice([1.2, 2]), len(points)) % len(points)]
        is_copy = random.random(len(points)) < random.choice([0.3, 1])
        noise = width * random.normal(size=points.shape)
        points = np.where(is_copy[:, None], originals + noise, points)
    return points


def _with_outliers(random: Random, points: np.ndarray) -> np.ndarray:
    """The first row, or a share of them, holds a number that stands for "missing"."""
    value, share = random.choice([-9999, 1e8, 1e20]), random.choice([0, 0.001, 0.1])
    is_flagged = random.random(len(points)) < share
    is_flagged[0] = True
    return np.where(is_flagged[:, None] & (np.arange(points.shape[1]) == 0), value, points)


#: In the order in which they are applied.
FLAWS: dict[str, Callable[[Random, np.ndarray], np.ndarray]] = {
    "ties": _with_ties,
    "duplicates": _with_duplicates,
    "near-copies": _with_near_copies,
    "outliers": _with_outliers,
    "offset": lambda random, points: points + 10.0 ** random.integers(2, 7),
    "shuffled": lambda random, points: random.permutation(points),
    "sorted": lambda random, points: points[np.argsort(points[:, 0], kind="stable")],
}
_ON_BITS = [name for name, metric in METRICS.items() if metric.on_bits]
_ON_PLACES = ["great_circle", "haversine"]
_WITH_GAPS = [name for name, metric in METRICS.items() if metric.allows_gaps]
_ON_NUMBERS = [name for name in METRICS if name not in _ON_BITS + _ON_PLACES + _WITH_GAPS]
_DIMENSIONS = [1, 2, 2, 2, 3, 3, 6, 6, 12, 12, 30, 30, 100, 300]
#: Each kind of input: how often it is drawn, and its metrics. SciPy computes "jensenshannon".
KINDS = {
    "points": (0.48, ["euclidean"] * 8 + ["cosine"] * 2 + _ON_NUMBERS + ["jensenshannon"]),
    "places": (0.08, _ON_PLACES),
    "gaps": (0.05, _WITH_GAPS),
    "bits": (0.07, [*_ON_BITS, "hamming"]),
    "sparse": (0.07, ["cosine", "euclidean", "jaccard"]),
    "distances": (0.1, ["euclidean", "sqeuclidean", "cityblock", "chebyshev", "cosine"]),
    "pairs": (0.15, ["euclidean"]),
}
#: This share of all jobs is like embeddings, for which "auto" takes "rows" or "members".
_EMBEDDINGS = 0.35
_ON_EMBEDDINGS = [(method, "euclidean") for method in METHODS]
_ON_EMBEDDINGS += [(method, "cosine") for method in ("single", "complete", "average", "weighted")]


class Part(NamedTuple):
    """Some of the points."""

    shape: str
    share: float
    width: float


class Recipe(NamedTuple):
    """A job, but for its size."""

    seed: int
    kind: str
    method: str
    metric: str
    d: int
    parts: tuple[Part, ...]
    flaws: tuple[str, ...]
    magnitude: float
    weight_digits: int  # the weights range over so many powers of ten; 0 for none
    stop: float | None  # the share of a small sample's merges that are below ``max_height``

    def __str__(self) -> str:
        words = [f"{part.share:.0%} {part.shape} {part.width:g}" for part in self.parts]
        words += [*self.flaws, f"times {self.magnitude:g}" * (self.magnitude != 1)]
        words += [f"weights to 1e{self.weight_digits}" * (self.weight_digits > 0)]
        return "; ".join(filter(None, [*words, f"stop at {self.stop}" * bool(self.stop)]))


def draw(seed: int) -> Recipe:
    """Return the recipe of a seed."""
    random = np.random.default_rng(seed)
    kind = str(random.choice([*KINDS], p=[odds for odds, _ in KINDS.values()]))
    metric = str(random.choice(KINDS[kind][1]))
    may_square = kind in ("distances", "pairs") or (kind, metric) == ("points", "euclidean")
    methods = [name for name, method in METHODS.items() if may_square or not method.on_squares]
    d = random.choice([16, 40, 150] if kind in ("bits", "sparse") else _DIMENSIONS)
    is_slow = kind == "pairs" or metric in ("minkowski", "jensenshannon")  # in many dimensions
    widest = (
        6 if is_slow else 300 if metric in ("euclidean", "cosine") and kind == "points" else 100
    )
    d = 2 if kind == "places" else min(d, widest)
    method = str(random.choice(methods))
    if random.random() < _EMBEDDINGS:
        kind, d = "points", random.choice([48, 128, 384])
        method, metric = _ON_EMBEDDINGS[random.integers(len(_ON_EMBEDDINGS))]
    shares = random.dirichlet(np.full(random.integers(1, 4), 3))
    widths = [1.0, *10.0 ** -random.integers(9, size=len(shares) - 1)]
    shapes = random.choice([*SHAPES], len(shares)).tolist()
    return Recipe(
        seed,
        kind,
        method,
        metric,
        int(d),
        tuple(map(Part, shapes, shares.tolist(), widths)),
        tuple(name for name in FLAWS if random.random() < (0.5 if "near" in name else 0.2)),
        float(random.choice([1, 1e-120, 1e120], p=[0.8, 0.1, 0.1])),
        int(random.choice([0, 1, 6], p=[0.75, 0.125, 0.125])),
        float(random.choice([0.1, 0.5, 0.9])) if random.random() < 0.25 else None,
    )


def build(recipe: Recipe, n: int) -> tuple[Any, dict[str, Any]]:
    """Return the input and the options for ``linkage``."""
    y, options = _whole_job(recipe, n)
    if recipe.stop:
        sample, sample_options = _whole_job(recipe, 300)
        heights = linkage(sample, **sample_options, n_jobs=1)[:, 2]
        heights = np.append(0, heights[heights < np.inf])
        options["max_height"] = float(np.quantile(heights, recipe.stop, method="lower"))
    return y, options


def _whole_job(recipe: Recipe, n: int) -> tuple[Any, dict[str, Any]]:
    y, options = _FORMS[recipe.kind](recipe, _random(recipe, "form"), _points(recipe, n))
    if recipe.weight_digits:
        options["weights"] = 10 ** _random(recipe, "weights").uniform(0, recipe.weight_digits, n)
    return y, {"method": recipe.method, "metric": recipe.metric, **options}


def _random(recipe: Recipe, purpose: str) -> Random:
    """Each step has a stream of its own, so that it makes the same choices at every size."""
    return np.random.default_rng([recipe.seed, *purpose.encode()])


def _points(recipe: Recipe, n: int) -> np.ndarray:
    ends = np.round(n * np.cumsum([0, *(part.share for part in recipe.parts)])).astype(int)
    parts = []
    for number, (part, count) in enumerate(zip(recipe.parts, np.diff(ends).tolist(), strict=True)):
        random = _random(recipe, f"part {number}")
        place = random.normal(size=recipe.d) * random.choice([0, 1, 100]) * (number > 0)
        parts.append(
            place + part.width * SHAPES[part.shape](random, max(count, 1), recipe.d)[:count]
        )
    points = np.vstack(parts)
    for name in recipe.flaws:
        points = FLAWS[name](_random(recipe, name), points)
    return points


def _defined(metric: str, random: Random, points: np.ndarray) -> np.ndarray:
    """Change the points as little as it takes for all pairs to have a distance."""
    if metric == "nan_correlation":  # the first two columns get no gaps
        return np.column_stack([np.full((len(points), 2), [1, 2]), np.arcsinh(points)])
    if metric in ("cosine", "correlation", "spearman"):
        return np.column_stack([points, np.full((len(points), 2), [1, 2])])
    if metric == "jensenshannon":  # no value is negative, and no row all zeros
        return np.round(np.abs(np.tanh(points)), 2) + (np.arange(points.shape[1]) == 0)
    if metric == "braycurtis":
        return np.abs(points) + (np.arange(points.shape[1]) == 0)
    if metric in ("seuclidean", "mahalanobis"):
        spreads = 1e-4 * (np.ptp(points, axis=0) + 1)
        return points + spreads * random.normal(size=points.shape)
    return np.round(4 * points) if metric.endswith("hamming") else points


def _as_points(recipe: Recipe, random: Random, points: np.ndarray) -> tuple[Any, dict[str, Any]]:
    power, is_single = random.choice([1.5, 3]), random.random() < 0.2 and recipe.magnitude == 1
    rows = recipe.magnitude * _defined(recipe.metric, random, points)
    options = {"metric_params": {"p": power}} if recipe.metric == "minkowski" else {}
    may_round = is_single and recipe.metric not in ("seuclidean", "mahalanobis")
    return rows.astype(np.float32) if may_round else rows, options


def _as_places(recipe: Recipe, random: Random, points: np.ndarray) -> tuple[Any, dict[str, Any]]:
    town, reach = random.uniform(-60, 60, 2), random.choice([0.1, 10, 50])
    degrees = (town + reach * points + [90, 180]) % [180, 360] - [90, 180]
    return degrees if recipe.metric == "great_circle" else np.radians(degrees), {}


def _with_gaps(recipe: Recipe, random: Random, points: np.ndarray) -> tuple[Any, dict[str, Any]]:
    share, rows = random.choice([0.01, 0.3]), _defined(recipe.metric, random, points)
    is_gap = random.random(rows.shape) < share
    is_gap[:, : 1 + (recipe.metric == "nan_correlation")] = False
    return recipe.magnitude * np.where(is_gap, np.nan, rows), {}


def _presences(random: Random, points: np.ndarray) -> np.ndarray:
    """Tell which cells are among their column's highest. Every row has one."""
    is_high = points > np.quantile(points, random.choice([0.5, 0.95]), axis=0)
    is_high[np.arange(len(points)), points.argmax(axis=1)] = True
    return is_high


def _as_bits(recipe: Recipe, random: Random, points: np.ndarray) -> tuple[Any, dict[str, Any]]:
    return _presences(random, points), {}


def _as_sparse(recipe: Recipe, random: Random, points: np.ndarray) -> tuple[Any, dict[str, Any]]:
    values = True if recipe.metric == "jaccard" else recipe.magnitude * (1 + np.abs(points))
    return sparse.csr_array(_presences(random, points) * values), {}


def _as_distances(recipe: Recipe, random: Random, points: np.ndarray) -> tuple[Any, dict[str, Any]]:
    distances = pdist(_defined(recipe.metric, random, points), recipe.metric)
    return np.multiply(distances, recipe.magnitude, out=distances), {"metric": "euclidean"}


def _as_pairs(recipe: Recipe, random: Random, points: np.ndarray) -> tuple[Any, dict[str, Any]]:
    """Each point has its nearest few, and a few hubs have all points."""
    neighbours, hubs = random.choice([(0, 1), (3, 0), (3, 1), (15, 0), (15, 3)])
    beyond = random.choice([1, 2, 1e15, np.inf][: 2 if METHODS[recipe.method].on_squares else 4])
    n, others = len(points), [np.broadcast_to(np.arange(hubs), (len(points), hubs))]
    if neighbours:  # a jitter spares the k-d tree its own trouble with equal points
        jittered = points + 1e-11 * (1 + np.abs(points)) * random.random(points.shape)
        others.append(KDTree(jittered).query(jittered, neighbours + 1)[1])
    ends = np.broadcast_arrays(np.arange(n)[:, None], np.hstack(others))
    firsts, seconds = np.divmod(np.unique(np.minimum(*ends) * n + np.maximum(*ends)), n)
    distances = recipe.magnitude * np.linalg.norm(points[firsts] - points[seconds], axis=1)
    missing = None if beyond == np.inf else beyond * (distances.max() or 1.0)
    pairs = sparse.coo_array((distances, (firsts, seconds)), shape=(n, n))
    return pairs, {"metric": "precomputed", "missing_distance": missing}


_FORMS = {
    "points": _as_points,
    "places": _as_places,
    "gaps": _with_gaps,
    "bits": _as_bits,
    "sparse": _as_sparse,
    "distances": _as_distances,
    "pairs": _as_pairs,
}

"""Seeded inputs for the benchmarks and experiments."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist
from sklearn.datasets import load_sample_image
from sklearn.feature_extraction.image import extract_patches_2d

from parallel_upgmc.definitions.metrics import EARTH_RADIUS
from parallel_upgmc.definitions.transforms import on_globe_from_degrees


def public(folder: Path | None, name: str, n: int | None = None) -> Any:
    """The first rows of the array X in ``folder/name.npz``, or of a sparse matrix; or None."""
    if folder is None or not (path := folder / f"{name}.npz").exists():
        return None
    if "X" not in np.load(path):
        return scipy.sparse.load_npz(path)[:n]
    points = np.load(path)["X"][:n]
    return points.copy() if points.dtype.kind in "fb" else points.astype(float)


def blobs(n: int, d: int) -> np.ndarray:
    """Points of unit variance around fifty centres, which have a deviation of four."""
    random = np.random.default_rng(0)
    centres = 4 * random.normal(size=(50, d))
    memberships = random.integers(len(centres), size=n)
    return centres[memberships] + random.normal(size=(n, d))


def distances(n: int, d: int = 16) -> np.ndarray:
    """The condensed distances of ``blobs``."""
    return pdist(blobs(n, d))


def places(n: int) -> np.ndarray:
    """Latitudes and longitudes in degrees, around 2,000 towns of very different sizes."""
    random = np.random.default_rng(0)
    towns = random.uniform([-55, -180], [70, 180], (2000, 2))
    shares = 1 / np.arange(10, len(towns) + 10)
    homes = random.choice(len(towns), n, p=shares / shares.sum())
    latitudes, longitudes = (towns[homes] + 0.3 * random.normal(size=(n, 2))).T
    return np.column_stack([latitudes, (longitudes + 180) % 360 - 180])


def height_for(points: np.ndarray, metric: str, pairs: int) -> float:
    """The distance below which a sample has so many pairs for each point."""
    if metric == "great_circle":  # at short range, a chord is as long as its arc
        points = EARTH_RADIUS * on_globe_from_degrees(points)
    sample = points[:: max(1, len(points) // 5000)]
    distances = KDTree(points).query(sample, min(30 * pairs, len(points)))[0][:, 1:]
    return float(np.sort(distances, axis=None)[2 * pairs * len(sample)])


def neighbours(n: int) -> Any:
    """About 40 pairs for each of n points in a cube: those that are closest, in one triangle."""
    points = np.random.default_rng(0).random((n, 3))
    ends = KDTree(points).query_pairs((20 / n) ** (1 / 3), output_type="ndarray").T
    lengths = np.linalg.norm(points[ends[0]] - points[ends[1]], axis=1)
    return scipy.sparse.csr_array((lengths, ends.astype(np.int32)), shape=(n, n))


def speakers(n: int, d: int = 256) -> np.ndarray:
    """Unit vectors like speaker embeddings: one of 30 voices, plus 24 common factors and noise."""
    random = np.random.default_rng(0)
    voices, factors = random.normal(size=(30, d)), random.normal(size=(24, d)) / 24**0.5
    vectors = voices[random.integers(len(voices), size=n)]
    blocks = np.split(vectors, range(100_000, n, 100_000))
    for block in blocks:
        block += 0.7 * random.normal(size=(len(block), len(factors))) @ factors
    for block in blocks:
        block += 0.4 * random.normal(size=block.shape)
        block /= np.linalg.norm(block, axis=1, keepdims=True)
    return vectors


def patches(n: int) -> np.ndarray:
    """Pieces of 8 x 8 pixels from scikit-learn's ``china.jpg``. Those of sky are all alike."""
    pieces = extract_patches_2d(
        load_sample_image("china.jpg"), (8, 8), max_patches=n, random_state=0
    )
    return pieces.reshape(n, -1).astype(float)


def records(n: int, d: int = 20) -> pd.DataFrame:
    """``blobs`` as a mixed table with 3% gaps. Of ten columns, five hold numbers, three hold
    categories, one ordered categories and one booleans."""
    columns = {}
    for k, column in enumerate(gappy(n, d).T):
        if k % 10 < 5:
            columns[k] = column
        elif k % 10 < 9:
            columns[k] = pd.cut(column, 6, labels=[*"abcdef"], ordered=k % 10 == 8)
        else:
            columns[k] = column > 0
    return pd.DataFrame(columns).add_prefix("c")


def gappy(n: int, d: int) -> np.ndarray:
    """``blobs`` with 3% of the cells missing."""
    return np.where(np.random.default_rng(1).random((n, d)) < 0.03, np.nan, blobs(n, d))


def gaussian(n: int, d: int) -> np.ndarray:
    """One cloud, without structure."""
    return np.random.default_rng(0).normal(size=(n, d))


def manifold(n: int, d: int = 256) -> np.ndarray:
    """A curved sheet of ten dimensions, on which small clusters merge everywhere at once."""
    random = np.random.default_rng(0)
    return np.tanh(random.normal(size=(n, 10)) @ random.normal(size=(10, d)) / 3)


def awkward(n: int, d: int) -> dict[str, np.ndarray]:
    """Ordinary data, and data of the same shape that is apt to slow an algorithm down."""
    ordinary, axes = blobs(n, d), min(d, n.bit_length())
    side = max(2, math.ceil(n ** (1 / axes)))
    lattice = np.column_stack(np.unravel_index(np.arange(n), (side,) * axes))
    return {
        "ordinary": ordinary,
        "identical": np.ones((n, d)),
        "grid": lattice[:, np.arange(d) % axes].astype(float),
        "sorted": ordinary[np.argsort(ordinary[:, 0])],
        "tight groups": 1e6 * ordinary[np.arange(n) % 10] + 1e-3 * gaussian(n, d),
    }

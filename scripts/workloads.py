"""Seeded inputs for the benchmarks and experiments."""

import math
from pathlib import Path

import numpy as np
from scipy.spatial.distance import pdist


def public(folder: Path | None, name: str, n: int | None = None) -> np.ndarray | None:
    """The first rows of the array X in ``folder/name.npz``; None without such a file."""
    if folder is None or not (folder / f"{name}.npz").exists():
        return None
    points = np.load(folder / f"{name}.npz")["X"][:n]
    return points.copy() if points.dtype.kind == "f" else points.astype(float)


def blobs(n: int, d: int) -> np.ndarray:
    """Points of unit variance around fifty centres, which have a deviation of four."""
    random = np.random.default_rng(0)
    centres = 4 * random.normal(size=(50, d))
    memberships = random.integers(len(centres), size=n)
    return centres[memberships] + random.normal(size=(n, d))


def distances(n: int, d: int = 16) -> np.ndarray:
    """The condensed distances of ``blobs``."""
    return pdist(blobs(n, d))


def speakers(n: int, d: int = 256) -> np.ndarray:
    """Unit vectors like speaker embeddings: one of 30 voices, plus 24 common factors and noise."""
    random = np.random.default_rng(0)
    voices, factors = random.normal(size=(30, d)), random.normal(size=(24, d)) / 24**0.5
    vectors = voices[random.integers(len(voices), size=n)]
    vectors += 0.7 * random.normal(size=(n, len(factors))) @ factors
    vectors += 0.4 * random.normal(size=(n, d))
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors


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

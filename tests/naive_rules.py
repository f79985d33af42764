"""The greedy loop under rules, written as plainly as can be, and rules to try on it."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

ON_SQUARES = ("centroid", "median", "ward")
KINDS = ("pairs", "ids", "two ids", "max_size", "pairs only", "must_link", "blocks", "all")


def random_rules(kind, near, seed=0):
    """Return arguments of ``linkage``. ``near`` has some neighbours of each row."""
    random, n = np.random.default_rng(seed), len(near)
    rows = random.integers(n, size=n)
    pairs = np.column_stack([rows, near[rows, random.integers(near.shape[1], size=n)]])
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    groups = np.where(random.random(n) < 0.3, random.integers(n // 6, size=n), -1)
    blocks = np.minimum(random.geometric(0.3, size=n), 9)
    if kind == "all":
        blocks = np.where(groups >= 0, groups % 3, blocks)
        is_free = (groups[pairs[:, 0]] < 0) | (groups[pairs[:, 0]] != groups[pairs[:, 1]])
        return {
            "cannot_link": pairs[is_free],
            "must_link": groups,
            "max_size": 12,
            "blocks": blocks,
        }
    return {
        "pairs": {"cannot_link": pairs},
        "ids": {"cannot_link": random.integers(-1, n // 3, size=n)},
        "two ids": {"cannot_link": random.integers(2, size=n)},
        "max_size": {"max_size": 7},
        "pairs only": {"max_size": 2},
        "must_link": {"must_link": groups},
        "blocks": {"blocks": blocks},
    }[kind]


def _related(rule, n):
    if rule is None:
        return np.zeros((n, n), bool)
    if rule.ndim == 2:
        related = coo_array((np.ones(len(rule)), rule.T), (n, n)).toarray() > 0
        return related | related.T
    return (rule[:, None] == rule) & (rule >= 0) & ~np.eye(n, dtype=bool)


class NaiveLoop:
    """Holds all distances and all conflicts between the live clusters, by their lowest rows."""

    def __init__(self, square, method, weights=None, **rules):
        n, self.method = len(square), method
        self.masses = np.ones(n) if weights is None else weights.copy()
        self.values = square**2 if method in ON_SQUARES else square.copy()
        if method == "ward":
            self.values *= 2 / (1 / self.masses[:, None] + 1 / self.masses)
        blocks = rules.get("blocks", np.zeros(n))
        self.is_barred = _related(rules.get("cannot_link"), n) | (blocks[:, None] != blocks)
        self.is_barred |= np.tri(n, dtype=bool) & np.tri(n, dtype=bool).T
        self.sizes, self.max_size = np.ones(n, int), rules.get("max_size", n)
        groups = connected_components(_related(rules.get("must_link"), n))[1]
        firsts = np.unique(groups, return_index=True)[1][groups]
        self.given = sorted((first, row) for row, first in enumerate(firsts) if first != row)
        self.nodes, self.rows = [*range(n)], []

    def heights(self):
        """Return that of each pair, or infinity if it may not merge."""
        is_barred = self.is_barred | (self.sizes[:, None] + self.sizes > self.max_size)
        values = np.sqrt(np.maximum(self.values, 0)) if self.method in ON_SQUARES else self.values
        return np.where(is_barred, np.inf, values)

    def merge(self, a, b, height):
        to_a, to_b, between, mass = self.values[a], self.values[b], self.values[a, b], self.masses
        share = 0.5 if self.method in ("median", "weighted") else mass[a] / (mass[a] + mass[b])
        if self.method in ("single", "complete"):
            merged = (np.minimum if self.method == "single" else np.maximum)(to_a, to_b)
        elif self.method == "ward":
            merged = (mass[a] + mass) * to_a + (mass[b] + mass) * to_b - mass * between
            merged /= mass[a] + mass[b] + mass
        else:
            merged = share * to_a + (1 - share) * to_b
            if self.method in ON_SQUARES:
                merged -= share * (1 - share) * between
        self.values[a] = self.values[:, a] = merged
        self.values[a, a] = 0
        self.is_barred[a] = self.is_barred[:, a] = self.is_barred[a] | self.is_barred[b]
        self.is_barred[b] = self.is_barred[:, b] = True
        self.masses[a] += mass[b]
        self.sizes[a] += self.sizes[b]
        self.rows.append([*sorted((self.nodes[a], self.nodes[b])), height, self.sizes[a]])
        self.nodes[a], self.nodes[b] = len(self.sizes) + len(self.rows) - 1, None

    def tree(self, max_height=np.inf):
        """Return the finite rows of Z. Of equally close pairs, that of the lowest rows is first."""
        for a, b in self.given:
            self.merge(a, b, 0)
        while (least := (heights := self.heights()).min()) < np.inf and least <= max_height:
            self.merge(*np.unravel_index(heights.argmin(), heights.shape), least)
        return np.reshape(self.rows, (-1, 4))

    def replay(self, Z, max_height=np.inf):
        """Assert that each merge joins a closest pair that is allowed, and that none is left."""
        for step, (*nodes, height, _) in enumerate(Z[np.isfinite(Z[:, 2])].tolist()):
            a, b = sorted(map(self.nodes.index, nodes))
            if step < len(self.given):
                assert ((a, b), height) == (self.given[step], 0)
            else:
                heights = self.heights()
                np.testing.assert_allclose([heights[a, b], heights.min()], height, 1e-9, 1e-7)
            self.merge(a, b, height)
        assert len(self.rows) >= len(self.given)
        assert self.heights().min() == np.inf or self.heights().min() > max_height

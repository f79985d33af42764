"""Stating what a tree must satisfy, and how the values of a replay become heights."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from parallel_upgmc.definitions.job import DISTANCES, PAIRS, POINTS
from parallel_upgmc.definitions.methods import METHODS
from parallel_upgmc.definitions.metrics import ANGULAR, METRICS, ON_GLOBE
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.inputs.magnitudes import Magnitudes
from parallel_upgmc.inputs.rounding import noise_level
from parallel_upgmc.system.arrays import Array, Floats, Integers

_MEANS = ("average", "weighted")
# Points are scaled by this much less than the stores scale them, which leaves room for products.
_HEADROOM = 10


def allows_all(ones: Any, others: Any) -> Array:
    """Stand in for ``TreeRules.allows`` where there are no rules."""
    return np.ones(np.broadcast(ones, others).shape, bool)


class Problem(NamedTuple):
    """The input, and its *points* if the metric grows with the Euclidean distance of some.

    A *value* is ``height / unit * 2**exponent``, squared if ``is_squared``. On the globe, the
    chord of that arc is squared instead. The value of two points is their squared distance.
    """

    method: str
    data: Input
    masses: Floats
    points: Any = None
    is_squared: bool = False
    exponent: int = 0
    unit: float = 1.0
    noise: float = 0.0  # by how much rounding may move a height, however small that is
    radius: float = 0.0  # of the globe, if distances are arcs on it
    #: Tells for some pairs of nodes whether the user's rules let them merge.
    allows: Callable[[Any, Any], Array] = allows_all
    given: int = 0  # the first merges, which those rules demand
    blur: float = 0.0  # the root of what a table of squares loses across those merges

    @property
    def is_on_globe(self) -> bool:
        """Whether there are points, and they are on the unit sphere."""
        return self.points is not None and self.radius > 0

    @property
    def takes_means(self) -> bool:
        """Whether the distance of two clusters is a mean of their members' distances."""
        return self.method in _MEANS

    @property
    def has_centres(self) -> bool:
        """Whether the distance of two clusters follows from their centres and variances."""
        is_mean_of_squares = self.takes_means and not self.is_squared
        return self.points is not None and (METHODS[self.method].on_squares or is_mean_of_squares)

    def without_points(self) -> "Problem":
        """Return the problem for a table of its distances."""
        if METHODS[self.method].on_squares:
            return self
        return self._replace(points=None, is_squared=False, exponent=0, unit=1.0)

    def value_of(self, heights: Any) -> Any:
        """Return the values that heights stand for."""
        lengths = heights / self.unit
        if self.is_on_globe:
            lengths = np.where(lengths > np.pi, np.inf, 2 * np.sin(np.maximum(lengths, -1) / 2))
        scaled = np.ldexp(lengths, self.exponent)
        return scaled * np.abs(scaled) if self.is_squared else scaled

    def height_of(self, values: Any) -> Any:
        """Return the heights of values."""
        lengths = np.sqrt(np.maximum(values, 0)) if self.is_squared else values
        lengths = np.ldexp(lengths, -self.exponent)
        return (arc_of(lengths) if self.is_on_globe else lengths) * self.unit

    def noise_at(self, heights: Floats) -> Any:
        """Return the noise for some heights. Near the antipode, a chord keeps half the digits."""
        blurred = np.hypot(heights, self.blur) - heights if self.blur else 0.0
        return self.noise + (heights > self.radius) * 2e-7 * self.radius + blurred

    def with_given(self, links: Integers) -> "Problem":
        """Return the problem after some merges of points that may lie far apart."""
        if not len(links) or not METHODS[self.method].on_squares:
            return self._replace(given=len(links))
        parts = np.split(links, range(64, len(links), 64))
        longest = max(self.data.between(*part.T).diagonal().max() for part in parts)
        heaviest = self.masses.max() * (np.bincount(links[:, 0]).max() + 1)
        factor = heaviest**0.5 * self.unit if self.method == "ward" else 1.0
        return self._replace(given=len(links), blur=1e-7 * longest * factor)

    def node_masses(self, children: Integers) -> Floats:
        """Return the mass of every node of a tree."""
        totals = self.masses.tolist()
        for one, other in children.tolist():
            totals.append(totals[one] + totals[other])
        return np.array(totals)

    def shares(self, children: Integers, node_masses: Floats) -> Floats:
        """Return, for each step, the weights of its two children in the merged cluster."""
        if self.method in ("median", "weighted"):
            return np.full(children.shape, 0.5)
        return node_masses[children] / node_masses[len(self.masses) :, None]


def arc_of(chords: Any) -> Any:
    """Return the angles of chords of the unit sphere."""
    return 2 * np.arcsin(np.minimum(chords / 2, 1))


def state_problem(
    data: Input, magnitudes: Magnitudes, method: str, masses: Floats, mass_unit: float
) -> Problem:
    """Return the problem, or raise for input that ``linkage`` would refuse."""
    job, prepared = data.prepare(data.job(method), magnitudes)
    exponent = math.frexp(job.scale)[1] - 1 - _HEADROOM
    problem = Problem(method, data, masses, unit=mass_unit**0.5 if method == "ward" else 1.0)
    # Other programs compute 1 - cos, and we a unit vector, to about 1e-16 and no better.
    if data.metric in ANGULAR:
        problem = problem._replace(noise=2e-15)
    elif data.metric in ON_GLOBE:
        radius = METRICS[data.metric].factor
        problem = problem._replace(noise=2e-15 * radius, radius=radius)
    if data.kind == POINTS and (metric := METRICS[data.metric]).is_geometric:
        return problem._replace(
            points=np.ldexp(prepared.values, exponent, dtype=np.float64),
            is_squared=metric.degree != 2,
            exponent=exponent * (metric.degree or 1),
            unit=problem.unit * metric.factor,
        )
    if data.kind in (DISTANCES, PAIRS) and 0 < magnitudes.negative <= noise_level(data.flat()):
        problem = problem._replace(noise=2 * magnitudes.negative)  # other programs keep the noise
    if METHODS[method].on_squares:
        problem = problem._replace(is_squared=True, exponent=exponent)
    return problem._replace(data=prepared if data.kind == DISTANCES else data)

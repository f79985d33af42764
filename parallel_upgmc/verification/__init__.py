"""Checking a tree against its data, in plain NumPy that shares no arithmetic with the engine."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parallel_upgmc.primitives.arrays import Floats, Integers
from parallel_upgmc.support import validation
from parallel_upgmc.tree.checking import check_linkage
from parallel_upgmc.verification.distances import DistanceReplay
from parallel_upgmc.verification.points import PointReplay

#: Heights and rivals are compared within this relative tolerance.
TOLERANCE = 1e-9


def verify(
    y: ArrayLike,
    Z: ArrayLike,
    method: str = "centroid",
    *,
    weights: ArrayLike | None = None,
    sample: int | None = None,
) -> None:
    """Replay a tree, and raise ValueError naming the first step that is not a closest pair.

    Any order among tied pairs passes, so it can check other programs' trees too.

    Parameters
    ----------
    y, method, weights
        As they were given to ``linkage``.
    Z : array_like
        The linkage matrix. Steps are its rows, counted from 0.
    sample : int, optional
        Look for a closer pair at only this many steps, spread evenly from the first to the last.
        The height of every step is checked in any case.

    Examples
    --------
    >>> verify([[0], [1], [5]], [[0, 1, 1, 2], [2, 3, 4.5, 3]])
    >>> verify([[0], [1], [5]], [[1, 2, 4, 2], [0, 3, 3, 3]])
    Traceback (most recent call last):
    ValueError: Z is wrong at step 0: it joins 1 and 2 at 4, but 0 and 1 are closer, at 1.
    """
    validation.check_method(method)
    data = validation.check_data(y)
    matrix, children = check_linkage(Z)
    if len(matrix) != data.n - 1:
        raise ValueError(f"Z is a tree of {len(matrix) + 1} points, but the data has {data.n}.")
    steps = np.arange(data.n - 1)
    if sample is not None and validation.check_integer(sample, "sample", least=1) < len(steps):
        steps = np.linspace(0, data.n - 2, sample).round().astype(np.int64)
    shares = _shares(children, validation.check_weights(weights, data.n), method)
    exponent = _exponent(data)
    with np.errstate(all="ignore"):
        heights = np.ldexp(matrix[:, 2], exponent)
        # The squared distance that no pair may undercut at each step; zero where none is sought.
        floors = np.zeros(data.n - 1)
        floors[steps] = (heights[steps] * (1 - TOLERANCE)) ** 2
        replay = (PointReplay if data.d else DistanceReplay)(data, exponent, children, shares)
        rival = replay.first_rival(floors)
        true_heights = np.sqrt(replay.merge_distances)
        wrong = np.flatnonzero(~(np.abs(heights - true_heights) <= TOLERANCE * true_heights))
    if len(wrong) and (rival is None or wrong[0] <= rival.step):
        step = wrong[0]
        fault = f"their distance is {np.ldexp(true_heights[step], -exponent):.12g}"
    elif rival is not None:
        step, distance = rival.step, np.ldexp(np.sqrt(rival.distance), -exponent)
        fault = f"{rival.first} and {rival.second} are closer, at {distance:.12g}"
    else:
        return
    raise ValueError(
        f"Z is wrong at step {step}: it joins {children[step, 0]} and {children[step, 1]} "
        f"at {matrix[step, 2]:.12g}, but {fault}."
    )


def _shares(children: Integers, masses: Floats, method: str) -> Floats:
    """Return, for each step, the weights of its two children in the merged centre."""
    if method == "median":
        return np.full(children.shape, 0.5)
    totals = masses.tolist()
    for one, other in children.tolist():
        totals.append(totals[one] + totals[other])
    by_node = np.array(totals)
    return by_node[children] / by_node[len(masses) :, None]


def _exponent(data: validation.Data) -> int:
    """Return the power of two that keeps the squares of the data in range."""
    low, high = float(data.values.min()), float(data.values.max())
    if not (np.isfinite(low) and np.isfinite(high)) or (low < 0 and not data.d):
        faults: Any = ~np.isfinite(data.values) | ((data.values < 0) & (data.d == 0))
        place = np.argwhere(faults)[0].tolist()
        raise ValueError(f"y{place} is {data.values[tuple(place)]}, which cannot be clustered.")
    return 470 - int(np.frexp(max(-low, high))[1])

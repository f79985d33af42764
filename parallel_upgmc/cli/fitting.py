"""Making sure that the file ``--data`` is what a saved tree was made from."""

import dataclasses
from argparse import Namespace
from typing import Any

import numpy as np

from parallel_upgmc.cli.loading import input_of
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.inputs.names import differences, places_of
from parallel_upgmc.inputs.table.schema import numbered
from parallel_upgmc.io.dataset import Dataset
from parallel_upgmc.io.delimited.writing import unguarded
from parallel_upgmc.system.arrays import Array, Floats, Integers, slices
from parallel_upgmc.system.audience import listed
from parallel_upgmc.system.doubts import doubt, lenient

# How many merges of two points are compared with the data, and how closely.
_COMPARED, _TOLERANCE = 200, 1e-4
# Two rows that merge are nearer than two others at least so often, whatever the scaling.
_LEAST_NEARER = 0.7
_AS_FLOAT32 = 1e-6


def matched(own: Dataset, given: Dataset, matrix: Floats, options: Namespace) -> Dataset:
    """Return a run's rows with their places in a file: by name, or else by their values."""
    n = len(matrix) + 1
    with lenient():  # only rows that equal the run's will pass
        data = input_of(given, options)
    if own.names and given.names and len({*own.names}) == n:
        ours, theirs = ([*map(unguarded, names)] for names in (own.names, given.names))
        places = places_of(ours, theirs, "it")
        if places.min() < 0 or data.n > n:
            found = differences(own.names, given.names, places)
            advice = "Check --exclude-rows" if options.exclude_rows else "For new rows, use assign"
            raise ValueError(f"it does not fit the run: it {found}. {advice}.")
    elif data.n != n:
        raise ValueError(f"it gives {data.n:,} points, but the run has {n:,}.")
    else:
        places = np.arange(n)
        if own.schema and (len(_changed(own, given, places)) or own.names != given.names):
            places = _by_values(own, given)
    if not own.schema:
        doubt_fit(matrix, data, own.weights, True, places)
    elif len(changed := _changed(own, given, places)):
        finding = f"the values of {_named(own, changed)} are not those that were clustered"
        doubt("fit", finding, "Give the file of the run, or place these rows with assign")
    rows: Integers | None = places if given.rows is None else given.rows[places]
    if given.rows is None and np.array_equal(places, np.arange(n)):
        rows = None
    return dataclasses.replace(own, rows=rows, source=given.source, columns=given.columns)


def _changed(own: Dataset, given: Dataset, places: Integers) -> Integers:
    """Return the points whose values differ by more than another file format could make them."""
    ours, theirs, is_same = own.in_own_units, given.in_own_units, np.empty(len(places), bool)
    for start, stop in slices(0, len(places), 64 * ours.shape[1]):
        pair = ours[start:stop].astype(np.float64), theirs[places[start:stop]]
        is_same[start:stop] = np.isclose(*pair, _AS_FLOAT32, 0, equal_nan=True).all(axis=1)
    return np.flatnonzero(~is_same)


def _by_values(own: Dataset, given: Dataset) -> Integers:
    """Rows that have one name and equal values cannot be told apart, and keep their order."""

    def keys(dataset: Dataset) -> list[Any]:
        names = dataset.names if own.names and given.names else None
        rows = (hash((row.astype(np.float64) + 0.0).tobytes()) for row in dataset.in_own_units)
        return numbered([*zip(map(unguarded, names), rows, strict=True)] if names else [*rows])

    places = places_of(keys(own), keys(given), "it")
    if len(lacking := np.flatnonzero(places < 0)):
        raise ValueError(
            f"it does not fit the run: no row has the values of {_named(own, lacking)}."
        )
    return places


def _named(dataset: Dataset, points: Integers) -> str:
    return listed([*map(dataset.row_name, points[:7].tolist()), *points[7:]])


def doubt_fit(
    matrix: Floats, data: Input, weights: Array | None, uses_distances: bool, places: Any = None
) -> None:
    """Two points merge at their distance; only Ward's method with weights scales that.

    If only the rows' names are used, the distances may be others, but the order must be the same.
    """
    merges = matrix[(matrix[:, 3] == 2) & np.isfinite(matrix[:, 2])]
    merges = merges[:: len(merges) // _COMPARED + 1]
    if not len(merges):
        return
    points, heights = merges[:, :2].astype(np.int64).T, merges[:, 2]
    ones, others = points if places is None else places[points]
    distances = data.between(ones, others).diagonal()
    fits = np.isclose(heights, distances, _TOLERANCE, _TOLERANCE**2)
    if weights is not None:
        factors = np.sqrt(2 / (1 / weights[points]).sum(axis=0))
        fits |= np.isclose(heights, distances * factors, _TOLERANCE, 0)
    if fits.all():
        return
    if not uses_distances and fits[heights > 0].mean() < 1 / 2:
        strangers = data.between(ones, np.arange(0, data.n, data.n // _COMPARED + 1))
        if (distances[:, None] <= strangers).mean() >= _LEAST_NEARER:
            return
    bad = np.flatnonzero(~fits)[-1]
    doubt(
        "fit",
        f"it does not fit the tree: two rows that merge at {heights[bad]:.4g} are "
        f"{distances[bad]:.4g} apart",
        "Give the rows in the order, and with the options, that they were clustered with, such as "
        "--standardize and --metric, which cluster --save would keep",
    )

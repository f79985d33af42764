"""A saved linkage or run, as a command takes it, and a run as ``--save`` writes it."""

import dataclasses
from argparse import Namespace
from typing import NamedTuple

import numpy as np

from parallel_upgmc.cli.cuts import CUT_OPTIONS
from parallel_upgmc.cli.loading import load_data
from parallel_upgmc.inputs import check_input
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.io import runs
from parallel_upgmc.io.dataset import Dataset
from parallel_upgmc.io.frame import ReadOptions
from parallel_upgmc.io.linkages import read_linkage
from parallel_upgmc.system.arrays import Floats, Integers
from parallel_upgmc.system.audience import warn

_READING = [
    f.name
    for f in dataclasses.fields(ReadOptions)
    if f.name not in ("keeps_table", "earlier_words")
]
_KEPT = ("method", "metric", "metric_params", *_READING)
# How many merges of two points are compared with the data, and how closely.
_COMPARED, _TOLERANCE = 50, 1e-4


class Saved(NamedTuple):
    """A tree, and the run that it is part of, if any."""

    matrix: Floats
    run: runs.Run | None


def open_saved(path: str, options: Namespace) -> Saved:
    """Read a linkage or a run."""
    run = open_run(path, options)
    return Saved(run.linkage if run else read_linkage(path), run)


def open_run(path: str, options: Namespace) -> runs.Run | None:
    """Read a file if it is a run. Its options become the command's."""
    if not runs.is_run(path):
        return None
    run = runs.load_run(path)
    vars(options).update({name: run.options[name] for name in _KEPT if name in run.options})
    return run


def adopt_cut(run: runs.Run, options: Namespace) -> bool:
    """Give a command that names no cut those of the run. Tell whether it did."""
    if any(getattr(options, name) for name in CUT_OPTIONS):
        return False
    vars(options).update({name: run.options.get(name) for name in CUT_OPTIONS})
    return True


def dataset_of(run: runs.Run) -> Dataset:
    """Return the rows that a run was made from."""
    rows = run.rows, run.names, run.weights, run.columns
    return Dataset(*rows, unscaled=run.unscaled, words=run.words)


def clustered(saved: Saved, options: Namespace) -> tuple[Dataset | None, Input | None]:
    """Return what a tree was made from: the file ``--data``, or else a run's own rows."""
    if options.data:
        dataset = load_data(options)
    elif run := saved.run:
        dataset = dataset_of(run)
    else:
        return None, None
    metric = options.metric or "euclidean"
    data = check_input(dataset.for_metric(metric), metric, options.metric_params)
    if data.n != (n := len(saved.matrix) + 1):
        raise ValueError(
            f"{options.data or options.tree} gives {data.n} points, but the tree has {n}. Read it "
            "with the options that it was clustered with."
        )
    return dataset, data


def warn_unless_fitting(
    matrix: Floats, dataset: Dataset | None, data: Input | None, path: str | None
) -> None:
    """Two points merge at their distance; only Ward's method with weights scales that."""
    if not (path and dataset and data):  # a run's own rows always fit
        return
    merges = matrix[(matrix[:, 3] == 2) & np.isfinite(matrix[:, 2])][-_COMPARED:]
    ones, others = merges[:, :2].astype(np.int64).T
    distances, heights = data.between(ones, others).diagonal(), merges[:, 2]
    fits = np.isclose(heights, distances, _TOLERANCE, 0)
    if dataset.weights is not None:
        factors = np.sqrt(2 / (1 / dataset.weights[ones] + 1 / dataset.weights[others]))
        fits |= np.isclose(heights, distances * factors, _TOLERANCE, 0)
    if len(bad := np.flatnonzero(~fits & (np.abs(heights - distances) > _TOLERANCE**2))):
        warn(
            f"{path} does not fit the tree: two rows that merge at {heights[bad[-1]]:.4g} are "
            f"{distances[bad[-1]]:.4g} apart. Repeat the options that it was clustered with, such "
            "as --standardize and --metric; or keep them with cluster --save."
        )


def run_of(
    matrix: Floats,
    dataset: Dataset,
    options: Namespace,
    labels: dict[str, Integers],
    first_new: dict[str, int],
) -> runs.Run:
    """Return what ``--save`` writes."""
    names = dataset.names and [n if isinstance(n, int) else str(n) for n in dataset.names]
    kept = {name: getattr(options, name) for name in (*_KEPT, *CUT_OPTIONS * bool(labels))}
    unused = {k: max(first_new.get(k, 0), int(cut.max()) + 1) for k, cut in labels.items()}
    rows = dataset.values, names or None, dataset.features, dataset.weights, dataset.unscaled
    return runs.Run(matrix, *rows, kept, labels, unused, dataset.words)  # type: ignore[arg-type]

"""A saved linkage or run, as a command takes it, and a run as ``--save`` writes it."""

import os
from argparse import Namespace
from typing import NamedTuple

from parallel_upgmc.cli import fitting
from parallel_upgmc.cli.cuts import CUT_OPTIONS
from parallel_upgmc.cli.loading import READING, input_of, load_data
from parallel_upgmc.cli.messages import tell
from parallel_upgmc.cli.reading import OF_ONE_FILE
from parallel_upgmc.cli.result import Result
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.inputs.table.options import RULE_OPTIONS
from parallel_upgmc.io import runs
from parallel_upgmc.io.dataset import Dataset
from parallel_upgmc.io.formats import errors_naming
from parallel_upgmc.io.linkages import read_linkage
from parallel_upgmc.system.arrays import Floats
from parallel_upgmc.system.doubts import lenient

_KEPT = ("method", "approximate", "stopped_at", "source", *READING)
_OF_CUT = (*CUT_OPTIONS, "grown_from")


class Saved(NamedTuple):
    """A tree, and the run that it is part of, if any."""

    matrix: Floats
    run: runs.Run | None


def open_saved(path: str, options: Namespace) -> Saved:
    """Read a linkage or a run."""
    run = open_run(path, options)
    return Saved(run.linkage if run else read_linkage(path), run)


def open_run(path: str, options: Namespace) -> runs.Run | None:
    """Read a file if it is a run. Its options become the command's, unless those are for a file."""
    if path.lower().endswith(".npz"):
        os.stat(path)  # or the error would ask for the options that a run has
    if not runs.is_run(path):
        return None
    if any(getattr(options, name) for name in RULE_OPTIONS):
        raise ValueError(f"{path} is a run, and has its own rules or none. Leave them out here.")
    run = runs.load_run(path)
    for name in run.options.keys() & _KEPT:
        if name not in OF_ONE_FILE or getattr(options, name) == OF_ONE_FILE[name]:
            setattr(options, name, run.options[name])
    if options.approximate:
        note = f"the tree is approximate, with {options.approximate:,} candidates"
        tell([note + ", so expect it to fail" * (options.command == "verify")], options)
    options.confirm = [*options.confirm, *run.options.get("confirm", ())]
    return run


def adopt_cut(run: runs.Run, options: Namespace) -> bool:
    """Give a command that names no cut those of the run. Tell whether it did."""
    if any(getattr(options, name) for name in CUT_OPTIONS):
        return False
    vars(options).update({name: run.options.get(name) for name in _OF_CUT})
    return True


def clustered(
    saved: Saved, options: Namespace, uses_distances: bool | None
) -> tuple[Dataset | None, Input | None]:
    """Return what a tree was made from: a run's own rows, or else the file ``--data``.

    That file must fit the tree, unless ``uses_distances`` is None.
    """
    if run := saved.run:
        dataset = run.dataset
        if options.data:
            given = load_data(options, dataset.schema, is_of_run=True)
            with errors_naming(options.data):
                dataset = fitting.matched(dataset, given, saved.matrix, options)
        with lenient():  # the rows have been clustered as they are
            return dataset, input_of(dataset, options)
    if not options.data:
        return None, None
    dataset = load_data(options)
    data = input_of(dataset, options)
    if data.n != (n := len(saved.matrix) + 1):
        raise ValueError(
            f"{options.data} gives {data.n} points, but the tree has {n}. Read it with the options "
            "that it was clustered with."
        )
    if uses_distances is not None:
        with errors_naming(options.data):
            fitting.doubt_fit(saved.matrix, data, dataset.weights, uses_distances)
    return dataset, data


def run_of(result: Result, first_new: dict[str, int]) -> runs.Run:
    """Return what ``--save`` writes."""
    assert result.dataset
    labels, names = result.labels, (*_KEPT, "confirm", *_OF_CUT * bool(result.labels))
    kept = {name: getattr(result.options, name, None) for name in names}
    unused = {k: max(first_new.get(k, 0), int(cut.max()) + 1) for k, cut in labels.items()}
    return runs.Run(result.matrix, result.dataset, kept, labels, unused, result.stability)

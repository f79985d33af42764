"""Reading the file that a command names."""

import dataclasses
from argparse import Namespace
from pathlib import Path

from parallel_upgmc.definitions.methods import METHODS
from parallel_upgmc.inputs import check_input
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.inputs.table.options import RULE_FILES, ReadOptions
from parallel_upgmc.inputs.table.schema import Schema
from parallel_upgmc.io.dataset import Dataset
from parallel_upgmc.io.loading import load_dataset
from parallel_upgmc.system.doubts import confirm

#: The command's options that say how to read a file.
READING = [
    field.name
    for field in dataclasses.fields(ReadOptions)
    if field.name not in ("signed", "is_frame", "is_bare", "headings")
]
_SHOWING_TABLE = ("table", "profiles", "outline", "annotate")


def load_data(
    options: Namespace, earlier: Schema | None = None, is_of_run: bool = False
) -> Dataset:
    """Read ``options.data``. Its table is kept only if an output shows it.

    A run has its own rules, so the files that those came from are not needed again.
    """
    keeps_table = any(getattr(options, name, None) for name in _SHOWING_TABLE)
    with confirm(*options.confirm):
        reading = read_options(options)
        dataset = load_dataset(options.data, reading, earlier, keeps_table, not is_of_run)
    for name in RULE_FILES:  # runs and pages are passed on, and so name no folder
        setattr(options, name, [Path(path).name for path in getattr(options, name) or ()] or None)
    options.ids_from = options.ids_from and Path(options.ids_from).name
    return dataset


def read_options(options: Namespace) -> ReadOptions:
    """Return those of a command's options that say how to read."""
    given = {name: getattr(options, name) for name in READING if hasattr(options, name)}
    # ``cut`` and ``plot`` know no method or metric, and take whatever ``cluster`` may have taken.
    return ReadOptions(**given, signed=not METHODS[getattr(options, "method", "single")].on_squares)


def input_of(dataset: Dataset, options: Namespace) -> Input:
    """Return a dataset in the command's metric. Reading has settled that its rows are points."""
    with confirm("points", *options.confirm):
        data = check_input(dataset.as_input(), options.metric or "euclidean", options.metric_params)
    data.rules = dataset.rules
    return data

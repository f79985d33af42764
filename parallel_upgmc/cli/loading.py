"""Reading the file that a command names."""

import dataclasses
from argparse import Namespace

from parallel_upgmc.definitions.methods import METHODS
from parallel_upgmc.inputs import check_input
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.inputs.table.schema import Schema
from parallel_upgmc.io.dataset import Dataset
from parallel_upgmc.io.loading import load_dataset
from parallel_upgmc.system.doubts import confirm

#: The command's options that say how to read a file.
READING = [
    field.name
    for field in dataclasses.fields(ReadOptions)
    if field.name not in ("signed", "is_frame", "headings")
]
_SHOWING_TABLE = ("table", "profiles", "outline", "annotate")


def load_data(options: Namespace, earlier: Schema | None = None) -> Dataset:
    """Read ``options.data``. Its table is kept only if an output shows it."""
    keeps_table = any(getattr(options, name, None) for name in _SHOWING_TABLE)
    with confirm(*options.confirm):
        return load_dataset(options.data, read_options(options), earlier, keeps_table)


def read_options(options: Namespace) -> ReadOptions:
    """Return those of a command's options that say how to read."""
    given = {name: getattr(options, name) for name in READING if hasattr(options, name)}
    # ``cut`` and ``plot`` know no method or metric, and take whatever ``cluster`` may have taken.
    return ReadOptions(**given, signed=not METHODS[getattr(options, "method", "single")].on_squares)


def input_of(dataset: Dataset, options: Namespace) -> Input:
    """Return a dataset in the command's metric. Reading has settled that its rows are points."""
    with confirm("points", *options.confirm):
        return check_input(dataset.as_input(), options.metric or "euclidean", options.metric_params)

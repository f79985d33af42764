"""Reading the file that a command names."""

import dataclasses
from argparse import Namespace
from typing import Any

from parallel_upgmc.definitions.methods import METHODS
from parallel_upgmc.io.dataset import Dataset, load_dataset
from parallel_upgmc.io.frame import ReadOptions


def load_data(options: Namespace) -> Dataset:
    """Read ``options.data``. Orders of categories that it declares join the metric's parameters."""
    dataset = load_dataset(options.data, read_options(options))
    parameters = options.metric_params or {}
    if dataset.orders and isinstance(types := parameters.get("types", {}), dict):
        options.metric_params = {**parameters, "types": {**dataset.orders, **types}}
    return dataset


def read_options(options: Namespace) -> ReadOptions:
    """Return those of a command's options that say how to read."""
    wants_table = any(getattr(options, name, None) for name in ("table", "profiles", "annotate"))
    options.keeps_table = wants_table and not (
        options.transpose or options.distances or options.squared
    )
    # ``cut`` and ``plot`` know no method or metric, and take whatever ``cluster`` may have taken.
    options.signed = not METHODS[getattr(options, "method", "single")].on_squares
    names = [field.name for field in dataclasses.fields(ReadOptions)]
    reading: dict[str, Any] = {name: getattr(options, name, None) for name in names}
    return ReadOptions(**reading)

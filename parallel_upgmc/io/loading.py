"""From a user's file to the input of ``linkage``."""

import dataclasses
import math
import sys

from parallel_upgmc.inputs.table.options import RULE_OPTIONS, ReadOptions
from parallel_upgmc.inputs.table.schema import Schema
from parallel_upgmc.inputs.table.source import of_array
from parallel_upgmc.io.dataset import Dataset
from parallel_upgmc.io.distances import distances_of
from parallel_upgmc.io.formats import errors_naming, read_file
from parallel_upgmc.io.formats.arrays import Matrix
from parallel_upgmc.io.points import points_of
from parallel_upgmc.system.audience import flag_of
from parallel_upgmc.system.imports import load

_POINT_OPTIONS = (
    "standardize",
    "normalize",
    "drop_missing",
    "transpose",
    "pivot",
    "exclude_rows",
    "most_variable",
)


def load_dataset(
    path: str,
    options: ReadOptions,
    earlier: Schema | None = None,
    keeps_table: bool = False,
    reads_rules: bool = True,
) -> Dataset:
    """Read a file, perhaps by an earlier one's schema. Errors name the file, line and column."""
    distances = options.distances or options.squared or options.similarities
    options = dataclasses.replace(options, distances=distances)
    if earlier:
        options = dataclasses.replace(options, missing=(*options.missing, *earlier.missing))
    if earlier and earlier.has_header and not (options.transpose or options.pivot):
        headings = frozenset(earlier.columns[k].heading or "" for k in earlier.features)
        options = dataclasses.replace(options, headings=headings)
    _check_options(options)
    with errors_naming(path):
        content = read_file(path, options)
        dataset = (
            distances_of(content, options) if distances else points_of(content, options, earlier)
        )
    if reads_rules and any(getattr(options, name) for name in RULE_OPTIONS):
        dataset.rules = load("parallel_upgmc.io.rules").read_rules(dataset, options)
    if not keeps_table or distances or options.transpose:
        dataset.source = None
    elif isinstance(content, Matrix) and dataset.schema and not dataset.source:
        dataset.source = of_array(content.values) if not hasattr(content.values, "tocsr") else None
    del content
    if arrow := sys.modules.get("pyarrow"):  # which keeps as much memory for a next table
        arrow.default_memory_pool().release_unused()
    return dataset


def _check_options(options: ReadOptions) -> None:
    for name in _POINT_OPTIONS:
        if options.distances and getattr(options, name):
            raise ValueError(f"{flag_of(name)} applies to points, not to --distances.")
    if not options.distances and (options.symmetrize or options.missing_distance is not None):
        raise ValueError("--symmetrize and --missing-distance apply to --distances.")
    if options.keep_best and not options.distances:
        raise ValueError("--keep-best applies to --distances and --similarities.")
    if options.fill_missing is not None:
        if options.distances:
            raise ValueError("--fill-missing applies to points. For pairs, use --missing-distance.")
        if options.drop_missing:
            raise ValueError("give only one of --fill-missing and --drop-missing.")
        if not math.isfinite(options.fill_missing):
            raise ValueError(f"--fill-missing must be finite, not {options.fill_missing}.")
    if options.missing_distance is not None and not options.missing_distance > -math.inf:
        raise ValueError(f"--missing-distance must be a distance, not {options.missing_distance}.")
    if options.transpose and options.weights:
        raise ValueError("--weights names a column, so it cannot go with --transpose.")
    if options.text and (options.transpose or options.distances):
        raise ValueError("--text names a column, so it needs a table with a row for each point.")
    if options.similarities and options.squared:
        raise ValueError("--squared applies to distances, not to --similarities.")
    if options.decimal and options.decimal == options.thousands:
        raise ValueError("--decimal and --thousands must differ.")

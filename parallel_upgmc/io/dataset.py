"""From a user's file to the input of ``linkage``."""

import dataclasses
import math

from parallel_upgmc.io.arrow_buffers import release_memory
from parallel_upgmc.io.distances import distances_of
from parallel_upgmc.io.formats import errors_naming, read_file
from parallel_upgmc.io.frame import Frame, ReadOptions
from parallel_upgmc.io.gathering import Dataset
from parallel_upgmc.io.points import points_of

__all__ = ["Dataset", "load_dataset"]
_POINT_OPTIONS = ("standardize", "normalize", "drop_missing", "transpose")


def load_dataset(path: str, options: ReadOptions) -> Dataset:
    """Read a file. Errors name it, and where they can, the line and the column."""
    distances = options.distances or options.squared or options.similarities
    options = dataclasses.replace(options, distances=distances)
    _check_options(options)
    with errors_naming(path):
        content = read_file(path, options)
        dataset = (distances_of if distances else points_of)(content, options)
    dataset.frame = content if options.keeps_table and isinstance(content, Frame) else None
    del content
    release_memory()
    return dataset


def _check_options(options: ReadOptions) -> None:
    for name in _POINT_OPTIONS:
        if options.distances and getattr(options, name):
            raise ValueError(f"--{name.replace('_', '-')} applies to points, not to --distances.")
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
    if options.similarities and options.squared:
        raise ValueError("--squared applies to distances, not to --similarities.")
    if options.decimal and options.decimal == options.thousands:
        raise ValueError("--decimal and --thousands must differ.")

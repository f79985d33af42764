"""The options ``--most-variable``, ``--standardize`` and ``--normalize``."""

import numpy as np

from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.inputs.table.schema import Schema
from parallel_upgmc.io.dataset import Dataset
from parallel_upgmc.system.arrays import Array, Floats, slices


def keep_most_variable(dataset: Dataset, count: int) -> None:
    """Leave out all but so many rows, by the variance of their known values."""
    assert dataset.schema
    if dataset.schema.has_levels:
        raise ValueError("--most-variable cannot judge categories or dates. Leave it out.")
    if count < len(dataset.values):
        variances = np.ma.masked_invalid(dataset.values).var(axis=1, dtype=np.float64).filled(0)
        dataset.notes.append(f"kept the {count:,} of {len(variances):,} rows that vary most")
        dataset.keep(np.sort(np.argsort(-variances, kind="stable")[:count]))


def scale(dataset: Dataset, options: ReadOptions) -> None:
    """Scale a dataset's rows as asked. The schema of an earlier table has the scale to use."""
    assert dataset.schema
    if options.standardize or options.normalize:
        if dataset.schema.has_levels:
            option = "--standardize" if options.standardize else "--normalize"
            raise ValueError(f"{option} cannot scale categories or dates. Leave it out.")
        dataset.unscaled = dataset.values
    if options.standardize:
        schema = (
            dataset.schema if dataset.schema.means else with_scale(dataset.schema, dataset.values)
        )
        deviations = np.array(schema.deviations)
        dataset.values = dataset.values - np.array(schema.means)
        dataset.values /= np.where(deviations > 0, deviations, np.inf)  # a constant stays 0
        dataset.schema = schema
    if options.normalize:
        dataset.values = _normalized(dataset)


def with_scale(schema: Schema, values: Array) -> Schema:
    """Add each column's mean and sample deviation, as R's ``scale`` has them."""
    is_known = ~np.isnan(values)
    counts, firsts = is_known.sum(axis=0), np.take_along_axis(values, is_known.argmax(0)[None], 0)
    shifted = np.subtract(values, firsts[0], dtype=np.float64)  # so that a constant is exactly 0
    shifts = np.nansum(shifted, axis=0) / np.maximum(counts, 1)
    shifted -= shifts
    exponents, lengths = _lengths(shifted, axis=0)
    deviations = np.ldexp(lengths / np.sqrt(np.maximum(counts - 1, 1)), exponents)[0]
    means = np.nan_to_num(firsts[0] + shifts)
    return schema.but(means=(*means.tolist(),), deviations=(*deviations.tolist(),))


def _normalized(dataset: Dataset) -> Floats:
    units = np.empty(dataset.values.shape)
    for start, stop in slices(0, len(units), 64 * units.shape[1]):
        values = dataset.values[start:stop].astype(np.float64)
        exponents, lengths = _lengths(values, axis=1)
        if not lengths.all():
            row = dataset.row_name(start + int(lengths.argmin()))
            raise ValueError(f"{row} is all zeros, so --normalize cannot give it length 1.")
        units[start:stop] = np.ldexp(values, -exponents) / lengths
    return units


def _lengths(values: Floats, axis: int) -> tuple[Array, Floats]:
    """Return powers of two, and the lengths after those. They keep the squares in range."""
    exponents = np.frexp(np.fmax.reduce(np.abs(values), axis, keepdims=True))[1]
    scaled = np.nan_to_num(np.ldexp(values, -exponents))
    return exponents, np.linalg.norm(scaled, axis=axis, keepdims=True)

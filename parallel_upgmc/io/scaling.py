"""The options ``--standardize`` and ``--normalize``."""

import numpy as np

from parallel_upgmc.io.frame import ReadOptions
from parallel_upgmc.io.gathering import Dataset
from parallel_upgmc.system.arrays import Array, Floats


def scale(dataset: Dataset, options: ReadOptions, like: Array | None = None) -> None:
    """Scale a dataset's rows as asked: by their own columns, or by those of earlier rows."""
    if options.standardize or options.normalize:
        if dataset.words:
            option = "--standardize" if options.standardize else "--normalize"
            raise ValueError(f"{option} cannot scale categories. Leave it out.")
        dataset.unscaled = dataset.values
    if options.standardize:
        dataset.values = standardized(dataset.values, like)
    if options.normalize:
        dataset.values = _normalized(dataset)


def standardized(values: Array, like: Array | None = None) -> Floats:
    """Give each column mean 0 and sample deviation 1, as R's ``scale`` does. A constant stays 0."""
    model = values if like is None else like
    is_known = ~np.isnan(model)
    counts, firsts = is_known.sum(axis=0), np.take_along_axis(model, is_known.argmax(0)[None], 0)
    shifted = np.subtract(model, firsts[0], dtype=np.float64)
    means = np.nansum(shifted, axis=0) / np.maximum(counts, 1)
    shifted -= means
    exponents, lengths = _lengths(shifted, axis=0)
    centred = shifted if like is None else np.subtract(values, firsts[0], dtype=np.float64) - means
    factors = np.sqrt(np.maximum(counts - 1, 0)) * (lengths > 0)
    return np.ldexp(centred, -exponents) / np.where(lengths > 0, lengths, 1) * factors


def _normalized(dataset: Dataset) -> Floats:
    if len(zeros := np.flatnonzero(~np.nan_to_num(dataset.values).any(axis=1))):
        row = f'"{dataset.names[zeros[0]]}"' if dataset.names else zeros[0] + 1
        raise ValueError(f"row {row} is all zeros, so --normalize cannot give it length 1.")
    values = np.asarray(dataset.values, np.float64)
    exponents, lengths = _lengths(values, axis=1)
    return np.ldexp(values, -exponents) / lengths


def _lengths(values: Floats, axis: int) -> tuple[Array, Floats]:
    """Return powers of two, and the lengths after those. They keep the squares in range."""
    exponents = np.frexp(np.fmax.reduce(np.abs(values), axis, keepdims=True))[1]
    scaled = np.nan_to_num(np.ldexp(values, -exponents))
    return exponents, np.linalg.norm(scaled, axis=axis, keepdims=True)

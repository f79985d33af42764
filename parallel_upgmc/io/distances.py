"""From a square table, one vector or a list of pairs to the distances that ``linkage`` takes."""

import dataclasses
from typing import Any

import numpy as np

from parallel_upgmc.inputs.pairs import PairList, Pairs
from parallel_upgmc.inputs.rounding import without_noise
from parallel_upgmc.inputs.squares import condense, row_offsets
from parallel_upgmc.io import pairs
from parallel_upgmc.io.frame import Content, Frame, ReadOptions
from parallel_upgmc.io.gathering import Dataset, gather, require_finite, with_gaps
from parallel_upgmc.io.reconciling import reconciled
from parallel_upgmc.system import memory
from parallel_upgmc.system.arrays import Array, Floats
from parallel_upgmc.system.audience import warn

_OVERSHOOT = 1.01  # by this factor, rounding may lift a similarity above its scale


def distances_of(content: Content, options: ReadOptions) -> Dataset:
    """Return condensed distances, or ``Pairs`` if some are left out."""
    if isinstance(content, Frame):
        listing = pairs.listing_of(content, options)
        return _of_listing(listing, options) if listing else _of_table(content, options)
    if options.columns or options.exclude or options.id_column or options.weights:
        raise ValueError("holds one vector or sparse matrix, with no columns to choose from.")
    if hasattr(content, "toarray"):
        return _of_listing(pairs.listing_of_sparse(content), options)
    return _of_vector(Dataset(with_gaps(content, options)), options, precision=None)


def _of_vector(dataset: Dataset, options: ReadOptions, precision: Any) -> Dataset:
    if precision or options.squared or options.similarities:  # or else a mapped file stays unread
        distances = _turned(dataset.values, options, dataset.notes)
        dataset.values = _roots(without_noise(distances, precision), options)
    return dataset


def _of_table(frame: Frame, options: ReadOptions) -> Dataset:
    dataset, selection = gather(frame, options)
    square, names, headings, dataset.features = dataset.values, dataset.names, dataset.features, []
    if 1 in square.shape:
        require_finite(frame, selection, square, may_be_missing=False)
        dataset.values, dataset.names = square.reshape(-1), None
        # Text does not tell its precision.
        return _of_vector(dataset, options, None if frame.is_array else np.float32)
    if frame.columns[selection.features[0]].name is not None and len(square) == len(headings):
        if names and list(names) != headings and set(names) == set(headings):
            places = {heading: k for k, heading in enumerate(headings)}
            if len(places) < len(headings):
                raise ValueError("its rows and columns repeat names, in different orders.")
            square = square[:, [places[str(name)] for name in names]]
            dataset.notes.append("put the columns in the order of the rows")
        dataset.names = names = names or headings
    if square.shape == square.T.shape:
        square = _without_filler(square, dataset.notes)
        if options.missing_distance == np.inf:  # which no table can hold
            listing = pairs.listing_of_square(square, names and [*map(str, names)], dataset.notes)
            return dataclasses.replace(_of_listing(listing, options), weights=dataset.weights)
        square = _turned(square, options, dataset.notes)
        if options.symmetrize:
            square = np.fmin(square, square.T) / 2 + np.fmax(square, square.T) / 2
    labels = [*map(str, names or range(len(square)))]
    precision = np.float32 if square.dtype == np.float64 else None
    missing = options.missing_distance
    condensed = condense(square, labels, options.signed, missing=missing, precision=precision)
    dataset.values = _roots(condensed, options)
    return dataset


def _without_filler(square: Array, notes: list[str]) -> Array:
    """Return a table with NaN for a triangle that is all zeros, beside one that is not."""
    lower, upper = (any(side[k, :k].any() for k in range(len(side))) for side in (square, square.T))
    filler = np.tri(len(square), k=-1, dtype=bool) if lower != upper else None
    if filler is None or np.isnan(square[filler if lower else filler.T]).all():
        return square
    notes.append(f"read the {'lower' if lower else 'upper'} triangle; the other is all zeros")
    square = np.where(filler.T if lower else filler, np.nan, square)
    if not square.diagonal().any():  # of similarities too
        np.fill_diagonal(square, np.nan)
    return square


def _of_listing(listing: pairs.Listing, options: ReadOptions) -> Dataset:
    values = _turned(with_gaps(listing.values, options), options, listing.notes)
    if options.missing_distance is None and len(gaps := np.flatnonzero(np.isnan(values))):
        more = f", nor have {len(gaps) - 1:,} more" * (len(gaps) > 1)
        warn(
            f"{listing.place(int(gaps[0]))} has no value{more}. Such a pair counts as not listed; "
            "--missing-distance gives it a distance."
        )
    listed = reconciled(listing._replace(values=values), options)
    listed = listed._replace(distances=_roots(listed.distances, options))
    given = options.missing_distance
    missing = np.inf if given is None else float(_roots(np.array([given]), options)[0])
    total = listed.n * (listed.n - 1) // 2
    if absent := total - len(listed.distances):
        far = "infinitely far" if missing == np.inf else f"{missing:g}"
        listing.notes.append(f"not listed: {absent:,} of {total:,} pairs, which are {far} apart")
    # Only a table can have absent pairs nearer than given ones. A whole list is larger than one.
    needs_table = not absent or missing < listed.distances.max(initial=-np.inf)
    distances = _filled(listed, missing) if needs_table else Pairs(listed, missing)
    return Dataset(distances, listing.names, notes=listing.notes)


def _filled(listed: PairList, missing: float) -> Floats:
    count = listed.n * (listed.n - 1) // 2
    advice = "Give a --missing-distance that is no less than any listed one."
    memory.require(8 * count, f"a table of {listed.n:,} points", advice)
    condensed = np.full(count, missing)
    places = row_offsets(listed.firsts.astype(np.int64), listed.n) + listed.seconds
    condensed[places] = listed.distances
    return condensed


def _turned(values: Array, options: ReadOptions, notes: list[str]) -> Array:
    """Return similarities as distances, and distances as they are."""
    if not options.similarities:
        return values
    highest = float(np.fmax.reduce(values, axis=None, initial=0))
    if highest > 100 * _OVERSHOOT:
        raise ValueError(
            f"--similarities takes fractions or percentages, but there is the value {highest:g}. "
            "Turn such scores into distances first."
        )
    full = 100 if highest > _OVERSHOOT else 1
    notes.append(f"similarities{' in percent' * (full == 100)}: the distance is {full} - s")
    return _complement(full, values)


def _complement(full: int, values: Array) -> Floats:
    """Return ``full - values``. Short decimals stay so: in binary, 1 - 0.95 is above 0.05."""
    unit = 10.0 ** (12 if values.itemsize >= 8 else 4) / full
    whole = np.rint(np.multiply(values, unit, dtype=np.float64))
    is_short = (whole / unit).astype(values.dtype) == values
    rounded = np.subtract(full, values, dtype=np.float64)
    return np.divide(full * unit - whole, unit, out=rounded, where=is_short)


def _roots(values: Array, options: ReadOptions) -> Array:
    """Undo ``--squared``. A negative value keeps its sign, to be reported as such."""
    if not options.squared:
        return values
    roots = np.sqrt(np.abs(values, dtype=np.float64))
    return np.copysign(roots, values, out=roots)

"""From a square table, one vector or a list of pairs to the distances that ``linkage`` takes."""

import dataclasses
from typing import Any

import numpy as np

from parallel_upgmc.inputs.names import places_of
from parallel_upgmc.inputs.pairs import PairList, Pairs
from parallel_upgmc.inputs.rounding import without_noise
from parallel_upgmc.inputs.squares import condense, row_offsets
from parallel_upgmc.inputs.table.encoding import with_gaps
from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.inputs.table.source import Source, of_array
from parallel_upgmc.io import doubts, gaps, pairs, similarities
from parallel_upgmc.io.dataset import Dataset
from parallel_upgmc.io.formats.arrays import Content
from parallel_upgmc.io.gathering import gather
from parallel_upgmc.io.reconciling import best_lines, reconciled
from parallel_upgmc.system import memory
from parallel_upgmc.system.arrays import Array, Floats


def distances_of(content: Content, options: ReadOptions) -> Dataset:
    """Return condensed distances, or ``Pairs`` if some are left out."""
    if not isinstance(content, Source):
        values, notes, names = content
        chooses = options.columns or options.exclude or options.id_column or options.weights
        if chooses and (values.ndim == 1 or names or hasattr(values, "toarray")):
            raise ValueError("holds only distances, with no columns to choose from.")
        if hasattr(values, "toarray"):
            return _of_listing(pairs.listing_of_sparse(values), options)
        dataset = Dataset(with_gaps(values, options), names=names, notes=[*notes])
        if values.ndim == 1:
            return _of_vector(dataset, options, precision=None)
        if names or (len(values) == values.shape[1] > 3 and not chooses):
            return _of_square(dataset, options)
        content = of_array(values)
    listing = pairs.listing_of(content, options)
    return _of_listing(listing, options) if listing else _of_table(content, options)


def _of_vector(dataset: Dataset, options: ReadOptions, precision: Any) -> Dataset:
    if precision or options.squared or options.similarities:  # or else a mapped file stays unread
        distances = dataset.values
        if options.similarities:
            distances = similarities.to_distances(distances, dataset.notes, np.arange(0), str)
        dataset.values = _roots(without_noise(distances, precision), options)
    return dataset


def _of_table(source: Source, options: ReadOptions) -> Dataset:
    table = gather(source, options)
    square, names = table.values, table.names
    if 1 in square.shape:
        if gap := gaps.first_gap(table, may_be_missing=False):
            raise ValueError(f"{gap}: missing value. One vector must have every pair's distance.")
        # Text does not tell its precision.
        precision = None if source.is_array else np.float32
        return _of_vector(Dataset(square.reshape(-1), notes=table.notes), options, precision)
    headings = table.features if source.headings else []
    if names:
        square, names, headings = _with_diagonal(square, names, headings)
    if len(square) != square.shape[1]:
        raise ValueError(
            f"a table of distances must be square, but this has {len(square):,} rows and "
            f"{square.shape[1]:,} columns of numbers.{pairs.advice(source, table.columns)}"
        )
    doubts.warn_of_names(table)
    if names and headings and names != headings and {*names} == {*headings}:
        square = square[:, places_of(names, headings, "its header")]
        table.notes.append("put the columns in the order of the rows")
    return _of_square(
        Dataset(square, None, names or headings or None, table.weights, table.notes), options
    )


def _of_square(dataset: Dataset, options: ReadOptions) -> Dataset:
    square, names = _without_filler(dataset.values, dataset.notes), dataset.names
    labels = [*map(str, names or range(len(square)))]
    if options.missing_distance == np.inf:  # which no table can hold
        listing = pairs.listing_of_square(square, names and labels, dataset.notes)
        return dataclasses.replace(_of_listing(listing, options), weights=dataset.weights)
    if options.similarities:
        n = len(square)
        diagonal = np.arange(n) * (n + 1)
        square = similarities.to_distances(
            square, dataset.notes, diagonal, lambda k: labels[k // n]
        )
    else:
        similarities.doubt_distances(square)
    if options.symmetrize:
        square = np.fmin(square, square.T) / 2 + np.fmax(square, square.T) / 2
    elif options.keep_best:
        square = np.fmin(square, square.T)
    precision = np.float32 if square.dtype == np.float64 else None
    missing = options.missing_distance
    condensed = condense(square, labels, options.signed, missing=missing, precision=precision)
    dataset.values = _roots(condensed, options)
    return dataset


def _with_diagonal(
    table: Array, names: list[str], headings: list[str]
) -> tuple[Array, list[str], list[str]]:
    """Restore the row and the column that a triangle without a diagonal leaves empty, and omits."""
    rows, columns = table.shape
    is_square = rows == columns == len(headings) > 1
    if rows == columns + 1 and all(np.isnan(row[k:]).all() for k, row in enumerate(table)):
        margins, headings = ((0, 0), (0, 1)), [*headings, names[-1]]
    elif is_square and names[:-1] == headings[1:] and names[-1] not in headings:
        margins, names = ((1, 0), (0, 1)), [headings[0], *names]
        headings = names
    elif is_square and headings[:-1] == names[1:] and headings[-1] not in names:
        margins, names = ((0, 1), (1, 0)), [*names, headings[-1]]
        headings = names
    else:
        return table, names, headings
    return np.pad(table.astype(np.float64), margins, constant_values=np.nan), names, headings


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
    listing = listing._replace(values=with_gaps(listing.values, options))
    if options.keep_best:
        listing = best_lines(listing, options)
    values = listing.values
    if options.similarities:
        selves = np.flatnonzero(listing.firsts == listing.seconds)
        values = similarities.to_distances(
            values, listing.notes, selves, lambda k: listing.ends(k)[0]
        )
    else:
        similarities.doubt_distances(listing.corner(similarities.SAMPLE))
    if options.missing_distance is None and len(unknown := np.flatnonzero(np.isnan(values))):
        more = f", nor have {len(unknown) - 1:,} more" * (len(unknown) > 1)
        raise ValueError(
            f"{listing.place(int(unknown[0]))} has no value{more}. Give such pairs a distance with "
            "--missing-distance, which may be inf."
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
    return Dataset(distances, names=listing.names, notes=listing.notes)


def _filled(listed: PairList, missing: float) -> Floats:
    count = listed.n * (listed.n - 1) // 2
    advice = "Give a --missing-distance that is no less than any listed one."
    memory.require(8 * count, f"a table of {listed.n:,} points", advice)
    condensed = np.full(count, missing)
    lows, highs = (
        end(listed.firsts, listed.seconds, dtype=np.int64) for end in (np.minimum, np.maximum)
    )
    condensed[row_offsets(lows, listed.n) + highs] = listed.distances
    return condensed


def _roots(values: Array, options: ReadOptions) -> Array:
    """Undo ``--squared``. A negative value keeps its sign, to be reported as such."""
    if not options.squared:
        return values
    roots = np.sqrt(np.abs(values, dtype=np.float64))
    return np.copysign(roots, values, out=roots)

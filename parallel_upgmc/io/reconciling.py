"""Giving each listed pair one distance, by the rules that hold for a square table."""

import numpy as np

from parallel_upgmc.inputs import squares
from parallel_upgmc.inputs.pairs import PairList
from parallel_upgmc.inputs.rounding import noise_level, without_noise
from parallel_upgmc.inputs.table.options import ReadOptions
from parallel_upgmc.io.pairs import Listing
from parallel_upgmc.system.arrays import Array, Integers, slices


def reconciled(listing: Listing, options: ReadOptions) -> PairList:
    """Return each pair once."""
    n, firsts, seconds, values, *_ = listing
    if n < 2:
        raise ValueError("a list of pairs must name two points or more.")
    precision = np.float32 if values.dtype.kind == "f" and values.itemsize >= 4 else None
    noise, values = noise_level(values, precision), values.astype(np.float64, copy=False)
    listing = listing._replace(values=values)
    _check_values(listing, noise, options.signed)
    if _are_all_different(listing) and not np.isnan(values.min()):
        return PairList(n, firsts, seconds, without_noise(values, precision))
    rows, is_reverse = _by_pair(listing)
    distances = values[rows]
    # A pair's reverse direction comes right after it.
    reverses = np.flatnonzero(is_reverse)
    forth, back = distances[reverses - 1], distances[reverses]
    if options.symmetrize:
        distances[reverses - 1] = forth / 2 + back / 2
    elif (differ := ~np.isclose(forth, back, squares.TOLERANCE, noise)).any():
        k = differ.argmax()
        pair = listing.ends(rows[reverses[k] - 1])
        raise squares.pair_error(*pair, forth[k], back[k], is_usable=True)
    rows = rows[~is_reverse]
    return PairList(
        n, firsts[rows], seconds[rows], without_noise(distances[~is_reverse], precision)
    )


def _are_all_different(listing: Listing) -> bool:
    """Tell whether each pair is listed once. Sorting keys is far quicker than ordering rows."""
    keys = np.empty(len(listing.values), np.int64)
    for start, stop in slices(0, len(keys), 128):
        ends = listing.firsts[start:stop], listing.seconds[start:stop]
        if (ends[0] == ends[1]).any():
            return False
        keys[start:stop] = np.minimum(*ends) * np.int64(listing.n) + np.maximum(*ends)
    keys.sort()
    return len(keys) > 0 and not (keys[1:] == keys[:-1]).any()


def best_lines(listing: Listing, options: ReadOptions) -> Listing:
    """Keep each pair's closest line; for ``--symmetrize``, that of each of its directions."""
    n, firsts, seconds, values, names, place, notes = listing
    ends = firsts, seconds
    if not options.symmetrize:
        ends = np.minimum(*ends), np.maximum(*ends)
    keys = ends[0] * np.int64(n) + ends[1]
    order = np.argsort(values * (-1.0 if options.similarities else 1.0), kind="stable")  # NaN last
    rows = np.sort(order[np.unique(keys[order], return_index=True)[1]])
    notes.append(f"kept the best line of each pair: {len(rows):,} of {len(values):,}")
    return Listing(
        n, firsts[rows], seconds[rows], values[rows], names, lambda k: place(int(rows[k])), notes
    )


def _check_values(listing: Listing, noise: float, signed: bool) -> None:
    values, is_self = listing.values, listing.firsts == listing.seconds
    if not is_self.any() and values.min(initial=0) >= 0 and values.max(initial=0) < np.inf:
        return
    if (row := PairList(*listing[:4]).far_from_itself(noise, signed)) is not None:
        raise squares.diagonal_error(listing.ends(row)[0], values[row])
    if (faults := ~is_self & (np.isinf(values) | ((values < -noise) & (not signed)))).any():
        row = int(faults.argmax())
        raise squares.pair_error(*listing.ends(row), values[row], np.nan, is_usable=False)


def _by_pair(listing: Listing) -> tuple[Integers, Array]:
    """Return the rows that count, sorted by pair; and which of them reverse the one before."""
    n, firsts, seconds, values, *_ = listing
    rows = np.flatnonzero((firsts != seconds) & ~np.isnan(values))
    keys = np.minimum(firsts, seconds) * np.int64(n) + np.maximum(firsts, seconds)
    keys = (2 * keys + (firsts > seconds))[rows]
    rows = rows[keys.argsort()]
    keys.sort()
    repeats = 1 + np.flatnonzero(keys[1:] == keys[:-1])
    if len(clashes := repeats[values[rows[repeats]] != values[rows[repeats - 1]]]):
        early, late = sorted(rows[clashes[0] - 1 : clashes[0] + 1].tolist())
        one, other = listing.ends(early)
        raise ValueError(
            f'{listing.place(early)} gives "{one}" and "{other}" the distance {values[early]:g}, '
            f"but a later one gives them {values[late]:g}. To use the closest, pass --keep-best."
        )
    if len(repeats):
        rows, keys = np.delete(rows, repeats), np.delete(keys, repeats)
    keys >>= 1
    is_reverse = np.zeros(len(rows), bool)
    is_reverse[1:] = keys[1:] == keys[:-1]
    return rows, is_reverse

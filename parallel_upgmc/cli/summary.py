"""What the command tells of the data, the tree and the clusters."""

import contextlib
from argparse import Namespace
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from parallel_upgmc.cli.cuts import ONLY
from parallel_upgmc.cli.messages import counted
from parallel_upgmc.definitions.methods import METHODS
from parallel_upgmc.definitions.metrics import own_name
from parallel_upgmc.io.dataset import Dataset
from parallel_upgmc.system.arrays import Floats, Integers
from parallel_upgmc.tree.cutting import cut
from parallel_upgmc.tree.shape import inversions, merge_count, node_sizes, remaining_clusters

_LISTED = 12
_NEARLY_ALL = 0.9
#: A cluster whose stability is lower is not to be trusted.
STABLE = 0.6


def of_data(dataset: Dataset, n: int) -> Iterator[str]:
    """Yield what was read, and what was not."""
    if getattr(dataset.values, "ndim", 1) == 1:
        yield f"read the distances of {counted(n, 'point')}"
    else:
        named = 0 < len(dataset.features) <= 8 and dataset.schema and dataset.schema.has_header
        columns = counted(dataset.values.shape[1], "column")
        yield (
            f"read {counted(n, 'row')} and {columns}"
            + f" ({', '.join(dataset.features)})" * bool(named)
        )
    yield from dataset.notes


def of_inversions(matrix: Floats, max_height: float | None = None) -> Iterator[str]:
    """Yield a line on the inversions, and one on the clusters that remain, if there are any."""
    if (remaining := len(matrix) + 1 - merge_count(matrix)) > 1 and max_height is not None:
        yield f"stopped at height {max_height:g}, where {remaining:,} clusters remain"
    elif remaining > 1:
        yield f"the tree ends with {remaining:,} clusters, which are joined at infinite height"
    if count := len(inversions(matrix)):
        yield (
            f"{counted(count, 'inversion')}: a merge can be lower than one beneath it, which is "
            "normal for centroid and median linkage"
        )


def titled(lines: Iterable[str], title: str) -> Iterator[str]:
    """Say which cut some lines are about, if there are several."""
    return (line if title == ONLY else f"{title}: {line}" for line in lines)


def of_clusters(matrix: Floats, labels: Integers, options: Namespace) -> Iterator[str]:
    """Yield the clusters' sizes, and advice if they are of little use."""
    sizes, outside = np.unique(labels[labels >= 0], return_counts=True)[1], int((labels < 0).sum())
    order = "sizes" if len(sizes) <= _LISTED else "largest sizes"
    listing = _listed(sizes if len(sizes) <= _LISTED else np.sort(sizes)[::-1], _LISTED)
    where = "none" if options.n_clusters is None and options.height is None else "smaller ones"
    rest = f"; {counted(outside, 'row')} in {where}, labelled -1" * bool(outside)
    yield counted(len(sizes), "cluster") + f", {order} {listing}" * bool(len(sizes)) + rest
    is_split = len(sizes) > 1 or (options.n_clusters or 1) > 1
    if is_split and sizes.max(initial=0) > _NEARLY_ALL * len(labels):
        remedies = ", or ".join(_remedies(matrix, options.n_clusters or len(sizes), options))
        yield (
            f"one cluster has nearly everything ({sizes.max() / len(labels):.1%} of the rows), so "
            "the others may be outliers" + f". Try {remedies}" * bool(remedies)
        )


def of_stability(scores: Floats) -> str:
    """Return a line on how many clusters hold."""
    count, listing = (
        int((scores >= STABLE).sum()),
        ", ".join(f"{score:.2f}" for score in scores[:_LISTED]),
    )
    found = listing if len(scores) <= _LISTED else f"median {np.nanmedian(scores):.2f}"
    holding = f"{count:,} of {counted(len(scores), 'cluster')} reach {STABLE}"
    return f"stability {found or 'unknown'}: {holding}"


def _remedies(matrix: Floats, count: int, options: Namespace) -> Iterator[str]:
    """Yield options that may give this many large clusters. Many trees have no such cut."""
    least = max(2, (len(matrix) + 1) // (10 * count), 2 * (options.min_cluster_size or 0))
    with contextlib.suppress(ValueError):
        cut(matrix, count, min_cluster_size=least, large_only=True)
        yield f"-k {count} " * (not options.n_clusters) + f"--large-only --min-cluster-size {least}"
    if getattr(options, "method", "") != "ward" and _ward_can_run(matrix, options):
        yield "cluster with --method ward"


def _ward_can_run(matrix: Floats, options: Namespace) -> bool:
    """It takes Euclidean points, or a distance for every pair, none of them negative."""
    if not (options.distances or options.squared):
        return own_name(options.metric or "euclidean") in ("euclidean", "mixed")
    if METHODS[getattr(options, "method", "single")].on_squares:
        return True
    is_complete = options.missing_distance is not None and options.missing_distance < np.inf
    return is_complete and bool(matrix[:, 2].min() >= 0)


def of_cuts(cuts: Any) -> Iterator[str]:
    """Yield advice on a table of cuts."""
    if (lopsided := max((c.k for c in cuts if c.largest > _NEARLY_ALL), default=0)) > 2:
        yield (
            f"up to k = {lopsided:,}, one cluster has over {_NEARLY_ALL:.0%} of the rows. For a "
            "few large groups of Euclidean points, cluster with --method ward"
        )
    if cuts[0].silhouette is not None:
        yield (
            "choose k by the sizes that you need: the silhouette also rewards splitting off a few "
            "outliers, and making tiny clusters"
        )


def of_last_merges(matrix: Floats, count: int) -> Iterator[str]:
    """Yield a table. The row for k has the merge that leaves k clusters."""
    n, sizes, heights = len(matrix) + 1, node_sizes(matrix), matrix[:, 2]
    yield f"{'k':>4} {'height':>11} {'gap':>11}  {'joins':<19} sizes of the k clusters"
    children, merges = matrix[:, :2].astype(np.int64), merge_count(matrix)
    clusters = {*remaining_clusters(matrix, children).tolist()}
    for step in range(merges)[::-1][:count]:
        pair = children[step]
        gap = f"{heights[step + 1] - heights[step]:.4g}" if step < merges - 1 else ""
        joins = "{:,} + {:,}".format(*sorted(sizes[pair], reverse=True))
        listing = _listed(sorted(sizes[[*clusters]], reverse=True), 6)
        yield f"{len(clusters):>4} {heights[step]:>11.5g} {gap:>11}  {joins:<19} {listing}"
        clusters = (clusters - {n + step}) | {*pair.tolist()}


def _listed(sizes: Iterable[int], most: int) -> str:
    texts = [str(size) for size in sizes]
    return ", ".join(texts[:most]) + ", ..." * (len(texts) > most)

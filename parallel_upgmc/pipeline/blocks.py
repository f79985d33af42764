"""Clustering blocks side by side, and putting their merges in one order."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from parallel_upgmc.algorithms.store import Merges
from parallel_upgmc.compiler.kernels import compiled, kernel
from parallel_upgmc.definitions.job import PAIRS
from parallel_upgmc.definitions.methods import METHODS
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.pipeline.assemble import linkage_matrix
from parallel_upgmc.pipeline.check import Request
from parallel_upgmc.pipeline.on_cores import Cores
from parallel_upgmc.pipeline.parts import interleaved
from parallel_upgmc.pipeline.plan import Result, Site
from parallel_upgmc.pipeline.progress import reporting
from parallel_upgmc.system.arrays import Floats, Integers, grouped
from parallel_upgmc.system.audience import ROW_NAME
from parallel_upgmc.system.threads import in_threads

#: Trees of up to so many rows gain little from workers, and are made side by side.
FEW_ROWS = 5000
# Setting a job up takes as long as clustering so many rows.
_PACKED = 64
# Up to this many rows in all, Python puts the merges together before the compiler could be loaded.
_PLAIN_ROWS = 3000


def pieces_of(data: Input, method: str) -> list[Integers]:
    """Return the rows of each job, the largest first. Small blocks share one, under the rules.

    A list of pairs stays whole, since its searches read only the pairs given.
    """
    is_listed = data.kind == PAIRS and not METHODS[method].on_squares
    if is_listed or not data.rules or not data.rules.has_blocks:
        return [np.arange(data.n)]
    sizes = np.bincount(data.rules.blocks)
    is_small = sizes < _PACKED // 2
    packs = len(sizes) + np.cumsum(sizes * is_small) // _PACKED
    numbers = np.where(is_small, packs, np.arange(len(sizes)))
    return sorted(grouped(numbers[data.rules.blocks]), key=len, reverse=True)


def largest_piece(request: Request) -> Request:
    """Return that of a normalised request, or the request itself if it is one piece."""
    pieces = pieces_of(request.y, request.method)
    return request.subset(pieces[0]) if len(pieces) > 1 else request


def cluster_pieces(
    request: Request, pieces: list[Integers], site: Site, cluster: Callable[[Request, Site], Result]
) -> Result:
    """Return the tree of all pieces, with the job of the largest. The request is normalised."""
    n, threads = request.y.n, min(site.most_threads(), len(pieces))
    is_plain, parts, jobs = n <= _PLAIN_ROWS, dict[int, Merges](), {}
    done, share, counting = 0, 0.0, threading.Lock()
    rules = request.y.rules
    has_only_blocks = not (len(rules.tags) or len(rules.links()) or rules.max_size < n)
    work = sum(len(rows) ** 2 for rows in pieces)

    def run(number: int, own: Site, progress: Any = False) -> None:
        nonlocal done, share
        rows = pieces[number]
        is_free = has_only_blocks and np.ptp(rules.blocks[rows]) == 0
        part = request.subset(rows, keeps_rules=not is_free)._replace(progress=progress)
        with _naming_rows(request.y, rows):
            matrix, jobs[number], _ = cluster(part, own)
        parts[number] = _merges_of(
            matrix, rows, 0 if is_free else len(part.y.rules.links()), is_plain
        )
        with counting:
            done, share = done + len(rows) - 1, share + len(rows) ** 2 / work

    with reporting(request.progress, n - 1) as report:

        def tell(merges: int = 0, total: int = 0) -> None:
            report(done + merges, share + merges * (total + 1) / work)

        # The first goes alone in any case, since it may have to wait for the compiler.
        large = max(1, sum(len(rows) > FEW_ROWS for rows in pieces))
        for number in range(large):
            run(number, site, request.progress and tell)
        alone = Cores(1)
        in_threads(threads, lambda number: run(number, alone), range(large, len(pieces)), tell)
        heights, pairs = interleaved([parts[number] for number in range(len(pieces))])
        report(n - 1, 1.0)
    job = jobs[0] if len(pieces[0]) > FEW_ROWS else jobs[0]._replace(workers=threads)
    return Result(linkage_matrix(n, heights, pairs, is_plain), job)


@contextlib.contextmanager
def _naming_rows(data: Input, rows: Integers) -> Iterator[None]:
    """Have an error in a piece name the rows of the whole."""
    try:
        yield
    except ValueError as error:
        data.scan(0, len(data.flat()), is_plain=True)
        named = ROW_NAME.sub(lambda row: f"{row[0].split()[0]} {rows[int(row[1])]}", str(error))
        raise ValueError(named) from None


def _merges_of(matrix: Floats, rows: Integers, given: int, is_plain: bool) -> Merges:
    """Return the finite merges by their ids among all rows, with the given ones below all."""
    heights = matrix[: matrix[:, 2].searchsorted(np.inf), 2].copy()
    heights[:given] = -np.inf
    ids, pairs = np.concatenate([rows, rows]), np.empty((len(heights), 2), np.int64)
    (name_by_ids if is_plain else compiled(name_by_ids))(matrix, ids, pairs)
    return Merges(heights, pairs)


@kernel
def name_by_ids(matrix: Floats, ids: Integers, pairs: Integers) -> None:
    """Undo ``write_rows``. ``ids`` has those of the points, and room for the other nodes'."""
    for step in range(len(pairs)):
        one, other = ids[int(matrix[step, 0])], ids[int(matrix[step, 1])]
        pairs[step, 0], pairs[step, 1] = min(one, other), max(one, other)
        ids[len(matrix) + 1 + step] = pairs[step, 0]

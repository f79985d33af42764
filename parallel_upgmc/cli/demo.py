"""The demonstration."""

import string
import time

import numpy as np

from parallel_upgmc.cli.messages import announcing_compilation
from parallel_upgmc.cli.pictures import check_picture, picture
from parallel_upgmc.explorer import explore
from parallel_upgmc.io.outputs import check_outputs, print_lines
from parallel_upgmc.pipeline.check import Request
from parallel_upgmc.pipeline.on_cores import Cores
from parallel_upgmc.pipeline.run import cluster
from parallel_upgmc.plotting import plot_dendrogram
from parallel_upgmc.system import cores
from parallel_upgmc.system.arrays import Floats, Integers
from parallel_upgmc.tree.cutting import cut
from parallel_upgmc.verification import verify

_POINTS, _DIMENSIONS, _GROUPS = 2500, 3, 6
_PAGE = "demo-tree.html"


def run_demo(plot: str | None, quiet: bool) -> None:
    """Cluster some groups of points on the slot table, verify the tree, and show it."""
    report = (lambda _: None) if quiet else print_lines
    path, obstacle = plot or "demo-dendrogram.png", None
    try:
        check_outputs([path], [])
        check_picture(path)
    except (ImportError, ValueError) as error:
        if plot:
            raise
        obstacle = error
    random = np.random.default_rng(0)
    centres = 9 * random.normal(size=(_GROUPS, _DIMENSIONS))
    groups = random.integers(_GROUPS, size=_POINTS)
    points = centres[groups]
    points += random.normal(size=points.shape)
    processes = min(4, max(2, cores.usable_cores()))
    with announcing_compilation(quiet):
        cluster(Request(points[:50], algorithm="slots"), Cores(processes))
        start = time.perf_counter()
        result = cluster(Request(points, algorithm="slots"), Cores(processes))
    report(
        f"Clustered {_POINTS:,} points in {time.perf_counter() - start:.3f} s on "
        f"{result.job.workers} processes, each with its own slots of the table."
    )
    verify(points, result.matrix)
    report(f"Verified: each of the {_POINTS - 1:,} merges joined a closest pair.")
    sizes = ", ".join(map(str, np.bincount(cut(result.matrix, _GROUPS))))
    report(f"Sizes of {_GROUPS} clusters: {sizes}.")
    report(_save_page(result.matrix, points, groups))
    if obstacle:
        report(f"No dendrogram was saved: {obstacle}")
        return
    with picture(path) as axes:
        plot_dendrogram(result.matrix, _GROUPS, ax=axes)
    report(f"Saved the dendrogram as {path}.")


def _save_page(matrix: Floats, points: Floats, groups: Integers) -> str:
    """Write the page if the folder allows it, and return what to tell the user."""
    try:
        check_outputs([_PAGE], [])
    except ValueError as error:
        return f"No page was saved: {error}"
    explore(
        matrix,
        points,
        names=[f"point {row}" for row in range(_POINTS)],
        labels=cut(matrix, _GROUPS),
        annotations={"true group": [string.ascii_uppercase[group] for group in groups]},
        title=f"{_GROUPS} groups of random points",
    ).save(_PAGE)
    return f"Saved a page for exploring the tree as {_PAGE}. Open it in a browser."

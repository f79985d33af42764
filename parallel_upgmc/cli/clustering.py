"""The command ``cluster``."""

import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from parallel_upgmc.algorithms import store_class
from parallel_upgmc.cli import messages, summary
from parallel_upgmc.cli.delivery import Delivery, height_to_stop_at
from parallel_upgmc.cli.loading import input_of, load_data
from parallel_upgmc.cli.messages import counted, tell
from parallel_upgmc.io.formats import STANDARD_STREAM
from parallel_upgmc.io.outputs import print_lines
from parallel_upgmc.pipeline import run
from parallel_upgmc.pipeline.approximate import must_stop, obstacle
from parallel_upgmc.pipeline.blocks import largest_piece
from parallel_upgmc.pipeline.check import Request, check
from parallel_upgmc.pipeline.estimate import estimate
from parallel_upgmc.pipeline.on_cores import Cores
from parallel_upgmc.pipeline.plan import Site, is_small
from parallel_upgmc.system.imports import load

# A wait of so many seconds is announced. No job with fewer rows than these takes as long.
_LONG, _FEW_ROWS = 600, 20_000


def cluster(options: Namespace) -> None:
    """Cluster a file."""
    site, worker = _site(options)
    with site.together():
        delivery = Delivery(options, [options.data]) if site.rank == 0 else None
        dataset = load_data(options)
        with messages.naming_rows(dataset, options):
            data = input_of(dataset, options)
        stops = bool(options.approximate) and must_stop(data, options.method)
        options.stopped_at = height_to_stop_at(options, stops)
        if delivery:
            delivery.check(data.n, dataset, data)
    tell(summary.of_data(dataset, data.n), options)
    request = Request(
        data,
        options.method,
        weights=dataset.weights,
        max_height=options.stopped_at,
        algorithm=options.algorithm,
        n_slots=options.slots,
        progress=messages.shows_bars(options) and not is_small(data.job("single")),
        approximate=options.approximate,
    )
    if options.dry_run:
        return _foretell(request, options)
    with messages.announcing_compilation(options.quiet), messages.naming_rows(dataset, options):
        tell(_of_long_wait(request, options), options)
        start = time.perf_counter()
        matrix, job, _ = run.cluster(request, site)
    way = f'{options.method} linkage, algorithm "{job.algorithm}", {counted(job.workers, worker)}'
    tell([f"{way}, {time.perf_counter() - start:.2f} s"], options)
    tell(summary.of_inversions(matrix, request.max_height), options)
    if options.approximate and not job.candidates:
        tell(["the tree is exact, since that was as quick"], options)
    options.approximate, options.source = job.candidates, Path(options.data).name
    if delivery:
        delivery.deliver(matrix, dataset, data)
    if job.candidates and not options.quiet:
        found = load("parallel_upgmc.sampling").accuracy(
            data, matrix, options.method, weights=dataset.weights, max_height=request.max_height
        )
        tell([f"approximate, with {job.candidates:,} candidates: {found}"], options)


def _of_long_wait(request: Request, options: Namespace) -> Iterator[str]:
    """Yield a line if an exact job will take long. A rough estimate spares most the trial."""
    if options.approximate or options.quiet or options.mpi or request.y.n < _FEW_ROWS:
        return
    task = check(largest_piece(request))
    if store_class(task.job.algorithm).parallel_seconds(task.job) < _LONG / 2:
        return
    if (seconds := estimate(request, options.jobs).seconds(request.y.n)) > _LONG:
        problem = obstacle(task.job, task.max_height)
        advice = problem or "takes nearly linear time, and tells how far its tree is off"
        yield f"the exact tree will take about {_duration(seconds)}; --approximate {advice}"


def _duration(seconds: float) -> str:
    amount, unit = (seconds, "s") if seconds < 100 else (seconds / 60, "min")
    return f"{float(f'{amount:.2g}'):g} {unit}"


def _foretell(request: Request, options: Namespace) -> None:
    with messages.announcing_compilation(options.quiet):
        found = estimate(request, options.jobs)
    duration = _duration(found.seconds(request.y.n))
    print_lines(
        f"algorithm  {found.algorithm}",
        f"processes  {found.processes}",
        f"memory     at most {found.bytes / 1e9:.2f} GB, beside the input and Python itself",
        f"time       about {duration}, judged from {found.larger.n:,} points",
    )


def _site(options: Namespace) -> tuple[Site, str]:
    """Return where to run, and the word for one of its workers."""
    if not options.mpi:
        return Cores(options.jobs), "process"
    if options.dry_run:
        raise ValueError("--dry-run judges one machine. Leave out --mpi.")
    site = load("parallel_upgmc.pipeline.on_ranks").Ranks()
    messages.silence_other_ranks(True, site.rank)
    if options.data == STANDARD_STREAM:
        raise ValueError("with --mpi every rank reads the file, so it cannot be standard input.")
    return site, "MPI rank"

"""What each command does."""

import contextlib
import dataclasses
import sys
import time
from argparse import Namespace
from collections.abc import Iterable
from typing import Any

from parallel_upgmc import verification
from parallel_upgmc.cli import messages, summary
from parallel_upgmc.cli.delivery import Delivery
from parallel_upgmc.cli.demo import run_demo
from parallel_upgmc.cli.messages import counted, say
from parallel_upgmc.cli.samples import write_samples
from parallel_upgmc.definitions.methods import METHODS
from parallel_upgmc.io.dataset import Dataset, load_dataset
from parallel_upgmc.io.formats import STANDARD_STREAM
from parallel_upgmc.io.frame import ReadOptions
from parallel_upgmc.io.linkages import read_linkage
from parallel_upgmc.pipeline import plan
from parallel_upgmc.pipeline.check import check_request
from parallel_upgmc.pipeline.compile import precompile
from parallel_upgmc.pipeline.run import cluster_here
from parallel_upgmc.primitives import cache
from parallel_upgmc.primitives.arrays import Floats
from parallel_upgmc.primitives.imports import load
from parallel_upgmc.support.validation import check_data


def cluster(options: Namespace) -> None:
    """Cluster a file."""
    run_mpi: Any = load("parallel_upgmc.pipeline.run_mpi") if options.mpi else None
    comm: Any = run_mpi.communicator() if options.mpi else None
    is_lead = comm is None or comm.rank == 0
    messages.silence_other_ranks(options.mpi, 0 if is_lead else comm.rank)
    with run_mpi.together(comm) if options.mpi else contextlib.nullcontext():
        if options.mpi and options.data == STANDARD_STREAM:
            raise ValueError(
                "with --mpi every rank reads the file, so it cannot be standard input."
            )
        delivery = Delivery(options, [options.data]) if is_lead else None
        dataset = _load(options)
        request = check_request(
            dataset.values,
            options.method,
            dataset.weights,
            options.algorithm,
            options.slots,
            distributed=options.mpi,
            metric=options.metric,
        )
        if delivery:
            delivery.check_size(request.data.n)
    _tell(summary.of_data(dataset, request.data.n), options)
    if not options.quiet:
        request = request._replace(progress=sys.stderr.isatty() and not plan.is_small(request.data))
    start = time.perf_counter()
    with messages.announcing_compilation(options.quiet):
        if options.mpi:
            result = run_mpi.cluster_on_ranks(request, comm)
        else:
            result = cluster_here(request, options.jobs, is_only_call=True)
    workers = counted(result.job.workers, "MPI rank" if options.mpi else "process")
    run = f'{options.method} linkage, algorithm "{result.job.algorithm}", {workers}'
    _tell([f"{run}, {time.perf_counter() - start:.2f} s"], options)
    _tell(summary.of_inversions(result.matrix), options)
    if delivery:
        _deliver(delivery, result.matrix, dataset, options)


def cut(options: Namespace) -> None:
    """Cut or draw a saved linkage."""
    delivery = Delivery(options, [options.tree, *filter(None, [options.data])])
    matrix = read_linkage(options.tree)
    delivery.check_size(len(matrix) + 1)
    dataset = _load(options) if options.data else None
    if dataset and (n := check_data(dataset.values).n) != len(matrix) + 1:
        raise ValueError(
            f"{options.data} gives {n} points, but the tree has {len(matrix) + 1}. Read it with "
            "the options that it was clustered with."
        )
    _deliver(delivery, matrix, dataset, options)


plot = cut


def describe(options: Namespace) -> None:
    """List the last merges of a saved linkage."""
    matrix = read_linkage(options.tree)
    print(*summary.of_last_merges(matrix, options.last), sep="\n", flush=True)
    _tell(["the gap is to the next merge; a wide one marks a good k"], options)
    _tell(summary.of_inversions(matrix), options)


def verify(options: Namespace) -> None:
    """Check a saved linkage against its data."""
    matrix, dataset = read_linkage(options.tree), _load(options)
    verification.verify(
        dataset.values,
        matrix,
        options.method,
        metric=options.metric,
        weights=dataset.weights,
        sample=options.sample,
    )
    if not options.quiet:
        steps = min(len(matrix), options.sample or len(matrix))
        print(
            f"Verified: a closest pair, at the right height, at {steps:,} of {len(matrix):,} steps."
        )


def compile(options: Namespace) -> None:
    """Compile all kernels ahead."""
    with messages.announcing_compilation(options.quiet):
        precompile()
    _tell([f"the kernels are in {cache.cache_folder() or 'a folder that is read-only'}"], options)


def demo(options: Namespace) -> None:
    """Show the whole product at work."""
    if options.samples:
        _tell([f"wrote {', '.join(write_samples())}"], options)
    else:
        run_demo(options.plot, options.quiet)


def _load(options: Namespace) -> Dataset:
    # ``cut`` and ``plot`` know no method, and take whatever ``cluster`` may have taken.
    options.signed = not METHODS[getattr(options, "method", "single")].on_squares
    reading = {
        field.name: getattr(options, field.name) for field in dataclasses.fields(ReadOptions)
    }
    return load_dataset(options.data, ReadOptions(**reading))


def _tell(lines: Iterable[str], options: Namespace) -> None:
    for line in () if options.quiet else lines:
        say(line)


def _deliver(
    delivery: Delivery, matrix: Floats, dataset: Dataset | None, options: Namespace
) -> None:
    if (labels := delivery.deliver(matrix, dataset)) is not None:
        _tell(summary.of_clusters(labels, options), options)

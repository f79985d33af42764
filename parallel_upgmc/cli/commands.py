"""What each command does."""

import contextlib
import dataclasses
import sys
import time
from argparse import Namespace
from typing import Any

from parallel_upgmc.cli import messages
from parallel_upgmc.cli.delivery import Delivery
from parallel_upgmc.cli.messages import counted, say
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
from parallel_upgmc.primitives.arrays import Integers
from parallel_upgmc.primitives.imports import load
from parallel_upgmc.support.validation import check_data
from parallel_upgmc.tree.shape import inversions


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
    if not options.quiet:
        _describe(dataset, request.data.n)
        request = request._replace(progress=sys.stderr.isatty() and not plan.is_small(request.data))
    start = time.perf_counter()
    with messages.announcing_compilation(options.quiet):
        if options.mpi:
            result = run_mpi.cluster_on_ranks(request, comm)
        else:
            result = cluster_here(request, options.jobs, is_only_call=True)
    if not options.quiet:
        workers = counted(result.job.workers, "MPI rank" if options.mpi else "process")
        inverted = counted(len(inversions(result.matrix)), "inversion")
        say(
            f'{options.method} linkage, algorithm "{result.job.algorithm}", {workers}, '
            f"{time.perf_counter() - start:.2f} s, {inverted}"
        )
    if delivery:
        _describe_cut(delivery.deliver(result.matrix, dataset), options)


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
    _describe_cut(delivery.deliver(matrix, dataset), options)


plot = cut


def verify(options: Namespace) -> None:
    """Check a saved linkage against its data."""
    from parallel_upgmc import verification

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
        print(f"Verified: every height, and a closest pair at {steps:,} of {len(matrix):,} steps.")


def compile(options: Namespace) -> None:
    """Compile all kernels ahead."""
    with messages.announcing_compilation(options.quiet):
        precompile()
    if not options.quiet:
        say(f"the kernels are in {cache.cache_folder() or 'a folder that is read-only'}")


def demo(options: Namespace) -> None:
    """Show the whole product at work."""
    from parallel_upgmc.cli.demo import run_demo

    run_demo(options.plot, options.quiet)


def _load(options: Namespace) -> Dataset:
    # ``cut`` and ``plot`` know no method, and take whatever ``cluster`` may have taken.
    options.signed = not METHODS[getattr(options, "method", "single")].on_squares
    reading = {
        field.name: getattr(options, field.name) for field in dataclasses.fields(ReadOptions)
    }
    return load_dataset(options.data, ReadOptions(**reading))


def _describe(dataset: Dataset, n: int) -> None:
    if dataset.values.ndim == 1:
        say(f"read the distances of {counted(n, 'point')}")
    else:
        named = 0 < len(dataset.features) <= 8 and not "".join(dataset.features).isdecimal()
        columns = counted(dataset.values.shape[1], "column")
        say(f"read {counted(n, 'row')} and {columns}" + f" ({', '.join(dataset.features)})" * named)
    for note in dataset.notes:
        say(note)


def _describe_cut(labels: Integers | None, options: Namespace) -> None:
    if labels is not None and not options.quiet:
        outside = int((labels < 0).sum())
        rest = f", and {counted(outside, 'row')} in smaller ones" * bool(outside)
        say(counted(int(labels.max()) + 1, "cluster") + rest)

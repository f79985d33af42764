"""What each command does. Each imports only what it needs, since most end within a second."""

from argparse import Namespace

from parallel_upgmc.cli import messages, saved, summary
from parallel_upgmc.cli.assigning import assign as assign
from parallel_upgmc.cli.delivery import USING_DISTANCES, Delivery
from parallel_upgmc.cli.messages import tell
from parallel_upgmc.io import runs
from parallel_upgmc.io.linkages import read_linkage
from parallel_upgmc.io.outputs import print_lines
from parallel_upgmc.system.imports import load
from parallel_upgmc.tree.shape import merge_count


def cluster(options: Namespace) -> None:
    """Cluster a file."""
    load("parallel_upgmc.cli.clustering").cluster(options)


def scaling(options: Namespace) -> None:
    """Time one job on 1, 2, 4, ... processes."""
    load("parallel_upgmc.cli.scaling").scaling(options)


def cut(options: Namespace) -> None:
    """Cut or draw a saved linkage or run."""
    run = saved.open_run(options.tree, options)
    delivery = Delivery(options, [options.tree, *filter(None, [options.data])], run)
    tree = saved.Saved(run.linkage if run else read_linkage(options.tree), run)
    uses_distances = any(getattr(options, name) for name in USING_DISTANCES)
    dataset, data = saved.clustered(tree, options, uses_distances)
    delivery.check(len(tree.matrix) + 1, dataset, data)
    delivery.deliver(tree.matrix, dataset, data)


plot = cut


def describe(options: Namespace) -> None:
    """List the cuts of a saved linkage or run, or its last merges."""
    tree = saved.open_saved(options.tree, options)
    if options.last:
        print_lines(*summary.of_last_merges(tree.matrix, options.last))
    else:
        data = saved.clustered(tree, options, uses_distances=True)[1]
        cuts = load("parallel_upgmc.tree.describing").describe(tree.matrix, data)
        print_lines(cuts)
        tell(summary.of_cuts(cuts), options)
    tell(summary.of_inversions(tree.matrix), options)


def verify(options: Namespace) -> None:
    """Check a saved linkage against its data, or a run against its own rows."""
    if options.tree is None:
        if not runs.is_run(options.data):
            raise ValueError(f"{options.data} is not a saved run. Name the linkage after it.")
        options.tree, options.data = options.data, None
    tree = saved.open_saved(options.tree, options)
    matrix, (dataset, data) = tree.matrix, saved.clustered(tree, options, uses_distances=None)
    assert dataset
    with messages.naming_rows(dataset, options):
        load("parallel_upgmc.verification").verify(
            data,
            matrix,
            options.method,
            weights=dataset.weights,
            max_height=options.stopped_at,
            sample=options.sample,
        )
    if not options.quiet:
        merges = merge_count(matrix)
        steps = min(merges, options.sample or merges)
        print_lines(
            f"Verified: a closest pair, at the right height, at {steps:,} of {merges:,} steps."
        )
        if 0 < merges < len(matrix):
            left, top = len(matrix) + 1 - merges, options.stopped_at or matrix[:merges, 2].max()
            print_lines(
                f"The tree stops with {left:,} clusters. No two of them can merge below {top:g}."
            )


def compile(options: Namespace) -> None:
    """Compile all kernels ahead."""
    with messages.announcing_compilation(options.quiet):
        load("parallel_upgmc.pipeline.compile").precompile()
    cache = load("parallel_upgmc.compiler.cache")
    tell([f"the kernels are in {cache.cache_folder() or 'a folder that is read-only'}"], options)


def demo(options: Namespace) -> None:
    """Show the whole product at work."""
    if options.samples:
        tell([f"wrote {', '.join(load('parallel_upgmc.cli.samples').write_samples())}"], options)
    else:
        load("parallel_upgmc.cli.demo").run_demo(options.plot, options.quiet)

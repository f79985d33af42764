"""The command ``assign``."""

from argparse import Namespace

from parallel_upgmc.cli import messages, summary, tables
from parallel_upgmc.cli.cuts import cuts_of
from parallel_upgmc.cli.loading import load_data
from parallel_upgmc.cli.messages import counted, tell
from parallel_upgmc.cli.saved import adopt_cut, open_saved
from parallel_upgmc.io.formats import STANDARD_STREAM
from parallel_upgmc.io.outputs import check_outputs
from parallel_upgmc.io.runs import Run
from parallel_upgmc.system.doubts import confirm
from parallel_upgmc.system.imports import load


def assign(options: Namespace) -> None:
    """Place the rows of a file in the clusters of a saved run."""
    paths = {kind: path for kind in ("labels", "table") if (path := getattr(options, kind))}
    paths = paths or {"labels": STANDARD_STREAM}
    check_outputs([*paths.values()], [options.tree, options.data])
    for kind, path in paths.items():
        tables.check_name(kind, path)
    # The run's were those of another file, and would misread this one in silence.
    own = {name: getattr(options, name) for name in ("exclude_rows", "encoding")}
    run = _usable(open_saved(options.tree, options).run, options)
    vars(options).update(own)
    adopt_cut(run, options)
    dataset, labels = load_data(options, run.dataset.schema), {}
    tables.check_table(dataset, paths, options)
    tell(summary.of_data(dataset, dataset.values.shape[0]), options)
    for title, cut in cuts_of(options).items():
        limit = cut["height"] if options.max_height is None else options.max_height
        with (
            messages.announcing_compilation(options.quiet),
            messages.naming_rows(dataset, options),
            confirm("points", *options.confirm),
        ):
            labels[title] = load("parallel_upgmc.assigning").assign(
                *(dataset.as_input(), run.dataset.as_input(), run.labels[title]),
                *(options.method, options.metric),
                metric_params=options.metric_params,
                weights=run.weights,
                max_height=limit,
                n_jobs=options.jobs,
            )
        placed = int((labels[title] >= 0).sum())
        rest = f"; {len(labels[title]) - placed:,} fit in none, and are labelled -1"
        line = f"placed {counted(placed, 'row')}" + rest * (placed < len(labels[title]))
        tell(summary.titled([line], title), options)
    result = tables.Result(run.linkage, labels, dataset, None, options)
    for kind in sorted(paths, key=lambda kind: paths[kind] == STANDARD_STREAM):
        tables.write(kind, paths[kind], result)


def _usable(run: Run | None, options: Namespace) -> Run:
    if run is None:
        raise ValueError(f"{options.tree} is a bare linkage. Make a run with cluster --save.")
    if options.distances or options.squared:
        raise ValueError(f"{options.tree} was made from distances, so it has no rows to compare.")
    if not run.labels:
        raise ValueError(f"{options.tree} has no clusters. Save it with -k, or another cut.")
    return run

"""The command ``assign``."""

from argparse import Namespace
from typing import Any

import numpy as np

from parallel_upgmc import assigning
from parallel_upgmc.cli import messages, summary, tables
from parallel_upgmc.cli.cuts import cuts_of
from parallel_upgmc.cli.loading import load_data, read_options
from parallel_upgmc.cli.messages import counted, tell
from parallel_upgmc.cli.saved import adopt_cut, dataset_of, open_saved
from parallel_upgmc.io.dataset import Dataset
from parallel_upgmc.io.formats import STANDARD_STREAM, errors_naming
from parallel_upgmc.io.outputs import check_outputs
from parallel_upgmc.io.runs import Run
from parallel_upgmc.io.scaling import scale


def assign(options: Namespace) -> None:
    """Place the rows of a file in the clusters of a saved run."""
    paths = {kind: path for kind in ("labels", "table") if (path := getattr(options, kind))}
    paths = paths or {"labels": STANDARD_STREAM}
    check_outputs([*paths.values()], [options.tree, options.data])
    run = _usable(open_saved(options.tree, options).run, options)
    adopt_cut(run, options)
    dataset, labels = _read_like(run, options), {}
    tables.check_table(dataset, paths)
    tell(summary.of_data(dataset, dataset.values.shape[0]), options)
    new, old = (part.for_metric(options.metric) for part in (dataset, dataset_of(run)))
    for title, cut in cuts_of(options).items():
        limit = cut["height"] if options.max_height is None else options.max_height
        with messages.announcing_compilation(options.quiet):
            labels[title] = assigning.assign(
                *(new, old, run.labels[title], options.method, options.metric),
                metric_params=options.metric_params,
                weights=run.weights,
                max_height=limit,
                n_jobs=options.jobs,
            )
        placed = int((labels[title] >= 0).sum())
        rest = f"; {len(labels[title]) - placed:,} fit in none, and are labelled -1"
        line = f"placed {counted(placed, 'row')}" + rest * (placed < len(labels[title]))
        tell(summary.titled([line], title), options)
    for kind in sorted(paths, key=lambda kind: paths[kind] == STANDARD_STREAM):
        tables.write(kind, paths[kind], tables.Result(run.linkage, labels, dataset, None))


def _usable(run: Run | None, options: Namespace) -> Run:
    if run is None:
        raise ValueError(f"{options.tree} is a bare linkage. Make a run with cluster --save.")
    if options.distances or options.squared:
        raise ValueError(f"{options.tree} was made from distances, so it has no rows to compare.")
    if not run.labels:
        raise ValueError(f"{options.tree} has no clusters. Save it with -k, or another cut.")
    return run


def _read_like(run: Run, options: Namespace) -> Dataset:
    """Read the new rows with the run's columns, and scale them by its own."""
    unscaled = {"standardize": False, "normalize": False, "weights": None}
    masses = options.weights if (options.weights or "").isdecimal() else None
    exclude = ",".join(filter(None, [options.exclude, masses])) or None
    changes = {**unscaled, "exclude": exclude, "earlier_words": run.words}
    dataset = load_data(Namespace(**{**vars(options), **changes}))
    with errors_naming(options.data):
        dataset.values = _in_order(dataset, run)
        scale(dataset, read_options(options), like=run.unscaled)
    return dataset


def _in_order(dataset: Dataset, run: Run) -> Any:
    """Return the run's columns: by their names if both files have them, or else as they stand."""
    ours, theirs = dataset.features, run.columns
    has_names = all(names and not "".join(names).isdecimal() for names in (ours, theirs))
    if has_names and ours != theirs:
        if lacking := [name for name in theirs if name not in ours]:
            raise ValueError(f'it has no column "{lacking[0]}" to cluster, which the run has.')
        dataset.features = theirs
        return np.ascontiguousarray(dataset.values[:, [*map(ours.index, theirs)]])
    if (d := dataset.values.shape[1]) != run.rows.shape[1]:
        raise ValueError(f"it has {d:,} columns, but the run has {run.rows.shape[1]:,}.")
    dataset.features = theirs
    return dataset.values

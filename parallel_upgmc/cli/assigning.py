"""The command ``assign``."""

from argparse import Namespace

import numpy as np

from parallel_upgmc.cli import messages, summary, tables
from parallel_upgmc.cli.cuts import cuts_of
from parallel_upgmc.cli.delivery import check_format
from parallel_upgmc.cli.loading import input_of, load_data
from parallel_upgmc.cli.messages import counted, tell
from parallel_upgmc.cli.result import Result
from parallel_upgmc.cli.saved import adopt_cut, open_saved, run_of
from parallel_upgmc.io.formats import STANDARD_STREAM
from parallel_upgmc.io.outputs import check_outputs, writing
from parallel_upgmc.io.runs import Run, write_run
from parallel_upgmc.system.doubts import confirm, doubt
from parallel_upgmc.system.imports import load
from parallel_upgmc.tree.levels import coarse_to_fine

_LISTED = 12  # new clusters
_FAR = 1.5


def assign(options: Namespace) -> None:
    """Place the rows of a file in the clusters of a saved run."""
    paths = _outputs(options)
    # The run's were those of another file, and would misread this one in silence.
    own = {name: getattr(options, name) for name in ("exclude_rows", "encoding")}
    run = _usable(open_saved(options.tree, options).run, options)
    vars(options).update(own)
    options.most_variable = None
    adopt_cut(run, options)
    dataset = load_data(options, run.dataset.schema)
    tables.check_table(dataset, paths, options)
    tell(summary.of_data(dataset, dataset.values.shape[0]), options)
    result = Result(run.linkage, {}, dataset, None, options)
    with (
        messages.announcing_compilation(options.quiet),
        messages.naming_rows(dataset, options),
        confirm("points", *options.confirm),
    ):
        if options.details or not options.grow:
            _place(run, result)
        grown = _grow(run, result) if options.grow else None
    for title, labels in result.labels.items():
        placed = int((labels >= 0).sum())
        rest = f"; {len(labels) - placed:,} fit in none, and are labelled -1"
        line = f"placed {counted(placed, 'row')}" + rest * (placed < len(labels))
        if fresh := int((labels >= run.first_new[title]).sum()):
            line += f"; {fresh:,} of them in new clusters"
        tell(summary.titled([line], title), options)
    if grown:
        _deliver_grown(run, grown, paths)
    for kind in sorted(
        paths.keys() & {"labels", "table"}, key=lambda k: paths[k] == STANDARD_STREAM
    ):
        tables.write(kind, paths[kind], result)


def _outputs(options: Namespace) -> dict[str, str]:
    kinds = "labels", "table", "profiles", "save"
    paths = {kind: path for kind in kinds if (path := getattr(options, kind))}
    if not options.grow and paths.keys() & {"profiles", "save"}:
        raise ValueError("--save and --profiles go with --grow.")
    if "table" not in paths and STANDARD_STREAM not in paths.values():
        paths.setdefault("labels", STANDARD_STREAM)
    check_outputs([*paths.values()], [options.tree, options.data])
    for kind, path in paths.items():
        check_format(kind, path)
    return paths


def _place(run: Run, result: Result) -> None:
    assert result.dataset
    options, cuts = result.options, cuts_of(result.options)
    titles, limit = coarse_to_fine(cuts), options.max_height
    found = load("parallel_upgmc.assigning").assign(
        result.dataset.as_input(),
        run.dataset.as_input(),
        np.column_stack([run.labels[title] for title in titles]),
        options.method,
        options.metric,
        metric_params=options.metric_params,
        weights=run.weights,
        max_height=[cuts[title]["height"] if limit is None else limit for title in titles],
        details=options.details,
        n_jobs=options.jobs,
    )
    labels = found.labels if options.details else found
    result.labels = {title: labels[:, titles.index(title)] for title in cuts}
    if options.details:
        result.details = found._asdict() | {"novel": [*map(", ".join, found.novel)]}
        del result.details["labels"]
        count = counted(int((found.unusual > _FAR).sum()), "row")
        tell([f"unusual: {count} over {_FAR:g} times as far off as their cluster's own"], options)


def _grow(run: Run, result: Result) -> Result:
    """Label the new rows in their result, and return that of all rows."""
    assert result.dataset
    options, cuts, new = result.options, cuts_of(result.options), result.dataset
    if run.dataset.names and new.names and {*new.names} <= {*run.dataset.names}:
        finding = f"{options.tree} already has rows with all the names of {options.data}"
        doubt("again", finding, "Give only the new rows")
    titles = coarse_to_fine(cuts)
    if options.stopped_at is not None:
        options.stopped_at = cuts[titles[0]]["height"]
    described = run.dataset.as_input(), options.method, options.metric, options.metric_params
    labels, matrix = load("parallel_upgmc.assigning.growing").grow_levels(
        new.as_input(),
        load("parallel_upgmc.pipeline.check").Request(
            *described,
            weights=run.weights,
            max_height=options.stopped_at,
            approximate=options.approximate or False,
        ),
        [(cuts[title], run.labels[title], run.first_new[title]) for title in titles],
        options.max_height,
        options.jobs,
    )
    by_title = {title: labels[titles.index(title)] for title in cuts}
    result.labels = {title: own[len(run.linkage) + 1 :] for title, own in by_title.items()}
    dataset, options.grown_from = run.dataset.followed_by(new), len(run.linkage) + 1
    return Result(matrix, by_title, dataset, input_of(dataset, options), options)


def _deliver_grown(run: Run, grown: Result, paths: dict[str, str]) -> None:
    if "save" in paths:
        with writing(paths["save"]) as file:
            write_run(file, run_of(grown, run.first_new))
        if run.stability:
            tell(["the new run has no stability; cut --stability measures it"], grown.options)
    is_any_new = any(own.max() >= run.first_new[title] for title, own in grown.labels.items())
    grown.profiles = {
        title: [own for own in grown.profiles[title] if own.cluster >= run.first_new[title]]
        if is_any_new
        else []
        for title in grown.labels
    }
    for title, found in grown.profiles.items():
        largest = sorted(found, key=lambda own: -own.size)[:_LISTED]
        lines = [
            f"cluster {p.cluster}, of {counted(p.size, 'row')}: {grown.name_of(p)}" for p in largest
        ]
        tell(summary.titled([counted(len(found), "new cluster"), *lines], title), grown.options)
    if "profiles" in paths:
        tables.write("profiles", paths["profiles"], grown)


def _usable(run: Run | None, options: Namespace) -> Run:
    if run is None:
        raise ValueError(f"{options.tree} is a bare linkage. Make a run with cluster --save.")
    if options.distances or options.squared:
        raise ValueError(f"{options.tree} was made from distances, so it has no rows to compare.")
    if run.dataset.rules:
        raise ValueError(
            f"{options.tree} was made under rules, which new rows could break. Cluster the old and "
            f"the new rows together, with --previous {options.tree} to keep the clusters' numbers."
        )
    if not run.labels:
        raise ValueError(f"{options.tree} has no clusters. Save it with -k, or another cut.")
    return run

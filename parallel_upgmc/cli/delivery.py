"""The outputs that a command was asked for: checked first, written last."""

import dataclasses
import os
import sys
from argparse import Namespace
from collections.abc import Iterator

from parallel_upgmc.cli import pictures, saved, summary, tables
from parallel_upgmc.cli.cuts import cuts_of
from parallel_upgmc.cli.lasting import Previous
from parallel_upgmc.cli.messages import tell
from parallel_upgmc.cli.outline import outline
from parallel_upgmc.cli.result import Result
from parallel_upgmc.inputs.base import Input
from parallel_upgmc.inputs.table.options import RULE_FILES
from parallel_upgmc.io.dataset import Dataset
from parallel_upgmc.io.formats import STANDARD_STREAM
from parallel_upgmc.io.linkages import write_linkage
from parallel_upgmc.io.outputs import check_outputs, writing
from parallel_upgmc.io.runs import Run, write_run
from parallel_upgmc.system.arrays import Floats, Integers
from parallel_upgmc.system.audience import flag_of
from parallel_upgmc.system.imports import load
from parallel_upgmc.tree.cutting import check_cut
from parallel_upgmc.tree.levels import coarse_to_fine, nested

_OF_WHOLE_TREE = ("linkage", "save", "order", "newick", "plot", "heatmap", "html")
_OF_CLUSTERS = ("labels", "representatives", "table", "profiles", "outline")
_KINDS = (*_OF_WHOLE_TREE, *_OF_CLUSTERS, "scatter")
#: The options whose results depend on the distances being those that were clustered.
USING_DISTANCES = ("representatives", "profiles", "outline", "stability", "optimal_ordering")
_NOT_TEXT = (".npy", ".npz", ".xlsx", ".parquet", ".gz")


def height_to_stop_at(options: Namespace, must_stop: bool) -> float | None:
    """Return ``--max-height``; or that of the highest cut, unless an output needs more tree."""
    if options.max_height is not None:
        return options.max_height
    needs_all = not must_stop and any(getattr(options, kind) is not None for kind in _OF_WHOLE_TREE)
    return None if needs_all or not options.height else max(options.height)


class Delivery:
    """Where each result goes. Constructing it checks all that can be checked without the data."""

    def __init__(self, options: Namespace, inputs: list[str], run: Run | None = None) -> None:
        # A run's own labels may have lasting numbers, which cutting again would lose.
        self._kept = run if run and saved.adopt_cut(run, options) else None
        self._options, self._cuts = options, cuts_of(options)
        paths = {kind: path for kind in _KINDS if (path := getattr(options, kind)) is not None}
        _check_combination(options, paths, bool(self._cuts), bool(run or options.data))
        prints_labels = self._cuts and options.command != "plot" and "table" not in paths
        is_flood = bool(paths) and sys.stdout.isatty()  # nobody could be reading them there
        if prints_labels and not is_flood and STANDARD_STREAM not in paths.values():
            paths.setdefault("labels", STANDARD_STREAM)
        self._paths = paths or {"linkage": STANDARD_STREAM}
        if options.command == "cut" and not run and (options.save or options.stability):
            raise ValueError("--save and --stability need a saved run, which knows its method.")
        others = [options.previous, options.row_annotations, options.column_annotations]
        others += [
            options.ids_from,
            *(x for name in RULE_FILES for x in getattr(options, name) or ()),
        ]
        check_outputs([*self._paths.values()], [*inputs, *filter(None, others)])
        for kind, path in paths.items():
            check_format(kind, path)
        self._previous = options.previous and Previous(options.previous, self._cuts)
        self._pictures = pictures.Pictures(options, next(iter(self._cuts.values()), {}))
        self._failures: list[str] = []

    def check(self, n: int, dataset: Dataset | None, data: Input | None) -> None:
        """Refuse a cut or an output that the data will not allow."""
        for arguments in self._cuts.values():
            check_cut(n, **arguments)
            stop = self._options.stopped_at
            if stop is not None and (arguments["height"] or stop) > stop:
                raise ValueError(
                    f"this tree stops at the height {stop:g}. Cut it no higher, or cluster with a "
                    "greater --max-height."
                )
        if "html" in self._paths:
            load("parallel_upgmc.explorer").check_size(n)
        if self._previous:
            self._previous.match((dataset and dataset.shown_names) or range(n))
        if dataset and data:
            tables.check_table(dataset, self._paths, self._options)
            self._pictures.read_annotations(dataset, n)
            if self._options.optimal_ordering:
                load("parallel_upgmc.tree.ordering").require_memory(data)
            if "scatter" in self._paths:
                load("parallel_upgmc.plotting.scatter").check_points(dataset.values)

    def deliver(self, matrix: Floats, dataset: Dataset | None, data: Input | None) -> None:
        """Write everything, the costly tree first. An output that fails costs no other."""
        paths, options = self._paths, self._options
        if options.optimal_ordering:
            matrix = load("parallel_upgmc.tree.ordering").optimal_leaf_ordering(matrix, data)
        result = Result(matrix, {}, dataset, data, options)
        self._attempt("linkage", result)
        try:
            lines = [*self._cut(matrix, result.labels)]
        except ValueError as error:
            raise ValueError(f"{error}{self._save_uncut(result)}") from None
        self._attempt("save", result)  # now too, in case the resampling is interrupted
        if self._kept:
            result.stability.update(self._kept.stability)
        if options.stability:
            result.measure_stability()
            self._attempt("save", result)
        for title, scores in result.stability.items():
            lines += summary.titled([summary.of_stability(scores)], title)
        # Standard output comes last, because a reader that closes the pipe early ends the command.
        kinds = "newick", "outline", *tables.KINDS, *pictures.KINDS
        for kind in sorted(kinds, key=lambda kind: paths.get(kind) == STANDARD_STREAM):
            self._attempt(kind, result)
        tell(lines, options)
        if self._failures:
            raise RuntimeError(" ".join(self._failures))

    def _save_uncut(self, result: Result) -> str:
        """A cut that the tree does not allow must cost neither this run, nor an earlier one."""
        if not (path := self._paths.get("save")):
            return ""
        while os.path.exists(path):
            path = f"{path[: -len('.npz')]}-uncut.npz"
        self._write("save", path, dataclasses.replace(result, labels={}))
        return f" The tree is saved as {path}, which cut can take."

    def _attempt(self, kind: str, result: Result) -> None:
        try:
            if path := self._paths.get(kind):
                self._write(kind, path, result)
        except BrokenPipeError:
            raise
        except Exception as error:  # matplotlib raises many kinds
            cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
            verb = "draw" if kind in pictures.KINDS else "write"
            self._failures.append(f"cannot {verb} {path}: {cause.rstrip('.')}.")

    def _write(self, kind: str, path: str, result: Result) -> None:
        if kind in tables.KINDS:
            return tables.write(kind, path, result)
        if kind in pictures.KINDS:
            return self._pictures.write(kind, path, result)
        if kind == "linkage":
            return write_linkage(path, result.matrix)
        with writing(path) as file:
            if kind == "newick":
                halves = self._options.half_heights is not False
                text = load("parallel_upgmc.tree.newick").to_newick(
                    result.matrix, result.names, half_heights=halves
                )
                file.write(text.encode() + b"\n")
            elif kind == "outline":
                file.write(outline(result).encode(errors="replace"))
            else:
                write_run(file, self._run_of(result))

    def _cut(self, matrix: Floats, labels: dict[str, Integers]) -> Iterator[str]:
        """Fill in the labels of each cut, and yield what there is to tell of them."""
        titles = coarse_to_fine(self._cuts)
        made = (
            self._kept.labels
            if self._kept
            else dict(zip(titles, nested(matrix, [self._cuts[t] for t in titles]), strict=True))
        )
        for title, arguments in self._cuts.items():
            found = made[title]
            asked = Namespace(**{**vars(self._options), **arguments})
            lines = [*summary.of_clusters(matrix, found, asked)]
            if self._previous:
                found, line = self._previous.renumbered(title, found)
                lines.append(line)
            labels[title] = found
            yield from summary.titled(lines, title)

    def _run_of(self, result: Result) -> Run:
        earlier = self._previous or self._kept
        first_new = earlier.first_new if earlier else {}
        return saved.run_of(result, first_new)


def _check_combination(
    options: Namespace, paths: dict[str, str], is_cut: bool, has_data: bool
) -> None:
    needs_cut = (
        paths.keys() & _OF_CLUSTERS
        or options.previous
        or options.stability
        or options.command == "cut"
    )
    if options.large_only and not (options.n_clusters and options.min_cluster_size):
        raise ValueError("--large-only needs -k and --min-cluster-size.")
    if needs_cut and not is_cut:
        raise ValueError("say where to cut the tree, with -k, --height or --min-cluster-size.")
    if "scatter" in paths and (not has_data or options.distances or options.squared):
        raise ValueError("--scatter needs the points: a file of coordinates, not of distances.")
    for name in ("heatmap", "table", "annotate", "row_annotations", *USING_DISTANCES):
        if getattr(options, name) and not (options.data if name == "table" else has_data):
            raise ValueError(f"{flag_of(name)} needs the file that was clustered, as --data.")
    for name, kinds in pictures.APPLY_TO.items():
        if getattr(options, name) and not paths.keys() & kinds:
            raise ValueError(f"{flag_of(name)} applies to {' and '.join(map(flag_of, kinds))}.")
    if options.optimal_ordering and is_cut and not paths.keys() & _OF_WHOLE_TREE:
        raise ValueError("--optimal-ordering changes no cluster. Add --order, or a picture.")
    if options.half_heights is not None and "newick" not in paths:
        raise ValueError("--half-heights applies to --newick.")
    if options.size and not all(1 <= side <= 100 for side in options.size):
        raise ValueError("--size is in inches, each from 1 to 100.")
    if options.limits and not options.limits[0] < options.limits[1]:
        raise ValueError("--limits must have the lower one first.")
    if options.max_leaves == 1:
        raise ValueError("--max-leaves must be at least 2.")


def check_format(kind: str, path: str) -> None:
    """Refuse a name that promises another format than the output has."""
    suffix = pictures.suffix_of(path)
    if kind in pictures.IMAGES:
        pictures.check_picture(path)
    elif kind == "save":
        if suffix != ".npz":
            raise ValueError(f"--save writes a file that ends in .npz, unlike {path}.")
    elif kind in tables.KINDS:
        tables.check_name(kind, path)
    elif suffix in _NOT_TEXT and (kind, suffix) != ("linkage", ".npy"):
        forms = {
            "linkage": ".npy or CSV",
            "newick": "plain text",
            "html": "HTML",
            "outline": "Markdown",
        }
        raise ValueError(f"--{kind} writes {forms[kind]}, so {path} would be misnamed.")

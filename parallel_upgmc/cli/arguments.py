"""The command's options and help."""

import argparse
import json
import re
from collections.abc import Callable
from typing import Any, NoReturn

from parallel_upgmc import __version__
from parallel_upgmc.cli.cuts import CUT_OPTIONS
from parallel_upgmc.cli.messages import PROGRAM, say
from parallel_upgmc.cli.reading import add_one_file, add_reading, add_rules, positive
from parallel_upgmc.definitions.algorithms import CHOICES
from parallel_upgmc.definitions.methods import METHODS
from parallel_upgmc.inputs.table.options import RULE_OPTIONS
from parallel_upgmc.system.imports import load

_EXAMPLES = {
    "demo": ["demo", "demo --samples"],
    "cluster": [
        "cluster cities.csv -k 5 --standardize --plot tree.png --linkage tree.npy",
        "cluster voices.npy --method average --metric cosine --height 0.6 --labels speakers.csv",
        "cluster roads.csv --distances --newick roads.nwk",
        "cluster cities.csv -k 3,5 --standardize --save run.npz --table clusters.csv",
    ],
    "cut": ["cut tree.npy -k 8 --data cities.csv", "cut run.npz --min-cluster-size 3"],
    "assign": [
        "assign run.npz towns.csv --details",
        "assign run.npz towns.csv --grow --save new.npz",
    ],
    "describe": ["describe tree.npy", "describe tree.npy --data cities.csv --standardize"],
    "plot": ["plot tree.npy tree.png -k 8"],
    "verify": ["verify cities.csv tree.npy --standardize", "verify run.npz"],
    "scaling": ["scaling --method average --metric cosine --seconds 5"],
    "compile": ["compile"],
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        say(f"error: {message}. See {self.prog} --help.")
        self.exit(2)


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of all commands."""
    everything = [line for lines in _EXAMPLES.values() for line in lines]
    parser = _Parser(PROGRAM, **_help("Fast, exact hierarchical clustering.", everything))
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, *groups: Callable[[Any], None]) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, **_help(summary, _EXAMPLES[name]))
        sub.add_argument(
            "-q", "--quiet", action="store_true", help="print only warnings and errors"
        )
        for add in groups:
            add(sub)
        sub.set_defaults(confirm=[], approximate=False, stability=None)
        sub.set_defaults(stopped_at=None, grown_from=None, source=None)
        sub.set_defaults(**dict.fromkeys(RULE_OPTIONS))
        return sub

    groups = _cut, _outputs, _run, add_rules, add_reading, _paper
    cluster = command("cluster", "cluster the rows of a file", *groups)
    cluster.add_argument(
        "data", metavar="FILE", help="points or distances, in many formats; - is stdin"
    )
    cluster.add_argument("--linkage", metavar="OUT", help="save the tree, as .npy or else as CSV")
    cluster.add_argument("--save", metavar="OUT", help="save the whole run, as .npz")
    cut = command("cut", "cut a saved linkage into clusters", _saved, _cut, _outputs, add_reading)
    plot = command("plot", "draw a saved linkage", _saved, _cut, add_reading)
    plot.add_argument("plot", metavar="OUT", help="the dendrogram: .png, .svg, .pdf, ...")
    _pictures(plot.add_argument)
    describe = command(
        "describe", "list a saved linkage's cuts, to choose one", _saved, add_reading
    )
    describe.add_argument(
        "--last", type=positive, metavar="N", help="instead, list the last N merges"
    )
    verify = command(
        "verify", "check that a saved linkage is exact", _method, add_rules, add_reading
    )
    verify.add_argument("data", metavar="FILE", help="a saved run; or the data, read as before")
    # With nargs="?", an option between the two would leave this one empty.
    verify.add_argument("tree", metavar="[LINKAGE]", help="the data's linkage").required = False
    verify.add_argument("--sample", type=positive, metavar="N", help="search only N of the steps")
    command("assign", "place new rows in the clusters of a saved run", _assigning, add_one_file)
    demo = command("demo", "cluster built-in data on several processes, and verify the tree")
    demo.add_argument("--plot", metavar="OUT", help="the dendrogram (demo-dendrogram.png)")
    demo.add_argument(
        "--samples", action="store_true", help="instead, write the files that the examples use"
    )
    command("scaling", "time 1, 2, 4, ... processes on this machine", _scaling, add_reading)
    command("compile", "compile everything now, so that no later run has to wait")
    for sub in (cut, plot):
        sub.set_defaults(linkage=None, jobs=None)
    cut.add_argument("--save", metavar="OUT", help="save a run again, with this cut")
    cut.add_argument("--jobs", type=int, metavar="N", help="processes, for --stability")
    plot.set_defaults(save=None)
    plot.set_defaults(labels=None, representatives=None, order=None, newick=None)
    plot.set_defaults(table=None, profiles=None, outline=None, half_heights=None)
    return parser


def _help(description: str, examples: list[str]) -> dict[str, Any]:
    return {
        "description": description,
        "epilog": "examples:\n" + "\n".join(f"  {PROGRAM} {line}" for line in examples),
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,  # or a later option could break a script
    }


def _saved(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("tree", metavar="LINKAGE", help="a saved run, or a linkage as .npy or CSV")
    parser.add_argument("--data", metavar="FILE", help="the file that was clustered")
    _metric(parser, default=None)


def _assigning(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("tree", metavar="RUN", help="a run that cluster --save wrote")
    add("data", metavar="FILE", help="the new rows, which are read as the run's were")
    add("--max-height", type=float, metavar="H", help="label -1 above it (default: the cut's)")
    add("--labels", metavar="OUT", help="each row's name and cluster (default: stdout)")
    add("--table", metavar="OUT", help="the new rows' table, with their clusters added")
    add("--details", action="store_true", help="add how well each row fits, and its runner-up")
    add("--grow", action="store_true", help="give groups that are new numbers of their own")
    add("--save", metavar="OUT", help="with --grow: a run of all rows, as .npz")
    add("--profiles", metavar="OUT", help="with --grow: those of the new clusters")
    add("--jobs", type=int, metavar="N", help="threads (default: one for each core)")
    parser.set_defaults(**dict.fromkeys(CUT_OPTIONS))


def _scaling(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("data", metavar="FILE", nargs="?", help="what to cluster (default: made-up embeddings)")
    _method(parser, "ward")
    add("--jobs", type=int, metavar="N", help="the most processes (default: one for each core)")
    add("--seconds", type=positive, default=120, metavar="S", help="for all runs (default: 120)")
    add("--plot", default="scaling.png", metavar="OUT", help="the speed-ups (scaling.png)")


def _several(parse: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    def parse_all(text: str) -> list[Any]:
        return [*dict.fromkeys(parse(part.strip()) for part in text.split(","))]

    parse_all.__name__ = parse.__name__  # which argparse names in its errors
    return parse_all


def _sizes(text: str) -> int | list[int]:
    sizes = _several(positive)(text)
    return sizes if len(sizes) > 1 else sizes[0]


def _two(separator: str, example: str) -> Callable[[str], tuple[float, float]]:
    def parse(text: str) -> tuple[float, float]:
        try:
            one, other = map(float, text.lower().split(separator))
        except ValueError:
            raise argparse.ArgumentTypeError(f"must be like {example}, not {text!r}") from None
        return one, other

    return parse


def _cut(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the cut")
    either = group.add_mutually_exclusive_group().add_argument
    counts, heights = _several(positive), _several(float)
    either("-k", dest="n_clusters", type=counts, metavar="K,...", help="make exactly K clusters")
    either("--height", type=heights, metavar="H,...", help="keep subtrees with no merge above H")
    group.add_argument(
        "--min-cluster-size",
        type=_sizes,
        metavar="N,...",
        help="label smaller clusters -1; alone, choose clusters at any height",
    )
    group.add_argument("--previous", metavar="FILE", help="keep the numbers of a run or labels")
    group.add_argument(
        "--large-only", action="store_true", help="count only clusters of that size toward -k"
    )


def _outputs(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "outputs (- is stdout; a table is CSV, or .parquet)"
    ).add_argument
    add("--labels", metavar="OUT", help="each row's name and cluster (default: stdout)")
    add("--table", metavar="OUT", help="the input table, with the clusters added")
    add("--profiles", metavar="OUT", help="each cluster's size, examples, and what sets it apart")
    add("--outline", metavar="OUT", help="the same as Markdown, with the levels nested")
    add(
        "--stability",
        type=positive,
        nargs="?",
        const=20,
        metavar="N",
        help="test each cluster on N trees of part of the rows (default: 20)",
    )
    add("--representatives", metavar="OUT", help="each cluster's most central row")
    add("--order", metavar="OUT", help="the rows' names and numbers in leaf order")
    add("--newick", metavar="OUT", help="the tree in Newick format")
    add(
        "--half-heights", action=argparse.BooleanOptionalAction, help="halve its branches (default)"
    )
    add("--plot", metavar="OUT", help="the dendrogram: .png, .svg, .pdf, ...")
    _pictures(add)


def _pictures(add: Callable[..., Any]) -> None:
    add("--optimal-ordering", action="store_true", help="put close leaves side by side")
    add("--max-leaves", type=positive, metavar="N", help="of the dendrogram (default: 60)")
    add("--heatmap", metavar="OUT", help="the rows in leaf order, beside the dendrogram")
    add("--z-score", action="store_true", help="show its rows with mean 0 and deviation 1")
    add("--cluster-columns", action="store_true", help="order its columns by their own tree")
    add("--annotate", metavar="LIST", help="columns of the data, as strips beside its rows")
    add("--row-annotations", metavar="FILE", help="the same, from a table of the rows' names")
    add("--column-annotations", metavar="FILE", help="strips above its columns, by their names")
    add("--limits", type=_two(",", "0,5"), metavar="LOW,HIGH", help="the ends of its colours")
    add("--colours", metavar="NAME", help="its colour map, as matplotlib names it")
    add("--xlabel", metavar="TEXT", help="what its columns are")
    add("--ylabel", metavar="TEXT", help="what its rows are")
    add("--no-gaps", action="store_true", help="leave no gaps between its clusters")
    add("--title", metavar="TEXT", help="of the pictures, the page and the outline")
    add("--size", type=_two("x", "7x9"), metavar="WxH", help="of the pictures, in inches")
    add("--dpi", type=positive, metavar="N", help="their resolution (default: 130)")
    add("--html", metavar="OUT", help="a page on which to browse, search and cut the tree")
    add("--scatter", metavar="OUT", help="the points, coloured by cluster")


def _method(parser: Any, default: str = "centroid") -> None:
    look = {"choices": METHODS, "default": default, "help": f"default: {default}"}
    parser.add_argument("--method", type=_method_name, **look)
    _metric(parser, default="euclidean")


def _method_name(text: str) -> str:
    """Explain an unknown name as the library does, which knows R's names."""
    if text not in METHODS:
        try:
            load("parallel_upgmc.inputs.validation").check_method(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error).rstrip(".")) from None
    return text


def _metric(parser: Any, default: str | None) -> None:
    parser.add_argument(
        "--metric",
        default=default,
        metavar="NAME",
        help="such as cosine, jaccard or great_circle (default: euclidean)",
    )
    parser.add_argument(
        "--metric-params",
        type=_parameters,
        metavar="LIST",
        help="the metric's own, such as p=3 or p=3,w=[1,2,1]",
    )


def _parameters(text: str) -> dict[str, Any]:
    """Parse ``p=3,w=[1,2]``, or the same as a JSON object."""
    pieces = re.split(r'("(?:[^"\\]|\\.)*")', text.strip())
    for k in range(0, len(pieces), 2):  # those outside quotes
        piece = re.sub(r"(\w+)\s*=", r'"\1"=', pieces[k]).replace("=", ":")
        pieces[k] = re.sub(r"(?<![\d.])\.(?=\d)", "0.", re.sub(r"\binf\b", "Infinity", piece))
    members = "".join(pieces)
    try:
        return json.loads(members if members.startswith("{") else f"{{{members}}}")
    except (ValueError, RecursionError):
        raise argparse.ArgumentTypeError(f"must be like p=3,w=[1,2,1], not {text!r}") from None


def _run(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the run")
    _method(group)
    group.add_argument(
        "--max-height", type=float, metavar="H", help="stop the tree there, whatever the outputs"
    )
    group.add_argument(
        "--approximate",
        type=_candidates,
        nargs="?",
        const=True,
        default=False,
        metavar="N",
        help="for very many rows: search only the N likeliest clusters each time (default: 4096)",
    )
    group.add_argument(
        "--dry-run", action="store_true", help="only tell the algorithm, the memory and the time"
    )
    either = group.add_mutually_exclusive_group().add_argument
    either(
        "--jobs", type=int, metavar="N", help="processes (default: as many as help; -1: all cores)"
    )
    either("--mpi", action="store_true", help="run on the ranks that mpiexec started")


def _candidates(text: str) -> int:
    if not text.isdecimal() or int(text) < 128:
        problem = f"takes a number of at least 128, not {text!r}"
        raise argparse.ArgumentTypeError(problem + ". Put FILE before it" * (not text.isdecimal()))
    return int(text)


def _paper(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the algorithms, and the paper's experiments").add_argument
    summary = "all are exact; triples and naive are the paper's own, and slow"
    add("--algorithm", choices=CHOICES, default="auto", help=summary)
    add("--slots", type=positive, metavar="L", help="the number of hash slots")

"""The options that say how to read a file."""

import argparse
import re
from typing import Any

from parallel_upgmc.system.doubts import DOUBTS

#: The options of ``add_one_file``, and their defaults.
OF_ONE_FILE: dict[str, Any] = {
    **dict.fromkeys(("fill_missing", "exclude_rows", "delimiter", "decimal", "thousands")),
    **dict.fromkeys(("encoding", "header", "sheet", "read_limit")),
    **{"missing": (), "drop_missing": False, "skip_rows": 0},
}


def positive(text: str) -> int:
    """Parse a count."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number of at least 1, not {text!r}")
    return int(text)


def _gigabytes(text: str) -> float:
    if not re.fullmatch(r"\d*\.?\d+", text) or not float(text):
        raise argparse.ArgumentTypeError(f"must be a positive number of gigabytes, not {text!r}")
    return float(text)


def _marks(text: str) -> tuple[str, ...]:
    return tuple(mark.strip() for mark in text.split(","))


class _Similarities(argparse.Action):
    """Similarities are distances to everything but the reader."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, *_: Any) -> None:
        namespace.similarities = namespace.distances = True


def _doubts(text: str) -> list[str]:
    if unknown := [name for name in _marks(text) if name not in DOUBTS]:
        raise argparse.ArgumentTypeError(f"must be some of {','.join(DOUBTS)}, not {unknown[0]!r}")
    return [*_marks(text)]


def add_reading(parser: argparse.ArgumentParser) -> None:
    """Add the options of ``ReadOptions``."""
    add = parser.add_argument_group("what to cluster").add_argument
    add("--columns", metavar="LIST", help="names, or numbers from 1: lat,lon or 2-5,8 or 3-")
    add("--exclude", metavar="LIST", help="columns to leave out, listed in the same way")
    add("--id-column", metavar="COLUMN", help="the column with the rows' names; for pairs, two")
    add("--weights", metavar="COLUMN", help="the column with the rows' masses")
    add("--text", metavar="COLUMN", help="the column from which keywords come")
    add("--pivot", metavar="LIST", help="a long table's columns of rows, of columns and of values")
    add("--most-variable", type=positive, metavar="N", help="keep only the N rows that vary most")
    for flag, summary in {
        "--transpose": "cluster the columns instead of the rows",
        "--standardize": "scale each column to mean 0 and deviation 1",
        "--normalize": "scale each row to length 1",
        "--distances": "the file holds distances: a square table, pairs, or one vector",
        "--squared": "the file holds squared distances",
        "--symmetrize": "use the mean of a pair's two directions",
        "--keep-best": "of a pair's several values, use the closest",
    }.items():
        add(flag, action="store_true", help=summary)
    add(
        "--similarities",
        action=_Similarities,
        nargs=0,
        default=False,
        help="the file holds similarities: fractions or percentages",
    )
    add("--missing-distance", type=float, metavar="D", help="the distance of pairs that have none")
    add_one_file(parser)


def add_rules(parser: argparse.ArgumentParser) -> None:
    """Add those that say which rows may share a cluster."""
    add = parser.add_argument_group(
        "rules (each may be repeated; zip,year makes one id of two columns)"
    ).add_argument
    for flag, metavar, summary in (
        ("--cannot-link", "COLUMN", "rows with the same id never share a cluster"),
        ("--must-link", "COLUMN", "rows with the same id merge first"),
        ("--blocks", "COLUMN", "only rows with the same id merge"),
        ("--cannot-link-pairs", "FILE", "pairs of names that never share a cluster"),
        ("--must-link-pairs", "FILE", "pairs of names that merge first"),
    ):
        add(flag, action="append", metavar=metavar, help=summary)
    add("--ids-from", metavar="FILE", help="take those columns from a table of the rows' names")
    add("--max-size", type=positive, metavar="N", help="no cluster has more rows")


def add_one_file(parser: argparse.ArgumentParser) -> None:
    """Add those in which a later file may differ from the one that was clustered."""
    add = parser.add_argument_group("gaps and doubts").add_argument
    add("--missing", type=_marks, metavar="TEXT,...", help='more cells that mean "no value"')
    add("--fill-missing", type=float, metavar="X", help="the value of missing cells, such as 0")
    add("--drop-missing", action="store_true", help="leave out rows with missing values")
    add("--exclude-rows", metavar="LIST", help="rows to leave out: names, or numbers from 1")
    add("--confirm", type=_doubts, action="extend", metavar="DOUBT,...", help="go on despite these")
    add = parser.add_argument_group("how to read it, if detection fails").add_argument
    add("--delimiter", metavar="CHAR", help="one character, tab or space")
    add("--decimal", choices=list(".,"), metavar="CHAR", help="the decimal mark: . or ,")
    add("--thousands", choices=list(".,' "), metavar="CHAR", help="the thousands separator")
    add("--encoding", metavar="NAME", help="if not UTF-8: such as cp1252, cp1251 or shift_jis")
    either = argparse.BooleanOptionalAction
    add("--header", action=either, help="whether the first row names the columns")
    add("--skip-rows", type=positive, metavar="N", help="ignore the first N lines")
    add("--sheet", "--array", metavar="NAME", help="the sheet of an .xlsx, or the array of an .npz")
    add("--read-limit", type=_gigabytes, metavar="GB", help="what a small file may expand to")
    parser.set_defaults(**OF_ONE_FILE)

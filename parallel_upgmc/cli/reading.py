"""The options that say how to read a file."""

import argparse
import re
from typing import Any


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


def add_reading(parser: argparse.ArgumentParser) -> None:
    """Add the options of ``ReadOptions``."""
    add = parser.add_argument_group("what to cluster").add_argument
    add("--columns", metavar="LIST", help="names, or numbers from 1: lat,lon or 2-5,8 or 3-")
    add("--exclude", metavar="LIST", help="columns to leave out, listed in the same way")
    add("--id-column", metavar="COLUMN", help="the column with the rows' names; for pairs, two")
    add("--weights", metavar="COLUMN", help="the column with the rows' masses")
    for flag, summary in {
        "--transpose": "cluster the columns instead of the rows",
        "--drop-missing": "leave out rows with missing values",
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
    add(
        "--missing",
        type=_marks,
        default=(),
        metavar="TEXT,...",
        help='more cells that mean "no value"',
    )
    add("--fill-missing", type=float, metavar="X", help="the value of missing cells, such as 0")
    add("--missing-distance", type=float, metavar="D", help="the distance of pairs that have none")
    add = parser.add_argument_group("how to read it, if detection fails").add_argument
    add("--delimiter", metavar="CHAR", help="one character, tab or space")
    add("--decimal", choices=list(".,"), metavar="CHAR", help="the decimal mark: . or ,")
    add("--thousands", choices=list(".,' "), metavar="CHAR", help="the thousands separator")
    add("--encoding", metavar="NAME", help="such as cp1251 or shift_jis")
    add(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether the first row names the columns",
    )
    add("--skip-rows", type=positive, default=0, metavar="N", help="ignore the first N lines")
    add("--sheet", "--array", metavar="NAME", help="the sheet of an .xlsx, or the array of an .npz")
    add(
        "--read-limit",
        type=_gigabytes,
        metavar="GB",
        help="the memory that a small file may expand to",
    )

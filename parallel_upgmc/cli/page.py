"""The option ``--html``. A page is made to be mailed, so it names files without their folders."""

import json
import os
import shlex
import subprocess
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from parallel_upgmc.cli.arguments import build_parser
from parallel_upgmc.cli.cuts import cuts_of
from parallel_upgmc.cli.loading import READING, read_options
from parallel_upgmc.cli.messages import PROGRAM
from parallel_upgmc.cli.result import Result
from parallel_upgmc.explorer import explore
from parallel_upgmc.inputs.table.options import RULE_OPTIONS
from parallel_upgmc.io import runs
from parallel_upgmc.io.formats import STANDARD_STREAM
from parallel_upgmc.system.audience import flag_of


def write_page(path: str, result: Result, annotations: Any) -> None:
    """It shows the first cut."""
    options, dataset, title = result.options, result.dataset, next(iter(result.labels), "")
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    page = explore(
        result.matrix,
        result.data,
        names=dataset and dataset.shown_names,
        row_numbers=dataset.rows if dataset else None,
        labels=result.first_cut,
        stability=result.stability.get(title),
        texts=dataset and dataset.texts,
        columns=_own_columns(result),
        annotations=annotations,
        max_height=options.stopped_at,
        title=result.title,
        about=result.about,
        cutting=next(iter(cuts_of(options).values()), None),
        command=join([PROGRAM, *_command(options)]),
    )
    page.save(path)


def _own_columns(result: Result) -> dict[str, Any]:
    """Return those that were clustered. The table's others are not for the page unless asked."""
    features = {*result.dataset.features} if result.dataset else ()
    return {title: cells for title, cells in result.facts.columns.items() if title in features}


def _command(options: Namespace) -> list[str]:
    """Return the words that, with those of a cut, give the page's labels and names."""
    tree = options.save or getattr(options, "tree", None) or options.linkage
    data = Path(options.data).name if options.data else None
    is_run = options.save or (tree and runs.is_run(tree))
    if not tree or tree == STANDARD_STREAM or (options.ids_from and not is_run):
        return [
            "cluster",
            _as_path(str(data)),
            *_given(options, "method", "algorithm", "approximate"),
        ]
    words = ["cut", _as_path(Path(tree).name)]
    if is_run or not data:
        return words
    # The tree has its rules in it. Their columns are only to be left out.
    left_out = ",".join(filter(None, [options.exclude, *read_options(options).id_columns]))
    changes = dict.fromkeys(RULE_OPTIONS) | {
        "exclude": options.exclude if options.columns else left_out or None
    }
    return [*words, "--data", _as_path(data), *_given(Namespace(**vars(options) | changes))]


def _as_path(name: str) -> str:
    return f"./{name}" if name.startswith("-") and name != STANDARD_STREAM else name


def _given(options: Namespace, *more: str) -> Iterator[str]:
    """Yield the options for reading, and some more, that do not have their defaults."""
    defaults = build_parser().parse_args(["cluster", "-"])
    for name in (*more, *READING, "confirm"):
        value, flag = getattr(options, name), flag_of(name)
        if value == getattr(defaults, name) or value is None:
            continue
        if isinstance(value, bool):
            yield flag if value else flag.replace("--", "--no-")
            continue
        if name in RULE_OPTIONS and isinstance(value, list):
            yield from (f"{flag}={own}" for own in value)
            continue
        if isinstance(value, dict | list | tuple):
            value = json.dumps(value) if isinstance(value, dict) else ",".join(value)
        yield from [f"{flag}={value}"] if str(value).startswith("-") else [flag, str(value)]

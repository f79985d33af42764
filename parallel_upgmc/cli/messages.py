"""What the command says on standard error."""

import contextlib
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterable, Iterator
from typing import Any

from parallel_upgmc.compiler import notice
from parallel_upgmc.system.audience import ROW_NAME

PROGRAM = "parallel-upgmc"
# Where launchers put the rank, which is needed even when mpi4py is missing.
_RANK_VARIABLES = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK", "SLURM_PROCID")
_silent = False


def silence_other_ranks(uses_mpi: bool, rank: int | None = None) -> None:
    """Let rank 0 speak for the whole job."""
    global _silent
    launched_as = next((os.environ[name] for name in _RANK_VARIABLES if name in os.environ), "0")
    _silent = uses_mpi and (launched_as != "0" if rank is None else rank != 0)


def say(message: str) -> None:
    """Print one line."""
    if not _silent:
        print(f"{PROGRAM}: {message}", file=sys.stderr, flush=True)


def tell(lines: Iterable[str], options: Namespace) -> None:
    """Say some lines, unless the command is to be quiet."""
    for line in () if options.quiet else lines:
        say(line)


def show_warning(message: object, *_: Any, **__: Any) -> None:
    """Stand in for ``warnings.showwarning``."""
    say(f"warning: {message}")


@contextlib.contextmanager
def naming_rows(dataset: Any, options: Namespace) -> Iterator[None]:
    """The library numbers its points, in any process. Within a block, they get the file's names."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, *_, **__: show_warning(dataset.with_row_names(text))
            yield
    except ValueError as error:
        if not (row := ROW_NAME.search(str(error))):
            raise
        name = dataset.row_name(int(row[1])).partition("row ")[2]
        ways = [f"{'--exclude' if options.transpose else '--exclude-rows'} {name} to leave it out"]
        if "columns" in str(error) or "no column in common" in str(error):
            ways += ["--drop-missing for all rows with gaps", "--fill-missing 0 if a gap means 0"]
        advice = f" Pass {'; or '.join(ways)}." * (
            "pass" not in str(error) and not options.distances
        )
        raise ValueError(dataset.with_row_names(error) + advice) from None


def shows_bars(options: Namespace) -> bool:
    """Tell whether there is someone to watch a progress bar."""
    return not options.quiet and sys.stderr.isatty()


def counted(count: int, noun: str) -> str:
    """Return a count with its noun."""
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('s') else 's'}"


def announcing_compilation(quiet: bool) -> contextlib.AbstractContextManager[None]:
    """Explain the wait, once, if a kernel is not in the cache."""
    return notice.announcing(not quiet and not _silent)
